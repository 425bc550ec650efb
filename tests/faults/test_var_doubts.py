"""The Bayesian VAR says what is doubtful in its units, its inputs and its draws, and its advice works."""

import re
import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest

import macrozoo
from macrozoo import DataWarning, InputError, Panel
from macrozoo.runs import storage
from macrozoo.zoo.var import outputs
from tests.helpers import pose

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.ConvergenceWarning")
LEVELS = macrozoo.example("fred").select(variables="PCECC96,CPIAUCSL,GS10", start="1970", end="2007")
PANEL = LEVELS.transform("PCECC96,CPIAUCSL=log,percent")
FIXED = "lambda=0.2,soc=1,sur=1"


def fit(panel, **options):
    return macrozoo.fit("bvar", panel, sampler="mode", draws=40, options={"lags": 2, "fix": FIXED} | options)


@contextmanager
def no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", DataWarning)
        yield


def advised(caught, pattern):
    return re.search(pattern, str(caught[0].message))[1]


@pytest.fixture(scope="module")
def result():
    with no_warning():
        return fit(PANEL, shock="GS10", impact="25bp")


@pytest.mark.parametrize(
    ("unit", "pattern"), [(0.01, r'transform="(\S+)"`, or'), (100, r"write impact=(\S+)\.")]
)
def test_basis_points_of_a_rate_in_other_units_are_questioned(result, unit, pattern):
    other = PANEL.with_values(PANEL.values * [1, 1, unit])
    with pytest.warns(DataWarning, match="25bp as a move of 0.25 in GS10") as caught:
        doubtful = fit(other, shock="GS10", impact="25bp")
    assert str(caught[0].message) in doubtful.finding
    advice = advised(caught, pattern)
    with no_warning():
        if unit < 1:
            mended = fit(other.transform(advice), shock="GS10", impact="25bp")
        else:
            mended = fit(other, shock="GS10", impact=advice)
    assert np.allclose(mended["response"][..., :2, :], result["response"][..., :2, :], atol=1e-6)
    with pytest.warns(DataWarning, match="as for a rate in percent"):
        mended.responses(impact="25bp") if unit > 1 else doubtful.responses(impact="50bp")


def test_rebased_logs_are_named_and_do_not_matter_without_soc():
    rebased = PANEL.with_values(PANEL.values - PANEL.values[0] * [1, 0, 0])
    with pytest.warns(DataWarning, match=r'near zero: PCECC96\. .* depend on that origin.*"dummies": "sur"'):
        pose("bvar", rebased)
    with no_warning():
        shares = [fit(p, dummies="sur", fix="lambda=0.2,sur=1")["variance_share"] for p in (PANEL, rebased)]
    assert np.allclose(*shares, atol=0.005)


def test_a_condition_in_the_units_before_the_transform_is_converted(result):
    level = round(LEVELS.values[-1, 0] * 1.01)
    with pytest.warns(DataWarning, match=f"PCECC96={level} at 2008Q2 is far from the data") as caught:
        pose("bvar", PANEL, {"conditions": f"PCECC96=,{level}"})
    value = advised(caught, r"write PCECC96=(\S+)\.")
    with no_warning():
        path = result.forecast(2, f"PCECC96=,{value}; GS10=6,8")["path"]
    assert np.allclose(np.exp(path[:, :, 1, 0] / 100), level, rtol=1e-4)


@pytest.mark.parametrize("condition", ["GS10=450", "CPIAUCSL=2.5", "CPIAUCSL=400"])
def test_a_far_condition_is_named_after_the_fit_too(result, condition):
    with pytest.warns(DataWarning, match=f"{condition} at 2008Q1 is far"):
        result.forecast(1, condition)


def test_a_factor_passes_on_the_verdict_of_its_run(tmp_path):
    months = Panel.from_arrays(
        np.random.default_rng(0).standard_normal((456, 4)), "", list("abcd"), "1970-01"
    )
    options = {"blocks": "none", "input": "returns", "iterations": 1}
    source = macrozoo.fit("block-dfm", months, sampler="em", draws=2, options=options)
    assert not source.converged
    storage.write_tree(tmp_path / storage.POSTERIOR, source.tree)
    for given in (source, source["global_factor"], tmp_path, f"{tmp_path}:global_factor"):
        with pytest.warns(DataWarning) as caught:
            built = fit(PANEL, factor=given)
        assert any("global_factor from a run that did not converge" in str(w.message) for w in caught)
        assert not built.converged and built.verdict.text.startswith("NOT CONVERGED")
        assert source.verdict.text.removeprefix("NOT CONVERGED: ") in built.verdict.text

    # More draws of the VAR cannot mend the factor, so they stop when its own chains have converged.
    settings = {"draws": 200, "warmup": 1, "chains": 2, "workers": 1, "until_converged": 0.2}
    options = built.options | {"horizon": 1, "lags": 1}
    with pytest.warns(DataWarning):
        chains = macrozoo.fit("bvar", PANEL, options=options, **settings)
    assert not chains.converged and "This fit alone: Converged" in chains.verdict.text
    assert chains.posterior.sizes["draw"] < 2000

    source.tree.attrs["converged"] = 1
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        assert fit(PANEL, factor=macrozoo.Result(source.tree)).converged


def test_the_share_of_explosive_draws_is_given_and_logs_mend_it(result):
    steps = np.random.default_rng(0).normal([0.04, 0], [0.005, 1], (100, 2)).cumsum(0)
    panel = Panel.from_arrays(np.c_[np.exp(steps[:, 0]), 5 + steps[:, 1]], "", ["money", "rate"], "1980Q1")
    with pytest.warns(DataWarning, match="takes their logs"):
        explosive = fit(panel, lags=1)
    roots = np.abs(np.linalg.eigvals(explosive.tree["bootstrap"]["coefficients"].values[0, :, 0])).max(1)
    row = explosive.table("stability").iloc[0]
    assert row["explosive"] == (roots > 1).mean() > 0.9
    assert row["largest_root"] == pytest.approx(np.median(roots))
    assert f"{row['explosive']:.0%} of the draws are explosive" in explosive.finding
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        assert "explosive" not in fit(panel.transform("money=log,percent"), lags=1).finding
    assert "explosive" not in result.finding


def least_squares_residual(panel, lags):
    y = panel.values
    x = np.column_stack([np.ones(len(y) - lags), *(y[lags - k : -k] for k in range(1, lags + 1))])
    return y[lags:, -1] - x @ np.linalg.lstsq(x, y[lags:, -1])[0]


def test_the_first_stage_is_also_given_by_least_squares(result):
    residual = least_squares_residual(PANEL, 2)
    surprise = residual + np.random.default_rng(0).standard_normal(len(residual))
    r_squared = np.corrcoef(residual[30:], surprise[30:])[0, 1] ** 2
    table = result.table("first_stage", instrument=pd.Series(surprise, PANEL.frame.index[2:])[30:])
    assert table["least_squares_F"].item() == pytest.approx(118 * r_squared / (1 - r_squared))
    assert table["F"].item() != pytest.approx(table["least_squares_F"].item())


def test_an_instrument_that_is_strong_only_under_shrinkage_is_flagged():
    tight = fit(PANEL, fix="lambda=0.001,soc=1,sur=1")
    last_change = pd.Series(PANEL.values[:, 1], PANEL.frame.index, name="news").diff().shift().dropna()
    with pytest.warns(DataWarning, match=r"news for CPIAUCSL rests on the prior.* 0\.0 by least squares"):
        tight.responses(instrument=last_change, shock="CPIAUCSL", impact="sd")


def test_the_first_stage_of_gertler_and_karadi(shared):
    frame = pd.read_csv(shared / "data/tidy/svar_gertler_karadi2015.csv", index_col="date")
    panel = Panel.from_frame(frame[["gs1", "logcpi", "logip", "ebp"]])
    fitted = fit(panel, lags=12, shock="gs1", instrument=frame["ff4_tc"]["1991-01":])
    assert fitted.first_stage()["least_squares_F"] == pytest.approx(21.55, abs=0.005)


@pytest.mark.parametrize("frequency", ["M", "Q"])
def test_surprises_on_meeting_days_are_summed_over_each_period(frequency, tmp_path):
    rng = np.random.default_rng(0)
    gaps = rng.choice([9, 42, 49], 70, p=[0.2, 0.4, 0.4])
    days = pd.Timestamp("1991-02-06") + pd.to_timedelta(gaps.cumsum(), "D")
    meetings = pd.Series(rng.standard_normal(70).round(3), days.rename("meeting"), name="surprise")
    assert days.to_period("M").has_duplicates
    dates = pd.period_range("1990", "1999", freq=frequency)
    panel = Panel.from_frame(pd.DataFrame(50 + rng.standard_normal((len(dates), 2)).cumsum(0), dates))
    sums = meetings.groupby(days.to_period(frequency)).sum().reindex(dates[1:])
    meetings.to_csv(tmp_path / "one.csv")
    meetings.to_frame().assign(other=1).to_csv(tmp_path / "two.csv", sep=";", decimal=",")
    for given in (meetings, meetings[::-1], tmp_path / "one.csv", f"{tmp_path / 'two.csv'}:surprise"):
        problem = pose("bvar", panel, {"lags": 1, "shock": "y2", "instrument": given})
        np.testing.assert_allclose(problem.data.scheme.instrument, sums)
        assert f"{sums.count()} periods have one" in problem.notes[-1]
    np.testing.assert_allclose(pose("bvar", panel, problem.options).data.scheme.instrument, sums)
    with pytest.raises(InputError, match=f"surprise has 2 rows for {days[3].date()}"):
        pose("bvar", panel, {"instrument": pd.concat([meetings, meetings[3:4]])})
    with pytest.raises(InputError, match=f"surprise is 'tbc' at {days[0].date()}"):
        pose("bvar", panel, {"instrument": meetings.astype(object).mask(days == days[0], "tbc")})


@pytest.mark.parametrize("dating", ["YS", "YE", "BYE"])
def test_a_calendar_dated_by_days_is_not_taken_for_meetings(dating):
    annual = pd.Series(np.arange(30.0) % 7, pd.date_range("1975", periods=30, freq=dating))
    with pytest.raises(InputError, match="annual data into quarterly"):
        pose("bvar", PANEL, {"instrument": annual, "shock": "GS10"})


def test_the_figure_and_the_table_share_one_decomposition_unless_their_settings_differ(monkeypatch):
    run, calls, decompose = fit(PANEL), [], outputs.historical_decomposition
    monkeypatch.setattr(
        outputs, "historical_decomposition", lambda *run, **how: calls.append(how) or decompose(*run, **how)
    )
    run.figure("historical_decomposition")
    edited = run.table("contribution_table")
    edited.iloc[:] = 0.0
    assert np.allclose(run.table("contribution_table").loc["GS10"].sum(axis=1), PANEL.values[2:, 2])
    assert len(calls) == 1
    run.table("contribution_table", trim=False)
    assert calls[1:] == [{"trim": False}]


def test_one_explosive_draw_does_not_decide_the_reported_decomposition():
    run = fit(PANEL)
    lags = run.tree["bootstrap"]["coefficients"].values
    lags[0, 0, 0, 2, 2] += 0.3
    each = run.historical_decomposition(draws=True).isel(chain=0)
    plain, trimmed = run.historical_decomposition(), run.historical_decomposition(trim=True)
    assert np.allclose(plain, each.mean("draw")) and abs(plain.sel(series="GS10")).max() > 1000
    gaps = np.abs(each.sel(part="baseline").values - PANEL.values[2:]) / np.ptp(PANEL.values, axis=0)
    near = gaps.max(axis=(1, 2)) <= 3
    assert not near[0] and near.sum() > 30 and np.allclose(trimmed, each[near].mean("draw"))
    assert np.allclose(trimmed.sum("part"), PANEL.values[2:])
    assert np.allclose(run.table("contribution_table").loc["GS10"], trimmed.sel(series="GS10"))
    assert run.figure("historical_decomposition", series="GS10").axes[0].get_ylim()[1] < 30

    lags[0, 1:30, 0, 2, 2] += 0.3
    assert np.allclose(run.historical_decomposition(trim=True), run.historical_decomposition())
