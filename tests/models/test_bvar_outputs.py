"""What users do with the Bayesian VAR: its options, methods, report and messages."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import macrozoo
from macrozoo import DataWarning, InputError
from macrozoo.cli import main
from macrozoo.zoo import catalogue
from tests.helpers import leave_out_figures, pose, with_gaps

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.ConvergenceWarning")
SHORT = {"draws": 60, "warmup": 30, "chains": 2, "workers": 1}
SIGNS = "tight: y3>0@0-1, y2<0, y1=0; boom: y1>0, y2>0"
PANEL, TRUTH = macrozoo.simulate("bvar", dates=120, series=3)
FRAME = pd.DataFrame(PANEL.values, PANEL.frame.index, PANEL.series)


@pytest.fixture(scope="module")
def result():
    return macrozoo.fit("bvar", PANEL, options={"lags": 2}, **SHORT)


@pytest.fixture(scope="module")
def surprise():
    """A noisy measure of the true second recursive shock, from the eleventh date on."""
    y, lags = PANEL.values, TRUTH["coefficients"].values
    errors = y[2:] - TRUTH["intercept"].values - y[1:-1] @ lags[0].T - y[:-2] @ lags[1].T
    shock = np.linalg.solve(np.linalg.cholesky(TRUTH["covariance"].values), errors.T)[1]
    noise = 0.3 * np.random.default_rng(0).standard_normal(len(shock))
    return pd.Series(shock + noise, FRAME.index[2:], name="news")[8:]


def test_scaling_fixes_the_impact_and_keeps_the_shape(result):
    plain, scaled = result.responses(shock="y2"), result.responses(shock="y2", impact="y3=25bp", horizon=6)
    assert np.allclose(scaled, (0.25 * plain / plain.sel(horizon=0, series="y3"))[:, :, :7])
    assert np.allclose(result.responses(impact=-1).sel(horizon=0).values.diagonal(0, 2, 3), -1)


def test_order_changes_the_zeros_without_a_refit(result):
    impact = result.responses(order="y3,y1").sel(horizon=0)
    assert (impact.sel(series="y3", shock=["y1", "y2"]) == 0).all()
    assert np.allclose(impact.sel(series="y3", shock="y3") ** 2, result["covariance"][..., 2, 2])


def test_identification_auto_keeps_the_order_of_the_run():
    ordered = macrozoo.fit("bvar", PANEL, sampler="mode", draws=10, options={"lags": 2, "order": "y3,y1"})
    again = ordered.responses(identification="auto")
    assert list(again["shock"].values) == ["y3", "y1", "y2"] and np.allclose(again, ordered.responses())


def test_decompositions_add_up(result):
    assert np.allclose(result.variance_decomposition().sum("shock"), 1)
    parts = result.historical_decomposition(signs=SIGNS, draws=True)
    assert list(parts["part"].values) == ["tight", "boom", "other shocks", "baseline"]
    assert np.allclose(parts.sum("part"), PANEL.values[2:])
    assert np.allclose(parts.mean(("chain", "draw")), result.historical_decomposition(signs=SIGNS))


def test_signs_are_the_same_from_text_a_dict_and_a_file(result, tmp_path):
    path = tmp_path / "signs.csv"
    path.write_text(
        "shock,variable,sign,horizons\ntight,y3,+,0-1\ntight,y2,-,\ntight,y1,0,\nboom,y1,+,\nboom,y2,+,\n"
    )
    text = result.responses(signs=SIGNS)
    as_dict = {"tight": {"y3": "+@0-1", "y2": -1, "y1": 0}, "boom": {"y1": "+", "y2": 1}}
    assert text.equals(result.responses(signs=as_dict)) and text.equals(result.responses(signs=path))
    assert (np.sign(text.sel(horizon=0, shock="tight")) == [0, -1, 1]).all()
    for names in (["boom", "tight"], ["tight", "boom"]):
        assert result.responses(signs=SIGNS, shock=names).equals(text.sel(shock=names))


def test_a_table_of_signs_may_hold_whole_numbers_as_floats(result):
    """As pandas reads a column of numbers that has an empty cell."""
    table = pd.DataFrame({"shock": "a", "variable": ["y1", "y2"], "sign": [1.0, -1.0], "horizons": [2, None]})
    assert result.responses(signs=table).equals(result.responses(signs="a: y1>0@2, y2<0"))


def test_a_failed_sign_search_names_what_binds(result):
    with pytest.raises(InputError, match=r"acceptance rate of 0 in .* binds most is 'a: y2<0@3'"):
        result.responses(signs="a: y1>0, y2>0@0-2, y2>0@2-4, y2<0@3", tries=200)


def test_a_failed_sign_search_keeps_the_fit(tmp_path, monkeypatch):
    leave_out_figures(monkeypatch)
    with pytest.warns(macrozoo.DataWarning, match=r"binds most.*The fit is kept"):
        macrozoo.fit("bvar", PANEL, options={"signs": "a: y1>0, y1<0", "tries": 5}, out=tmp_path, **SHORT)
    kept = macrozoo.load(tmp_path)
    assert kept.finding.startswith("The sign search failed") and "response" not in kept.posterior
    assert {"sign_search.csv", "forecast_table.csv"} < {path.name for path in tmp_path.glob("tables/*")}
    assert (kept.responses(signs="a: y1>0")[:, :, 0, 0] > 0).all()
    with pytest.raises(InputError, match="The sign search failed"):
        kept.responses()
    with pytest.raises(InputError, match="does not apply"):
        kept.figure("responses")


def test_draws_without_a_rotation_are_reported_and_passed_over(result):
    signs = SIGNS.replace(", y1=0", "")
    with pytest.warns(DataWarning, match="found no rotation in 1 tries"):
        impact = result.responses(signs=signs, tries=1).sel(horizon=0, shock="tight")
    assert (np.sign(impact.sel(series=["y2", "y3"])) == [-1, 1]).all()


def test_an_instrument_finds_its_shock_from_a_series_a_file_or_the_data(result, surprise, tmp_path):
    impact = result.responses(instrument=surprise, shock="y2").sel(horizon=0, shock="y2")
    gap = impact.mean(("chain", "draw")) - np.linalg.cholesky(TRUTH["covariance"].values)[:, 1]
    assert (np.abs(gap) < 4 * impact.std(("chain", "draw"))).all()
    assert np.corrcoef(result.shocks(instrument=surprise, shock="y2")[0, 0, 8:, 0], surprise)[0, 1] > 0.85
    strength = result.first_stage(instrument=surprise, shock="y2")
    assert strength["dates"] == 110 and strength["F"] > 100
    FRAME.join(surprise).to_csv(tmp_path / "all.csv")
    assert np.allclose(result.first_stage(instrument=f"{tmp_path / 'all.csv'}:news", shock="y2"), strength)
    options = {"lags": 2, "instrument": "news", "shock": "y2"}
    fitted = macrozoo.fit("bvar", tmp_path / "all.csv", options=options, **SHORT)
    assert list(fitted.posterior["series"].values) == PANEL.series
    assert fitted.table("first_stage")["F"].item() == pytest.approx(strength["F"], rel=1e-3)
    assert (fitted.responses(identification="recursive").sel(horizon=0, series="y1") == 0).all()


def test_the_first_stage_takes_a_seed_as_the_responses_do(result, surprise):
    settings = {"instrument": surprise, "shock": "y2"}
    assert result.table("first_stage", seed=1, **settings).equals(result.table("first_stage", **settings))


def test_a_weak_instrument_is_flagged(result, surprise):
    with pytest.warns(DataWarning, match="weak instrument for y1"):
        result.responses(instrument=surprise, shock="y1")


def test_conditions_hold_however_they_are_written(result, tmp_path):
    dated = pd.DataFrame({"y2": [1.0, np.nan, 3.0]}, pd.period_range("2020Q1", periods=3, freq="Q"))
    dated.to_csv(tmp_path / "path.csv", index_label="date")
    text = result.forecast(2, "y2=1,,3")
    assert list(text["date"].values) == ["2020Q1", "2020Q2", "2020Q3"]
    assert (text["path"].sel(series="y2")[..., ::2] == [1, 3]).all()
    for given in (dated, tmp_path / "path.csv", {"y2": [1, None, 3]}, {"y2": {"2020Q3": 3, "2020-01": 1}}):
        assert result.forecast(2, given).equals(text)


def test_forecasts_carry_the_outliers_scale_forward():
    panel = macrozoo.simulate("bvar", options={"outliers": "covid"}, series=2)[0].select(end="2020Q2")
    options = {"outliers": "covid", "fix": "s2=5,rho=0.5"}
    result = macrozoo.fit("bvar", panel, options=options, **SHORT)
    assert np.allclose(result.forecast(1)["covariance"][:, :, 0], 25 * result["covariance"])


def test_a_monthly_factor_joins_a_quarterly_var(tmp_path):
    months = pd.period_range("1995-01", "2019-12", freq="M")
    draws = np.random.default_rng(0).standard_normal((2, 3, len(months))).cumsum(-1)
    path = xr.DataArray(draws, {"date": months.astype(str)}, ("chain", "draw", "date"), "global_factor")
    xr.DataTree.from_dict({"posterior": path.to_dataset()}).to_netcdf(
        tmp_path / "posterior.nc", engine="h5netcdf"
    )
    for given in (tmp_path, f"{tmp_path}:global_factor", path, pd.Series(draws.mean((0, 1)), months)):
        with pytest.warns(DataWarning, match="uses 1995Q1 to 2019Q4"):
            problem = pose("bvar", PANEL, {"factor": given})
        assert problem.data.y[:, -1] == pytest.approx(draws.mean((0, 1)).reshape(-1, 3).mean(1))
        assert catalogue.find("bvar").resolve_options(problem.options) == problem.options
    with pytest.raises(InputError, match="Available: global_factor"):
        pose("bvar", PANEL, {"factor": f"{tmp_path}:regional"})


def test_a_factor_leaves_the_other_series_their_units_and_takes_none():
    levels = PANEL.with_values(np.exp(PANEL.values / 100)).transform("log,percent")
    factor = pd.Series(np.random.default_rng(0).standard_normal(len(FRAME)).cumsum(), FRAME.index, name="f")
    fitted = macrozoo.fit("bvar", levels, sampler="mode", draws=10, options={"lags": 2, "factor": factor})
    assert " percent " in fitted.finding
    titles = [axes.get_title("left") for axes in fitted.figure("responses", shock="y1").axes]
    assert titles == ["y1, percent", "y2, percent", "y3, percent", "f"]
    assert list(fitted.forecast(horizon=2, units="levels")["series"].values) == [*PANEL.series, "f"]
    chart = fitted.figure("fan_chart", horizon=2)
    assert [axes.get_title("left") for axes in chart.axes][-2:] == ["y3, 100 times the log", "f"]


def test_the_command_line_reports_signs_and_conditions(tmp_path):
    FRAME.to_csv(tmp_path / "data.csv")
    command = ["fit", "bvar", str(tmp_path / "data.csv"), "--out", str(tmp_path / "run")]
    command += ["--set", f"signs={SIGNS}", "--set", "impact=100bp", "--set", "conditions=y1=0,0"]
    assert main(command + [f"--{name}={value}" for name, value in SHORT.items()]) == 0
    summary = pd.read_csv(tmp_path / "run/summary.csv", index_col="name")
    assert list(summary.index[:3]) == ["lambda", "soc", "sur"]
    assert summary.loc["response[0, y3, tight]", "mean"] == pytest.approx(1)
    assert len(pd.read_csv(tmp_path / "run/tables/sign_search.csv")) == 4
    forecasts = pd.read_csv(tmp_path / "run/tables/forecast_table.csv", index_col=[0, 1, 2])
    assert (forecasts.loc["conditional", "y1", "2020Q2"] == 0).all()
    loaded = macrozoo.load(tmp_path / "run")
    assert np.allclose(loaded.responses(horizon=3), loaded["response"][:, :, :4])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lags": 60}, "Too few dates"),
        ({"shock": "rate"}, "Unknown shock 'rate'"),
        ({"white_noise": "y9"}, "white_noise 'y9'"),
        ({"fix": "rho=0.5"}, "Unknown hyperparameter"),
        ({"fix": "lambda=0"}, "lambda must lie between"),
        ({"fix": "0.2"}, "write lambda=0.2"),
        ({"outliers": "yes"}, "takes none, covid or a date"),
        ({"outliers": "1991Q1"}, "needs 13 dates before"),
        ({"identification": "sign"}, "needs option signs"),
        ({"signs": "y1>0"}, "cannot read 'y1>0'"),
        ({"signs": "a: y1=0"}, "needs a sign"),
        ({"signs": "a: y1>0, y2=0@0-2"}, "room for 2"),
        ({"signs": "a: y1>0@3-1"}, "backwards"),
        ({"signs": "absent.csv"}, "cannot read absent.csv"),
        ({"signs": "a: y1>0, y2=0", "impact": "y2=1"}, "cannot move y2"),
        ({"shock": "y3", "impact": "y1=1"}, "cannot move y1"),
        ({"impact": "big"}, "must be a number"),
        ({"instrument": "y3"}, "Name the one variable"),
        ({"instrument": "absent.csv"}, "absent.csv"),
        ({"instrument": pd.Series([1.0, 2], ["1950Q1", "1950Q2"])}, "no value in the sample"),
        ({"conditions": "y1"}, "gives y1 no value"),
        ({"conditions": {"y1": {"2019Q4": 1}}}, "from 2020Q1 on"),
        ({"factor": "nowhere"}, "no finished run"),
        (
            {"factor": pd.Series([1.0, 2, 4], pd.period_range("2000", periods=3, freq="Y"))},
            "annual data into",
        ),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        pose("bvar", PANEL, options)


def test_unsuitable_data_are_named():
    with pytest.raises(InputError, match="y2 at 1992Q3"):
        pose("bvar", with_gaps(PANEL, [(10, 1)]))
    with pytest.raises(InputError, match="trend is predicted exactly"):
        pose("bvar", macrozoo.Panel.from_frame(FRAME.assign(trend=np.arange(120.0))))
    with pytest.warns(DataWarning, match='"outliers": "covid"'):
        pose("bvar", catalogue.ZOO["bvar"].preparation.example.load())
    with pytest.warns(DataWarning, match="little persistence"):
        pose("bvar", PANEL.transform("diff,diff"))
    with pytest.raises(InputError, match="set of responses"):
        macrozoo.fit("bvar", PANEL, sampler="mode", options={"signs": SIGNS})


def test_unlogged_levels_are_noticed_and_the_finding_is_about_the_policy_rate():
    levels = macrozoo.example("fred").select(variables="FEDFUNDS,GDPC1,CPIAUCSL", end="2019")
    with pytest.warns(macrozoo.DataWarning, match="three times their first value: GDPC1"):
        macrozoo.fit("bvar", levels, sampler="mode", draws=20)
    result = macrozoo.fit("bvar", levels, transform="GDPC1,CPIAUCSL=log,percent", sampler="mode", draws=20)
    assert result.finding.startswith("After the FEDFUNDS shock") and not result.notes
    assert result.panel.transforms == ("GDPC1,CPIAUCSL=log,percent",)
