"""Fiscal years and their quarters. A fiscal year is named for the calendar year in which it ends."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from macrozoo.data import periods
from macrozoo.data.dates import Date, without_fiscal_marks

NOT_CONVERTED = (
    "the parts of a fiscal year were read as those of the calendar year in which it ends. To put them on the "
    "calendar, give the last month of the fiscal year, as in --fiscal-year-end March."
)
_HEADER = re.compile(r"fiscal|financial year|\bfy(?:earq?)?\b|\bfqtr\b", re.IGNORECASE)
_YEAR_AND_NEXT = re.compile(r"(\d{4})[-/](\d\d)")


def period_notes(columns: Iterable[pd.Series | pd.Index]) -> list[str]:
    """What became of any periods, among these columns of a DataFrame, whose year ends before December."""
    for column in columns:
        if isinstance(column.dtype, pd.PeriodDtype) and len(found := column.array.dropna()):
            period = found[0]
            unit, _, last_month = period.freqstr.partition("-")
            if unit in ("Q", "Y") and last_month != "DEC":
                return [
                    f"fiscal periods ({period.freqstr}) are dated by the calendar period in which they end: "
                    f"{period} is {period.asfreq(unit, 'end')}."
                ]
    return []


def calendar_spellings(texts: list[str]) -> dict[str, str]:
    """For each of `texts` that is marked as fiscal, such as FY2015 or 2014/15 Q1, its plain spelling."""
    pairs = [match for match in map(_YEAR_AND_NEXT.fullmatch, texts) if match]
    are_spans = all((int(pair[1]) + 1) % 100 == int(pair[2]) for pair in pairs)
    if are_spans and len(pairs) > 1:  # 2011-12 alone is a month
        return {pair[0]: str(int(pair[1]) + 1) for pair in pairs}
    return {text: plain for text in texts if (plain := without_fiscal_marks(text))}


def is_fiscal_header(header: str) -> bool:
    return bool(_HEADER.search(header))


def calendar_months(months: np.ndarray, frequency: str, last_month: int) -> np.ndarray:
    """The first month of the calendar period in which each fiscal quarter or month ends.

    `months` count from any January, and `last_month`, from 1 to 12, ends the fiscal year.
    """
    if frequency == "monthly":
        return np.where(months % 12 >= last_month, months - 12, months)
    closing_month = months + 2 - (12 - last_month)
    return closing_month // 3 * 3


def on_calendar(date: Date | None, last_month: int) -> Date | None:
    if date is None or date.frequency not in ("quarterly", "monthly"):
        return date
    month = periods.ordinals(np.array([date.day], "M8[D]"), "monthly")
    first_day = periods.first_days(calendar_months(month, date.frequency, last_month), "monthly")
    return Date(int(first_day.astype(int)[0]), date.frequency)


def notes(dates: dict[str, Date | None], marked: dict[str, str]) -> list[str]:
    """How fiscal `dates`, by their text, were read when the end of the fiscal year is not known."""
    if any(date and date.frequency in ("quarterly", "monthly") for date in dates.values()):
        return [NOT_CONVERTED]
    if not marked:
        return []
    first = next(iter(marked))
    return [f"fiscal years are dated by the year in which they end: {first!r} is {marked[first]}."]
