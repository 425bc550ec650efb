"""From prices, log prices or returns to returns, and the returns that look like errors."""

import warnings

import numpy as np
import pandas as pd

from macrozoo.data.panel import Panel
from macrozoo.data.patterns import FEWEST, OUTLIER_RANGES
from macrozoo.data.text import listing
from macrozoo.data.transforms import STEPS, steps_applied, transformed_by
from macrozoo.errors import DataWarning, InputError

FEWEST_SHARED = 12  # dates for a regression on the market
WILD_LOG_RETURN = 1.0
_LEVELS, _CHANGES = 0.85, 0.5  # the median autocorrelation above, and below, which a panel looks like each


def to_returns(panel: Panel, kind: str = "auto") -> tuple[Panel, np.ndarray]:
    """Returns on the panel's own dates, and which series were differenced here, (N,).

    `kind` is "prices", "returns" or "auto". No series is differenced twice, nor logged twice.
    """
    done, logged = transformed_by(panel), transformed_by(panel, ("log",))
    if kind == "prices" and done.any():
        raise InputError(
            f"input=prices would difference the data a second time ({listing(panel.transforms)}). "
            "Leave out the option or the transform."
        )
    chosen = ~done & (kind != "returns")
    plain = np.flatnonzero(chosen & ~logged)
    if kind == "auto" and len(plain) and not _are_prices(panel.take(columns=list(plain))):
        chosen[plain] = False
    values = panel.values
    for step, columns in (("logdiff", chosen & ~logged), ("diff", chosen & logged)):
        if columns.any():
            values[:, columns] = STEPS[step](panel.take(columns=list(np.flatnonzero(columns))))
    return panel.with_values(values), chosen


def _are_prices(panel: Panel) -> bool:
    frame = pd.DataFrame(panel.values)
    autocorrelation = (1 - (frame.diff() ** 2).mean() / (2 * frame.var())).median()
    low = np.argwhere(panel.values.T <= 0)
    if len(low) and autocorrelation > _LEVELS:
        column, row = low[0]
        raise InputError(
            f"The data look like prices, but {panel.series[column]} is {frame.iat[row, column]:g} at "
            f"{panel.dates[row]}, which has no log. Correct the value or leave it empty; pass --transform "
            "diff for log prices or yields; or --set input=returns to fit the data as they are."
        )
    if not len(low) and autocorrelation < _CHANGES:
        message = "The data are positive but do not wander like prices, so they are taken as returns."
        warnings.warn(f"{message} If they are prices, --set input=prices.", DataWarning, stacklevel=2)
        return False
    return not len(low)


def in_log_points(panel: Panel, differenced: np.ndarray) -> np.ndarray:
    """(N,): which of `to_returns`' series are plain log returns, not in percent or rescaled otherwise."""
    found = []
    for steps, here in zip(steps_applied(panel), differenced, strict=True):
        shaping = [step for step in steps if step not in ("none", "demean", "deseason")]
        if here:
            shaping.append("diff" if "log" in steps else "logdiff")
        found.append(shaping[-1:] == ["logdiff"] or shaping[-2:] == ["log", "diff"])
    return np.array(found, dtype=bool)


def wild_cells(returns: Panel, in_logs: np.ndarray) -> np.ndarray:
    """(T, N): returns far from their series' median or, for the series `in_logs`, beyond one log point."""
    frame = pd.DataFrame(returns.values)
    low, median, high = frame.quantile([0.25, 0.5, 0.75]).to_numpy()
    judged = (high > low) & (frame.count().to_numpy() >= FEWEST)
    far = np.abs(returns.values - median) > OUTLIER_RANGES * (high - low)
    return (far & judged) | (in_logs & (np.abs(returns.values) > WILD_LOG_RETURN))


def wild_table(returns: Panel, cells: np.ndarray) -> pd.DataFrame:
    """The series, date and value of each of `cells`, largest first."""
    row, column = np.nonzero(cells)
    names = {"series": np.array(returns.series)[column], "date": np.array(returns.dates)[row]}
    table = pd.DataFrame({**names, "return": returns.values[cells]})
    return table.sort_values("return", key=np.abs, ascending=False, ignore_index=True)
