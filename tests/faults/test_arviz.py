"""ArviZ's own functions on a run."""

import tomllib
from pathlib import Path

import arviz_plots
import arviz_stats
import numpy as np
import pytest
from matplotlib import pyplot

import macrozoo
from macrozoo import InputError

pytestmark = pytest.mark.filterwarnings(
    "ignore::macrozoo.errors.DataWarning", "ignore::macrozoo.errors.ConvergenceWarning"
)


@pytest.fixture(scope="module")
def result():
    panel, _ = macrozoo.simulate("sv", dates=40)
    priors = {"mu": "Normal(1, 0.2)"}
    return macrozoo.fit("sv", panel, priors=priors, draws=300, warmup=50, chains=2, workers=1)


def test_loo_is_told_the_efficiency_of_the_draws_that_were_scored(result, tmp_path, monkeypatch):
    monkeypatch.setattr("macrozoo.report.page.Page.add", lambda *args, **named: None)
    ours = macrozoo.compare({"a": result, "b": result}).table["elpd"].iloc[0]
    scored = result.log_likelihood()
    assert scored.sizes["draw"] == 200
    result.save(tmp_path)
    for run in (result, macrozoo.load(tmp_path)):
        loo = arviz_stats.loo(run.tree)
        assert loo.n_samples == 600  # ArviZ divides the effective size of all 600 by this
        assert loo.elpd == pytest.approx(ours, abs=0.3)
        np.testing.assert_allclose(run.tree["log_likelihood"]["value"].sel(draw=scored["draw"]), scored)
        assert run.log_likelihood().equals(scored)
    tree = result.to_arviz("log_likelihood", draws=200)
    assert tree["log_likelihood"]["draw"].equals(tree["posterior"]["draw"])
    assert tree["posterior"].sizes["draw"] == 100


def test_draws_that_were_not_scored_cost_nothing_until_they_are_read(result, tmp_path, monkeypatch):
    monkeypatch.setattr("macrozoo.report.page.Page.add", lambda *args, **named: None)
    result.log_likelihood()
    result.save(tmp_path)
    monkeypatch.setattr("macrozoo.inference.scores.pointwise.score", lambda *args, **named: 1 / 0)
    again = macrozoo.load(tmp_path)
    assert "log_likelihood" in repr(again.tree.copy(deep=True))
    again.save(tmp_path / "copy")
    again.to_arviz("log_likelihood")
    with pytest.raises(ZeroDivisionError):
        again.tree["log_likelihood"]["value"].load()


def test_a_plain_install_has_what_arviz_needs_for_a_tree():
    wanted = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    assert any(line.startswith("arviz-stats[xarray]") for line in wanted["dependencies"])


def test_the_groups_for_predictive_plots_and_power_scaling_are_made_on_request(result):
    tree = result.to_arviz("log_likelihood", "posterior_predictive", "log_prior", draws=400)
    assert tree["posterior_predictive"]["value"].shape == (2, 200, 40, 1)
    assert 0.3 < arviz_stats.loo_pit(tree)["value"].mean() < 0.7
    mu = tree["posterior"]["mu"]
    assert np.ptp((tree["log_prior"]["mu"] + (mu - 1) ** 2 / (2 * 0.2**2)).values) < 1e-9
    assert arviz_stats.psense(tree, var_names=["mu"])["mu"] > 0.05  # the prior contradicts the data
    drawn = arviz_plots.plot_ppc_dist(tree, num_samples=5, backend="matplotlib")
    assert "observed_dist" in drawn.viz.children
    pyplot.close("all")
    with pytest.raises(InputError, match="Did you mean 'log_prior'"):
        result.to_arviz("logprior")


def test_a_run_with_a_dimension_named_variable_has_a_summary_table_and_replicates():
    panel, _ = macrozoo.simulate("growth-volatility", dates=24, series=6)
    result = macrozoo.fit(
        "growth-volatility", panel, options={"horizon": 1}, draws=50, warmup=5, thin=1, chains=2, workers=1
    )
    tree = result.to_arviz("log_likelihood", "posterior_predictive")
    assert "variable" not in tree["posterior"].dims and len(arviz_stats.summary(tree, var_names="sigma")) == 6
    assert arviz_stats.loo_pit(tree.sel(series=panel.series[:1]))["value"].shape == (23, 1)
