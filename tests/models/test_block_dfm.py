import warnings

import numpy as np
import pandas as pd
import pytest

import macrozoo
from macrozoo import DataWarning, InputError, example
from macrozoo.analysis.risk import split_factor
from macrozoo.cli import main
from macrozoo.zoo.block_dfm import em
from macrozoo.zoo.block_dfm.outputs import _shares, derive
from tests.helpers import leave_out_figures, pose, with_gaps


def posed(panel=None, **options):
    return pose("block-dfm", panel or example("currencies"), options)


def changed(panel, index, value):
    values = panel.values
    values[index] = value
    return panel.with_values(values)


def unrecorded(panel):
    """As if read from a file."""
    return panel.with_values(panel.values, transforms=())


@pytest.fixture(scope="module")
def fitted():
    return macrozoo.fit("block-dfm", sampler="em", options={"market": example("fx")}, draws=200)


@pytest.mark.parametrize("transform", ["logdiff", "logdiff,percent", "log", "log,diff", "EUR,JPY=logdiff"])
def test_prices_are_differenced_once_whatever_the_user_has_done(transform):
    y = posed(example("currencies").transform(transform)).data.y
    np.testing.assert_allclose(y[-323:], posed().data.y[1:], atol=1e-9)


def test_a_log_is_remembered_after_a_series_it_named_is_left_out():
    panel = example("currencies").transform("percent,percent,percent")  # so that the logs are positive
    kept = [j for j, name in enumerate(panel.variable_of) if name != "JPY"]
    logged = panel.transform("EUR,JPY=log").take(columns=kept)
    np.testing.assert_allclose(posed(logged).data.y, posed(panel.take(columns=kept)).data.y, atol=1e-9)


@pytest.mark.parametrize("transform", ["log,percent", "log,standardise", "logdiff,percent"])
def test_the_unit_of_log_prices_makes_no_return_wild(transform):
    problem = posed(example("currencies").transform(transform), wild="missing")
    np.testing.assert_allclose(problem.data.y[-323:], posed(wild="missing").data.y[1:], atol=1e-9)
    assert not problem.data.in_logs.any()


@pytest.mark.parametrize("transform", ["none", "percent", "log", "logdiff", "log,diff"])
def test_a_tripled_price_is_wild_whoever_takes_the_logs(transform):
    panel = example("currencies")
    returns = 0.2 * np.random.default_rng(0).standard_normal(len(panel.dates))
    returns[100] = 1.1  # well within ten interquartile ranges
    with pytest.warns(DataWarning, match="Wild.*Europe:CHF at 2007-05"):
        posed(changed(panel, (slice(None), 2), np.exp(returns.cumsum())).transform(transform))


def test_a_file_of_returns_is_not_differenced():
    returns = unrecorded(example("currencies").transform("logdiff"))
    np.testing.assert_allclose(posed(returns).data.y, posed().data.y[1:])
    with pytest.warns(DataWarning, match="taken as returns"):
        gross = posed(returns.with_values(1 + returns.values))
    np.testing.assert_allclose(gross.data.y, posed().data.y[1:], atol=1e-9)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda p: changed(p, (50, 1), 0.0), {}, "Europe:GBP is 0 at 2003-03"),
        (lambda p: changed(p, (slice(None), 1), np.nan), {}, "Europe:GBP has under 3.*min_dates"),
        (lambda p: changed(p, (slice(0, None, 2), 1), np.nan), {}, "Europe:GBP has under 3"),
        (lambda p: changed(p, (slice(None), 1), 2.0), {}, "Constant series: Europe:GBP"),
        (lambda p: changed(p, (slice(None), 1), 1 / p.values[:, 0]), {}, "Duplicate.*EUR and Europe:GBP"),
        (lambda p: p.transform("logdiff"), {"input": "prices"}, "second time"),
        (lambda p: p.take(columns=[0, 1]), {}, "Too few series"),
        (lambda p: p, {"blocks": {"EUR": "a"}}, "no block for Europe:GBP"),
        (lambda p: p, {"blocks": "regions.csv"}, "no file regions.csv"),
        (
            lambda p: p,
            {"blocks": {"Europe": ["a", "b"], "Asia": "c", "Commodity": ""}},
            "a and b have the same",
        ),
        (lambda p: p, {"break_date": "1999-03"}, "each side"),
        (lambda p: p.select(end="2014"), {"market": example("fx")}, "share over 12 dates"),
        (lambda p: p, {"market": example("currencies")}, "daily prices"),
        (lambda p: p, {"market": example("fx").transform("percent,percent,percent,log")}, "plain prices"),
    ],
)
def test_bad_input_is_named(change, options, message):
    with pytest.raises(InputError, match=message):
        posed(change(example("currencies")), **options)


def test_wild_returns_are_named_and_can_be_left_out():
    panel = example("currencies")
    panel = changed(panel, (100, 2), 100 * panel.values[100, 2])
    with pytest.warns(DataWarning, match="Wild.*Europe:CHF at 2007-0[56]"):
        kept, dropped = posed(panel), posed(panel, wild="missing")
    assert sorted(kept.data.wild["date"]) == ["2007-05", "2007-06"]
    assert np.argwhere(np.isnan(dropped.data.y) & ~np.isnan(kept.data.y)).tolist() == [
        [100, 2],
        [101, 2],
    ]


def test_short_series_are_left_out_on_request():
    panel = with_gaps(example("currencies"), [(slice(5, None), 1)])
    with pytest.warns(DataWarning, match="left out: Europe:GBP"):
        result = macrozoo.fit("block-dfm", panel, sampler="em", options={"min_dates": 24}, draws=10)
    assert list(result.variance_shares().index) == [name for name in panel.series if name != "Europe:GBP"]


def test_a_block_too_small_for_a_factor_loads_on_the_global_one():
    blocks = {"Europe": "a", "Asia": "b", "Commodity": "", "AUD": "pair", "NZD": "pair"}
    with pytest.warns(DataWarning, match="global factor only: pair"):
        problem = posed(blocks=blocks)
    assert problem.coords["factor"] == ["global", "a", "b"]
    assert problem.data.layout.mask.sum(1).tolist() == [2] * 17 + [1] * 6


def test_the_factor_rises_with_prices_and_ignores_the_order_of_series(fitted):
    panel, path = example("currencies"), fitted["global_factor"].values[0, 0]
    assert np.corrcoef(np.diff(path), panel.transform("logdiff").frame.mean(axis=1))[0, 1] > 0.9
    shuffled = panel.take(columns=list(np.random.default_rng(0).permutation(23)))
    inverted = macrozoo.fit("block-dfm", shuffled.with_values(7 / shuffled.values), sampler="em", draws=10)
    np.testing.assert_allclose(inverted["global_factor"].values[0, 0], -path, atol=1e-4)


def test_outputs_do_not_depend_on_the_rotation_of_a_draw():
    problem, rng = posed(global_factors=2, lags=2), np.random.default_rng(0)
    draw = {name: value[None] for name, value in em.maximum(problem).parameters._asdict().items()}
    draw["factor_changes"] = rng.standard_normal((1, 324, 5))
    turn = np.diag([1.0, 1, -1, 1, -1])[None]
    turn[0, :2, :2] = [[0.6, 0.8], [0.8, -0.6]]
    loadings, ar = em.rebased(problem.data.layout, draw["loadings"], draw["factor_ar"], turn)
    turned = draw | {"loadings": loadings, "factor_ar": ar, "factor_changes": draw["factor_changes"] @ turn}
    for name, value in derive(problem, turned, rng).items():
        np.testing.assert_allclose(value, derive(problem, draw, rng)[name], atol=1e-9, err_msg=name)


def test_variance_shares_match_the_sample_variances_of_a_long_simulation():
    panel, truth = macrozoo.simulate("block-dfm", options={"lags": 2}, dates=20_000, series=9)
    problem = pose("block-dfm", panel, {"lags": 2})
    shares = _shares(problem, {name: truth[name].values[None] for name in truth})[0]
    parts = truth["factor_changes"].values[:, problem.data.layout.columns] * truth["loadings"].values
    np.testing.assert_allclose(shares[:, :2], parts.var(0), atol=4 * 0.5 * np.sqrt(2 / 20_000))


def test_risk_aversion_of_a_run_is_the_split_of_its_factor(fitted):
    split, index = fitted.risk_aversion(), fitted.panel.frame.index
    factor, variance = (
        pd.Series(x.values.ravel(), index) for x in (fitted["global_factor"], split["variance"])
    )
    ours = split["risk_aversion"].sel(quantile=0.5).dropna("date")
    np.testing.assert_allclose(ours, split_factor(factor, variance)["risk_aversion"])
    assert ours["date"].values[0] == "2016-01"


def test_a_saved_run_has_the_same_outputs(fitted, tmp_path):
    fitted.save(tmp_path / "run")
    loaded = macrozoo.load(tmp_path / "run")
    assert loaded.risk_aversion().equals(fitted.risk_aversion())
    assert loaded.betas("2012").equals(fitted.betas("2012"))
    assert {"factor_number", "risk_aversion_path"} <= {path.stem for path in tmp_path.glob("run/tables/*")}


def test_the_command_stores_the_blocks_file(tmp_path, monkeypatch):
    leave_out_figures(monkeypatch)
    panel, blocks = example("currencies"), tmp_path / "blocks.csv"
    panel.frame.droplevel("country", axis=1).to_csv(tmp_path / "prices.csv")
    pd.DataFrame({"asset": panel.variable_of, "region": panel.country_of, "note": 1}).to_csv(
        blocks, index=False
    )
    command = [
        "fit",
        "block-dfm",
        str(tmp_path / "prices.csv"),
        "--set",
        f"blocks={blocks}",
        "--sampler",
        "em",
    ]
    assert main([*command, "--transform", "logdiff", "--out", str(tmp_path / "run")]) == 0
    blocks.unlink()
    run = macrozoo.load(tmp_path / "run")
    assert list(run.table("block_shares").index) == ["Europe", "Asia", "Commodity", "all series"]
    assert run.summary.loc["log_likelihood", "mean"] == pytest.approx(
        em.maximum(posed()).history[-1], abs=1e-3
    )
    assert "global_factor[2008-10]" in run.summary.index


@pytest.mark.parametrize("options", [{"blocks": "none"}, {"volatility": "both", "block_factors": 2}])
def test_a_short_gibbs_run_makes_a_report(options, tmp_path):
    panel = macrozoo.simulate("block-dfm", options=options, dates=40, series=15)[0]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = macrozoo.fit(
            "block-dfm", panel, options=options, draws=10, warmup=5, thin=1, chains=2, workers=1, out=tmp_path
        )
    np.testing.assert_allclose(result["variance_share"].sum("component"), 1)
    assert (tmp_path / "tables" / "block_factor_paths.csv").exists() == ("blocks" not in options)
