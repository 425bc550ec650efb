"""Quarterly series among monthly ones: which they are, and how each weights its unseen monthly changes."""

import warnings

import numpy as np

from macrozoo.data import Panel
from macrozoo.data.edge import quarterly_series, spacings
from macrozoo.data.names import rank_by_name
from macrozoo.data.text import listing
from macrozoo.errors import DataWarning, InputError
from macrozoo.models.blocks.months import FIRST_MONTH
from macrozoo.models.spec import Options

_MONTHLY = np.array([1.0, 0, 0, 0, 0])  # weights run from the latest month
_WEIGHTS = {
    "flows": np.array([1, 2, 3, 2, 1]) / 3,  # the change in the mean of three months (Mariano and Murasawa)
    "stocks": np.array([1.0, 1, 1, 0, 0]),  # the change from one quarter's last month to the next's
}


def month_weights(panel: Panel, options: Options) -> np.ndarray:
    """(series, lag), from the options flows and stocks."""
    weights = np.tile(_MONTHLY, (len(panel.series), 1))
    for kind in (kind for kind in _WEIGHTS if options[kind]):
        if panel.frequency != "monthly":
            raise InputError(
                f"Option {kind} names quarterly series among monthly ones, and the data are "
                f"{panel.frequency}. Read them with --frequency monthly, or leave the option out."
            )
        named = list(rank_by_name(f"series in {kind}:", options[kind], panel.variable_of, panel.series))
        if twice := [panel.series[i] for i in named if is_quarterly(weights)[i]]:
            raise InputError(f"The options flows and stocks both name {listing(twice)}. Choose one.")
        spacing = spacings(panel)
        if rarer := [panel.series[i] for i in named if spacing[i] > 3]:
            raise InputError(
                f"Option {kind} is for quarterly series, and {listing(rarer)} has fewer values than one a "
                "quarter. Leave it out."
            )
        weights[named] = _WEIGHTS[kind]
    return weights


def is_quarterly(weights: np.ndarray) -> np.ndarray:
    return weights[:, FIRST_MONTH] > 0


def reach(weights: np.ndarray) -> np.ndarray:
    """(series,): how many months before its date a value depends on."""
    return (weights > 0).sum(1) - 1


def require_quarter_ends(panel: Panel, weights: np.ndarray) -> None:
    early = panel.ordinals % 3 != 2
    misplaced = np.argwhere((~np.isnan(panel.values) & early[:, None] & is_quarterly(weights)).T)
    if len(misplaced):
        column, row = misplaced[0]
        raise InputError(
            f"{panel.series[column]} is named in flows or stocks, but has a value at {panel.dates[row]}. "
            "Date each quarter by its last month, or leave the series out of the option if it is monthly."
        )


def warn_of_unnamed(panel: Panel, weights: np.ndarray) -> None:
    if (unnamed := quarterly_series(panel) & ~is_quarterly(weights)).any():
        warnings.warn(
            f"Series with one value a quarter are fitted as monthly series with gaps: "
            f"{listing(np.array(panel.series)[unnamed])}. That suits a survey taken in that month. Name "
            "a sum or mean over the quarter, such as GDP, in --set flows=A,B, and a closing level in stocks.",
            DataWarning,
            stacklevel=2,
        )


def too_early(dates: int, weights: np.ndarray) -> np.ndarray:
    """(date, series): where a value would depend on months before the sample."""
    return np.arange(dates)[:, None] < reach(weights)


def monthly_span(seen: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(date, series): from the first month that a series' values depend on, to its last value."""
    dates = np.arange(len(seen))[:, None]
    return (dates >= seen.argmax(0) - reach(weights)) & (dates < len(seen) - seen[::-1].argmax(0))
