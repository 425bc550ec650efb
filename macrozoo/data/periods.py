"""Frequencies, and the index of a panel: a PeriodIndex, a DatetimeIndex or row numbers."""

import numpy as np
import pandas as pd

from macrozoo.errors import unknown

FREQUENCIES = ("daily", "weekly", "monthly", "quarterly", "annual")  # finest first
UNDATED = "undated"
MONTHS_IN = {"monthly": 1, "quarterly": 3, "annual": 12}
PANDAS_CODE = {"monthly": "M", "quarterly": "Q-DEC", "annual": "Y-DEC"}
_ALIASES = {"b": "daily", "y": "annual", "yearly": "annual", "annually": "annual"}


def frequency_named(name: str) -> str | None:
    """The frequency that a word or its initial stands for."""
    word = name.strip().lower()
    return _ALIASES.get(word) or next((f for f in FREQUENCIES if word in (f, f[0])), None)


def require_frequency(name: str) -> str:
    frequency = frequency_named(name)
    if frequency is None:
        raise unknown("frequency", name, FREQUENCIES)
    return frequency


def infer_frequency(days: np.ndarray) -> str:
    """The frequency that the spacing of calendar days shows, wherever in its period each day lies."""
    days = np.unique(days)
    if len(days) < 2:
        return "daily"
    gaps = np.diff(days).astype(int)
    months = np.unique(days.astype("M8[M]")).astype(int)
    day_of_month = (days - days.astype("M8[M]")).astype(int) + 1
    first_and_last_days = len(months) > 2 and np.all((day_of_month == 1) | (day_of_month >= 28))
    if len(months) > 1 and (np.median(gaps) >= 27 or first_and_last_days):
        quarters, years = np.unique(months // 3), np.unique(months // 12)
        if len(years) > 1 and np.median(np.diff(months)) >= 11:
            return "annual"
        in_step = np.all(np.diff(months) % 3 == 0) or np.median(np.diff(months)) == 3
        mixed_ends = first_and_last_days and set(months % 3) == {0, 2} and len(months) > 7
        return "quarterly" if len(quarters) > 1 and (in_step or mixed_ends) else "monthly"
    return "weekly" if np.median(gaps) == 7 or np.all(gaps % 7 == 0) else "daily"


def are_irregular(days: np.ndarray) -> bool:
    """Whether distinct, sorted days are mostly over a week apart and unevenly so, as those of events are."""
    gaps = np.diff(days).astype(int)
    return len(set(gaps.tolist())) > 2 and bool(np.median(gaps) > 7)


def ordinals(days: np.ndarray, frequency: str) -> np.ndarray:
    """Number each day's period. Daily, weekly and undated rows keep their own number."""
    if frequency in MONTHS_IN:
        return days.astype("M8[M]").astype(np.int64) // MONTHS_IN[frequency]
    return days.astype(np.int64)


def make_index(numbers: np.ndarray, frequency: str) -> pd.Index:
    """The index whose periods have the `ordinals` given."""
    if frequency in MONTHS_IN:
        return pd.PeriodIndex.from_ordinals(numbers, freq=PANDAS_CODE[frequency], name="date")
    if frequency == UNDATED:
        return pd.Index(numbers, dtype=np.int64, name="date")
    return pd.DatetimeIndex(numbers.astype("M8[D]").astype("M8[s]"), name="date")


def index_ordinals(index: pd.Index) -> np.ndarray:
    if isinstance(index, pd.PeriodIndex):
        return index.asi8
    if isinstance(index, pd.DatetimeIndex):
        return index.to_numpy().astype("M8[D]").astype(np.int64)
    return index.to_numpy(dtype=np.int64)


def first_days(numbers: np.ndarray, frequency: str) -> np.ndarray:
    if frequency in MONTHS_IN:
        return (numbers * MONTHS_IN[frequency]).astype("M8[M]").astype("M8[D]")
    return numbers.astype("M8[D]")


def last_days(numbers: np.ndarray, frequency: str) -> np.ndarray:
    return first_days(numbers + 1, frequency) - np.timedelta64(1, "D")


def labels(numbers: np.ndarray, frequency: str) -> list[str]:
    """Periods as macrozoo prints them: 1995, 1995Q1, 1995-01, 2011-06-29, or a row number."""
    if frequency == "annual":
        return [str(1970 + n) for n in numbers.tolist()]
    if frequency == "quarterly":
        return [f"{1970 + n // 4}Q{n % 4 + 1}" for n in numbers.tolist()]
    if frequency == UNDATED:
        return [str(n) for n in numbers.tolist()]
    return numbers.astype("M8[M]" if frequency == "monthly" else "M8[D]").astype(str).tolist()


def has_weekends(numbers: np.ndarray) -> bool:
    """Whether daily data cover the whole week rather than working days."""
    return bool(np.mean(~np.is_busday(numbers.astype("M8[D]"))) > 0.2)


def periods_per_year(numbers: np.ndarray, frequency: str) -> int:
    if frequency == "daily":
        return 365 if has_weekends(numbers) else 252
    return {"weekly": 52, "monthly": 12, "quarterly": 4}.get(frequency, 1)


def following(numbers: np.ndarray, frequency: str, count: int) -> np.ndarray:
    """The ordinals of the `count` periods after the last one."""
    steps = np.arange(1, count + 1)
    if frequency == "daily" and not has_weekends(numbers):
        return np.busday_offset(numbers.astype("M8[D]")[-1], steps, roll="backward").astype(np.int64)
    return numbers[-1] + steps * (7 if frequency == "weekly" else 1)


def seasons(numbers: np.ndarray, frequency: str) -> np.ndarray | None:
    """The quarter or month of each date, from zero; None at frequencies without seasons."""
    return numbers % periods_per_year(numbers, frequency) if frequency in ("monthly", "quarterly") else None
