"""Joint paths over the ragged edge and the horizon, against dense algebra on the simulators."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import macrozoo
from macrozoo.analysis.forecasts.common import of_var
from macrozoo.analysis.forecasts.systems import Filtered, continued
from macrozoo.data.edge import edge_length
from macrozoo.inference.scores.system import Paths, System
from macrozoo.zoo import catalogue
from macrozoo.zoo.bvar.simulator import _run
from tests.backtest.test_forecasts import AHEAD, OneShock, moments, prior_draw, without_volatility_shocks
from tests.helpers import small_problem

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")
RAGGED = [(slice(0, 3), 1), (slice(-3, None), 2), (-1, 0), (-2, 1)]


class EachShock:
    """In place of a generator: the n-th path gets the n-th shock alone."""

    def standard_normal(self, shape):
        assert shape[0] >= shape[1]
        return np.eye(*shape)


def given_the_data(simulate, y):
    """The mean and covariance of a linear simulator's values from the ragged edge on, given y."""
    none = OneShock(-1)
    mean = simulate(none).ravel()
    root = np.array([simulate(OneShock(i)).ravel() - mean for i in range(none.used)])
    covariance, seen = root.T @ root, np.flatnonzero(~np.isnan(y))
    later = slice((len(y) - edge_length(y)) * y.shape[1], None)
    gain = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen, later]).T
    return mean[later] + gain @ (y.ravel()[seen] - mean[seen]), covariance[later, later] - gain @ covariance[
        seen, later
    ]


def assert_exact(mean, paths, expected):
    deviations = (paths - mean).reshape(len(paths), -1)
    np.testing.assert_allclose(mean.ravel(), expected[0], atol=1e-7)
    np.testing.assert_allclose(deviations.T @ deviations, expected[1], atol=1e-7)


def assert_within_errors(found, expected):
    """Of the means, and of the covariances of the values that are not known."""
    (mean, covariance), values = expected, found.paths[0].reshape(found.paths.shape[1], -1)
    free = np.diag(covariance) > 1e-9
    np.testing.assert_allclose(found.mean[0].ravel()[free], mean[free], atol=1e-8)
    white = np.linalg.solve(np.linalg.cholesky(covariance[np.ix_(free, free)]), (values - mean)[:, free].T)
    assert np.abs(white @ white.T / len(values) - np.eye(free.sum())).max() < 4.5 * np.sqrt(2 / len(values))


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(1, 3), st.integers(1, 3), st.integers(0, 4))
def test_a_var_with_any_edge(seed, size, order, edge):
    rng = np.random.default_rng(seed)
    root, start = rng.standard_normal((size, size + 2)), rng.standard_normal((order, size))
    draw = {
        "intercept": rng.standard_normal(size),
        "coefficients": 0.4 * rng.standard_normal((order, size, size)),
        "covariance": root @ root.T,
    }
    scale = rng.uniform(0.5, 2, order + edge + AHEAD)
    later = np.where(rng.random((edge, size)) < 0.6, rng.standard_normal((edge, size)), np.nan)
    later[:, 0] = np.nan
    mixture = of_var(
        np.vstack([start, later]), *(value[None] for value in draw.values()), scale[None, order:]
    )
    found = mixture.simulate(60, EachShock())

    none = OneShock(-1)
    mean = _run(draw, start, scale, none)[order:].ravel()
    effects = np.array(
        [_run(draw, start, scale, OneShock(i))[order:].ravel() - mean for i in range(none.used)]
    )
    covariance, seen = effects.T @ effects, np.flatnonzero(~np.isnan(later))
    gain = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen]).T
    expected = mean + gain @ (later.ravel()[seen] - mean[seen]), covariance - gain @ covariance[seen]
    assert_exact(found.mean[0], found.paths[0], expected)
    np.testing.assert_allclose(mixture.mean[0], found.mean[0, edge:], atol=1e-9)
    np.testing.assert_allclose(mixture.variance.ravel(), np.diag(expected[1])[edge * size :], atol=1e-7)


def test_a_quarterly_sum_of_monthly_states_without_an_error_of_its_own():
    rng, dates = np.random.default_rng(0), 14
    y = rng.standard_normal((dates, 2))
    y[np.arange(dates) % 3 != 2, 1] = y[-4:, 0] = np.nan
    system = System(1, y, Paths.of({}), lags=2, regimes=3)
    system.regime[:] = np.minimum(np.arange(dates), 2)[:, None]
    system.effects[1:, 0, 1, 0], system.effects[:, 1, 0, 0], system.variance[:, :2] = 0.7, 2.0, (1.0, 0.25)
    for lag in range(3):
        system.effects[lag:, 2, lag, 0] = 1.0

    def simulate(rng):
        shocks, noise = rng.standard_normal((2, dates + AHEAD))
        factor = np.convolve(shocks, 0.7 ** np.arange(len(shocks)))[: len(shocks)]
        return np.c_[2 * factor + 0.5 * noise, np.convolve(factor, np.ones(3))[: len(shocks)]]

    paths = Filtered(continued(system, AHEAD), np.zeros((dates + AHEAD, 0)), AHEAD).paths(60, EachShock())
    assert_exact(paths[0], paths[1:], given_the_data(simulate, y))


@pytest.mark.validate
def test_world_country_paths_and_volatility():
    from macrozoo.zoo.world_country_sv.simulator import _factors, _series

    model, groups = "world-country-sv", ("world", "country")
    priors = {f"{g}_scale": "InverseGamma(3, 2)" for g in groups}
    problem = small_problem(model, {}, priors, RAGGED, dates=24, series=12)
    data, values = problem.data, problem.panel.values
    draw, longer = without_volatility_shocks(prior_draw(model, problem))
    centre, unit = np.nanmean(values, axis=0), np.nanstd(values, axis=0)

    def simulate(rng):
        paths = {f"{g}_factors": _factors(longer, g, data.group(g).factors, rng) for g in groups}
        initial = np.pad(data.spans.initial, ((0, AHEAD), (0, 0)))
        return centre + unit * _series(longer | paths, data.country_of, initial, rng)

    found = moments(model, problem, draw).simulate(300, EachShock())
    assert_exact(found.mean[0], found.paths[0], given_the_data(simulate, centre + unit * data.y))

    def impact_variance(group, *index):
        impact = np.linalg.inv(
            np.tril(draw[f"{group}_impact"][index], -1) + np.eye(len(draw[f"{group}_scale"][index]))
        )
        return (
            impact * draw[f"{group}_scale"][index] * np.exp(longer[f"{group}_log_vol"][-1][index])
        ) @ impact.T

    world, own = np.split(draw["loadings"][0], [problem.options["world_factors"]])
    common = world @ impact_variance("world") @ world + own @ impact_variance("country", 0) @ own
    expected = unit[0] * np.sqrt(common + np.exp(longer["idio_log_vol"][-1, 0]))
    assert found.volatility[0, 0, -1, 0] == pytest.approx(expected)


def test_factor_sv_reads_the_factor_from_the_series_that_are_in():
    problem = small_problem("factor-sv", {}, {"mu": "Normal(0, 1)"}, RAGGED, dates=22, series=4)
    draw, longer = without_volatility_shocks(prior_draw("factor-sv", problem))
    own, common = np.exp(longer["log_vol"] / 2), np.exp(longer["factor_log_vol"] / 2)

    def simulate(rng):
        return (common * rng.standard_normal(common.shape)) @ draw["loadings"].T + own * rng.standard_normal(
            own.shape
        )

    found = moments("factor-sv", problem, draw).simulate(20_000, np.random.default_rng(0))
    expected = given_the_data(simulate, problem.data.y)
    assert_within_errors(found, expected)
    assert found.volatility.ravel() ** 2 == pytest.approx(np.diag(expected[1])[-4 * AHEAD :])


def test_leverage_ties_each_return_to_the_next_volatility_and_tau_stays_out_of_that():
    problem, count = small_problem("sv", {"leverage": True, "errors": "t"}, dates=30), 20_000
    draw = {"mu": 0.3, "phi": 0.5, "sigma": 0.4, "rho": -0.6, "nu": 5.0, "log_vol": np.zeros(30)}
    mixture = moments("sv", problem, draw, count)
    found = mixture.simulate(1, np.random.default_rng(1))
    z = found.paths[:, 0, :, 0] / np.sqrt(mixture.variance[..., 0])
    gap = 2 * np.log(found.volatility[:, 0, :, 0]) - 0.3
    shocks = (gap[:, 1:] - 0.5 * gap[:, :-1]) / 0.4
    expected = np.eye(5)
    expected[[0, 1, 3, 4], [3, 4, 0, 1]] = -0.6
    assert np.abs(np.cov(np.c_[z, shocks].T) - expected).max() < 4.5 * np.sqrt(2 / count)


def test_panel_uc_takes_the_edge_from_each_draw_and_gives_the_volatility_of_one_step():
    problem = small_problem("panel-uc", gaps=[(slice(-3, None), 1), (4, 0)], dates=20, series=6)
    rng, gibbs = np.random.default_rng(0), catalogue.ZOO["panel-uc"].gibbs(problem)
    draw = gibbs.draw(gibbs.start(rng))
    draw |= {"vol_scale": 0 * draw["vol_scale"], "missing_gap": np.array([9.0, 1.0, 2.0, 3.0])}
    mixture = moments("panel-uc", problem, draw)
    found, column = mixture.simulate(2, rng), list(problem.data.columns).index(1)
    assert found.paths[0, 1, :3, column] == pytest.approx(
        np.hstack([draw["trend_inflation"], draw["trend_output"]])[-3:, column] + [1, 2, 3]
    )
    assert found.volatility[0, 0, 0] ** 2 == pytest.approx(mixture.variance[0, 0])


@pytest.mark.validate
def test_the_tails_of_sv_are_those_of_its_mixture():
    with pytest.warns(macrozoo.ConvergenceWarning):
        result = macrozoo.fit(
            "sv", macrozoo.simulate("sv", dates=60)[0], draws=500, warmup=20, thin=1, chains=1, workers=1
        )
    sd = result.forecast(2)["volatility"].values[0, :, -1, 0]
    tails = result.table("forecast_tails", horizon=2).iloc[-1]
    for name, level in {"q01": 0.01, "q025": 0.025, "q975": 0.975, "q99": 0.99}.items():
        assert abs(stats.norm.cdf(tails[name] / sd).mean() - level) < 4 * np.sqrt(
            level * (1 - level) / len(sd)
        )
