"""Forecasts against the simulators' exact moments, and scores against closed forms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from macrozoo.analysis.forecasts import autoregression, tables
from macrozoo.analysis.forecasts.mixture import Mixture, joint_densities, score, shares
from macrozoo.zoo import catalogue
from tests.helpers import small_problem

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")
AHEAD = 3
RAGGED = [(slice(0, 3), 1), (slice(-2, None), 2), (slice(6, 9), 4)]


def moments(model, problem, draw, copies=1):
    draws = {name: np.repeat(np.asarray(value)[None], copies, axis=0) for name, value in draw.items()}
    return catalogue.ZOO[model].forecasts.moments(problem, draws, AHEAD, np.random.default_rng(0))


def prior_draw(model, problem):
    return catalogue.ZOO[model].simulator.draw_prior(problem, np.random.default_rng(1))


class OneShock:
    """In place of a generator: zeros, with a one at the position `at` of all that it hands out."""

    def __init__(self, at):
        self.at, self.used = at, 0

    def standard_normal(self, shape):
        first, self.used = self.used, self.used + np.prod(shape)
        return (np.arange(first, self.used) == self.at).reshape(shape) * 1.0


def exact(simulate, y):
    """Moments of the last rows of a linear simulator, given that its first are y where that is not NaN."""
    none = OneShock(-1)
    mean = simulate(none).ravel()
    root = np.array([simulate(OneShock(i)).ravel() - mean for i in range(none.used)])
    covariance, seen, later = root.T @ root, np.flatnonzero(~np.isnan(y)), slice(y.size, None)
    gain = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen, later]).T
    mean = (mean[later] + gain @ (y.ravel()[seen] - mean[seen])).reshape(AHEAD, -1)
    spread = covariance[later, later] - gain @ covariance[seen, later]
    return mean, np.einsum("hihj->hij", spread.reshape(2 * mean.shape))


def without_volatility_shocks(draw):
    """The draw, and the same with its log variances carried on to the dates ahead."""
    longer = {}
    for prefix in [name.removesuffix("log_vol") for name in draw if name.endswith("log_vol")]:
        draw = draw | {f"{prefix}sigma": 0 * draw[f"{prefix}sigma"]}
        path, mu = draw[f"{prefix}log_vol"], draw.get(f"{prefix}mu", 0)
        ahead = [mu + draw[f"{prefix}phi"] ** k * (path[-1] - mu) for k in range(1, AHEAD + 1)]
        longer[f"{prefix}log_vol"] = np.concatenate([path, ahead])
    return draw, draw | longer


def assert_same(found, mean, covariance):
    assert found.mean[0] == pytest.approx(mean, rel=1e-6, abs=1e-9)
    assert found.variance[0] == pytest.approx(np.einsum("hii->hi", covariance), rel=1e-6)
    assert found.covariance[0] == pytest.approx(covariance, rel=1e-6, abs=1e-9)


def test_world_country_forecasts_need_no_factors_and_are_in_the_units_of_the_data():
    from macrozoo.zoo.world_country_sv.simulator import _factors, _series

    model, groups = "world-country-sv", ("world", "country")
    priors = {f"{g}_scale": "InverseGamma(3, 2)" for g in groups}
    problem = small_problem(model, {"idio_lags": 2}, priors, RAGGED, dates=26, series=12)
    data, values = problem.data, problem.panel.values
    draw, longer = without_volatility_shocks(prior_draw(model, problem))

    def simulate(rng):
        paths = {f"{g}_factors": _factors(longer, g, data.group(g).factors, rng) for g in groups}
        initial = np.pad(data.spans.initial, ((0, AHEAD), (0, 0)))
        return _series(longer | paths, data.country_of, initial, rng)

    mean, covariance = exact(simulate, data.y)
    seen = ~np.isnan(values)
    unit, centre = np.array([np.polyfit(data.y[s, j], values[s, j], 1) for j, s in enumerate(seen.T)]).T
    found = moments(model, problem, {name: value for name, value in draw.items() if "factors" not in name})
    assert_same(found, centre + unit * mean, np.outer(unit, unit) * covariance)


@pytest.mark.parametrize("volatility", ["none", "both"])
def test_block_factor_forecasts_are_of_returns(volatility):
    from macrozoo.zoo.block_dfm.forecast import target
    from macrozoo.zoo.block_dfm.simulator import _factors, _returns

    problem = small_problem("block-dfm", {"volatility": volatility}, None, RAGGED, dates=22, series=9)
    y, layout = problem.data.y, problem.data.layout
    draw, longer = without_volatility_shocks(prior_draw("block-dfm", problem))
    lags = list(draw["factor_ar"][layout.ar_mask].reshape(-1, 1, 1, 1))
    log_vol = longer.get("factor_log_vol", np.zeros((len(y) + AHEAD, len(lags))))
    mean, covariance = exact(
        lambda rng: _returns(
            layout, longer | _factors(layout, lags, log_vol, rng), np.isnan(y).argmin(0), rng
        ),
        y,
    )
    returns = np.diff(np.log(problem.panel.values), axis=0, prepend=np.nan)
    np.testing.assert_allclose(target(problem, problem.panel).values, returns)
    centre, unit = np.nanmean(returns, axis=0), np.nanstd(returns, axis=0, ddof=1)
    found = moments("block-dfm", problem, draw | {"factor_mix": np.eye(layout.size)})
    assert_same(found, centre + unit * mean, np.outer(unit, unit) * covariance)


@pytest.mark.parametrize("lags", [0, 2])
def test_growth_volatility_forecasts_match_the_country_equations(lags):
    from macrozoo.zoo.growth_volatility.example import draw_shocks
    from macrozoo.zoo.growth_volatility.system import identified

    problem = small_problem("growth-volatility", {"lags": lags}, dates=30, series=8)
    design, z, draw = problem.data.design, problem.data.z, prior_draw("growth-volatility", problem)
    coefficients, loadings = design.in_data_units(draw["beta"])
    ahead = replace(design, rows=len(z) + np.arange(AHEAD), used=np.ones((4, AHEAD), bool))

    def simulate(rng):
        factors, sd = rng.standard_normal((AHEAD, loadings.shape[-1])), draw["sigma"] * design.scale[:-1]
        shocks = draw_shocks(factors, loadings, sd, draw["rho"], rng)
        return ahead.generate(np.pad(z, ((0, AHEAD), (0, 0), (0, 0))), coefficients, shocks)[-AHEAD:]

    named = identified(design, {name: value[None] for name, value in draw.items()})
    found = moments("growth-volatility", problem, draw | {name: value[0] for name, value in named.items()})
    assert_same(found, *exact(simulate, np.zeros(0)))


def test_var_forecasts_carry_on_the_outliers_scale():
    from macrozoo.zoo.bvar.simulator import _run

    problem = small_problem("bvar", {"lags": 2, "outliers": "2024Q4"}, dates=30, series=2)
    draw = prior_draw("bvar", problem) | {"s0": 2.0, "s1": 9.0, "s2": 4.0, "rho": 0.5}
    scale = np.array([1, 1, 9, 4, 2.5])
    expected = exact(lambda rng: _run(draw, problem.data.y[-2:], scale, rng)[2:], np.zeros(0))
    assert_same(moments("bvar", problem, draw), *expected)


def test_forecasts_of_the_var_with_volatility_follow_each_dates_covariance():
    from macrozoo.inference.simulation.dynamics import run_var
    from macrozoo.inference.simulation.volatility import draw_factor_shocks

    problem = small_problem("bvar-sv", {"lags": 2, "factors": 2}, None, [(-1, 1)], dates=30, series=3)
    draw, longer = without_volatility_shocks(prior_draw("bvar-sv", problem) | {"y_missing": np.array([0.7])})
    ybar, last = problem.data.ybar, np.nan_to_num(problem.y[-2:], nan=0.7)

    def simulate(rng):
        pushes = draw["drift"] + draw_factor_shocks(longer, rng)[-AHEAD:]
        return ybar + run_var(draw["coefficients"], np.vstack([last - ybar, pushes]))[2:]

    assert_same(moments("bvar-sv", problem, draw), *exact(simulate, np.zeros(0)))


@pytest.mark.parametrize("process", ["ar1", "random-walk"])
@pytest.mark.parametrize(("model", "series"), [("sv", 1), ("factor-sv", 3)])
def test_variances_match_the_lognormal_mean(model, series, process):
    problem = small_problem(model, {"process": process}, {"mu": "Normal(0, 1)"}, dates=20, series=series)
    draw = prior_draw(model, problem)
    draw |= {name: 0 * value + 0.4 for name, value in draw.items() if name.endswith("sigma")}

    def expected(prefix):
        mu, phi, k = draw.get(f"{prefix}mu", 0), draw.get(f"{prefix}phi", 1.0), np.arange(AHEAD)[:, None]
        centre = mu + phi ** (k + 1) * (draw[f"{prefix}log_vol"][-1] - mu)
        return np.exp(centre + 0.4**2 * np.cumsum(phi ** (2 * k), axis=0) / 2)

    variance = expected("") + (expected("factor_") @ draw["loadings"].T ** 2 if series > 1 else 0)
    found = moments(model, problem, draw, 10_000)
    assert not found.mean.any()
    assert (np.abs(found.variance.mean(0) - variance) < 4 * stats.sem(found.variance)).all()
    if series > 1:
        cross, both = found.covariance[..., 0, 2], draw["loadings"][0] * draw["loadings"][2]
        assert (np.abs(cross.mean(0) - expected("factor_") @ both) < 4 * stats.sem(cross)).all()


def test_joint_scores_match_a_mixture_of_multivariate_normals_and_skip_what_is_unknown():
    rng, groups = np.random.default_rng(0), ["a", "b", "a", "b", "c"]
    mean, roots, actual = (rng.standard_normal(shape) for shape in ((7, 2, 5), (7, 2, 5, 9), (2, 5)))
    actual[1, 3:] = np.nan
    mixture = Mixture.of(mean, roots @ roots.mT)
    found = shares(joint_densities(mixture, actual, groups), actual, groups)
    assert (np.isnan(found) == np.isnan(actual)).all()
    for step, own in ((0, [0, 2]), (0, [1, 3]), (0, [4]), (1, [0, 2]), (1, [1])):
        parts = zip(mean[:, step, own], roots[:, step, own], strict=True)
        density = np.mean([stats.multivariate_normal.pdf(actual[step, own], m, r @ r.T) for m, r in parts])
        assert found[step, own].sum() == pytest.approx(np.log(density))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.floats(-40, 40), st.floats(0, 2))
def test_scores_of_a_mixture_match_closed_forms(seed, actual, tails):
    rng = np.random.default_rng(seed)
    mean, sd = 0.5 * rng.standard_normal(60), np.exp(tails * rng.standard_normal(60))
    found = score(Mixture(mean[:, None, None], sd[:, None, None] ** 2), np.array([[actual]]))

    def distance(m, s):  # the mean of |N(m, s^2)|
        return (m * (2 * stats.norm.cdf(m / s) - 1) + 2 * s * stats.norm.pdf(m / s)).mean()

    crps = distance(actual - mean, sd) - distance(mean[:, None] - mean, np.hypot(sd[:, None], sd)) / 2
    assert found["crps"].item() == pytest.approx(crps, rel=1e-3)
    assert np.exp(found["log_score"].item()) == pytest.approx(stats.norm.pdf(actual, mean, sd).mean())
    assert found["pit"].item() == pytest.approx(stats.norm.cdf(actual, mean, sd).mean())


@pytest.mark.parametrize("late", [0, 2])
def test_the_plain_forecast_matches_statsmodels(late):
    from statsmodels.tsa.ar_model import AutoReg

    y = np.random.default_rng(0).standard_normal(60).cumsum()
    peer = AutoReg(y, 1).fit().get_prediction(60, 59 + late + AHEAD)
    found = autoregression.moments(np.r_[y, [np.nan] * late][:, None], AHEAD)
    assert found.mean.ravel() == pytest.approx(peer.predicted_mean[late:])
    assert found.variance.ravel() == pytest.approx(peer.var_pred_mean[late:] * 59 / 57)


def test_the_standard_error_matches_statsmodels():
    from statsmodels.api import OLS

    gains = pd.Series(np.random.default_rng(0).standard_normal(40)).rolling(3).sum().dropna().to_numpy()
    peer = OLS(gains, np.ones(len(gains))).fit(cov_type="HAC", cov_kwds={"maxlags": 3})
    assert tables.standard_error(gains, 3) == pytest.approx(len(gains) * peer.bse[0])
