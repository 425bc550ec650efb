"""The two-country economy: symmetry, accounting identities, textbook limits and accuracy."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from macrozoo.dsge import equation_errors, solve, two_country
from macrozoo.dsge.calibration import PARAMETERS
from macrozoo.errors import InputError

SIZES = ("sd_a", "sd_b", "sd_g", "sd_r")


def scaled(scale, **others):
    return two_country({name: scale * PARAMETERS[name].default for name in SIZES} | others)


def swap(name):
    country, dot, rest = name.partition(".")
    return {"home": "foreign", "foreign": "home"}.get(country, country) + dot + rest


UNEQUAL = {"home.xi": 0.5, "foreign.gamma": -20, "home.theta": 0.8, "home_currency": 0.9, "home.real_rate": 0}


@pytest.mark.parametrize("case", ["real", "nominal", "unequal"])
def test_swapping_the_countries_mirrors_the_solution(case, request):
    if case == "unequal":
        swapped = {swap(name): 1 - x if name == "home_currency" else x for name, x in UNEQUAL.items()}
        original, other = solve(two_country(UNEQUAL)), solve(two_country(swapped))
    else:
        original = other = request.getfixturevalue(case)
    shocks = original.draw_shocks(200, seed=3)
    path = original.simulate(shocks)
    mirror = other.simulate(shocks.rename(columns=swap)).rename(columns=swap)
    mirror[["exchange_rate", "trend_gap", "bonds"]] *= -1
    np.testing.assert_allclose(mirror[path.columns], path, atol=1e-8)
    assert (path["home.output"] - path["foreign.output"]).std() > 0.01
    print(f"largest gap between mirrored paths: {(mirror - path).abs().max().max():.1e}")


def test_equation_errors_shrink_at_the_rate_of_each_order():
    def errors(scale):
        solution = solve(scaled(scale))
        shocks = solution.draw_shocks(20, seed=4)
        return np.array(
            [equation_errors(solution.truncated(k), shocks).abs().mean().max() for k in (1, 2, 3)]
        )

    large, small = errors(0.02), errors(0.01)
    assert large[0] > large[1] > large[2]
    np.testing.assert_allclose(np.log2(large / small), [2, 3, 4], atol=0.1)


@pytest.mark.parametrize("weight", [0.5, 1.0])
def test_walras_law_each_budget_holds_though_only_their_difference_is_imposed(weight):
    solution = solve(scaled(0.01, home_currency=weight))
    path = solution.simulate(solution.draw_shocks(100, seed=5))
    y = np.exp(path)
    surplus = {c: y[f"{c}.price"] * y[f"{c}.output"] - y[f"{c}.consumption"] for c in ("home", "foreign")}
    relative_size = y["exchange_rate"] * y["trend_gap"]
    nominal = {c: y[f"{c}.inflation"] * y[f"{c}.growth"] for c in surplus}
    repaid = path["bonds"].shift() / (nominal["home"] ** weight * nominal["foreign"] ** (1 - weight))
    saving = (y["bond_price"] * path["bonds"] - repaid) * relative_size ** (1 - weight)
    for trade in (surplus["home"], -surplus["foreign"] * relative_size):
        assert (saving - trade).abs().max() < 1e-5 * trade.std()


@pytest.mark.parametrize("firm_cost", [0, 1])
@pytest.mark.parametrize(
    ("reading", "epsilon", "zeta_y", "expected_inflation"),
    [("real", 6, 0.125, 0), ("nominal", 11, 0.25, 0.9)],
)
def test_world_averages_follow_the_three_equation_new_keynesian_model(
    firm_cost, reading, epsilon, zeta_y, expected_inflation
):
    """With no smoothing, a common premium shock has a closed-form effect by undetermined coefficients."""
    solution = solve(two_country({"rho_r": 0, "firm_cost": firm_cost}, reading), order=1)
    impact = solution.response("home.financial").iloc[0] + solution.response("foreign.financial").iloc[0]
    beta = 0.99 / 1.005
    slope = 0.25 * (1 - 0.75 * beta) / 0.75 * (2 + 3.36 / 0.64) / (1 + firm_cost * epsilon * 0.36 / 0.64)
    inflation_per_output = slope / (1 - 0.9 * beta)
    output = -0.003 / (2 * (1 - 0.9) + zeta_y + (1.5 - expected_inflation) * inflation_per_output)
    assert impact["home.output"] == pytest.approx(output)
    assert impact["foreign.inflation"] == pytest.approx(inflation_per_output * output)


def test_risk_aversion_acts_only_beyond_first_order_and_lowers_the_real_rate(real):
    averse, plain = real.truncated(2), solve(two_country({"gamma": 0}), 2)
    np.testing.assert_allclose(averse.g1, plain.g1, atol=1e-9)
    change = averse.stochastic_steady_state() - plain.stochastic_steady_state()
    assert change["home.rate"] < -0.001


def test_deflation_at_rest_reverses_responses_through_price_dispersion(nominal):
    """Log dispersion is c pi^2 on impact, so around a resting pi it moves by 2 c pi times its change."""
    solution, size = nominal, -1e-4
    linear = solution.truncated(1).response("home.supply", size).iloc[0]
    full = solution.response("home.supply", size).iloc[0]
    resting = solution.stochastic_steady_state()["home.producer_inflation"]
    c = 11 / 2 * (11 / 0.64 - 10) * 0.75 / 0.25
    expected = 2 * c * resting * linear["home.producer_inflation"]
    assert full["home.dispersion"] == pytest.approx(expected, rel=1e-3)
    assert resting == pytest.approx(-0.04, abs=0.005)
    assert linear["home.output"] < 0 < full["home.output"]
    for changes in ({"gamma": 0}, {"sd_g": 0}):
        calm = solve(two_country(changes, "nominal"))
        assert 0 < calm.stochastic_steady_state()["home.inflation"] < 0.005
        assert calm.response("home.supply", -1.0)["home.output"][0] < 0
        financial = calm.response("foreign.financial").iloc[0]
        assert financial["foreign.inflation"] < 0 < financial["foreign.output"]


def test_bond_in_home_currency_yields_the_nominal_home_policy_rate():
    solution = solve(two_country({"home_currency": 1}, "nominal"))
    path = solution.simulate(solution.draw_shocks(50))
    np.testing.assert_allclose(path["bond_price"], -path["home.rate"], atol=1e-9)


def test_the_default_satisfies_the_printed_euler_equation(real):
    """1 / (R B) = beta E[M P'/P] of the appendix's Table 6, to first order, with our holding cost."""
    path = real.truncated(1).response("home.supply")
    rest = real.model.steady_state["foreign.rate"]
    now, lead = (x.reset_index(drop=True) for x in (path[:-1], path[1:]))
    change = lead - now
    discount = -2 * (change["foreign.consumption"] + lead["foreign.growth"])
    holding_cost = -0.5 * 0.05 * now["bonds"] * rest
    assert change["foreign.price"].abs().max() > 1e-4
    np.testing.assert_allclose(
        holding_cost - now["foreign.rate"], discount + change["foreign.price"], atol=1e-12
    )


@pytest.mark.parametrize("name", ["theta", "gamma"])
def test_unit_elasticities_are_the_limit_of_their_neighbours(name):
    at, near = (solve(two_country({name: value}), 2) for value in (1, 1 + 1e-7))
    pd.testing.assert_frame_equal(at.response("home.trend"), near.response("home.trend"), atol=1e-6)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(
    st.fixed_dictionaries(
        {
            "n": st.floats(0.05, 0.7),
            "sigma_c": st.floats(1.2, 5),
            "mean_growth": st.floats(1, 1.01),
            "home.xi": st.floats(0, 0.9),
            "home.phi": st.floats(0, 0.5),
            "foreign.epsilon": st.floats(3, 20),
            "foreign.hours": st.floats(0.2, 1),
            "consumption_claim": st.floats(0, 1),
        }
    )
)
def test_any_calibration_has_its_steady_state_and_returns_to_it(changes):
    response = solve(two_country(changes), order=1).response("home.trend", horizon=3000).abs()
    assert response.iloc[-1].max() < 1e-3 * response.iloc[0].max()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"zeta_p": 2}, "Did you mean 'zeta_pi'"),
        ({"abroad.xi": 0.5}, "Unknown country 'abroad'"),
        ({"home.n": 0.5}, "Set n, not home.n"),
        ({"xi": 1}, r"xi .* must lie in \[0, 1\)"),
        ({"gamma": float("nan")}, "gamma .* must lie in"),
        ({"n": "wide"}, "n must be a number"),
        ({"sigma_c": 1}, "log utility"),
        ({"beta": 1.01}, "Lower beta"),
    ],
)
def test_bad_parameters(changes, message):
    with pytest.raises(InputError, match=message):
        two_country(changes)


def test_a_country_setting_overrides_the_common_one():
    parameters = two_country({"home.xi": 0.2, "xi": 0.5}).parameters
    assert (parameters["home.xi"], parameters["foreign.xi"]) == (0.2, 0.5)


def test_settings_apply_on_top_of_a_reading():
    parameters = two_country({"home.epsilon": 8, "zeta_y": 0.5}, "nominal").parameters
    names = ("home.epsilon", "foreign.epsilon", "home.zeta_y", "home.real_rate")
    assert [parameters[name] for name in names] == [8, 11, 0.5, 0]
