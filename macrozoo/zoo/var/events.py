"""An instrument that is dated by its events, such as policy meetings, and not by a calendar."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from macrozoo.data import periods
from macrozoo.data.dates import looks_like_date, parse_dates
from macrozoo.data.names import matching
from macrozoo.errors import InputError

FREQUENCY = "events"  # of a stored series whose periods are the events' days
_EDGE_DAYS = 5  # a calendar dates its months this close to their start, or to their end
_LONGEST_WEEKEND = 4  # days


def read_events(given: Any, name: str) -> dict[str, Any] | None:
    """The stored series, if `given` is a table or a file with irregular days in its first column."""
    table = _table(given)
    if table is None or table.shape[1] < 2 or table.empty:
        return None
    date_header, *headers = (str(header).strip() for header in table.columns)
    if looks_like_date(date_header):  # the first row is an event, not a header
        return None
    columns = matching(name, headers) if name else range(len(headers))
    days = _days(table.iloc[:, 0])
    if len(columns) != 1 or days is None or _on_a_calendar(days):
        return None
    name = headers[columns[0]]
    distinct, counts = np.unique(days, return_counts=True)
    if counts.max() > 1:
        raise InputError(
            f"Option instrument: {name} has {counts.max()} rows for {distinct[counts.argmax()]}. "
            "Remove the repeated ones, or add them up."
        )
    values = _numbers(table.iloc[:, 1 + columns[0]], name, days)
    seen = [row for row in np.argsort(days) if not np.isnan(values[row])]
    if not seen:
        raise InputError(f"Option instrument: every value of {name} is missing.")
    return {
        "name": name,
        "frequency": FREQUENCY,
        "periods": days[seen].astype(np.int64).tolist(),
        "values": values[seen].tolist(),
    }


def summed(stored: dict[str, Any], frequency: str) -> pd.Series:
    """The sum of the events in each month, quarter or year that has any, by its label."""
    numbers = periods.ordinals(np.array(stored["periods"]).astype("M8[D]"), frequency)
    sums = pd.Series(stored["values"], dtype=float).groupby(numbers).sum()
    return sums.set_axis(periods.labels(sums.index.to_numpy(), frequency))


def _table(given: Any) -> pd.DataFrame | None:
    """With the dates first. None for what only the reader of panels can make sense of."""
    if isinstance(given, Path):
        given = _file(given)
    if isinstance(given, pd.Series):
        given = given.to_frame()
    if not isinstance(given, pd.DataFrame) or given.columns.nlevels > 1:
        return None
    return given if isinstance(given.index, pd.RangeIndex) else given.reset_index(allow_duplicates=True)


def _file(path: Path) -> pd.DataFrame | None:
    suffix = path.suffix.lower()
    try:
        if suffix in (".xls", ".xlsx"):
            return pd.read_excel(path)
        if suffix == ".dta":
            return pd.read_stata(path).reset_index(drop=True)
        if suffix == ".parquet":
            return pd.read_parquet(path)
        return pd.read_csv(path, sep=None, engine="python", dtype=str, encoding="utf-8-sig")
    except Exception:  # each format has its own, and the reader of panels says what is wrong
        return None


def _days(cells: pd.Series) -> np.ndarray | None:
    """None unless every cell names a day."""
    try:
        dates = parse_dates([str(cell).strip() for cell in cells])
    except InputError:
        return None
    days = [date.day for date in dates if date and date.frequency in ("", "daily")]
    return np.array(days).astype("M8[D]") if len(days) == len(dates) else None


def _on_a_calendar(days: np.ndarray) -> bool:
    """Whether these are working days, weeks, or days that each stand for their month, quarter or year."""
    days = np.unique(days)
    gaps = np.diff(days).astype(int)
    if not len(gaps) or np.median(gaps) <= _LONGEST_WEEKEND or np.median(gaps) == 7:
        return True
    months = days.astype("M8[M]")
    since_start = (days - months).astype(int)
    until_end = (months + np.timedelta64(1, "M") - days).astype(int)
    same_place = np.ptp(since_start) < _EDGE_DAYS or (np.minimum(since_start, until_end) <= _EDGE_DAYS).all()
    return bool(same_place and len(np.unique(months)) == len(days))


def _numbers(cells: pd.Series, name: str, days: np.ndarray) -> np.ndarray:
    texts = pd.Series(["" if pd.isna(cell) else str(cell).strip() for cell in cells])
    decimal_commas = not texts.str.contains(".", regex=False).any()
    spelled = texts.str.replace(",", ".") if decimal_commas else texts
    values = pd.to_numeric(spelled, errors="coerce").to_numpy(float)
    unreadable = ~np.isfinite(values) & ~texts.isin(("", ".")).to_numpy()
    if unreadable.any():
        row = int(unreadable.argmax())
        raise InputError(
            f"Option instrument: {name} is {texts[row]!r} at {days[row]}, which is not a number."
        )
    return values
