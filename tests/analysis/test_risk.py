import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

from macrozoo import DataWarning, InputError
from macrozoo.analysis.risk import (
    asset_demand,
    betas,
    effective_risk_aversion,
    expected_returns,
    split_factor,
)

positive = st.floats(0.1, 10)
MONTHS = pd.period_range("2000-01", periods=120, freq="M")


def economy(seed):
    """The covariance of three traded assets, their covariance with two others, and both supplies."""
    rng = np.random.default_rng(seed)
    joint = np.cov(rng.standard_normal((5, 12)))
    return joint[:3, :3], joint[:3, 3:], rng.uniform(0.1, 1, 3), rng.uniform(0.1, 1, 2)


@settings(deadline=None, derandomize=True)
@given(positive, positive, positive, positive, st.integers(0, 1000))
def test_markets_clear_at_the_expected_returns(banks, managers, bank_aversion, manager_aversion, seed):
    covariance, cross, supply, regional = economy(seed)
    gamma, share = (
        effective_risk_aversion(banks, managers, bank_aversion, manager_aversion),
        banks / (banks + managers),
    )
    returns = expected_returns(gamma, covariance, supply, cross, regional)
    of_banks = asset_demand(bank_aversion, covariance, returns)
    of_managers = asset_demand(manager_aversion, covariance, returns, cross, regional / (1 - share))
    np.testing.assert_allclose(share * of_banks + (1 - share) * of_managers, supply, rtol=1e-8)


def test_demand_maximises_the_managers_objective():
    covariance, cross, returns, held = economy(0)
    best = optimize.minimize(
        lambda x: 1.5 * (x @ covariance @ x + 2 * x @ cross @ held) - x @ returns, np.zeros(3)
    )
    np.testing.assert_allclose(asset_demand(3, covariance, returns, cross, held), best.x, atol=1e-4)


def test_demand_names_the_argument_that_is_at_fault():
    covariance, cross, returns, _ = economy(0)
    with pytest.raises(InputError, match="one amount for each of its columns"):
        asset_demand(3, covariance, returns, cross)


def test_risk_aversion_is_the_managers_without_banks_and_falls_as_banks_grow():
    gamma = effective_risk_aversion([0, 1, 5], 1, 0.5, 4)
    assert gamma[0] == 4 and (np.diff(gamma) < 0).all()


def test_risk_aversion_is_minus_the_residual_on_the_shared_dates():
    rng = np.random.default_rng(0)
    variance = pd.Series(rng.gamma(2, size=120), MONTHS, name="v")
    factor = (3 - 2 * variance + rng.standard_normal(120)).rename("f")
    split = split_factor(factor[:100], variance[10:])
    fit = sm.OLS(factor[10:100], sm.add_constant(variance[10:100])).fit()
    np.testing.assert_allclose(split["risk_aversion"], -fit.resid)
    np.testing.assert_allclose(
        split["volatility"] - split["risk_aversion"], split["factor"] - split["factor"].mean()
    )
    assert list(split.index) == list(MONTHS[10:100])


def test_betas_match_least_squares_on_each_side():
    rng = np.random.default_rng(0)
    market = pd.Series(0.04 * rng.standard_normal(120), MONTHS, name="market")
    returns = pd.DataFrame(
        np.outer(market, [0.5, 1, 2]) + 0.02 * rng.standard_normal((120, 3)), MONTHS, list("abc")
    )
    prices = np.exp(returns.cumsum())
    prices.iloc[:55, 0] = prices.iloc[:20, 1] = np.nan
    with pytest.warns(DataWarning, match="one side of 2005-01.*: a"):
        table = betas(prices, "2005-01", np.exp(market.cumsum()))
    for side, rows in (("before", slice(21, 60)), ("after", slice(60, None))):
        assert table.loc["b", f"beta_{side}"] == pytest.approx(
            np.polyfit(market[rows], returns["b"][rows], 1)[0]
        )
        assert table.loc["b", f"return_{side}"] == pytest.approx(12 * returns["b"][rows].mean())
    assert np.isnan(table.loc["a", "beta_before"])
    assert betas(returns, "2005-01")["beta_after"].mean() == pytest.approx(1)


SERIES = pd.Series(np.sin(np.arange(120.0)), MONTHS, name="x")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: effective_risk_aversion(-1, 2, 1, 1), "wealth"),
        (lambda: effective_risk_aversion(1, 2, 0, 1), "positive"),
        (lambda: expected_returns(1, np.eye(2), [1, 1], np.eye(2)), "each of its columns"),
        (lambda: asset_demand(1, np.ones((2, 2)), [1, 1]), "invertible"),
        (lambda: split_factor(SERIES[:60], SERIES[55:]), "share 5"),
        (lambda: split_factor(SERIES, SERIES.resample("Q").sum()), "quarterly, and must be monthly"),
        (lambda: betas(SERIES, "2000-04"), "12 returns before"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
