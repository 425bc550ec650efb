import numpy as np
import pandas as pd
import pytest

from macrozoo.analysis.realized import realized_variance, realized_volatility
from macrozoo.data import as_panel, example
from macrozoo.errors import DataWarning, InputError


def prices(seed=0):
    days = pd.bdate_range("2020-01-01", "2020-12-31")
    steps = 0.01 * np.random.default_rng(seed).standard_normal((len(days), 2))
    return pd.DataFrame(np.exp(steps.cumsum(axis=0)), days, ["a", "b"])


def test_variance_is_the_sum_of_squared_returns_across_holidays():
    frame = prices()
    frame.loc["2020-03-30":"2020-04-02", "a"] = np.nan
    found = realized_variance(frame, "monthly")
    for column, name in enumerate(frame):
        squares = np.log(frame[name].dropna()).diff() ** 2
        np.testing.assert_allclose(found.values[:, column], squares.groupby(squares.index.month).sum())
    assert found.dates[0] == "2020-01"


def test_volatility_is_the_root_and_ignores_the_unit_of_prices():
    variance = realized_variance(prices(), "quarterly").values
    np.testing.assert_allclose(realized_volatility(100 * prices()).values ** 2, variance)
    np.testing.assert_allclose(realized_volatility(prices(), log=True).values, np.log(variance) / 2)


def test_prices_in_cents_are_still_prices():
    cents = as_panel(prices()).transform("percent")
    np.testing.assert_allclose(realized_variance(cents).values, realized_variance(prices()).values)


def test_a_thin_period_is_named_and_left_missing():
    frame = prices()
    frame.loc["2020-06-03":"2020-06-19", "b"] = np.nan
    with pytest.warns(DataWarning, match="under half.*b 2020-06"):
        found = realized_variance(frame, "monthly")
    assert np.argwhere(np.isnan(found.values)).tolist() == [[5, 1]]


def test_a_peg_has_no_log_volatility():
    frame = prices()
    frame.loc[:"2020-03-31", "a"] = 1.0
    with pytest.warns(DataWarning, match="zero.*a 2020Q1"):
        assert np.isnan(realized_volatility(frame, log=True).values[0, 0])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (lambda: example("currencies"), "higher frequency"),
        (lambda: example("fx").transform("logdiff"), "already transformed"),
        (lambda: as_panel(100 * prices()).transform("log"), "already transformed"),
        (lambda: as_panel(100 * prices()).transform("a,b=log").select(variables="b"), "transformed.*: b"),
        (lambda: prices() - 1, "Cannot take the log of"),
    ],
)
def test_what_is_not_a_daily_price_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        realized_variance(data(), "monthly")
