"""What the VAR with stochastic volatility reports, where the covariance changes from date to date."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import macrozoo
from macrozoo.analysis.var import history
from macrozoo.analysis.var.narratives import Episodes, Narrative
from macrozoo.errors import DataWarning, InputError
from macrozoo.zoo.var.form import completed
from tests.helpers import pose, wide_panel, with_gaps
from tests.models.test_bvar_sv import clusters

pytestmark = pytest.mark.filterwarnings(
    "ignore::macrozoo.errors.DataWarning", "ignore::macrozoo.errors.ConvergenceWarning"
)
NAME, LAGS = "bvar-sv", 2
SHORT = {"draws": 40, "warmup": 20, "thin": 2, "chains": 2, "workers": 1}
GAPS = [(slice(0, 4), 1), (slice(50, 53), 0), (-1, 2)]
PANEL, TRUTH = macrozoo.simulate(NAME, options={"lags": LAGS}, dates=120, series=3)
SIGNS = "demand: y1>0, y2>0"


@pytest.fixture(scope="module")
def result():
    return macrozoo.fit(NAME, with_gaps(PANEL, GAPS), options={"lags": LAGS}, **SHORT)


def flat(draws):
    return draws.values.reshape(-1, *draws.shape[2:])


def errors_of(result):
    draws = {name: flat(result[name]) for name in ("intercept", "coefficients", "y_missing")}
    return history.residuals(completed(result.panel.values, draws), draws["intercept"], draws["coefficients"])


def test_volatilities_and_missing_values_cover_the_truth(result):
    common = (TRUTH["loadings"] ** 2 * np.exp(TRUTH["factor_log_vol"])).sum("factor")
    true, bands = np.sqrt(np.exp(TRUTH["log_vol"]) + common), result.bands("volatility")
    assert ((bands[0] < true) & (true < bands[4])).mean() > 0.75  # of a nominal 90%
    table, hidden = result.table("missing_values"), PANEL.values[np.isnan(result.panel.values)]
    assert table.index[-1] == (PANEL.dates[-1], "y3") and len(table) == 8
    assert ((table["q05"] < hidden) & (hidden < table["q95"])).sum() >= 6


def test_the_volatility_figure_takes_an_array_of_names(result):
    assert len(result.figure("volatility", series=np.array(["y1", "y3"])).axes) == 2


@pytest.mark.parametrize("date", ["last", "2005Q3"])
def test_responses_and_shares_at_a_date_come_from_its_covariance(result, date):
    draws = result.posterior.sel(date=PANEL.dates[-1] if date == "last" else date)
    loadings = flat(draws["loadings"] * np.exp(draws["factor_log_vol"] / 2))
    expected = loadings @ loadings.mT + np.exp(flat(draws["log_vol"]))[:, None] * np.eye(3)
    assert flat(result.covariance(date)) == pytest.approx(expected)
    impact = np.linalg.cholesky(expected)
    assert flat(result.responses(date=date))[:, 0] == pytest.approx(impact)
    shares = flat(result.variance_decomposition(date=date))[:, 0]
    assert shares == pytest.approx(impact**2 / (impact**2).sum(-1, keepdims=True))
    assert not np.allclose(flat(result.responses())[:, 0], impact, rtol=0.05)


def test_recursive_shocks_follow_each_dates_cholesky_factor(result):
    date = 30
    root = np.linalg.cholesky(flat(result.covariance(PANEL.dates[date])))
    white = np.linalg.solve(root, errors_of(result)[:, date - LAGS, :, None])[..., 0]
    growth = np.einsum("dii->di", root) / np.einsum("dii->di", flat(result["impact"]))
    assert flat(result.shocks().sel(date=PANEL.dates[date])) == pytest.approx(white * growth)


@pytest.mark.parametrize("settings", [{}, {"signs": SIGNS}], ids=["recursive", "signs"])
def test_contributions_sum_to_the_data_and_to_each_draws_missing_values(result, settings):
    total = flat(result.historical_decomposition(draws=True, **settings).sum("part"))
    y = result.panel.values[LAGS:]
    assert total[:, ~np.isnan(y)] == pytest.approx(np.tile(y[~np.isnan(y)], (len(total), 1)))
    assert total[:, -1, 2] == pytest.approx(flat(result["y_missing"])[:, -1])


def test_narratives_hold_in_the_shocks_that_are_shown(result):
    signs = f"{SIGNS}, positive in 2001Q1, negative in 2003Q2; supply: y1>0, y2<0"
    free, held = (
        result.shocks(signs=each, shock="demand").sel(date=["2001Q1", "2003Q2"]) for each in (SIGNS, signs)
    )
    assert (np.sign(flat(held)[..., 0]) == [1, -1]).all()
    assert not (np.sign(flat(free)[..., 0]) == [1, -1]).all()


def test_a_shock_and_its_first_contribution_do_not_depend_on_which_are_shown(result):
    signs = f"{SIGNS}; supply: y1>0, y2<0"
    alone = flat(result.shocks(signs=signs, shock="supply"))[..., 0]
    assert alone == pytest.approx(flat(result.shocks(signs=signs).sel(shock="supply")))
    parts = result.historical_decomposition(signs=signs, shock="supply", draws=True).sel(part="supply")
    impact = flat(result.responses(signs=signs).sel(shock="supply", horizon=0))
    assert flat(parts)[:, 0] == pytest.approx(impact * alone[:, :1])


def test_an_instrument_is_not_set_against_values_that_were_sampled():
    """The rate starts late. Its shock moves output one for one, and the instrument measures that shock."""
    rng = np.random.default_rng(0)
    shock, noise = rng.standard_normal(400), rng.standard_normal((400, 3))
    values = np.c_[shock + 0.3 * noise[:, 0], shock + noise[:, 1], shock + 0.5 * noise[:, 2]]
    values[:280, 0] = np.nan
    options = {"lags": 1, "white_noise": "all", "errors": "t", "instrument": "y3", "shock": "y1", "impact": 1}
    result = macrozoo.fit(NAME, wide_panel(values), options=options, **SHORT)
    low, high = result.bands("response").sel(horizon=0, series="y2", shock="y1")[[0, -1]]
    assert low < 1 < high < 1.4 and result.first_stage()["dates"] == 119
    assert any("280 values of y3 do not enter" in note for note in result.notes)


def test_a_missing_value_silences_no_warning_about_units(result):
    with pytest.warns(DataWarning, match="y3=1000 at 2020Q1 is far from the data"):
        result.forecast(1, {"y3": [1000]})
    with pytest.warns(DataWarning, match="Is it a fraction"):
        fractions = result.panel.with_values(result.panel.values / 1000)
        pose(NAME, fractions, {"shock": "y3", "impact": "100bp"})


def test_a_long_gap_in_a_level_gets_a_warning_and_leaves_its_scale():
    with pytest.warns(DataWarning, match="missing for 20 dates or more in a row: y2"):
        holed = pose(NAME, with_gaps(PANEL, [(slice(25), 1), (slice(30, 90, 2), 0)]))
    assert holed.data.shock_sd == pytest.approx(pose(NAME, PANEL).data.shock_sd, rel=0.3)


def test_a_spread_beside_the_changes_of_its_rates_is_named_and_keeps_a_variance():
    rates = np.random.default_rng(0).standard_normal((101, 3)).cumsum(0)
    panel = wide_panel(np.c_[np.diff(rates, axis=0), rates[1:, 0] - rates[1:, 1]])
    options = {"lags": 1, "white_noise": "y1,y2,y3", "factors": 2}
    with pytest.warns(DataWarning, match="identities, .*: y1, y2, y4\\."):
        result = macrozoo.fit(NAME, panel, options=options, **SHORT | {"thin": 10, "chains": 1})
    assert -20 < result["log_vol"].min() < -10


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.sampled_from(["positive", "largest", "overwhelming", "negligible"]), st.integers(0, 99))
def test_a_covariance_that_only_scales_gives_the_narratives_of_a_constant_one(kind, seed):
    rng, count = np.random.default_rng(seed), 30
    root, scale = np.tril(rng.normal(size=(3, 3))) + 3 * np.eye(3), rng.uniform(0.5, 3, (1, 2))
    covariance, errors = (root @ root.T)[None], rng.normal(size=(1, 2, 3))
    dated = covariance[:, None] * scale[..., None, None] ** 2
    rotations = stats.ortho_group.rvs(3, count, rng)
    responses = np.broadcast_to(rng.normal(size=(2, 3, 3)), (count, 2, 3, 3))
    constant, changing = (
        Episodes.of([Narrative(0, kind, 0, 1, 1)], errors, covariance, scale, lambda rows, each=each: each)
        for each in (None, dated)
    )
    arguments = np.zeros(count, int), responses, rotations, 1
    assert (constant.met(*arguments) == changing.met(*arguments)).all()


def test_a_shock_that_keeps_its_impact_is_uncorrelated_with_the_rest_of_the_error():
    rng = np.random.default_rng(0)
    root, impact = rng.normal(size=(4, 4)), rng.normal(size=(4, 1))
    dated = np.broadcast_to(root @ root.T, (4, 4, 4))
    shocks = history.structural_shocks(root.T, dated, np.broadcast_to(impact, (4, 4, 1)))
    assert shocks.T @ (root.T - shocks @ impact.T) == pytest.approx(np.zeros((1, 4)), abs=1e-9)


def test_conditions_and_scenarios_are_met(result):
    path = PANEL.values[-1, 2] + np.array([0.5, 1.0])
    assert flat(result.forecast(3, {"y3": list(path)})["path"])[:, :2, 2] == pytest.approx(
        np.tile(path, (80, 1))
    )
    driven = result.scenario({"y3": list(path)}, 3, shock="y3")
    assert flat(driven["path"])[:, :2, 2] == pytest.approx(np.tile(path, (80, 1)))
    plain = flat(result.forecast(3)["expected"])
    assert flat(driven["expected"])[:, 0, :2] == pytest.approx(plain[:, 0, :2])  # they are ordered before it


def test_the_finding_names_a_correlation_that_the_factors_miss():
    panel, options = wide_panel(clusters((2, 6))), {"lags": 1, "white_noise": "all"}
    few, enough = (macrozoo.fit(NAME, panel, options=options | {"factors": n}, **SHORT) for n in (1, "auto"))
    assert "use more factors" in few.finding and "use more factors" not in enough.finding
    table = few.table("correlations")
    assert set(table.index[:3]) == {("y1", "y2"), ("y1", "y3"), ("y2", "y3")}
    assert table["found"].iloc[0] == pytest.approx(0.8, abs=0.08) and abs(table["fitted"].iloc[0]) < 0.1


@pytest.mark.parametrize(
    ("panel", "options", "message"),
    [
        (PANEL, {"factors": 3}, "at least 4 series"),
        (PANEL, {"factors": 0}, "Option factors must be auto or"),
        (PANEL, {"factors": "1.5"}, "Option factors must be auto or"),
        (PANEL, {"date": "2040Q1"}, "2040Q1"),
        (with_gaps(PANEL, [(slice(10, None), 1)]), {}, "y2 has 6 values whose 4 lags"),
        (PANEL, {"date": "2008"}, "one date, such as 2008Q1"),
        (with_gaps(wide_panel(PANEL.values), [(np.arange(120) % 3 < 2, 1)]), {}, "quarterly.*: y2"),
    ],
)
def test_bad_input_is_named(panel, options, message):
    with pytest.raises(InputError, match=message):
        pose(NAME, panel, options)
