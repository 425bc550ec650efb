"""The solver against closed forms, dense linear algebra and quadrature."""

from dataclasses import replace
from functools import reduce
from itertools import product

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from macrozoo.dsge import Model, equation_errors, find_steady_state, solve
from macrozoo.dsge.accuracy import normal_cubature
from macrozoo.dsge.tensors import solve_sylvester
from tests.dsge.small_models import claim, growth

quick = settings(max_examples=15, deadline=None, derandomize=True)


@quick
@given(alpha=st.floats(0.1, 0.7), beta=st.floats(0.8, 0.99), rho=st.floats(-0.95, 0.95))
def test_growth_model_has_the_derivatives_of_its_closed_form(alpha, beta, rho):
    solution = solve(growth(alpha, beta, rho, sd=0.1))
    k = solution.model.steady_state["k"]
    for tensor in (solution.g1, solution.g2, solution.g3):
        for index in product(range(3), repeat=tensor.ndim - 1):
            in_k, in_z, in_e = (index.count(i) for i in range(3))
            exact = k ** (1 - in_k) * np.prod(alpha - np.arange(in_k)) * rho**in_z * 0.1**in_e
            assert tensor[1, *index] == pytest.approx(exact, rel=1e-8, abs=1e-9)
    np.testing.assert_allclose(solution.gss, 0, atol=1e-10)
    np.testing.assert_allclose(solution.gzss, 0, atol=1e-9)


def test_growth_model_in_logs_is_solved_exactly():
    solution = solve(growth(logs=["c", "k"]))
    shocks = solution.draw_shocks(50, seed=1)
    path = solution.simulate(shocks)
    exact = np.log(0.33 * 0.96) + path["z"] + 0.33 * path["k"].shift()
    np.testing.assert_allclose(path["k"][1:], exact[1:], atol=1e-12)
    assert equation_errors(solution, shocks).abs().max().max() < 1e-12


def test_risk_terms_match_a_lognormal_price():
    solution = solve(claim(rho=0.8, sd=0.3))
    variance = 1.25 * 0.3**2
    assert solution.stochastic_steady_state()["q"] == pytest.approx(1 + variance / 2)
    np.testing.assert_allclose(solution.gzss[0], variance * np.array([0.8**2, 0.8 * 0.3, 0]), atol=1e-14)
    z = 2 * 0.3 * 0.8 ** np.arange(1, 7)
    expected = z * (1 + variance / 2) + z**2 / 2 + z**3 / 6
    np.testing.assert_allclose(solution.response("a", size=2, horizon=5)["q"], expected)


def curved(lag, now, lead, shock, p):
    return {
        "x": now.x
        - 0.7 * lag.x
        - 0.2 * jnp.sin(lag.x) ** 2
        - 0.3 * shock.a * jnp.exp(lag.x)
        - 0.1 * now.y**2,
        "y": now.y - 0.3 * jnp.expm1(lead.x + lead.y) - 0.2 * jnp.tanh(shock.b) * jnp.cosh(shock.a + 1),
        "w": now.w - 0.5 * lag.w - jnp.expm1(lead.y),
        "v": now.v - jnp.where(now.w > -5, jnp.expm1(now.w + now.x), 0.0),
    }


CURVED = Model(curved, dict.fromkeys("xywv", 0.0), ["a", "b"])


@pytest.mark.parametrize("order", [1, 2, 3])
def test_conditional_variance_equals_quadrature_over_simulated_paths(order):
    solution = solve(CURVED, order)
    history = solution.draw_shocks(4, seed=2).to_numpy()
    points, weights = np.polynomial.hermite_e.hermegauss(4)
    nodes = np.array(list(product(points, repeat=2)))
    weights = np.outer(weights, weights).ravel() / (2 * np.pi)
    after = np.array([solution.simulate(np.vstack([history, node])).iloc[-1] for node in nodes])
    np.testing.assert_allclose(solution.next_period(history, nodes)[-1], after, atol=1e-13)
    variance = weights @ (after - weights @ after) ** 2
    np.testing.assert_allclose(solution.conditional_variance(history).iloc[-1], variance, rtol=1e-10)


def test_truncated_variance_is_what_the_solver_gives_for_a_variable_that_holds_it():
    def equations(lag, now, lead, shock, p):
        moments = {"mean": now.mean - lead.x, "variance": now.variance - (lead.x - now.mean) ** 2}
        return {**CURVED.equations(lag, now, lead, shock, p), **moments}

    steady = {**CURVED.steady_state, "mean": CURVED.steady_state["x"], "variance": 0.0}
    solution = solve(replace(CURVED, equations=equations, steady_state=steady))
    shocks = solution.draw_shocks(20, seed=2)
    truncated = solution.conditional_variance(shocks, ["x"], form="truncated")["x"]
    np.testing.assert_allclose(truncated, solution.simulate(shocks)["variance"], atol=1e-13)
    assert (truncated / solution.conditional_variance(shocks)["x"] - 1).abs().max() > 0.01


def test_a_negative_truncated_variance_has_no_response():
    response = solve(CURVED).volatility_response("a", size=-50, horizon=200, form="truncated")["x"]
    assert np.isnan(response[0]) and abs(response[200]) < 1e-8


def test_stochastic_steady_state_is_where_a_path_without_shocks_ends():
    solution = solve(CURVED)
    rest = solution.stochastic_steady_state()
    assert abs(rest["w"]) > 0.01
    np.testing.assert_allclose(
        solution.simulate(np.zeros((400, 2)), "deterministic").iloc[-1], rest, atol=1e-12
    )
    np.testing.assert_allclose(solution.response("a", size=0), 0, atol=1e-14)


def test_volatility_responds_only_beyond_first_order():
    solution = solve(CURVED)
    np.testing.assert_allclose(solution.truncated(1).volatility_response("a"), 0, atol=1e-12)
    response = solution.volatility_response("a", horizon=200)["x"]
    assert response[0] > 10  # x raises the scale of its own shock
    assert abs(response[200]) < 1e-8


@pytest.mark.parametrize("order", [1, 2])
def test_truncating_equals_solving_to_the_lower_order(order):
    shocks = pd.DataFrame({"b": [1.0, -2.0, 0.5]})
    truncated, direct = solve(CURVED).truncated(order), solve(CURVED, order)
    pd.testing.assert_frame_equal(truncated.simulate(shocks), direct.simulate(shocks))
    assert len(direct.matrices()) == {1: 2, 2: 6}[order]


def test_model_without_states():
    def equations(lag, now, lead, shock, p):
        return {"only": now.y - 0.5 * lead.y - jnp.expm1(0.1 * shock.e)}

    path = solve(Model(equations, {"y": 0.0}, ["e"])).simulate(np.ones((1, 1)))
    assert path["y"][0] == pytest.approx(0.1 + 0.1**2 / 2 + 0.1**3 / 6 + 0.1**2 / 2)


@pytest.mark.parametrize("logs", [(), ("c", "k")])
def test_steady_state_is_found_from_a_guess(logs):
    model = growth(logs=logs)
    guess = Model(model.equations, {"c": 0.5, "k": 0.2, "z": 0.1}, model.shocks, model.parameters, logs)
    assert find_steady_state(guess).steady_state == pytest.approx(model.steady_state)


@quick
@given(seed=st.integers(0, 1000), n=st.integers(1, 4), m=st.integers(1, 3), slots=st.integers(1, 3))
def test_sylvester_equals_the_dense_kronecker_solution(seed, n, m, slots):
    rng = np.random.default_rng(seed)
    k, h, d = rng.normal(size=(n, n)) / n, rng.normal(size=(m, m)) / m, rng.normal(size=(n, *[m] * slots))
    dense = np.linalg.solve(np.eye(d.size) + reduce(np.kron, [k, *[h.T] * slots]), d.ravel())
    np.testing.assert_allclose(solve_sylvester(k, h, d).ravel(), dense, rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("size", [1, 2, 8])
def test_cubature_has_the_normal_moments(size):
    nodes, weights = normal_cubature(size)
    direction = np.arange(1.0, size + 1)
    x = nodes @ direction / np.linalg.norm(direction)
    np.testing.assert_allclose([weights @ x**k for k in range(6)], [1, 0, 1, 0, 3, 0], atol=1e-12)


def test_solving_leaves_the_precision_of_jax_alone():
    before = jax.config.jax_enable_x64
    assert solve(growth()).g3.dtype == np.float64
    assert jax.config.jax_enable_x64 == before
