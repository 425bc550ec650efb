"""What makes a panel unusable, and what deserves a warning before a fit."""

import numpy as np
import pandas as pd

from macrozoo.data import periods
from macrozoo.data.panel import Panel
from macrozoo.data.text import listing
from macrozoo.errors import InputError

OUTLIER_RANGES = 10  # interquartile ranges from the median, the rule of McCracken and Ng's FRED-MD
FLAT_RUN = 8
LEVEL_AUTOCORRELATION = 0.95
SEASONAL_P_VALUE = 0.001
_FEWEST = 12  # observations below which no pattern is reported
_LEAVE_OUT = "Choose other series with --countries or --variables"


def _named(panel: Panel, chosen: np.ndarray) -> list[str]:
    return [name for name, keep in zip(panel.series, chosen, strict=True) if keep]


def empty_series(panel: Panel) -> list[str]:
    return _named(panel, np.isnan(panel.values).all(axis=0))


def constant_series(panel: Panel) -> list[str]:
    """Series that vary by no more than rounding error."""
    frame = panel.frame
    return _named(panel, (frame.max() - frame.min() <= 1e-12 * frame.abs().max()).to_numpy())


def duplicate_series(panel: Panel) -> list[tuple[str, str]]:
    """Pairs where one series is the other, rescaled or shifted, on the dates they share."""
    frame, names = panel.frame, panel.series
    scaled = ((frame - frame.mean()) / frame.std()).to_numpy()
    seen = np.isfinite(scaled).astype(float)
    x = np.where(seen > 0, scaled, 0.0)
    counts, squares, pairs = seen.sum(axis=0), x**2, []
    for low in range(0, len(names), 256):  # in blocks, so that memory does not grow with N squared
        block = slice(low, low + 256)
        shared, sum_a, sum_b = seen[:, block].T @ seen, x[:, block].T @ seen, seen[:, block].T @ x
        with np.errstate(all="ignore"):
            covariance = x[:, block].T @ x - sum_a * sum_b / shared
            spread_a = squares[:, block].T @ seen - sum_a**2 / shared
            spread_b = seen[:, block].T @ squares - sum_b**2 / shared
            same = covariance**2 >= (1 - 1e-12) * spread_a * spread_b
        enough = shared >= np.maximum(5, np.minimum(counts[block, None], counts) / 2)
        found = np.argwhere(same & enough & (np.minimum(spread_a, spread_b) > 1e-9))
        pairs += [(names[low + a], names[b]) for a, b in found if low + a < b]
    return pairs


def unusable(panel: Panel) -> list[str]:
    """Why no model can be fitted to these series, one message for each cause."""
    infinite = np.argwhere(np.isinf(panel.values))
    if len(infinite):
        names, dates = panel.series, panel.dates
        cells = (f"{names[column]} at {dates[row]}" for row, column in infinite)
        return [f"Infinite values: {listing(cells, 4)}. Correct them, or leave the cells empty."]
    pairs = [f"{a} and {b}" for a, b in duplicate_series(panel)]
    found = [
        (empty_series(panel), "Series with no values in the sample", "widen --start and --end"),
        (constant_series(panel), "Constant series", "check the transform"),
        (pairs, "Duplicate series (equal, or an exact multiple or shift)", "remove one of each pair"),
    ]
    return [f"{what}: {listing(names)}. {_LEAVE_OUT}, or {fix}." for names, what, fix in found if names]


def require_usable(panel: Panel, min_dates: int = 2, min_series: int = 1) -> None:
    """Raise InputError unless a model that needs so many dates and series can be fitted to `panel`."""
    dates, names = panel.dates, panel.series
    if len(names) < min_series:
        raise InputError(
            f"Too few series: the model needs at least {min_series}, and the data have {len(names)} "
            f"({listing(names)}). Add series, or widen --countries and --variables."
        )
    observed = int((~np.isnan(panel.values)).any(axis=1).sum())
    if 0 < observed < min_dates:
        raise InputError(
            f"Too few dates: the model needs at least {min_dates}, and the data have {observed} "
            f"({dates[0]} to {dates[-1]}). Use a longer sample, or widen --start and --end."
        )
    if problems := unusable(panel):
        raise InputError(problems[0])


def _persistent(column: np.ndarray) -> bool:
    """Whether neighbouring values are nearly equal, allowing for the downward bias in short samples."""
    steps = np.diff(column)
    steps = steps[np.isfinite(steps)]
    if len(steps) < _FEWEST or not steps.any():
        return False
    autocorrelation = 1 - np.mean(steps**2) / (2 * np.nanvar(column))
    return bool(autocorrelation > min(LEVEL_AUTOCORRELATION, 1 - 4 / len(steps)))


def level_series(panel: Panel) -> list[str]:
    """Series that trend or wander like a price level or an index."""
    return _named(panel, np.array([_persistent(column) for column in panel.values.T]))


def _changes(level: np.ndarray) -> np.ndarray:
    """Log changes if they are the more even, as for an index; plain changes otherwise, as for a rate."""
    choices = [
        np.diff(x, prepend=np.nan) for x in ([level, np.log(level)] if np.nanmin(level) > 0 else [level])
    ]
    return max(choices, key=lambda steps: np.nanmedian(np.abs(steps)) / np.nanmax(np.abs(steps)))


def _stationary(panel: Panel) -> list[np.ndarray]:
    """Each series, or its changes where it looks like a level."""
    return [_changes(column) if _persistent(column) else column for column in panel.values.T]


def seasonal_series(panel: Panel) -> list[str]:
    """Monthly or quarterly series whose changes differ by season: an F test on ranks, at the 0.1% level."""
    from scipy.special import fdtrc

    seasons = periods.seasons(periods.index_ordinals(panel.frame.index), panel.frequency)
    if seasons is None:
        return []
    count = panel.periods_per_year
    ranks = pd.DataFrame(np.column_stack(_stationary(panel))).rank()
    ranks -= ranks.groupby(np.cumsum(seasons == 0)).transform("mean")  # slow movements are not noise
    years = ranks.groupby(np.cumsum(seasons == 0)).count().gt(0).sum()
    within = ((ranks - ranks.groupby(seasons).transform("mean")) ** 2).sum()
    between, freedom = (ranks**2).sum() - within, ranks.count() - years - count + 1
    p_value = fdtrc(count - 1, freedom, (between / (count - 1)) / (within / freedom))
    return _named(panel, ((p_value < SEASONAL_P_VALUE) & (ranks.count() >= 3 * count)).to_numpy())


def outliers(panel: Panel) -> list[tuple[str, str]]:
    """Each series' most extreme date, if it is far from the median. Levels are judged by their changes."""
    found, dates = [], panel.dates
    for name, column in zip(panel.series, _stationary(panel), strict=True):
        if np.isfinite(column).sum() >= _FEWEST:
            low, median, high = np.nanpercentile(column, [25, 50, 75])
            distance = np.abs(column - median)
            if high > low and np.nanmax(distance) > OUTLIER_RANGES * (high - low):
                found.append((name, dates[np.nanargmax(distance)]))
    return found


def flat_stretches(panel: Panel) -> list[tuple[str, str, str]]:
    """Each series' longest run of one value, as (series, first date, last date), if it is long."""
    found, dates = [], panel.dates
    for name, column in zip(panel.series, panel.values.T, strict=True):
        edges = np.r_[0, np.flatnonzero(column[1:] != column[:-1]) + 1, len(column)]
        run = int(np.argmax(np.diff(edges)))
        if FLAT_RUN <= edges[run + 1] - edges[run] < np.isfinite(column).sum():
            found.append((name, dates[edges[run]], dates[edges[run + 1] - 1]))
    return found


def data_warnings(panel: Panel, levels: bool = True) -> list[str]:
    """Messages on outliers, flat stretches, seasonality and, unless `levels` is False, apparent levels."""
    panel = panel.with_values(np.where(np.isinf(panel.values), np.nan, panel.values))
    found = [
        (
            [f"{name} at {date}" for name, date in outliers(panel)],
            f"Outliers, over {OUTLIER_RANGES} interquartile ranges from the median",
            "Check for a change of units or a typing error; --end cuts a late episode.",
        ),
        (
            [f"{name} {first} to {last}" for name, first, last in flat_stretches(panel)],
            f"Flat stretches of {FLAT_RUN} or more equal values",
            "They may be filled-in values or a peg, and they pull estimated volatility towards zero.",
        ),
        (seasonal_series(panel), "Seasonal series", "Use adjusted data, or end --transform with deseason."),
        (
            level_series(panel) if levels else [],
            "Series that look like levels",
            "For a model of growth rates or returns, pass --transform logdiff or diff.",
        ),
    ]
    return [f"{what}: {listing(names, 6)}. {advice}" for names, what, advice in found if names]
