"""The filters against dense normal densities, quadrature and brute force."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from macrozoo.inference.scores import particles
from macrozoo.inference.scores.assumed_density import log_densities
from macrozoo.inference.scores.system import Paths, System
from macrozoo.zoo import catalogue
from macrozoo.zoo.block_dfm import simulator as block_dfm
from macrozoo.zoo.panel_uc import layout as panel_uc_layout
from macrozoo.zoo.panel_uc import simulator as panel_uc
from macrozoo.zoo.world_country_sv import simulator as world_country_sv
from tests.helpers import small_problem
from tests.scores import oracles
from tests.scores.oracles import growth_volatility_density

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")
GAPS = [np.s_[:4, 1], np.s_[8:11, 2], np.s_[-3:, 0], np.s_[13, :]]
STILL = 1e-9  # a sigma at which a log variance stays at its level


def scores_of(name):
    return catalogue.ZOO[name].state_space


def prior_draw(name, problem, seed=0):
    return catalogue.ZOO[name].simulator.draw_prior(problem, np.random.default_rng(seed))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 3), st.integers(1, 3), st.integers(0, 2), st.integers(0, 99))
def test_any_linear_system_matches_the_dense_normal(states, series, lags, seed):
    rng, dates, size = np.random.default_rng(seed), 7, states + series
    y = np.where(rng.random((dates, series)) < 0.25, np.nan, rng.standard_normal((dates, series)))
    system = System(states, y, Paths.of({}), lags, regimes=2)
    system.effects[:] = rng.normal(0, 0.4, system.effects.shape) * (rng.random(system.effects.shape) < 0.6)
    system.effects[:, :, 0] = np.tril(system.effects[:, :, 0], -1)
    system.effects[0, :, 1:], system.regime[lags:] = 0, 1
    system.constant[:], system.variance[:] = (
        rng.normal(size=(dates, size)),
        rng.uniform(0.2, 2, (dates, size)),
    )
    links = np.zeros((dates, size, dates, size))
    for t in range(dates):
        for lag in range(min(t, lags) + 1):
            links[t, :, t - lag] = system.effects[int(t >= lags), :, lag]
    solved = np.linalg.inv(np.eye(dates * size) - links.reshape(dates * size, -1))
    mean = (solved @ system.constant.ravel()).reshape(dates, size)
    expected = oracles.dense(mean, solved * system.variance.ravel() @ solved.T, system.values)
    assert log_densities(system) == pytest.approx(expected, abs=1e-9)
    assert oracles.of_simulator(system.simulate, y) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("phi", "sigma", "nu"),
    [
        *((0.95, 0.25, None), (-0.5, 1.2, None), (0.6, 0.06, None), (None, 0.2, None)),
        *((0.95, 0.25, 2.1), (0.6, 0.06, 7.0), (None, 0.2, 60.0), (0.5, 0.8, 3000.0)),
    ],
)
def test_one_volatility_matches_quadrature_through_gaps_zeros_and_an_outlier(phi, sigma, nu):
    problem = small_problem("sv", dates=60)
    y, rounding = problem.data.y.copy(), np.zeros(60)
    y[10:14], y[30], y[40], rounding[40] = np.nan, 6.0, 0.0, 0.01
    draw = {"mu": -1.0, "sigma": sigma} | ({} if phi is None else {"phi": phi}) | ({"nu": nu} if nu else {})
    found = log_densities(scores_of("sv").system(oracles.with_data(problem, y=y, rounding=rounding), draw))
    start = sigma**2 / (1 if phi is None else 1 - phi**2)
    assert found == pytest.approx(
        oracles.sv_by_quadrature(y[:, 0], -1, phi or 1, sigma, start, rounding, nu), abs=1e-3
    )


@pytest.fixture(scope="module")
def three_volatilities():
    problem = small_problem("factor-sv", dates=80, series=2)
    draw = {
        "loadings": np.array([[1.0], [0.7]]),
        "factor_phi": np.array([0.9]),
        "factor_sigma": np.array([0.4]),
    }
    draw |= {"mu": np.array([-1.0, -0.5]), "phi": np.array([0.9, 0.8]), "sigma": np.array([0.3, 0.5])}
    system = scores_of("factor-sv").system(problem, draw)
    return system, oracles.factor_sv_by_quadrature(problem.data.y, draw["loadings"][:, 0], system.paths)


def test_three_volatilities_are_close_to_their_joint_quadrature(three_volatilities):
    system, exact = three_volatilities
    errors = log_densities(system) - exact
    assert abs(errors.sum()) < 0.5 and np.abs(errors).max() < 0.1


def test_the_particle_filter_is_unbiased(three_volatilities):
    (system, exact), rng = three_volatilities, np.random.default_rng(0)
    estimate, error = oracles.log_mean(
        np.array([particles.log_likelihood(system, 100, rng) for _ in range(30)])
    )
    assert abs(estimate - exact.sum()) < 3.5 * error < 0.25


@pytest.mark.parametrize("nu", [np.inf, np.array([4, np.inf, 3, 9])], ids=["normal", "t"])
def test_volatile_states_with_dynamics_match_brute_force(nu):
    """Two factors share a log variance and any tau. The oracle averages dense densities over their prior."""
    rng, dates, count = np.random.default_rng(0), 5, 40_000
    y, loadings = 1.5 * rng.standard_normal((dates, 3)), rng.normal(size=(3, 2))
    system = System(
        2,
        y,
        Paths.of({"mu": np.zeros(4), "phi": np.full(4, 0.8), "sigma": np.full(4, 0.5), "nu": nu}, ""),
        1,
        2,
    )
    system.effects[:, 2:, 0, :2], system.effects[1, :2, 1, :2], system.regime[1:] = (
        loadings,
        0.7 * np.eye(2),
        1,
    )
    system.path[:], system.scale[:] = [0, 0, 1, 2, 3], 1.0
    apart = np.subtract.outer(np.arange(dates), np.arange(dates))
    h = rng.standard_normal((count, 4, dates)) @ np.linalg.cholesky(0.8 ** np.abs(apart) * 0.25 / 0.36).T
    for k, df in enumerate(system.paths.nu):
        if df < np.inf:
            h[:, k] += np.log(stats.invgamma(df / 2, scale=df / 2 - 1).rvs((count, dates), rng))
    decay = np.tril(0.7 ** np.abs(apart))
    covariance = np.kron(decay * np.exp(h[:, :1]) @ decay.T, loadings @ loadings.T)
    np.einsum("nii->ni", covariance)[:] += np.exp(h[:, 1:]).swapaxes(1, 2).reshape(count, -1)
    squares = np.linalg.solve(covariance, y.ravel()) @ y.ravel()
    exact, error = oracles.log_mean(-0.5 * (squares + np.linalg.slogdet(2 * np.pi * covariance)[1]))
    estimate, own = oracles.log_mean(
        np.array([particles.log_likelihood(system, 500, rng) for _ in range(20)])
    )
    assert abs(estimate - exact) < 3.5 * np.hypot(error, own) < 0.1
    assert log_densities(system).sum() == pytest.approx(exact, abs=0.2)


def test_a_state_that_is_unseen_under_a_vague_volatility_does_no_harm():
    """Its mean variance, exp(25), is all in the tail, and would leave no digits once data arrive."""
    rng = np.random.default_rng(0)
    y = np.where(
        np.arange(16)[:, None] < 4, np.nan, rng.standard_normal((16, 1)) + rng.normal(0, 0.5, (16, 3))
    )
    system = System(1, y, Paths.of({"phi": np.array([0.99]), "sigma": np.array([1.0])}, ""), 1, 2)
    system.effects[:, 1:, 0, 0], system.effects[1, 0, 1, 0], system.regime[1:] = 1.0, 0.3, 1
    system.path[0], system.scale[:, 0], system.variance[:, 1:] = 0, 1.0, 0.25
    assert log_densities(system).sum() == pytest.approx(particles.log_likelihood(system, 5000, rng), abs=1.0)


def test_a_series_that_the_factors_explain_almost_exactly_does_no_harm():
    """Its variance, about exp(-25), is beyond what rounding lets the filter revise."""
    problem = small_problem("factor-sv", {"factors": 2}, dates=100, series=6)
    draw = {"loadings": np.random.default_rng(0).normal(size=(6, 2))}
    draw |= {"factor_phi": np.full(2, 0.8), "factor_sigma": np.full(2, 0.5), "phi": np.full(6, 0.9)}
    draw |= {"mu": np.r_[-1.0, -25, -1, -1, -1, -1], "sigma": np.r_[0.3, 1.9, 0.3, 0.3, 0.3, 0.3]}
    system, rng = scores_of("factor-sv").system(problem, draw), np.random.default_rng(1)
    system.values[:, system.series] = system.simulate(rng)
    assert log_densities(system).sum() == pytest.approx(particles.log_likelihood(system, 1000, rng), abs=1.0)


def test_the_var_with_still_volatilities_matches_its_simulator():
    problem = small_problem("bvar-sv", {"lags": 2, "factors": 2}, gaps=GAPS[1:], dates=24, series=3)
    draw = prior_draw("bvar-sv", problem) | {"sigma": np.full(3, STILL), "factor_sigma": np.full(2, STILL)}
    draw |= {"log_vol": np.tile(draw["mu"], (24, 1)), "factor_log_vol": np.zeros((24, 2))}
    simulator = catalogue.ZOO["bvar-sv"].simulator
    expected = oracles.of_simulator(lambda rng: simulator.draw_data(problem, draw, rng), problem.y)
    found = log_densities(scores_of("bvar-sv").system(problem, draw))
    assert found[2:] == pytest.approx(expected[2:], rel=1e-5, abs=1e-5)


def test_factor_sv_with_still_volatilities_is_a_static_normal():
    problem = small_problem("factor-sv", {"factors": 2}, gaps=GAPS, dates=24, series=5)
    draw = prior_draw("factor-sv", problem) | {"sigma": np.full(5, STILL), "factor_sigma": np.full(2, STILL)}
    covariance = draw["loadings"] @ draw["loadings"].T + np.diag(np.exp(draw["mu"]))
    expected = oracles.dense(0.0, np.kron(np.eye(24), covariance), problem.data.y)
    assert log_densities(scores_of("factor-sv").system(problem, draw)) == pytest.approx(
        expected, rel=1e-5, abs=1e-5
    )


@pytest.mark.parametrize(
    "options", [{}, {"world_factors": 2, "country_factors": 2, "lags": 1, "idio_lags": 2}]
)
def test_world_country_sv_matches_its_simulator(options):
    problem = small_problem("world-country-sv", options, gaps=GAPS, dates=22, series=20)
    draw, data = prior_draw("world-country-sv", problem), problem.data
    for group in ("world", "country", "idio"):
        draw[f"{group}_sigma"] = STILL + 0 * draw[f"{group}_sigma"]
        draw[f"{group}_log_vol"][:] = draw[f"{group}_mu"]

    def simulate(rng):
        paths = {
            f"{group}_factors": world_country_sv._factors(draw, group, data.group(group).factors, rng)
            for group in ("world", "country")
        }
        return world_country_sv.draw_data(problem, draw | paths, rng)

    expected = oracles.of_simulator(simulate, data.y)
    expected -= 0.5 * (data.rounding * data.spans.regular * np.exp(-draw["idio_mu"])).sum(1)
    assert log_densities(scores_of("world-country-sv").system(problem, draw)) == pytest.approx(
        expected, abs=1e-5
    )


@pytest.mark.parametrize(
    "options", [{"output_factors": 2}, {"variant": "uc-fsv", "inflation_factors": 0}, {"variant": "bi-uc-sv"}]
)
def test_panel_uc_matches_its_simulator(options):
    priors = {"own": "Normal(0, 0.3)", "cross": "Normal(0, 0.2)", "vol_level": "Normal(0, 1)"}
    problem = small_problem("panel-uc", options, priors, gaps=GAPS, dates=18, series=6)
    scores = scores_of("panel-uc")
    state = scores.draw_prior(problem, np.random.default_rng(0))
    state["log_vol"][:], state["sigma"][:] = state["mu"], STILL
    draw = panel_uc_layout.named_state(problem, state)
    draw |= {f"first_{name}": value[0] for name, value in draw.items() if "log_vol" in name}
    steps = np.vstack([np.full(6, 10.0), np.tile(state["trend_variance"], (17, 1))]) ** 0.5

    def simulate(rng):
        trend = (steps * rng.standard_normal(steps.shape)).cumsum(0).T
        return panel_uc.draw_data(problem, state | {"trend": trend}, rng)

    expected = oracles.of_simulator(simulate, problem.data.y)
    assert log_densities(scores.system(problem, draw)) == pytest.approx(expected, abs=1e-5)
    replicated = oracles.of_simulator(lambda rng: scores.replicate(problem, draw, rng), problem.data.y)
    assert replicated == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("options", [{}, {"global_factors": 2, "lags": 2, "volatility": "both"}])
def test_block_dfm_matches_its_simulator_whatever_the_reported_mix_of_factors(options):
    problem = small_problem("block-dfm", options, gaps=GAPS, dates=24, series=9)
    draw, layout = prior_draw("block-dfm", problem), problem.data.layout
    if options:
        draw["series_log_vol"][:], draw["series_sigma"][:], draw["factor_sigma"][:] = (
            draw["series_mu"],
            STILL,
            STILL,
        )
    matrices = np.swapaxes(layout.full_ar(draw["factor_ar"]).reshape(layout.size, layout.lags, -1), 0, 1)
    lags = [matrices[:, group, group] for group in layout.groups]

    def simulate(rng):
        return block_dfm.draw_data(
            problem, draw | block_dfm._factors(layout, lags, np.zeros((24, 4)), rng), rng
        )

    mix = np.diag(np.linspace(0.7, 1.3, layout.size))
    mix[layout.global_factors :, 0] = 0.2
    reported = {
        "loadings": layout.compact_loadings(layout.full_loadings(draw["loadings"]) @ mix),
        "factor_mix": mix,
    }
    found = log_densities(scores_of("block-dfm").system(problem, draw | reported))
    assert found == pytest.approx(oracles.of_simulator(simulate, problem.data.y), abs=1e-5)


def test_bvar_is_the_normal_density_of_its_residuals():
    problem = small_problem("bvar", {"lags": 2, "outliers": "covid"}, dates=50, series=3)
    draw, y, since = prior_draw("bvar", problem), problem.data.y, problem.data.since
    draw |= {"intercept": np.arange(3.0), "s0": 2.0, "s1": 5.0, "s2": 3.0, "rho": 0.5}
    scale = np.select([since < 0, since == 0, since == 1], [1, 2, 5], 1 + 2 * 0.5 ** np.abs(since - 2.0))
    means = draw["intercept"] + y[1:-1] @ draw["coefficients"][0].T + y[:-2] @ draw["coefficients"][1].T
    expected = [
        stats.multivariate_normal.logpdf(y[t], means[t - 2], scale[t] ** 2 * draw["covariance"])
        for t in range(2, 50)
    ]
    assert log_densities(scores_of("bvar").system(problem, draw)) == pytest.approx([0, 0, *expected])


def test_growth_volatility_matches_its_closed_form():
    problem = small_problem("growth-volatility", gaps=GAPS[:3], dates=40, series=8)
    draw = prior_draw("growth-volatility", problem)
    found = log_densities(scores_of("growth-volatility").system(problem, draw))
    expected = growth_volatility_density(problem, {name: value[None] for name, value in draw.items()})[0]
    assert found[problem.data.design.rows] == pytest.approx(expected)
