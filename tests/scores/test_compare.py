"""Criteria, ranks, storage and the command."""

import inspect
from pathlib import Path

import arviz_stats
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import macrozoo
from macrozoo import DataWarning, InputError, compare, fit, load, simulate
from macrozoo.cli import main
from macrozoo.inference.scores import criteria, pointwise
from macrozoo.inference.scores.criteria import Criterion
from macrozoo.runs import storage
from tests.helpers import with_gaps

pytestmark = [
    pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning"),
    pytest.mark.filterwarnings("ignore::macrozoo.errors.ConvergenceWarning"),
]
QUICK = {"draws": 100, "warmup": 50, "thin": 1, "chains": 2, "workers": 1}
SMALL = {"horizon": 1, "forecast": 1}


def normal_mean(y, rng, draws=500):
    """Densities (date, chain, draw) of N(mean, 1) under a flat prior, and at the posterior mean."""
    means = y.mean() + rng.standard_normal((2, draws)) / len(y) ** 0.5
    return stats.norm.logpdf(y[:, None, None], means), stats.norm.logpdf(y, y.mean())


def test_criteria_match_closed_forms_and_their_errors_match_the_spread_over_seeds():
    rng = np.random.default_rng(0)
    y, n = rng.standard_normal(12), 12
    squares = (y - y.mean()) ** 2
    exact = {
        "loo": stats.norm.logpdf(y, (y.sum() - y) / (n - 1), (n / (n - 1)) ** 0.5).sum(),
        "waic": (stats.norm.logpdf(y, y.mean(), (1 + 1 / n) ** 0.5) - squares / n - 0.5 / n**2).sum(),
        "dic": stats.norm.logpdf(y, y.mean()).sum() - 1,
    }
    repeats = [criteria.criteria(*normal_mean(y, rng))[0] for _ in range(40)]
    for name, value in exact.items():
        totals = np.array([found[name].elpd.sum() for found in repeats])
        assert totals.mean() == pytest.approx(value, abs=3.5 * totals.std() / 40**0.5)
        assert np.mean([found[name].mc_error for found in repeats]) == pytest.approx(totals.std(), rel=0.4)


def test_numerical_error_ties_runs_and_a_bad_centre_gives_no_dic():
    found = {
        name: Criterion(np.full(10, value), 1.0, 0.1) for name, value in {"c": -2, "a": 0, "b": -0.1}.items()
    }
    sharp, blurred = ({"a": 0.0, "b": error, "c": 0.0} for error in (0.0, 0.6))
    assert criteria.ranking(found, sharp)["rank"].to_dict() == {"a": 1, "b": 2, "c": 3}
    assert criteria.ranking(found, blurred)["rank"].to_dict() == {"a": 1, "b": 1, "c": 3}
    densities, centre = normal_mean(np.arange(10.0), np.random.default_rng(0))
    found["a"] = criteria.criteria(densities, centre - 1)[0]["dic"]
    table = criteria.ranking(found, sharp)
    assert list(table.index) == ["b", "c", "a"] and pd.isna(table["rank"]["a"])


def test_a_stuck_chain_gives_an_infinite_pareto_k():
    densities, centre = normal_mean(np.arange(10.0) / 5, np.random.default_rng(0))
    densities[3, 0] = -9.0
    found, pareto_k = criteria.criteria(densities, centre)
    assert list(np.flatnonzero(np.isinf(pareto_k))) == [3] and np.isfinite(found["loo"].elpd).all()


@pytest.fixture(scope="module")
def panel():
    return simulate("bvar", dates=120, series=3, seed=0)[0]


@pytest.fixture(scope="module")
def folders(panel, tmp_path_factory):
    """VARs with one and with two lags, the true number."""
    root = tmp_path_factory.mktemp("runs")
    for lags in (1, 2):
        result = fit("bvar", panel, options={"lags": lags, "fix": "lambda=1", **SMALL}, **QUICK)
        storage.write_tree(root / f"lags{lags}" / "posterior.nc", result.tree)
    return root / "lags1", root / "lags2"


def test_the_command_aligns_lags_stores_the_scores_and_writes_a_report(
    folders, tmp_path, capsys, monkeypatch
):
    assert main(["compare", *map(str, folders), "--out", str(tmp_path / "out")]) == 0
    printed = capsys.readouterr().out
    assert "lags2 predicts best by LOO" in printed and "Scored on 118 dates" in printed
    assert "the same values there: 1990Q2." in printed
    assert "Pareto k" in (tmp_path / "out" / "report.html").read_text()
    monkeypatch.setattr(pointwise, "score", None)  # from here on, only stored scores will do
    table = compare(*folders).table
    saved = pd.read_csv(tmp_path / "out" / "tables" / "scores.csv", index_col=[0, 1])
    assert saved["elpd"].to_dict() == pytest.approx(table["elpd"].to_dict(), abs=0.01)
    assert main(["compare", *map(str, folders), "--out", str(folders[0]), "--overwrite"]) == 2


def test_plain_arviz_gives_the_same_loo_and_standard_errors(panel):
    runs = {
        f"tightness {value}": fit(
            "bvar", panel, options={"lags": 2, "fix": f"lambda={value}", **SMALL}, **QUICK
        )
        for value in (0.05, 1)
    }
    ours = compare(runs).table.loc["loo"]
    exact = {"round_to": "none"} if "round_to" in inspect.signature(arviz_stats.compare).parameters else {}
    theirs = arviz_stats.compare(
        {name: arviz_stats.loo(run.tree, pointwise=True) for name, run in runs.items()}, **exact
    )
    assert list(theirs.index) == list(ours.index)
    columns = {"elpd": "elpd", "se": "se", "dse": "difference_se", "p": "parameters"}
    assert theirs[list(columns)].to_numpy(float) == pytest.approx(
        ours[list(columns.values())].to_numpy(), abs=0.3
    )


def test_two_runs_of_one_posterior_are_not_ranked(panel):
    order = panel.take(columns=[2, 0, 1])
    found = compare(
        [fit("bvar", data, options=SMALL, seed=seed, **QUICK) for seed, data in enumerate((panel, order))]
    )
    assert found.best is None and "NOT RANKED: " in found.text
    assert set(found.table.loc["loo"].index) == {"bvar (1)", "bvar (2)"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda panel: panel.take(slice(4, None)), "dates differ: 120 from 1990Q1"),
        (lambda panel: panel.take(columns=[0, 1]), "Only one of them explains y3"),
        (lambda panel: panel.transform("y2=percent"), "first for y2 at 1990Q1, as do their transforms"),
        (lambda panel: with_gaps(panel, [np.s_[:3, 2]]), "data differ, first for y3 at 1990Q1"),
    ],
)
def test_other_data_are_refused(panel, folders, change, message):
    with pytest.raises(InputError, match=message):
        compare(folders[0], fit("bvar", change(panel), options=SMALL, **QUICK))


def test_returns_are_not_compared_with_prices():
    prices = simulate("block-dfm", dates=40, series=4)[0]
    with pytest.raises(InputError, match="from prices to returns"):
        compare(fit("block-dfm", prices, **QUICK), fit("bvar", prices, options={"lags": 1, **SMALL}, **QUICK))


def test_what_cannot_be_scored_is_refused_by_name(panel, folders):
    own = load(folders[1])
    own.model = "mine.py"
    cases = {
        "mode gives a point estimate": [
            folders[0],
            fit("bvar", panel, sampler="mode", options=SMALL, draws=20),
        ],
        "this run has 2 x 10": [folders[0], fit("bvar", panel, options=SMALL, **QUICK | {"draws": 10})],
        "Run lags2: .* mine.py must keep a deterministic": [folders[0], own],
        "two or more runs": [folders[0]],
        "not a int": [folders[0], 3],
    }
    for message, runs in cases.items():
        with pytest.raises(InputError, match=message):
            compare(runs)
    with pytest.raises(InputError, match="draws must be at least 100"):
        compare(*folders, draws=5)


def test_scores_never_overwrite_a_newer_run(folders, tmp_path):
    path = tmp_path / "posterior.nc"
    path.write_bytes((folders[0] / "posterior.nc").read_bytes())
    stale = load(tmp_path)
    path.write_bytes((folders[1] / "posterior.nc").read_bytes())
    with pytest.warns(DataWarning, match="now holds other draws"):
        assert stale.log_likelihood(100).sizes == {"chain": 2, "draw": 50, "date": 119}
    assert load(tmp_path).options["lags"] == 2


@pytest.mark.parametrize(
    ("model", "options"), [("world-country-sv", {}), ("block-dfm", {"input": "returns"})]
)
def test_models_that_standardise_are_scored_in_the_units_of_the_data(model, options):
    """Doubling is exact in floating point, so both fits have the same draws."""
    data = with_gaps(simulate("world-country-sv", dates=24, series=12)[0], [np.s_[7, :5]])
    plain, doubled = (
        fit(model, data.with_values(size * data.values), options=options, **QUICK).log_likelihood(100)
        for size in (1, 2)
    )
    seen = (~np.isnan(data.values)).sum(1)[-plain.sizes["date"] :]
    assert (plain - doubled).values == pytest.approx(np.broadcast_to(seen * np.log(2), plain.shape))


def test_the_true_number_of_factors_wins():
    data = simulate("factor-sv", options={"factors": 2}, dates=120, series=8)[0]
    found = compare([fit("factor-sv", data, options={"factors": k}, **QUICK | {"thin": 4}) for k in (1, 2)])
    assert found.best == "factor-sv factors=2"
    assert (found.table.xs(found.best, level="run")["rank"] == 1).all()
    assert ((found.table["filter_error"] > 0) & (found.table["filter_error"] < 3)).all()


@pytest.mark.validate
def test_nuts_and_gibbs_score_alike():
    data = simulate("sv", dates=300)[0]
    table = compare([fit("sv", data, sampler=name, chains=2, workers=1) for name in ("gibbs", "nuts")]).table
    for _, rows in table.groupby("criterion"):
        assert -rows["difference"].min() < 3.5 * np.linalg.norm(rows["mc_error"])


def test_a_model_file_is_compared_by_the_densities_that_it_declares(tmp_path):
    panel, examples = simulate("sv", dates=60)[0], Path(__file__).parents[2] / "examples"
    own = fit(examples / "numpyro_model.py", panel, out=tmp_path / "own", **QUICK)
    found = compare(tmp_path / "own", fit("sv", panel, **QUICK))
    y, draws = panel.values[:, 0], own.posterior.isel(chain=1, draw=7)
    mean, rho, scale = (draws[name].item() for name in ("mean", "rho", "scale"))
    stored = load(tmp_path / "own").tree
    assert stored["log_likelihood"]["value"][1, 7].values == pytest.approx(
        stats.t.logpdf(y[1:], 5, mean + rho * (y[:-1] - mean), scale)
    )
    assert found.pointwise.loc["own"].index.tolist() == panel.dates[1:]
    assert found.table["elpd"]["loo", "own"] == pytest.approx(arviz_stats.loo(stored).elpd, abs=0.05)
    assert np.isnan(found.table["elpd"]["dic", "own"]) and found.report(tmp_path / "page").exists()
    del own.tree["posterior"]["log_likelihood"]
    with pytest.raises(InputError, match="must keep a deterministic named log_likelihood"):
        compare(macrozoo.Result(own.tree), own)


def test_a_note_names_the_runs_that_take_the_means_as_known():
    panel = simulate("world-country-sv", dates=40, series=12)[0]
    runs = {name: fit(name, panel, **QUICK | {"draws": 50}) for name in ("world-country-sv", "factor-sv")}
    assert compare(runs).notes[-1].startswith("world-country-sv: the sample means are taken as known")


def test_an_unfinished_run_is_no_place_for_the_report(folders, tmp_path):
    (tmp_path / "checkpoint").mkdir()
    with pytest.raises(InputError, match="holds a run"):
        macrozoo.compare(*folders, out=tmp_path, overwrite=True)
