"""A model that cannot be solved says which equation is at fault."""

import math
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

from macrozoo.dsge import Model, SolutionError, find_steady_state, solve, two_country
from macrozoo.errors import InputError
from tests.dsge.small_models import growth, new_keynesian


def small(equations, variables="x"):
    return Model(equations, dict.fromkeys(variables, 0.0), ["e"])


def test_wrong_steady_state_names_only_the_violated_equation():
    model = growth()
    with pytest.raises(SolutionError, match=r"solve 'resources' \(residual 0.01\)\."):
        solve(replace(model, steady_state={**model.steady_state, "c": model.steady_state["c"] + 0.01}))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (new_keynesian(response=0.5), r"indeterminacy.*'Taylor rule'"),
        (new_keynesian(rho=3.0), r"no stable solution.*modulus 3, carried by 'demand shock' and .* rho in"),
        (new_keynesian(rho=1.0), r"unit root.* carried by 'demand shock' and"),
        (new_keynesian(response=0.5, rho=3.0), r"rank condition.*'demand shock'.*'Taylor rule'"),
        (two_country({"zeta_pi": 0.5}, "nominal"), r"18 stable roots for 16 states.*'home policy rule'"),
        (
            two_country({"home.zeta_pi": 0.9}, "nominal"),
            r"indeterminacy.*by home.zeta_pi in 'home policy rule'",
        ),
        (two_country({"kappa": -0.007}), r"no stable solution.*'trend gap'"),
        (
            small(lambda lag, now, lead, u, p: {"a": now.x - now.y, "b": now.y - now.x, "c": now.z}, "xyz"),
            r"equations '[ab]', '[ab]' are redundant, and nothing determines '[xy]', '[xy]'\.",
        ),
        (small(lambda lag, now, lead, u, p: {"root": jnp.sqrt(now.x)}), "derivatives of 'root'|solve 'root'"),
        (small(lambda lag, now, lead, u, p: {"kink": now.x + lag.x**2.5}), "derivatives of 'kink'"),
        (small(lambda lag, now, lead, u, p: {"log": jnp.log(now.x - 1)}), r"'log' \(residual nan\)"),
    ],
)
def test_unsolvable_models_are_explained(model, message):
    with pytest.raises(SolutionError, match=f"(?s){message}"):
        solve(model)


def test_failed_search_for_a_steady_state_is_reported():
    with pytest.raises(SolutionError, match="'never'"):
        find_steady_state(small(lambda lag, now, lead, u, p: {"never": now.x**2 + 1}))


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        (lambda lag, now, lead, u, p: {"a": now.x, "b": now.x}, "2 equations .* 1 variables"),
        (lambda lag, now, lead, u, p: {"a": now.xx}, "Unknown variable 'xx'. Did you mean 'x'"),
        (lambda lag, now, lead, u, p: {"a": now.x - p.rho}, "Unknown parameter 'rho'"),
        (lambda lag, now, lead, u, p: {"a": math.exp(now.x) - 1}, "jax.numpy"),
        (lambda lag, now, lead, u, p: {"a": np.exp(now.x) - 1}, "jax.numpy"),
        (lambda lag, now, lead, u, p: [now.x], "dict"),
    ],
)
def test_badly_declared_equations(equations, message):
    with pytest.raises(InputError, match=message):
        solve(small(equations))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: solve(s.model, order=4), "order must be"),
        (lambda s: s.truncated(0), "order must be"),
        (lambda s: growth(rho="0.9"), "'rho' must be one finite number"),
        (lambda s: growth(logs=["z"]), "'z' .* no logarithm"),
        (lambda s: s.simulate(np.zeros((5, 2))), "shape"),
        (lambda s: s.simulate(pd.DataFrame({"e": [0, np.nan]})), "'e' is not finite in period 1"),
        (lambda s: s.simulate(np.zeros((5, 1)), start="mean"), "Unknown start"),
        (lambda s: s.response("ee"), "Unknown shock 'ee'"),
        (lambda s: s.response("e", horizon=-1), "horizon"),
        (lambda s: s.volatility_response("e", form="third"), "Unknown form 'third'"),
        (lambda s: two_country(reading="reel"), "Unknown reading 'reel'. Did you mean 'real'"),
        (lambda s: s.draw_shocks(0), "periods"),
        (lambda s: s.conditional_variance(np.zeros((5, 1)), ["y"]), "Unknown variable 'y'"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call(solve(growth()))
