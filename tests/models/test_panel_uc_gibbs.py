"""Geweke tests of the panel UC sampler, and its stability check."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from macrozoo.zoo.panel_uc import gibbs_factors, gibbs_steep, layout
from macrozoo.zoo.panel_uc.gibbs import Gibbs
from macrozoo.zoo.panel_uc.gibbs_coefficients import find_errors, is_stable
from tests.helpers import all_but, geweke_excess, small_problem

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")

# Under a plain horseshoe, a log variance drawn from the prior can overflow.
TAME = {"vol_level": "RegularisedHorseshoe(1, 1)", "vol_scale": "RegularisedHorseshoe(0.3, 0.3)"}
SWAPPED = {
    "own": "Normal(0.3, 0.5)",
    "cross": "StudentT(4, 0.1, 0.2)",
    "loadings": "Laplace(0.5, 1)",
    "vol_level": "StudentT(8, -1, 0.5)",
    "vol_scale": "Gamma(4, 12)",
    "inflation_trend_variance": "Exponential(3)",
    "output_trend_variance": "LogNormal(-1, 0.7)",
}
CASES = {
    "puc-fsv": ({}, TAME),
    "uc-fsv": ({"variant": "uc-fsv", "sparse_loadings": True}, TAME),
    "bi-uc-sv": ({"variant": "bi-uc-sv"}, TAME),
    "two factors": (
        {"inflation_factors": 2, "output_factors": 0},
        TAME | {"own": "RegularisedHorseshoe(1, 0.7)", "cross": "RegularisedHorseshoe(0.3, 0.5)"},
    ),
    "swapped": ({"output_factors": 2, "trend_start_variance": 1}, SWAPPED),
    "swapped, constant variances": ({"variant": "bi-uc-sv"}, SWAPPED),
    "swapped, t": ({"errors": "t", "output_factors": 2}, SWAPPED | {"nu": "Exponential(0.4)"}),
    "swapped, constant variances, t": (
        {"variant": "bi-uc-sv", "errors": "t"},
        SWAPPED | {"nu": "Gamma(4, 1)"},
    ),
}
GAPS = [(slice(0, 3), 1), (slice(6, 8), 3), (slice(-2, None), 5), (-1, 0)]


def problem_for(case):
    problem = small_problem("panel-uc", *CASES[case], gaps=GAPS, dates=14, series=6)
    if "swapped" in case or case == "puc-fsv":
        problem.data.floor[:6] = 0.3  # large enough to matter
    return problem


def shocks(values):
    """Steps in units of their own scale, which drift if paths and scales fall out of step."""
    return {
        "trend steps": (np.diff(values["trend"]) ** 2).mean(1) / values["trend_variance"],
        "volatility steps": (np.diff(values["log_vol"], axis=0) ** 2).mean(0) / values["sigma"] ** 2,
        "first volatility": (values["log_vol"][0] - values["mu"]) / values["sigma"],
    }


def excess(problem, replications, steps, sweep=None):
    return geweke_excess("panel-uc", problem, replications, steps, sweep, extra=shocks)


@pytest.mark.parametrize("case", all_but(CASES, "swapped, constant variances, t"))
@pytest.mark.parametrize(
    ("replications", "steps"), [(200, 6), pytest.param(1500, 12, marks=pytest.mark.validate)]
)
def test_geweke(case, replications, steps):
    assert excess(problem_for(case), replications, steps).empty


@pytest.mark.validate
@pytest.mark.parametrize("priors", [TAME, SWAPPED], ids=["horseshoes", "swapped"])
def test_geweke_of_the_visits_with_little_else(priors):
    class Visits(Gibbs):
        def blocks(self):
            return [self.shocks, self.volatilities, self.shrinkage, self.influential_equations]

    options, fat = {"errors": "t", "output_factors": 2}, {"nu": "Exponential(0.4)"}
    problem = small_problem("panel-uc", options, priors | fat, gaps=GAPS, dates=14, series=6)
    problem.data.floor[:6] = 0.3
    assert excess(problem, 2000, 8, Visits(problem)).empty


class StretchAlone(Gibbs):
    def blocks(self):
        return [self.shocks, self.stretch]

    def stretch(self, state, rng):
        volatilities = self.log_variances
        volatilities._stretch(state, volatilities.mixtures["vol_scale"], state["errors"], rng)


@pytest.mark.parametrize("errors", all_but(["normal", "t"], "normal"))
def test_geweke_of_the_stretch_of_the_volatilities_alone(errors):
    problem = small_problem("panel-uc", {"errors": errors}, TAME, dates=14, series=6)
    assert excess(problem, 300, 4, StretchAlone(problem)).empty


def test_the_stretch_leaves_a_path_alone_whose_variance_is_too_small_to_compute_with():
    sweep, rng = StretchAlone(problem_for("uc-fsv")), np.random.default_rng(0)
    state = sweep.start(rng)
    state["log_vol"][:, 0] -= 1000
    before = state["sigma"].copy()
    for block in sweep.blocks() * 5:
        block(state, rng)
    assert np.isclose(state["sigma"], before).tolist() == [True] + [False] * 7


@pytest.mark.parametrize("factor", [0, 1])
def test_a_factors_sign_is_drawn_by_the_joint_density(factor):
    problem = small_problem("panel-uc", {"output_factors": 2}, {"loadings": "Normal(0.2, 1)"}, series=8)
    sweep, rng = Gibbs(problem), np.random.default_rng(0)
    state = sweep.start(rng)
    sweep.shocks(state, rng)
    state["weights"] = 0.01 * rng.uniform(size=state["errors"].shape)  # so weak that both signs are likely
    system, term = sweep._system(state), 2 * sweep.terms.reach + factor
    free = sweep.terms.group[:, term] == layout.GROUPS.index("output_loadings")
    path, densities, signs = system.latent[sweep.terms.variable[4, term]], {}, []
    for _ in range(4000):
        gibbs_factors.draw_sign(system, 4, 8, term, rng)
        errors = find_errors(system.terms, system.coefficients, system.latent)
        of_prior = ((system.coefficients[free, term] - 0.2) ** 2).sum()
        signs.append(path[-1] > 0)
        densities[signs[-1]] = -((system.weights * errors**2).sum() + of_prior) / 2
    expected = special.expit(densities[True] - densities[False])
    assert 0.05 < expected < 0.95 and np.allclose(errors, system.errors)
    assert abs(np.mean(signs) - expected) < 4 * np.sqrt(expected * (1 - expected) / len(signs))


class SteepAlone(Gibbs):
    def blocks(self):
        return [self.shocks, self.volatilities, self.shrinkage, self.steep_equations]


def steep_problem(priors, options):
    """Inflation's trends move so little that most Phillips slopes are steep."""
    still = {"inflation_trend_variance": "InverseGamma(10, 0.001)"}
    return small_problem("panel-uc", options, priors | still, gaps=GAPS, dates=14, series=6)


@pytest.mark.validate
@pytest.mark.parametrize(
    ("priors", "options"), [(SWAPPED, {}), (TAME, {"errors": "t"})], ids=["swapped", "t"]
)
def test_geweke_of_the_steep_equations_with_little_else(priors, options):
    problem = steep_problem(priors, options)
    problem.data.floor[:6] = 0.3
    assert excess(problem, 1500, 4, SteepAlone(problem)).empty


def test_a_steep_equation_integrates_its_trends_out_as_dense_algebra_does():
    sweep, rng = Gibbs(steep_problem(SWAPPED, {})), np.random.default_rng(0)
    state = sweep.start(rng) | {"sweep": np.array(0), "warmup": np.array(0)}
    for block in sweep.blocks() * 3:
        block(state, rng)
    system, trends, i, tied = sweep._system(state), sweep._trends(state), 1, [1, 3, 5]
    dates = system.latent.shape[1]
    marginal = gibbs_steep._Marginal(system, trends, np.zeros(dates), i, tied)

    def dense(equation):
        coefficients, weights = system.coefficients.copy(), system.weights.copy()
        coefficients[i], weights[i, 2:] = equation.coefficients, marginal.weights(equation)[2:]
        step_sd = np.sqrt(np.where(np.arange(dates), trends.variance[tied, None], trends.start))

        def standardised(shifts):
            latent = system.latent.copy()
            latent[tied] += shifts
            shocks = find_errors(system.terms, coefficients, latent) * weights**0.5
            return np.r_[shocks.ravel(), (np.diff(trends.paths[tied] - shifts, prepend=0) / step_sd).ravel()]

        at_zero = standardised(0.0)
        design = np.array([standardised(unit) - at_zero for unit in np.eye(3 * dates).reshape(-1, 3, dates)])
        best, (squares,), *_ = np.linalg.lstsq(design.T, -at_zero)
        log_density = (np.log(weights).sum() - squares - np.linalg.slogdet(design @ design.T)[1]) / 2
        return log_density, best, np.sqrt(np.diag(np.linalg.inv(design @ design.T)))

    rows = system.coefficients[i] + rng.standard_normal((3, system.coefficients.shape[1]))
    equations = [gibbs_steep._Equation(row, rng.standard_normal(dates), None) for row in rows]
    gaps = [marginal.log_density(equation) - dense(equation)[0] for equation in equations]
    assert gaps == pytest.approx([gaps[0]] * 3, abs=1e-6)
    draws = np.array([marginal.draw(equations[0], rng).ravel() for _ in range(2000)])
    _, mean, sd = dense(equations[0])
    assert np.abs((draws.mean(0) - mean) / sd).max() < 4.5 / 2000**0.5


def test_geweke_catches_a_wrong_lag():
    problem = problem_for("puc-fsv")
    sweep = Gibbs(problem)
    sweep.terms.lag[3:, 3:6] = 1
    assert not excess(problem, 200, 6, sweep).empty


@pytest.mark.parametrize("case", all_but(CASES, "swapped, constant variances, t"))
def test_every_block_keeps_the_shocks_and_their_precisions_up_to_date(case):
    problem, rng = problem_for(case), np.random.default_rng(0)
    sweep = Gibbs(problem)
    state = sweep.start(rng) | {"sweep": np.array(0), "warmup": np.array(0)}
    for block in sweep.blocks() * 20:
        block(state, rng)
        fresh = {name: value.copy() for name, value in state.items()}
        sweep.shocks(fresh, rng)
        assert np.allclose(state["errors"], fresh["errors"]), block.__name__
        if "weights" in state:
            variance = np.exp(layout.all_log_variances(state)) + problem.data.floor
            assert np.allclose(state["weights"].T[2:], 1 / variance[2:])


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(1, 5), st.booleans(), st.floats(0.1, 1.0), st.integers(0, 999))
def test_stability_check_agrees_with_eigenvalues(count, full, size, seed):
    reach = count if full else 1
    coefficients = size * np.random.default_rng(seed).standard_normal((2 * count, 2 * reach))
    P, _, Phi, Theta = matrices = np.zeros((4, count, count))
    for (row, term), value in np.ndenumerate(coefficients):
        matrices[2 * (row // count) + term // reach, row % count, (row + term % reach) % count] = value
    for block, matrix in enumerate((P, np.block([[Phi, Theta], [np.eye(count, 2 * count)]]))):
        expected = np.abs(np.linalg.eigvals(matrix)).max() < 1
        assert is_stable(coefficients, reach, block * count, (block + 1) * count) == expected
