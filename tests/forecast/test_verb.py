"""`macrozoo forecast` and `result.forecast()`, as users meet them."""

import numpy as np
import pandas as pd
import pytest

import macrozoo
from macrozoo import DataWarning, InputError
from macrozoo.analysis.forecasts import paths
from macrozoo.cli import main
from macrozoo.zoo import catalogue
from tests.backtest.test_backtest import QUICK, simulated
from tests.helpers import with_gaps
from tests.report.layout import faults

pytestmark = pytest.mark.filterwarnings(
    "ignore::macrozoo.errors.DataWarning", "ignore::macrozoo.errors.ConvergenceWarning"
)
HEADER = "date,series,mean,q05,q16,q50,q84,q95"
VOLATILE = {"sv", "bvar-sv", "factor-sv", "world-country-sv", "panel-uc"}
SAMPLERS = [(name, each) for name, model in catalogue.ZOO.items() for each in ("gibbs", *model.estimators)]


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr("macrozoo.report.page.Page.add", lambda *args, **named: None)


def ragged(model):
    return with_gaps(simulated(model), [(slice(-2, None), 0)])


@pytest.mark.parametrize(("model", "sampler"), SAMPLERS)
def test_every_model_forecasts_its_edge_and_its_horizon(model, sampler, monkeypatch):
    monkeypatch.setattr(paths, "_PATHS", 400)
    panel = ragged(model)
    result = macrozoo.fit(
        model, panel, sampler=sampler, **QUICK | {"draws": 12 if model in ("panel-uc", "bvar-sv") else 2}
    )
    table, ahead = result.table("forecast_bands", horizon=2), panel.future_dates(2)
    edge = [(date, panel.series[0]) for date in panel.dates[-2:]]
    assert sorted(table.index) == sorted([*edge, *((date, name) for date in ahead for name in panel.series)])
    assert (np.diff(table.drop(columns="mean")) > 0).all()

    found = result.forecast(horizon=2, units="levels").sel(series=panel.series)
    assert list(found["date"]) == [*panel.dates[-2:], *ahead]
    assert ("verdict" in found.attrs) != result.converged
    assert np.isfinite(found["path"]).all() and (found["path"][0, :, :2, 1:] == panel.values[-2:, 1:]).all()
    assert ("volatility" in found) == (model in VOLATILE)


def test_the_verb_writes_tables_and_charts_that_a_new_fit_clears(tmp_path, capsys):
    returns = with_gaps(simulated("factor-sv"), [(-1, 1)])
    prices = returns.with_values(np.exp(returns.values.cumsum(0) / 100))
    run, fitting = tmp_path / "run", QUICK | {"transform": "logdiff,percent", "out": tmp_path / "run"}
    macrozoo.fit("factor-sv", prices, **fitting)
    assert (
        main(["forecast", str(run), "--horizon", "3", "--units", "levels", "--series", prices.series[1]]) == 0
    )
    assert capsys.readouterr().out.startswith("NOT CONVERGED")
    assert (run / "tables/forecasts.csv").read_text().splitlines()[0] == HEADER
    assert {path.name for path in run.glob("figures/*")} == {
        f"forecasts{end}.png" for end in ("", "_levels", "_volatility")
    }

    fitted, levels, tails, volatility = (
        pd.read_csv(run / f"tables/forecasts{end}.csv", index_col=[0, 1])
        for end in ("", "_levels", "_tails", "_volatility")
    )
    assert len(fitted) == len(tails) == 10 and len(volatility) == 9 and (tails["q025"] < fitted["q05"]).all()
    expected = prices.values[-2, 1] * np.exp(fitted.iloc[0, 1:] / 100)
    assert levels.iloc[0, 1:].to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-6)

    result = macrozoo.load(run)
    pd.testing.assert_frame_equal(result.table("forecast_bands", horizon=3), fitted, check_index_type=False)
    assert not result.table("forecast_bands", horizon=3, seed=1).equals(
        result.table("forecast_bands", horizon=3)
    )
    assert not faults(result.figure("fan_chart", horizon=3, units="year-on-year", series=prices.series[0]))
    for flags in (["--horizon", "0"], ["--units", "logs"], ["--series", "absent"]):
        assert main(["forecast", str(run), *flags]) == 2
    macrozoo.fit("factor-sv", prices, overwrite=True, **fitting)
    assert not list(run.glob("*/forecasts*"))


def test_a_report_with_a_table_of_the_same_name_leaves_the_forecast(tmp_path, monkeypatch):
    def add(page, name, make, *args):
        if name == "forecasts":
            page.items.append((name, "", "", make(*args)))

    monkeypatch.setattr("macrozoo.report.page.Page.add", add)
    monkeypatch.setattr(paths, "_PATHS", 400)
    result = macrozoo.fit("panel-uc", simulated("panel-uc"), out=tmp_path, **QUICK)
    table = tmp_path / "tables/forecasts.csv"
    assert table.read_text().startswith("series,date,q05")
    result.forecast(2)
    written = table.read_text()
    result.report()
    assert written.startswith(HEADER) and table.read_text() == written


@pytest.fixture(scope="module")
def var():
    return macrozoo.fit("bvar", ragged("bvar"), options={"lags": 2}, **QUICK)


def test_a_var_takes_its_edge_as_given_by_either_call(var):
    """Its own method conditions by Waggoner and Zha's algebra, and the shared one by a Kalman smoother."""
    own, shared = var.forecast(5), var.forecast(horizon=3)["path"]
    assert (own["path"][..., :2, 1] == var.panel.values[-2:, 1]).all() and own["date"].equals(shared["date"])
    np.testing.assert_allclose(own["expected"].mean("draw"), shared.mean("draw"), atol=1e-9)
    variance = np.einsum("cdtii->ti", own["covariance"]) / 3 + own["expected"][0].var("draw")
    np.testing.assert_allclose(shared[0].var("draw"), variance, 4 * np.sqrt(4 / shared.sizes["draw"]), 1e-12)
    with pytest.warns(DataWarning, match="takes the place of the data's"):
        assert (var.forecast(2, "y2=0.5")["path"][..., 0, 1] == 0.5).all()
    for call, message in (
        ({"conditions": "y1=1"}, "conditions goes with steps"),
        ({"steps": 2}, "as horizon="),
    ):
        with pytest.raises(InputError, match=message):
            var.forecast(units="levels", **call)


def test_a_saved_run_writes_its_forecast_but_no_scenario(var, tmp_path):
    result, table = macrozoo.Result(var.tree, tmp_path), tmp_path / "tables/forecasts.csv"
    result.forecast(2, "y1=1")
    assert not table.exists()
    result.forecast(2)
    assert len(pd.read_csv(table)) == 6
    with pytest.warns(DataWarning, match="files were not written"):
        assert "expected" in macrozoo.Result(var.tree, table).forecast(2)


def test_refusals_and_cautions(var):
    with pytest.raises(InputError, match="too much memory"):
        var.forecast(horizon=10**5)
    with pytest.raises(InputError, match="does not apply"):
        var.table("forecast_volatility", horizon=1)
    with pytest.warns(DataWarning, match="leaves out the option conditions"):
        macrozoo.fit("bvar", simulated("bvar"), options={"conditions": "y1=1"}, **QUICK).forecast(horizon=1)
    data = macrozoo.simulate("sv", options={"regressors": "x"}, dates=40)[0]
    with pytest.raises(InputError, match="needs their future values"):
        macrozoo.fit("sv", data, options={"regressors": "x"}, **QUICK).forecast()
