"""Risk and risk aversion, after sections 2, 3 and 4.1 of Miranda-Agrippino and Rey (2014)."""

import warnings
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from macrozoo.data import Panel, as_panel
from macrozoo.data.returns import FEWEST_SHARED, to_returns
from macrozoo.data.text import listing
from macrozoo.errors import DataWarning, InputError

Data: TypeAlias = Panel | pd.DataFrame | pd.Series


def effective_risk_aversion(
    bank_wealth: ArrayLike, manager_wealth: ArrayLike, bank_aversion: ArrayLike, manager_aversion: ArrayLike
) -> np.ndarray:
    """Gamma: the harmonic mean of the two investors' risk aversions, weighted by wealth.

    Args:
        bank_wealth: The banks' wealth. Each argument is a number or an array, and they broadcast.
        manager_wealth: The asset managers' wealth, in the same unit.
        bank_aversion: alpha x lambda: a bank's value-at-risk multiple times the multiplier on that
            constraint.
        manager_aversion: The managers' risk aversion.
    """
    banks, managers = np.asarray(bank_wealth, float), np.asarray(manager_wealth, float)
    if not (np.minimum(banks, managers) >= 0).all() or not (banks + managers > 0).all():
        raise InputError("bank_wealth and manager_wealth must not be negative, nor both zero.")
    return (banks + managers) / (banks / _aversion(bank_aversion) + managers / _aversion(manager_aversion))


def expected_returns(
    risk_aversion: float,
    covariance: ArrayLike,
    supply: ArrayLike,
    nontraded_covariance: ArrayLike | None = None,
    nontraded_supply: ArrayLike | None = None,
) -> np.ndarray:
    """Equation 3: the excess returns (n,) at which the markets for n traded assets clear.

    Args:
        risk_aversion: Gamma, as from `effective_risk_aversion`.
        covariance: (n, n), of the traded assets' returns.
        supply: (n,), of the traded assets.
        nontraded_covariance: (n, m), of those returns with the returns on m regional assets.
        nontraded_supply: (m,), of the regional assets.
    """
    risk = _exposure(covariance, supply) + _exposure(nontraded_covariance, nontraded_supply)
    return _aversion(risk_aversion) * risk


def asset_demand(
    risk_aversion: float,
    covariance: ArrayLike,
    returns: ArrayLike,
    nontraded_covariance: ArrayLike | None = None,
    nontraded_holdings: ArrayLike | None = None,
) -> np.ndarray:
    """Equations 1 and 2: the portfolio weights (n,) of a bank, or of a manager with regional holdings.

    Args:
        risk_aversion: The investor's own.
        covariance: (n, n), of the traded assets' returns.
        returns: (n,), their expected excess returns.
        nontraded_covariance: (n, m), of those returns with the returns on m regional assets.
        nontraded_holdings: (m,), the manager's holdings of the regional assets.
    """
    wanted = np.asarray(returns, float) / _aversion(risk_aversion)
    hedged = _exposure(nontraded_covariance, nontraded_holdings)
    try:
        return np.linalg.solve(np.asarray(covariance, float), wanted - hedged)
    except (np.linalg.LinAlgError, ValueError) as error:
        raise InputError("covariance must be invertible, with a row and a column for each return.") from error


def _aversion(value: ArrayLike) -> np.ndarray:
    aversion = np.asarray(value, float)
    if not (aversion > 0).all():
        raise InputError(f"Risk aversion must be positive, not {aversion.min():g}.")
    return aversion


def _exposure(covariance: ArrayLike | None, holdings: ArrayLike | None) -> np.ndarray:
    if covariance is None and holdings is None:
        return np.zeros(())
    if np.ndim(covariance) != 2 or np.shape(covariance)[1:] != np.shape(holdings):  # type: ignore[arg-type]
        raise InputError("Give each covariance matrix together with one amount for each of its columns.")
    return np.asarray(covariance, float) @ np.asarray(holdings, float)


def split_factor(factor: Data, variance: Data) -> pd.DataFrame:
    """Section 4.1: a factor as a constant, plus `volatility`, minus `risk_aversion`, on the shared dates.

    `volatility` is the centred fit of the factor on `variance`, and `risk_aversion` minus the residual.

    Args:
        factor: One dated series.
        variance: Realized variances. Of several columns the median is taken, so that no one market's crash
            dominates.
    """
    panel = _single(factor, "factor")
    level, realized = panel.values[:, 0], on_dates_of(panel, variance, "variance")
    volatility, aversion = split_paths(level[None], np.where(np.isnan(level), np.nan, realized))
    columns = {
        "factor": level,
        "variance": realized,
        "volatility": volatility[0],
        "risk_aversion": aversion[0],
    }
    return pd.DataFrame(columns, panel.frame.index).dropna()


def split_paths(paths: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The volatility part and risk aversion of each path (draw, date); NaN where `variance` is."""
    shared = np.isfinite(variance)
    if shared.sum() < FEWEST_SHARED or np.ptp(variance[shared]) == 0:
        raise InputError(
            f"The split needs a variance that varies over {FEWEST_SHARED} or more of the factor's dates. "
            f"They share {shared.sum()}."
        )
    x, y = variance - variance[shared].mean(), paths - paths[:, shared].mean(1, keepdims=True)
    fitted = np.outer(y[:, shared] @ x[shared] / (x[shared] @ x[shared]), x)
    return fitted, fitted - y


def on_dates_of(panel: Panel, other: Data, name: str) -> np.ndarray:
    """The median of the series of `other` at each of the panel's dates."""
    given = as_panel(other)
    if given.frequency != panel.frequency:
        raise InputError(f"The {name} is {given.frequency}, and must be {panel.frequency} to match.")
    return (
        pd.DataFrame(given.values, given.dates)
        .dropna(how="all")
        .median(axis=1)
        .reindex(panel.dates)
        .to_numpy()
    )


def _single(data: Data, name: str) -> Panel:
    panel = as_panel(data)
    if len(panel.series) != 1:
        raise InputError(
            f"The {name} must be one series, not {len(panel.series)}: {listing(panel.series, 4)}."
        )
    return panel


def betas(prices: Data, break_date: str, market: Data | None = None) -> pd.DataFrame:
    """Section 3: each asset's beta and mean return before `break_date`, and from that date on.

    Returns are annualised: in log points if they come from prices, else in their own unit.

    Args:
        prices: The assets' prices or returns.
        break_date: The first date of the later period.
        market: The market's prices or returns. Without it, the assets' mean return serves.
    """
    returns = to_returns(as_panel(prices))[0]
    average = returns.take(columns=[0]).with_values(returns.frame.mean(axis=1).to_frame())
    index = average if market is None else to_returns(_single(market, "market"))[0]
    table = beta_table(returns, on_dates_of(returns, index, "market"), break_date)
    if len(short := table.index[table.isna().any(axis=1)]):
        message = f"Series with under {FEWEST_SHARED} returns on one side of {break_date} lack figures there"
        warnings.warn(f"{message}: {listing(short)}.", DataWarning, stacklevel=2)
    return table


def beta_table(returns: Panel, market: np.ndarray, break_date: str) -> pd.DataFrame:
    """`betas` for returns, and the market's return (date,)."""
    row, columns = returns.position(break_date), {}
    for side, rows in (("before", slice(row)), ("after", slice(row, None))):
        own = pd.DataFrame(returns.values[rows] + 0 * market[rows, None], columns=returns.series)
        index, enough = 0 * own + market[rows, None], own.count() >= FEWEST_SHARED
        if not enough.any():
            raise InputError(
                f"No series has {FEWEST_SHARED} returns {side} {break_date}. Move the break date."
            )
        index -= index.mean()
        columns[f"beta_{side}"] = ((own * index).sum() / (index**2).sum()).where(enough)
        columns[f"return_{side}"] = (returns.periods_per_year * own.mean()).where(enough)
    return pd.DataFrame(columns).rename_axis("series")
