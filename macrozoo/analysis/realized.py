"""Realized variance and volatility from daily prices."""

import warnings

import numpy as np
import pandas as pd

from macrozoo.data import Panel, as_panel, periods
from macrozoo.data.text import listing
from macrozoo.data.transforms import STEPS, require_prices
from macrozoo.errors import DataWarning, InputError

LEAST_COVERAGE = 0.5  # share of a period's trading days that must have a return


def realized_variance(prices: Panel | pd.DataFrame | pd.Series, frequency: str = "monthly") -> Panel:
    """The sum of squared daily log returns in each period: not annualised, and not in percent.

    A return spans a holiday or a closure of up to three weeks. A period that a series covers only in
    part, or in which it has a return on under half of the trading days, is left missing with a warning.

    Args:
        prices: Daily prices, with a series for each asset.
        frequency: That of the periods, such as "monthly" or "quarterly".
    """
    panel, target = as_panel(prices), periods.require_frequency(frequency)
    _check(panel, target)
    returns = STEPS["logdiff"](panel)
    variance = panel.with_values(returns**2).aggregate(target, "sum")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # the sum above has named these periods
        days = panel.with_values(returns * 0 + 1).aggregate(target, "sum").values
    thin = days < LEAST_COVERAGE * panel.periods_per_year / variance.periods_per_year
    variance = _blank(variance, thin, "Periods with a return on under half of the trading days")
    return variance.with_values(variance.values, [*panel.transforms, f"{target} realized variance"])


def realized_volatility(
    prices: Panel | pd.DataFrame | pd.Series, frequency: str = "quarterly", log: bool = False
) -> Panel:
    """The square root of `realized_variance`, or the logarithm of that root.

    Args:
        prices: Daily prices, with a series for each asset.
        frequency: That of the periods, such as "monthly" or "quarterly".
        log: Whether to take the logarithm. A volatility of zero is then left missing, with a warning.
    """
    variance = realized_variance(prices, frequency)
    if log:
        variance = _blank(variance, variance.values == 0, "Periods whose volatility is zero and has no log")
    root = np.sqrt(variance.values)
    record = f"{variance.frequency} {'log ' if log else ''}realized volatility"
    return variance.with_values(np.log(root) if log else root, [*variance.transforms[:-1], record])


def _check(panel: Panel, target: str) -> None:
    order = periods.FREQUENCIES
    if panel.frequency not in order[: order.index(target)]:
        raise InputError(
            f"A {target} realized variance needs prices at a higher frequency, and these are "
            f"{panel.frequency}. Give daily prices, or choose a lower frequency."
        )
    require_prices(panel, "Realized variance")


def _blank(panel: Panel, cells: np.ndarray, what: str) -> Panel:
    """`panel` without the values at `cells` (T, N), which a warning names."""
    if cells.any():
        names, dates = panel.series, panel.dates
        named = (f"{names[column]} {dates[row]}" for row, column in np.argwhere(cells))
        warnings.warn(f"{what} are left missing: {listing(named, 4)}.", DataWarning, stacklevel=3)
    return panel.with_values(np.where(cells, np.nan, panel.values))
