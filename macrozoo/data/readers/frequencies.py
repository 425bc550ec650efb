"""The frequency of each observation, where the spelling of its date does not give it."""

import numpy as np
import pandas as pd

from macrozoo.data import periods
from macrozoo.data.readers.observations import KINDS
from macrozoo.data.readers.options import Options

_DAILY = KINDS.index("daily")
_FEWEST_SPARSE = 8  # dates from which a sparse column's own frequency is told


def without_other_frequencies(cells: pd.DataFrame) -> pd.DataFrame:
    """Where frequencies are mixed, leave out the empty cells of a row or column at those it does not have."""
    if cells["kind"].min() == cells["kind"].max():
        return cells
    filled = cells["value"].notna() | cells["unreadable"]
    has_kind = filled.groupby([cells["unit"], cells["kind"]]).transform("any")
    return cells[has_kind] if has_kind.any() else cells


def _are_anchored(days: np.ndarray) -> bool:
    """Whether nearly all the days start their month, end it, or have one number in it."""
    day_of_month = (days - days.astype("M8[M]")).astype(int) + 1
    at_edges = np.mean((day_of_month <= 4) | (day_of_month >= 26))
    return bool(max(at_edges, np.bincount(day_of_month).max() / len(days)) >= 0.8)


def _are_events(cells: pd.DataFrame, frequency: str, wanted: str | None) -> bool:
    """Whether days spaced like `frequency` are those of events, such as meetings, and not of periods."""
    days = np.unique(cells["day"]).astype("M8[D]")
    if frequency not in periods.MONTHS_IN:
        return periods.are_irregular(days)
    if _are_anchored(days):
        return False
    if wanted and KINDS.index(wanted) < KINDS.index(frequency):
        return True
    dated = cells[["series", "day"]].drop_duplicates()
    period = periods.ordinals(dated["day"].to_numpy().astype("M8[D]"), frequency)
    is_sparse = len(np.unique(period)) < 0.8 * (np.ptp(period) + 1)
    return bool(dated.assign(day=period).duplicated().any() or (is_sparse and not wanted))


def inferred(cells: pd.DataFrame, options: Options) -> tuple[np.ndarray, bool]:
    """The kind of each cell, and whether the dates are irregular.

    Calendar days get the frequency of their spacing, and Mar 1995, Jun 1995, ... are quarters.
    """
    kind, days = cells["kind"].to_numpy(copy=True), cells["day"].to_numpy().astype("M8[D]")
    unstated = kind == 0
    if unstated.any():
        frequency = periods.infer_frequency(days)
        if KINDS.index(frequency) not in kind:
            frequency = periods.infer_frequency(days[unstated])
        irregular = _are_events(cells[unstated], frequency, options.frequency)
        kind[unstated] = _DAILY if irregular else KINDS.index(frequency)
        return kind, irregular
    if (kind == KINDS.index("monthly")).all():
        steps = np.diff(np.unique(periods.ordinals(days, "monthly")))
        if len(steps) > 2 and not (steps % 3).any():
            kind[:] = KINDS.index(periods.infer_frequency(days))
    return kind, False


def irregular_note(cells: pd.DataFrame) -> str:
    days = np.unique(cells["day"][cells["kind"] == _DAILY]).astype("M8[D]")
    return (
        f"the dates are irregular days ({', '.join(map(str, days[:3]))}, ...), and are kept as daily data on "
        "just those days. For a regular series, pass --frequency monthly --aggregate sum, or the like."
    )


def _own_frequency(days: np.ndarray) -> str | None:
    """The frequency of a calendar that these dates fill almost wholly."""
    days = np.unique(days).astype("M8[D]")
    if len(days) < _FEWEST_SPARSE:
        return None
    frequency = periods.infer_frequency(days)
    steps = np.diff(periods.ordinals(days, frequency)) / (7 if frequency == "weekly" else 1)
    return frequency if steps.min() > 0 and np.mean(steps == 1) > 0.9 else None


def separate_sparse(cells: pd.DataFrame) -> pd.DataFrame:
    """Give its own frequency to a series such as quarterly GDP among monthly rows."""
    kind, seen = cells["kind"].to_numpy(), cells[cells["value"].notna()]
    if kind.min() != kind.max() or KINDS[kind[0]] in ("annual", periods.UNDATED):
        return cells
    sparse = seen[seen.groupby("series")["day"].transform("size") < cells["day"].nunique() / 2]
    own = sparse.groupby("series")["day"].agg(lambda days: KINDS.index(_own_frequency(days.to_numpy()) or ""))
    coarser = cells["series"].map(own[own > kind[0]])
    cells = cells.assign(kind=coarser.fillna(cells["kind"]).astype(int))
    return cells[coarser.isna() | cells["value"].notna()]
