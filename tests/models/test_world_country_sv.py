import jax
import numpy as np
import pytest

import macrozoo
from macrozoo import InputError
from macrozoo.zoo import catalogue
from macrozoo.zoo.world_country_sv import gibbs, simulator
from macrozoo.zoo.world_country_sv.outputs import rolling_volatility, variances
from tests.helpers import geweke_excess, nuts_target, pose, small_problem, with_gaps

NAME = "world-country-sv"
pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")

# Data drawn from the prior must stay within float64, so its heaviest tails are trimmed.
TAME = {f"{group}_scale": "InverseGamma(3, 2)" for group in ("world", "country")} | {
    f"{group}_phi": "Beta(10, 3)" for group in ("world", "country", "idio")
}
SWAPPED = {"world_scale": "Gamma(3, 2)", "idio_mu": "Laplace(0, 1)", "idio_sigma": "HalfNormal(0.5)"}
CASES = {
    "default": ({}, TAME, 12),
    "two factors": ({"world_factors": 2, "country_factors": 2, "idio_lags": 2}, TAME, 20),
    "paper's anchors": ({"anchors": "first", "lags": 1, "idio_lags": 2}, TAME | SWAPPED, 12),
    "anchored systems": ({"anchors": "first", "world_factors": 2, "country_factors": 2}, TAME, 20),
    "fat tails": ({"errors": "t", "country_factors": 2, "lags": 1}, TAME, 16),
    "horseshoe": ({"country_factors": 2, "lags": 1}, TAME | {"loadings": "Horseshoe(0.3)"}, 16),
}
GAPS = [(slice(0, 3), 1), (slice(-2, None), 2), (slice(6, 9), 4), (1, 5), (10, 5)]


def problem_for(case):
    options, priors, series = CASES[case]
    return small_problem(NAME, options, priors, GAPS, dates=26, series=series)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("replications", [100, pytest.param(2000, marks=pytest.mark.validate)])
def test_geweke(case, replications):
    assert geweke_excess(NAME, problem_for(case), replications, steps=25).empty


def test_geweke_catches_shocks_in_the_wrong_units(monkeypatch):
    right = gibbs.update_dynamics
    monkeypatch.setattr(gibbs, "update_dynamics", lambda *args: 1.3 * right(*args))
    assert not geweke_excess(NAME, problem_for("default"), 100, steps=25).empty


def dense_log_density(problem, values, x):
    """log p(x, world factors | parameters) up to a constant, from full covariance matrices."""
    data, dates, order = problem.data, len(x), problem.options["lags"]

    def moments(group, at):
        lags, impact, scale, intercept = (
            values[f"{group}_{n}"][at] for n in ("lags", "impact", "scale", "intercept")
        )
        later, inverse = np.arange(dates) >= order, np.linalg.inv(impact)
        filter_ = np.eye(dates * len(scale)) - sum(
            np.kron(later[:, None] * np.eye(dates, k=-j - 1), lags[j]) for j in range(order)
        )
        noise = np.kron(
            np.diag(later * np.exp(values[f"{group}_log_vol"].T[at])), inverse * scale @ inverse.T
        )
        noise += np.kron(np.diag(~later), np.eye(len(scale)))
        shift, solve = (
            np.where(later[:, None], intercept, data.group(group).factors[at].T),
            np.linalg.inv(filter_),
        )
        return solve @ shift.ravel(), solve @ noise @ solve.T

    def normal(value, mean, covariance):
        gap = value - mean
        return -0.5 * (gap @ np.linalg.solve(covariance, gap) + np.linalg.slogdet(covariance)[1])

    world, count = values["world_factors"], problem.options["world_factors"]
    total = normal(world.T.ravel(), *moments("world", ()))
    for c in range(len(problem.panel.countries)):
        members = np.flatnonzero(data.country_of == c)
        design = np.vstack([np.kron(np.eye(dates), values["loadings"][i, count:]) for i in members])
        mean, covariance = moments("country", c)
        covariance = design @ covariance @ design.T
        for n, i in enumerate(members):
            regular = data.spans.regular[:, i]
            past = sum(rho * np.eye(dates, k=-j - 1) for j, rho in enumerate(values["idio_lags"][i]))
            solve, block = (
                np.linalg.inv(np.eye(dates) - regular[:, None] * past),
                slice(n * dates, (n + 1) * dates),
            )
            covariance[block, block] += (
                solve * np.where(regular, np.exp(values["idio_log_vol"][:, i]), 1) @ solve.T
            )
        rest = (x.T[members] - values["loadings"][members, :count] @ world).ravel()
        seen = ~np.isnan(rest)
        total += normal(rest[seen], (design @ mean)[seen], covariance[np.ix_(seen, seen)])
    return total - 0.5 * (data.rounding * data.spans.regular * np.exp(-values["idio_log_vol"])).sum()


def test_the_declared_likelihood_matches_dense_linear_algebra():
    options, _, series = CASES["two factors"]
    problem = small_problem(NAME, options, gaps=GAPS[:2], dates=22, series=series + 1)

    def evaluate(x):
        point = target.point(x)[0]
        world = point.law("world_F").log_prob(point["world_F"]).sum()
        values = point.outputs() | {"world_factors": point["world_F"].T}
        return world + target.integral.log_likelihood(point), values

    with jax.enable_x64(True):
        target = nuts_target(NAME, problem)
        noise = np.random.default_rng(0).standard_normal((3, target.size))
        points = [jax.device_get(jax.jit(evaluate)(x)) for x in noise]
    gaps = [declared - dense_log_density(problem, values, problem.data.y) for declared, values in points]
    assert np.ptp([declared for declared, _ in points]) > 1
    assert np.ptp(gaps) < 1e-6


def test_variances_are_those_of_a_long_simulation_at_constant_volatility():
    options = {"world_factors": 2, "country_factors": 2, "idio_lags": 1, "lags": 2, "anchors": "auto"}
    rng, dates = np.random.default_rng(0), 20_000
    _, truth = simulator.simulate(options, rng, dates=30, series=20)
    index = np.arange(20) // 5
    for group, level in (("world", 0.5), ("country", -1.0), ("idio", 0.2)):
        truth[f"{group}_log_vol"] = np.full((dates, *truth[f"{group}_mu"].shape), level)
    for group in ("world", "country"):
        truth[f"{group}_factors"] = simulator._factors(
            truth, group, np.zeros((*truth[f"{group}_scale"].shape, dates)), rng
        )
    x = simulator.redraw_series(truth, index, rng)
    parts = variances({name: value[None] for name, value in truth.items()}, index)
    assert x.var(0) == pytest.approx(sum(parts)[0, 0], rel=4 * np.sqrt(2 * 4.6 / dates))  # 4.6 for rho = 0.8


@pytest.fixture(scope="module")
def result():
    panel = with_gaps(macrozoo.simulate(NAME, dates=80, series=16)[0], GAPS)
    with pytest.warns(UserWarning, match="NOT CONVERGED"):
        return macrozoo.fit(NAME, panel, options={"anchors": "x2,x3"}, draws=20, warmup=20, thin=2, workers=1)


def test_shares_sum_to_one_on_every_date_missing_or_not(result):
    total = result["world_share"] + result["country_share"] + result["idiosyncratic_share"]
    assert total.shape[2:] == (80, 16) and np.allclose(total, 1, atol=1e-6)
    assert np.allclose(result.share_changes("1980Q1").sum("source"), 0, atol=1e-6)


def test_named_anchors_load_on_one_factor_and_the_report_says_so(result):
    assert (result["world_share"].sel(series="C3:x2") == 0).all()
    assert (result["country_share"].sel(series="C3:x3") == 0).all()
    assert (result["loadings"].sel(series="C3:x3", factor="world 1") > 0).all()
    assert "have no world share" in result.notes[-1]


def test_share_changes_compare_the_periods_either_side_of_the_date(result):
    share = result["world_share"].sel(series="C1:x1").values
    change = 100 * np.median(share[..., 40:].mean(-1) - share[..., :40].mean(-1))
    assert result.table("share_changes", date="1980Q1").loc[("x1", "C1"), "world"] == pytest.approx(
        change, abs=1e-4
    )


def test_rolling_volatility_averages_two_year_standard_deviations(result):
    own = result.panel.select(countries="C4").values
    expected = (own[-8:].std(0, ddof=1) / own.std(0)).mean()
    assert rolling_volatility(result.panel)["C4"].iloc[-1] == pytest.approx(expected)


def test_automatic_anchors_do_not_depend_on_the_order_of_the_series():
    options = {"world_factors": 2, "country_factors": 2}
    panel, _ = macrozoo.simulate(NAME, options=options, dates=60, series=20)
    turned = panel.select(panel.countries[::-1], panel.variables[::-1])
    first, second = (pose(NAME, p, options) for p in (panel, turned))
    order = [turned.series.index(name) for name in panel.series]
    assert (first.data.positive == second.data.positive[order]).all()
    assert np.allclose(first.priors["loadings"].args[0], second.priors["loadings"].args[0][order])


def test_no_series_anchors_two_factors():
    example = catalogue.ZOO[NAME].preparation.example.load()
    panel = example.select("DEU,ESP,ITA,JPN", "gdp,consumption,exports,imports")
    positive = pose(NAME, panel, {"world_factors": 4, "country_factors": 2}).data.positive
    assert positive.sum() == 4 + 4 * 2 and positive.sum(1).max() == 1


def test_a_late_country_takes_its_priors_from_the_dates_that_it_has():
    panel, _ = macrozoo.simulate(NAME, dates=200, series=16)
    late, cut = with_gaps(panel, [(slice(120), slice(4))]), panel.select(start=panel.dates[120])
    scales = [pose(NAME, p).priors["country_scale"].args[1][0, 0] for p in (late, cut)]
    assert scales[0] == pytest.approx(scales[1], rel=0.3)


def test_a_series_of_a_lower_frequency_is_refused_by_name():
    panel = with_gaps(macrozoo.simulate(NAME, dates=60, series=16)[0], [(slice(None, None, 2), 5)])
    with pytest.raises(InputError, match="C2:x2: fewer than 8 values follow another"):
        pose(NAME, panel)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"country_factors": 3}, "at least 5 series, but C1 has 4"),
        ({"anchors": "x1"}, "2 different variables"),
        ({"anchors": "x1,gdp"}, "C1 has no variable gdp"),
        ({"break_date": "1970Q1"}, "no dates before"),
        ({"lags": 30}, "dates"),
    ],
)
def test_impossible_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        pose(NAME, macrozoo.simulate(NAME, dates=40, series=16)[0], options)


@pytest.mark.validate
@pytest.mark.parametrize("case", ["default", "two factors"])
def test_samplers_agree_with_gaps_and_ragged_edges(case):
    options, _, series = CASES[case]
    panel = with_gaps(macrozoo.simulate(NAME, options=options, dates=50, series=series + 8)[0], GAPS)
    assert macrozoo.crosscheck(NAME, panel, options=options, workers=1).outcome == "agree"
