"""ArviZ's own functions on a run."""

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


def test_loo_is_told_the_efficiency_of_the_draws_that_were_scored(result):
    result.log_likelihood()
    for tree in (result.tree, result.to_arviz("log_likelihood", draws=200)):
        assert tree["log_likelihood"]["draw"].equals(tree["posterior"]["draw"])
    assert tree["posterior"].sizes["draw"] == 100
    ours = macrozoo.compare({"a": result, "b": result}).table["elpd"].iloc[0]
    assert arviz_stats.loo(result.tree).elpd == pytest.approx(ours, abs=0.05)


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
