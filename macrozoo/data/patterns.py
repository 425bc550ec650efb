"""Patterns in a panel that can mislead a model: levels, seasons, outliers, changes of units and pegs."""

import numpy as np
import pandas as pd

from macrozoo.data import periods
from macrozoo.data.edge import stride
from macrozoo.data.flat import flat_cells, flat_runs
from macrozoo.data.panel import Panel

OUTLIER_RANGES = 10  # interquartile ranges from the median, the rule of McCracken and Ng's FRED-MD
LEVEL_AUTOCORRELATION = 0.95
SEASONAL_P_VALUE = 0.001
PEG_CORRELATION = 0.99
PARTIAL_PEG_CORRELATION = 0.995  # stricter, since many stretches are tried
FEWEST = 12  # observations below which no pattern is reported
_PANDEMIC = np.datetime64("2020-01-01"), np.datetime64("2021-06-30")
_PANDEMIC_SHARE = 0.1  # of the series, that must have outliers then
_BEYOND_PANDEMIC = 200  # interquartile ranges: more than it moved employment or output
_JUMP_RANGES = 50  # interquartile ranges of its changes by which a level jumps when its units change
_JUMP_LEAD = 4  # times its next largest change, which rules out a spike that is reversed
_SCALE_RATIO = 30  # between the sizes of a series on the two sides of a change of units
_ABRUPT_RATIO = 10  # and between the values next to the change
_SIDE = 8  # the fewest values on each side
_PEG_CLIP = 5  # interquartile ranges, so that a shared outlier makes no peg
_PEG_SHARE, _SHORTEST_PEG = 0.2, 24  # of the sample, and in dates


def named(panel: Panel, chosen: np.ndarray) -> list[str]:
    return [name for name, keep in zip(panel.series, chosen, strict=True) if keep]


def _differences(column: np.ndarray) -> np.ndarray:
    """At the series' own spacing, which is three for a quarterly series among monthly ones."""
    spacing = stride(column)
    return np.r_[np.full(spacing, np.nan), column[spacing:] - column[:-spacing]]


def _persistent(column: np.ndarray) -> bool:
    """Whether neighbouring values are nearly equal, allowing for the downward bias in short samples."""
    steps = _differences(column)
    steps = steps[np.isfinite(steps)]
    if len(steps) < FEWEST or not steps.any():
        return False
    autocorrelation = 1 - np.mean(steps**2) / (2 * np.nanvar(column))
    return bool(autocorrelation > min(LEVEL_AUTOCORRELATION, 1 - 4 / len(steps)))


def level_series(panel: Panel) -> list[str]:
    """Series that trend or wander like a price level or an index."""
    return named(panel, np.array([_persistent(column) for column in panel.values.T]))


def _changes(level: np.ndarray) -> np.ndarray:
    """Log changes if they are the more even, as for an index; plain changes otherwise, as for a rate."""
    choices = [_differences(x) for x in ([level, np.log(level)] if np.nanmin(level) > 0 else [level])]
    return max(choices, key=lambda steps: np.nanmedian(np.abs(steps)) / np.nanmax(np.abs(steps)))


def _stationary(panel: Panel) -> np.ndarray:
    """(date, series): each series, or its changes where it looks like a level."""
    return np.column_stack([_changes(column) if _persistent(column) else column for column in panel.values.T])


def seasonal_series(panel: Panel) -> list[str]:
    """Monthly or quarterly series whose changes differ by season: an F test on ranks, at the 0.1% level."""
    from scipy.special import fdtrc

    seasons = periods.seasons(panel.ordinals, panel.frequency)
    if seasons is None:
        return []
    count = panel.periods_per_year
    ranks = pd.DataFrame(_stationary(panel)).rank()
    ranks -= ranks.groupby(np.cumsum(seasons == 0)).transform("mean")  # slow movements are not noise
    years = ranks.groupby(np.cumsum(seasons == 0)).count().gt(0).sum()
    within = ((ranks - ranks.groupby(seasons).transform("mean")) ** 2).sum()
    between, freedom = (ranks**2).sum() - within, ranks.count() - years - count + 1
    p_value = fdtrc(count - 1, freedom, (between / (count - 1)) / (within / freedom))
    return named(panel, ((p_value < SEASONAL_P_VALUE) & (ranks.count() >= 3 * count)).to_numpy())


def deviations(panel: Panel) -> np.ndarray:
    """(date, series): signed distances from the median, in interquartile ranges. NaN where not judged.

    Levels are judged by their changes. Flat stretches do not count towards the median and the range.
    """
    found = np.full((len(panel.dates), len(panel.series)), np.nan)
    for j, column in enumerate(_stationary(panel).T):
        seen = column[np.isfinite(column) & ~flat_cells(column[:, None])[:, 0]]
        if len(seen) >= FEWEST:
            low, median, high = np.percentile(seen, [25, 50, 75])
            found[:, j] = (column - median) / (high - low) if high > low else np.nan
    return found


def pandemic_dates(panel: Panel) -> np.ndarray:
    """(date,): whether it lies between January 2020 and June 2021."""
    if panel.frequency == periods.UNDATED:
        return np.zeros(len(panel.dates), bool)
    return (panel.times >= _PANDEMIC[0]) & (panel.times <= _PANDEMIC[1])


def pandemic_cells(panel: Panel, deviation: np.ndarray) -> np.ndarray:
    """(date, series): the outliers that the pandemic explains, given the panel's `deviations`."""
    distance = np.abs(deviation)
    cells = pandemic_dates(panel)[:, None] & (distance > OUTLIER_RANGES) & (distance < _BEYOND_PANDEMIC)
    return cells & (cells.any(0).mean() >= _PANDEMIC_SHARE)


def unit_changes(panel: Panel, deviation: np.ndarray) -> dict[int, int]:
    """{column: the first row in other units}, given the panel's `deviations`."""
    found = {}
    distance = np.nan_to_num(np.abs(deviation))
    distance[pandemic_cells(panel, deviation)] = 0
    for j, column in enumerate(panel.values.T):
        level = _persistent(column)
        row = _lasting_jump(distance[:, j]) if level else None
        row = row or _change_of_scale(column, level)
        if row:
            found[j] = row
    return found


def _lasting_jump(distance: np.ndarray) -> int | None:
    second, largest = np.sort(distance)[-2:]
    return int(distance.argmax()) if largest > max(_JUMP_RANGES, _JUMP_LEAD * second) else None


def _change_of_scale(column: np.ndarray, level: bool) -> int | None:
    """The row from which both the values and their changes are suddenly far larger, or far smaller."""
    rows = np.flatnonzero(np.isfinite(column) & (column != 0))
    if len(rows) < 2 * _SIDE:
        return None
    values, logs = column[rows], np.log(np.abs(column[rows]))
    counts = np.arange(_SIDE, len(rows) - _SIDE + 1)
    contrast = np.cumsum(logs - logs.mean())[counts - 1] ** 2 / (counts * (len(rows) - counts))
    split = counts[contrast.argmax()]
    before, after = values[:split], values[split:]
    near = 1 if level else _SIDE  # a level may also get there by fast growth, or fall to zero
    changed = (
        _apart(before, after, _SCALE_RATIO)
        and _apart(np.diff(before), np.diff(after), _SCALE_RATIO)
        and _apart(before[-near:], after[:near], _ABRUPT_RATIO)
    )
    return int(rows[split]) if changed else None


def _apart(first: np.ndarray, second: np.ndarray, ratio: float) -> bool:
    small, large = sorted(np.median(np.abs(part)) for part in (first, second))
    return bool(0 < ratio * small < large)


def flat_stretches(panel: Panel) -> list[str]:
    """Each series' longest run of one value, if it is long, as "CZK 2017-02-06 to 2017-03-29"."""
    found, dates = [], panel.dates
    for name, column in zip(panel.series, panel.values.T, strict=True):
        if runs := flat_runs(column):
            rows = max(runs, key=len)
            found.append(f"{name} {dates[rows[0]]} to {dates[rows[-1]]}")
    return found


def correlated_pairs(values: np.ndarray, r_squared: float, fewest: int) -> list[tuple[int, int]]:
    """Columns that explain this share of each other, on the `fewest` or more dates that they share."""
    frame = pd.DataFrame(values)
    scaled = ((frame - frame.mean()) / frame.std()).to_numpy()
    seen = np.isfinite(scaled).astype(float)
    x = np.where(seen > 0, scaled, 0.0)
    counts, squares, pairs = seen.sum(axis=0), x**2, []
    for low in range(0, len(counts), 256):  # in blocks, so that memory does not grow with N squared
        block = slice(low, low + 256)
        shared, sum_a, sum_b = seen[:, block].T @ seen, x[:, block].T @ seen, seen[:, block].T @ x
        with np.errstate(all="ignore"):
            covariance = x[:, block].T @ x - sum_a * sum_b / shared
            spread_a = squares[:, block].T @ seen - sum_a**2 / shared
            spread_b = seen[:, block].T @ squares - sum_b**2 / shared
            same = covariance**2 >= r_squared * spread_a * spread_b
        enough = shared >= np.maximum(fewest, np.minimum(counts[block, None], counts) / 2)
        found = np.argwhere(same & enough & (np.minimum(spread_a, spread_b) > 1e-9))
        pairs += [(int(low + a), int(b)) for a, b in found if low + a < b]
    return pairs


def pegged_series(panel: Panel, deviation: np.ndarray) -> list[tuple[str, str]]:
    """Pairs that move almost as one, given the panel's `deviations`."""
    pairs = correlated_pairs(deviation.clip(-_PEG_CLIP, _PEG_CLIP), PEG_CORRELATION**2, FEWEST)
    names = panel.series
    return [(names[a], names[b]) for a, b in pairs]


def partly_pegged_series(panel: Panel, deviation: np.ndarray) -> dict[tuple[str, str], tuple[str, str]]:
    """Pairs that move almost as one over a fifth of the sample, with the first such stretch's dates.

    The stretch is a union of overlapping windows, so the peg may last a little longer.
    """
    moves = np.where(flat_cells(panel.values), np.nan, deviation.clip(-_PEG_CLIP, _PEG_CLIP))
    length = max(round(_PEG_SHARE * len(moves)), _SHORTEST_PEG)
    last_start = len(moves) - length
    if last_start <= 0:
        return {}
    stretches: dict[tuple[int, int], tuple[int, int]] = {}
    for start in (*range(0, last_start, length // 4), last_start):
        stop = start + length
        for pair in correlated_pairs(moves[start:stop], PARTIAL_PEG_CORRELATION**2, 3 * length // 4):
            first, reached = stretches.get(pair, (start, stop))
            stretches[pair] = first, stop if start <= reached else reached
    names, dates = panel.series, panel.dates
    return {
        (names[a], names[b]): (dates[first], dates[stop - 1]) for (a, b), (first, stop) in stretches.items()
    }
