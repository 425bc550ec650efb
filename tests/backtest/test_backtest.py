"""The backtest as users meet it: no leaks, right sums, interruptions, and refusals."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import macrozoo
from macrozoo import InputError
from macrozoo.cli import main
from macrozoo.data import windows
from macrozoo.workflows import origins
from macrozoo.workflows.backtest import Backtest
from macrozoo.zoo import catalogue
from tests.helpers import leave_out_figures, with_gaps

pytestmark = pytest.mark.filterwarnings(
    "ignore::macrozoo.errors.DataWarning", "ignore::macrozoo.errors.ConvergenceWarning"
)
QUICK = {"draws": 3, "warmup": 2, "thin": 1, "chains": 1, "workers": 1}
SERIES = {"sv": 1, "bvar": 2, "bvar-sv": 2, "factor-sv": 3, "block-dfm": 9, "world-country-sv": 12}
LAGS = {"one": {"options": {"lags": 1}}, "two": {"options": {"lags": 2}}}


def simulated(model, dates=40):
    return macrozoo.simulate(model, dates=dates, series=SERIES.get(model, 6), seed=2)[0]


def with_other_end(panel, rows):
    values = panel.values
    values[-rows:] = 3 * np.abs(values[-rows:]) + 5
    return panel.with_values(values)


@pytest.mark.parametrize("model", catalogue.ZOO)
def test_later_data_reach_no_forecast(model):
    """The origin is three dates from the end. The last two change, so horizon 1 is scored as before."""
    panel = simulated(model)
    transform = None if model == "block-dfm" else "deseason,standardise"
    first, second = (
        macrozoo.backtest(
            model, data, first_origin=panel.dates[-4], origins=1, horizons="1,3", transform=transform, **QUICK
        ).scores
        for data in (panel, with_other_end(panel, 2))
    )
    near = first["horizon"] == 1
    assert near.sum() == (~near).sum() == 2 * len(panel.series)
    assert np.isfinite(first[["mean", "log_score", "crps", "country_log_score", "joint_log_score"]]).all(
        axis=None
    )
    assert first["mean"].equals(second["mean"])
    assert first[near].equals(second[near])
    assert (first["log_score"] != second["log_score"])[~near].all()


def test_data_transformed_with_hindsight_would_leak_and_are_refused():
    panel = simulated("bvar")
    leaky = [data.transform("standardise") for data in (panel, with_other_end(panel, 2))]
    with pytest.raises(InputError, match="transform='standardise'"):
        macrozoo.backtest("bvar", leaky[0], **QUICK)
    first, second = (
        macrozoo.backtest("bvar", data.with_values(data.values, ()), origins=1, horizons=3, **QUICK).scores
        for data in leaky
    )
    assert (first["mean"] != second["mean"]).all()


@pytest.mark.parametrize("start", [None, "2012Q2"])
@pytest.mark.parametrize("spec", ["demean", "y1=diff,standardise", ["y2=deseason", "diff,demean"], "percent"])
def test_outcomes_are_in_the_units_of_the_window(spec, start):
    """The data repeat after the origin, so the transformed values must repeat too."""
    panel = simulated("bvar")
    values = panel.values
    values[30:] = values[18:28]
    window, longer = windows.split(panel.with_values(values), 31, 6, spec, start)
    assert window.dates == longer.dates[:-6] and window.dates[-1] == panel.dates[30]
    np.testing.assert_allclose(longer.values[:-6], window.values, atol=1e-12)
    np.testing.assert_allclose(longer.values[-6:], window.values[-12:-6], atol=1e-12)


def test_scores_are_those_of_a_fit_to_the_window():
    """The columns are not in the model's order. The peer is the run's own `forecast` method."""
    panel = simulated("panel-uc").take(columns=[5, 0, 3, 2, 1, 4])
    lengths = QUICK | {"draws": 40}
    found = macrozoo.backtest("panel-uc", panel, origins=1, horizons=2, **lengths).scores
    found = found[found["variant"] == "panel-uc"].set_index("series")
    assert set(found["origin"]) == {panel.dates[-3]} and set(found["date"]) == {panel.dates[-1]}
    seed = int(np.random.SeedSequence([0, *panel.dates[-3].encode()]).generate_state(1)[0])
    run = macrozoo.fit("panel-uc", panel.take(slice(-2)), seed=seed, **lengths)
    forecast = run.forecast(2, seed, covariance=True).isel(chain=0, date=-1)
    for name, actual in zip(panel.series, panel.values[-1], strict=True):
        mean, variance = (
            forecast["mean"].sel(series=name),
            forecast["covariance"].sel(series=name, other=name),
        )
        density = stats.norm.pdf(actual, mean, variance**0.5).mean()
        assert found.loc[name, ["actual", "mean", "log_score"]].tolist() == pytest.approx(
            [actual, float(mean.mean()), np.log(density)]
        )
    outcomes, country = found["actual"], found.index[found["country"] == panel.countries[0]].tolist()
    for column, names in (("country_log_score", country), ("joint_log_score", panel.series)):
        parts = forecast.sel(series=names, other=names)
        normals = zip(parts["mean"].values, parts["covariance"].values, strict=True)
        density = np.mean([stats.multivariate_normal.pdf(outcomes[names], *normal) for normal in normals])
        assert found.loc[names, column].sum() == pytest.approx(np.log(density))


def test_joint_gains_stand_only_where_their_values_stay_together():
    result = macrozoo.backtest("panel-uc", with_gaps(simulated("panel-uc"), [(-1, 0)]), origins=2, **QUICK)
    sums = result.scores.query("horizon == 1").groupby("variant").sum(numeric_only=True)
    plain, row = sums.loc["AR(1)", "log_score"], result.table().loc["panel-uc", 1]
    for kind in ("country", "joint"):
        assert row[f"{kind}_gain"] == pytest.approx(sums.loc["panel-uc", f"{kind}_log_score"] - plain)
    shown = {by: list(result.table(by).filter(like="_gain")) for by in ("date", "country", "variable")}
    assert shown == {"date": ["country_gain", "joint_gain"], "country": ["country_gain"], "variable": []}


def test_tables_add_up_and_skip_what_is_unknown():
    panel = with_gaps(simulated("bvar"), [(-1, 0)])
    result = macrozoo.backtest("bvar", panel, variants=LAGS, origins=3, horizons=(1, 2, 6), **QUICK)
    table, scores = result.table(), result.scores.set_index(["variant", "horizon"]).sort_index()
    assert table["forecasts"].loc["two"].to_dict() == {1: 5, 2: 3}
    one, two = scores.loc["one", 2], scores.loc["two", 2]
    rmse = [np.sqrt(((rows["actual"] - rows["mean"]) ** 2).mean()) for rows in (one, two)]
    assert table.loc[("two", 2), ["gain", "crps_ratio", "rmse", "rmse_ratio"]].tolist() == pytest.approx(
        [
            two["log_score"].sum() - one["log_score"].sum(),
            two["crps"].sum() / one["crps"].sum(),
            rmse[1],
            rmse[1] / rmse[0],
        ]
    )
    for by in ("date", "country", ["variable", "date"]):
        parts = result.table(by)["gain"].groupby(["variant", "horizon"], sort=False).sum()
        assert parts.to_numpy() == pytest.approx(table["gain"].to_numpy())
    assert result.table(baseline="two").loc[("one", 2), "gain"] == -table.loc[("two", 2), "gain"]
    assert result.verdict.startswith("NOT CONVERGED: 0 of 6")


def test_an_interrupted_backtest_goes_on(tmp_path, monkeypatch):
    panel, calls, right = simulated("bvar"), [], origins.Origin.__call__
    settings = QUICK | {"variants": LAGS, "origins": 3, "horizons": 1}
    whole = macrozoo.backtest("bvar", panel, **settings)

    def counted(job):
        calls.append(job)
        if len(calls) == 5:
            raise KeyboardInterrupt
        return right(job)

    def fits_made(data=panel, **changes):
        before = len(calls)
        result = macrozoo.backtest("bvar", data, out=tmp_path, **settings | changes)
        return len(calls) - before, result

    monkeypatch.setattr(origins.Origin, "__call__", counted)
    monkeypatch.setattr(Backtest, "report", lambda *args: None)
    with pytest.raises(KeyboardInterrupt):
        fits_made()
    next((tmp_path / "origins").iterdir()).write_text('{"fit": {"conv')
    count, resumed = fits_made()
    assert count == 3 and resumed.scores.equals(whole.scores)
    assert fits_made(origins=4)[0] == 2
    assert fits_made(with_other_end(panel, 1))[0] == 2
    assert fits_made(priors={"lambda": "Gamma(2, 9)"})[0] == 6
    assert fits_made(overwrite=True)[0] == 6


def test_the_command_writes_a_report(tmp_path, capsys):
    command = "backtest sv --start 2024 --transform demean --vary process=ar1,random-walk --origins 2"
    command += " --horizons 1,2 --draws 4 --warmup 2 --chains 1 --workers 1 --out"
    assert main([*command.split(), str(tmp_path)]) == 0
    assert capsys.readouterr().out.startswith("NOT CONVERGED: 0 of 4 fits")
    total = pd.read_csv(tmp_path / "tables" / "total.csv")
    assert total["variant"].unique().tolist() == ["ar1", "random-walk", "AR(1)"]
    page = (tmp_path / "report.html").read_text()
    assert page.count("<img") == 2 and "demean" in page and "from 2024-01" in page


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"origins": 60}, "too few for 60 origins"),
        ({"origins": 35}, "bvar, origin 2011Q1"),
        ({"first_origin": "2019Q4"}, "too soon"),
        ({"horizons": "0"}, "horizons must be at least 1"),
        ({"horizons": []}, "at least one horizon"),
        ({"baseline": "walk"}, "Unknown baseline"),
        ({"sampler": "mode"}, "gibbs or nuts"),
        ({"variants": ["a"]}, "maps names to settings"),
        ({"variants": {"a": {"lags": 2}}}, "Unknown setting"),
        ({"variants": {"a": {"options": "lags=2"}}}, "must be a dictionary"),
        ({"variants": {"a": {"model": "mine.py"}}}, "model file"),
        (
            {"variants": {"a": {}, "b": {"options": {"instrument": "y2", "identification": "recursive"}}}},
            "same values of y2",
        ),
        ({"options": {"conditions": "y1=1,2"}}, "unconditional"),
        ({"scheduler": "unused"}, "cluster has its own"),
    ],
)
def test_refusals_come_before_anything_is_written(settings, message, tmp_path):
    with pytest.raises(InputError, match=message):
        macrozoo.backtest("bvar", simulated("bvar"), out=tmp_path / "out", **QUICK | settings)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("model", ["bvar", "growth-volatility"])
def test_a_var_is_scored_on_the_forecast_that_its_ragged_origin_gives(model):
    panel = with_gaps(simulated(model), [(-2, 0)])
    scores = macrozoo.backtest(model, panel, origins=1, horizons=1, **QUICK).scores.query("variant == @model")
    seed = int(np.random.SeedSequence([0, *panel.dates[-2].encode()]).generate_state(1)[0])
    table = macrozoo.fit(model, panel.take(slice(-1)), seed=seed, **QUICK).table("forecast_bands", horizon=1)
    assert scores["mean"].to_numpy() == pytest.approx(table.loc[panel.dates[-1], "mean"].to_numpy())


@pytest.mark.parametrize(("file", "message"), [("notes.txt", "not empty"), ("posterior.nc", "holds a run")])
def test_other_folders_are_left_alone(file, message, tmp_path):
    (tmp_path / file).touch()
    with pytest.raises(InputError, match=message):
        macrozoo.backtest("sv", simulated("sv"), origins=1, out=tmp_path, **QUICK)


@pytest.mark.validate
def test_nuts_and_gibbs_forecast_alike():
    gibbs, nuts = (
        macrozoo.backtest("sv", simulated("sv", 80), sampler=s, origins=1, horizons=2, chains=2, workers=1)
        for s in ("gibbs", "nuts")
    )
    assert nuts.scores["log_score"][0] != gibbs.scores["log_score"][0]
    assert nuts.scores["log_score"][0] == pytest.approx(gibbs.scores["log_score"][0], abs=0.08)


def test_an_origin_saved_without_joint_scores_is_kept(tmp_path, monkeypatch):
    def run():
        return macrozoo.backtest(
            "factor-sv", simulated("factor-sv"), origins=2, out=tmp_path, **QUICK
        ).table()

    leave_out_figures(monkeypatch)
    whole, path = run(), next((tmp_path / "origins").glob("*.json"))
    saved = json.loads(path.read_text())
    del saved["scores"]["country_log_score"], saved["scores"]["joint_log_score"]
    path.write_text(json.dumps(saved))
    again = run()
    assert again["gain"].equals(whole["gain"]) and json.loads(path.read_text()) == saved
    assert np.isnan(again.loc[("factor-sv", 1), "joint_gain"]) and whole["joint_gain"].notna().all()
