"""Dates as people and publishers write them.

Some spellings (1995:1, 01/02/1995, 34700) mean nothing alone, so a whole column is read at once.
"""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from macrozoo.data import periods
from macrozoo.errors import InputError


class Date(NamedTuple):
    """A period by its first day (days since 1970, or a row number) and the frequency its spelling shows."""

    day: int
    frequency: str = ""


_EPOCH = dt.date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = dt.date(1899, 12, 30).toordinal() - _EPOCH
_MATLAB_EPOCH = -719529  # datenum counts days from the year 0
_MATLAB_DAYS = range(620_000, 770_000)  # about 1700 to 2100
_MONTH_NAMES = (
    "january januar janvier enero ene gennaio gen janeiro januari jänner",
    "february februar février fevrier févr febrero febbraio fevereiro februari",
    "march märz maerz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
_SEP = r"[\s\-/.:_,']*"
_YEAR, _ANY_YEAR, _NAME = r"(?P<y>\d{4})", r"(?P<y>\d{4}|\d{2})", r"(?P<name>[^\W\d_]{3,10})"
_DAY = r"(?P<d>\d{1,2})(?:st|nd|rd|th)?"
_PATTERNS = [
    re.compile(pattern)
    for pattern in (
        rf"{_YEAR}[-/. ]+(?P<m>\d\d?)[-/. ]+(?P<d>\d\d?)\.?",
        rf"{_YEAR}{_SEP}[qtk]{_SEP}0?(?P<q>[1-4])",
        rf"{_YEAR}{_SEP}(?P<q>[1-4])[qt]",
        rf"{_YEAR}{_SEP}q?(?P<roman>i{{1,3}}|iv)",
        rf"(?:[qtk]|quarter |qtr ?)(?P<q>[1-4]){_SEP}{_ANY_YEAR}",
        rf"(?P<q>[1-4])(?:st|nd|rd|th|\.)? ?(?:[qt]|quarter|qtr|quartal){_SEP}{_ANY_YEAR}",
        rf"{_YEAR}{_SEP}m(?P<m>\d\d?)(?:d(?P<d>\d\d))?",
        rf"m?(?P<m>\d\d?)[-/. ]{_YEAR}",
        rf"{_YEAR}{_SEP}w(?P<w>\d\d?)",
        rf"(?:yr)?{_YEAR}(?:{_SEP}a1?)?",
        rf"{_YEAR}{_SEP}{_NAME}\.?(?:{_SEP}{_DAY})?",
        rf"{_NAME}{_SEP}{_ANY_YEAR}",
        rf"{_DAY}{_SEP}{_NAME}{_SEP}{_ANY_YEAR}",
        rf"{_NAME}{_SEP}{_DAY}[\s\-/.,]+{_ANY_YEAR}",
        rf"{_YEAR}年(?P<m>\d\d?)月(?:(?P<d>\d\d?)日)?",
    )
]
_DECORATION = re.compile(
    r"[t ]\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m)? ?(?:z|utc|gmt|[+-]\d\d:?(?:\d\d)?)?$"  # a time
    r"| ?(?:\[yr\w+\]|\([a-z]\)|\*+)$"  # the World Bank's year code, or a footnote mark
    r"|^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? |^'"
)
_YEAR_AND_NUMBER = re.compile(r"(\d{4})([-/:.,_ ])(\d\d?)")
_DAY_AND_MONTH = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)")
_GROUPED_YEAR = re.compile(r"1[,. ][89]\d\d|2[,. ]0\d\d")
_NUMBER = re.compile(r"\d{1,8}(?:[.,]\d+)?")
_YEAR_AND_DIGITS = re.compile(r"(1[89]\d\d|20\d\d)(\d\d?)")
_FISCAL = re.compile(
    r"(?P<before>q[1-4][ -]?)?(?P<mark>fy ?)?(?P<year>\d{4}|(?<=[y ])\d\d)(?:[-/](?P<next>\d{4}|\d\d))?"
    r"(?P<after>[ :-]?q[1-4]| m\d\d?)?"
)


def _clean(text: str, grouped: bool = False) -> str:
    text = _DECORATION.sub("", " ".join(text.lower().replace("\u2013", "-").split()))
    return text[0] + text[2:] if grouped and _GROUPED_YEAR.fullmatch(text) else text


def _date(year: int, month: int = 1, day: int = 1, frequency: str = "") -> Date | None:
    try:
        return Date(dt.date(year, month, day).toordinal() - _EPOCH, frequency)
    except ValueError:
        return None


def _full_year(digits: str) -> int:
    """Two digits stand for the latest such year that is at most ten years ahead."""
    if len(digits) > 2:
        return int(digits)
    latest = dt.date.today().year + 10
    return latest - (latest - int(digits)) % 100


def month_number(name: str) -> int:
    found = [n for n, names in enumerate(_MONTH_NAMES, 1) if f" {name}" in f" {names}"]
    return found[0] if len(found) == 1 else 0


def _spelled_out(text: str) -> Date | None:
    """A date whose spelling leaves no doubt."""
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _PATTERNS)), None)
    if match is None:
        return None
    part = {key: value for key, value in match.groupdict().items() if value}
    year = _full_year(part["y"])
    if "q" in part or "roman" in part:
        return _date(year, 3 * int(part.get("q") or ROMAN[part["roman"]]) - 2, 1, "quarterly")
    if "w" in part:
        fourth, week = _date(year, 1, 4), int(part["w"])  # ISO week 1 holds 4 January
        if fourth is None or not 1 <= week <= 53:
            return None
        return Date(fourth.day - (fourth.day + 3) % 7 + 7 * (week - 1), "weekly")
    if "m" not in part and "name" not in part:
        return _date(year, frequency="annual")
    month = int(part["m"]) if "m" in part else month_number(part["name"])
    return _date(year, month, int(part["d"])) if "d" in part else _date(year, month, 1, "monthly")


def without_fiscal_marks(cell: str) -> str | None:
    """FY2015, 2014-2015 and 2014/15 as 2015, with any quarter; None if `cell` is not marked as fiscal."""
    match = _FISCAL.fullmatch(_clean(cell)) if len(cell) < 20 else None
    if match is None or not (match["mark"] or match["next"]):
        return None
    year = _full_year(match["year"]) + bool(match["next"])
    may_be_month = _YEAR_AND_NUMBER.fullmatch(match[0])
    if may_be_month or not str(year).endswith(match["next"] or ""):
        return None
    return f"{year} {(match['before'] or match['after'] or '').strip(' :-')}".strip()


def _year_and_number(texts: list[str]) -> list[Date | None]:
    """1995:1 or 1995-01: quarters if the numbers stop at four, otherwise months."""
    parts = [(int(m[1]), m[2], m[3]) for m in map(_YEAR_AND_NUMBER.fullmatch, texts) if m]
    iso = all(mark in "-/" and len(number) == 2 for _, mark, number in parts)
    several_years = len({year for year, _, _ in parts}) > 1
    short = all(len(number) == 1 for _, _, number in parts)
    if not iso and max(int(number) for _, _, number in parts) <= 4 and (short or several_years):
        return [_date(year, 3 * int(number) - 2, 1, "quarterly") for year, _, number in parts]
    return [_date(year, int(number), 1, "monthly") for year, _, number in parts]


def _whole_number(number: int, serial: bool) -> Date | None:
    if number >= 10**7:
        return _date(number // 10**4, number // 100 % 100, number % 100)
    if number in _MATLAB_DAYS:
        return Date(number + _MATLAB_EPOCH)
    if number >= 10**5:
        return _date(number // 100, number % 100, 1, "monthly")
    if number < 1000:
        return None
    return Date(number + _EXCEL_EPOCH) if serial or number >= 10**4 else _date(number, frequency="annual")


def _year_and_digits(texts: list[str]) -> list[Date | None] | None:
    """19951 for a year and its quarter or month, if most of the digits fit that and not serial days."""
    matches = [match for match in map(_YEAR_AND_DIGITS.fullmatch, texts) if match]
    parts = {match[2] for match in matches}
    if {len(part) for part in parts} == {1, 2}:  # months, with no zero before the first nine
        fitting = [match for match in matches if 1 <= int(match[2]) <= 12]
    else:
        quarters = {"01", "02", "03", "04"}
        fitting = matches if parts == quarters else [m for m in matches if m[2] in ("1", "2", "3", "4")]
    if len(fitting) < max(2, 0.8 * sum(len(text) > 3 for text in texts)):
        return None
    dates = _year_and_number([f"{match[1]}:{match[2]}" for match in fitting])
    found = dict(zip((match[0] for match in fitting), dates, strict=True))
    return [found.get(text) for text in texts]


def _numbers(texts: list[str]) -> list[Date | None]:
    """Row numbers, years, 1995.25, 1995.1, 1871.01, serial days, 19951, 199501 or 19950131."""
    values = np.array([float(text.replace(",", ".")) for text in texts])
    whole = values.astype(np.int64)
    if np.sum(values < 1000) >= min(len(values) / 2, 100):
        counted = zip(whole.tolist(), values, strict=True)
        return [Date(n, periods.UNDATED) if n == value else None for n, value in counted]
    if dates := _year_and_digits(texts):
        return dates
    if np.all(values == whole) or values.max() >= 10**4:
        serial = 10**4 <= np.quantile(values, 0.5, method="higher") < 10**5
        return [_whole_number(n, bool(serial)) for n in whole.tolist()]
    hundredths = (values - whole) * 100
    months = hundredths.round().astype(int)
    in_hundredths = np.allclose(hundredths, months, atol=1e-6) and months.max() <= 12
    is_year = whole >= 1000
    if in_hundredths and np.isin(months[is_year], (1, 2, 3, 4, 5, 6, 7, 9)).any():  # so 1871.1 is October
        pairs = zip(whole[is_year], months[is_year], strict=True)
        found = iter(_year_and_number([f"{year}.{month:02}" for year, month in pairs]))
        return [next(found) if has_year else None for has_year in is_year]
    for frequency, per_year in (("quarterly", 4), ("monthly", 12)):
        steps = (values - whole) * per_year
        if np.allclose(steps, steps.round(), atol=0.011 * per_year / 2):
            months = steps.round().astype(int) * (12 // per_year) + 1
            return [_date(int(y), int(m), 1, frequency) for y, m in zip(whole, months, strict=True)]
    if all(map(_YEAR_AND_NUMBER.fullmatch, texts)):
        return _year_and_number(texts)
    return [None] * len(texts)


def _calendar(dates: list[Date | None]) -> tuple[float, list[int]]:
    """The share of periods in the span of `dates` that they fill, and those periods."""
    days = np.array([date.day for date in dates if date]).astype("M8[D]")
    frequency = periods.infer_frequency(days)
    numbers = periods.ordinals(days, frequency)
    slots = np.ptp(numbers) / {"weekly": 7, "daily": 7 / 5}.get(frequency, 1) + 1
    return len(set(numbers)) / slots, numbers.tolist()


def _day_and_month(texts: list[str], order: str | None) -> list[Date | None]:
    """01/02/1995: the order that gives valid dates, or else the only one that gives a regular calendar."""
    parts = [(int(m[1]), int(m[2]), _full_year(m[3])) for m in map(_DAY_AND_MONTH.fullmatch, texts) if m]
    dmy = [_date(year, second, first) for first, second, year in parts]
    mdy = [_date(year, first, second) for first, second, year in parts]
    if order:
        return dmy if order == "dmy" else mdy
    if None in dmy or None in mdy:
        return dmy if dmy.count(None) <= mdy.count(None) else mdy
    (dmy_filled, dmy_periods), (mdy_filled, mdy_periods) = _calendar(dmy), _calendar(mdy)
    if dmy_periods == mdy_periods:
        return dmy
    if len(texts) > 4 and min(dmy_filled, mdy_filled) < 0.25 and max(dmy_filled, mdy_filled) > 0.8:
        return dmy if dmy_filled > mdy_filled else mdy
    doubtful = next(text for text, a, b in zip(texts, dmy, mdy, strict=True) if a != b)
    raise InputError(
        f"The date {doubtful!r} may have the day or the month first, and the other dates do not settle it. "
        "Pass --date-order dmy or --date-order mdy."
    )


def parse_dates(cells: Sequence[str], order: str | None = None) -> list[Date | None]:
    """Read the dates of one column or header row; None where a cell is not a date."""
    cleaned = {cell: _clean(cell, grouped=True) for cell in dict.fromkeys(cells)}
    pending = list(dict.fromkeys(cleaned.values()))
    readers: list[tuple[re.Pattern[str], Callable[[list[str]], list[Date | None]]]] = [
        (_NUMBER, _numbers),
        (_YEAR_AND_NUMBER, _year_and_number),
        (_DAY_AND_MONTH, lambda texts: _day_and_month(texts, order)),
    ]
    found: dict[str, Date | None] = {}
    for pattern, reader in readers:
        if texts := [text for text in pending if pattern.fullmatch(text)]:
            found.update(zip(texts, reader(texts), strict=True))
            pending = [text for text in pending if text not in found]
    found.update((text, _spelled_out(text)) for text in pending)
    return [found[cleaned[cell]] for cell in cells]


@lru_cache(maxsize=2**14)
def looks_like_date(cell: str) -> bool:
    """Whether a cell could be a date. Of plain numbers, only years count."""
    text = _clean(cell) if len(cell) < 50 else ""
    if _NUMBER.fullmatch(text):
        return bool(re.fullmatch(r"(1[2-9]|2[01])\d\d(\.0)?", text))
    if not any(map(str.isdigit, text)):
        return False
    in_figures = _YEAR_AND_NUMBER.fullmatch(text) or _DAY_AND_MONTH.fullmatch(text)
    return bool(in_figures or _spelled_out(text) or without_fiscal_marks(text))


def span(date: object, frequency: str) -> tuple[int, int]:
    """The first and last ordinal, at `frequency`, that one date covers: 2008 is 2008Q1 to 2008Q4."""
    text = str(date.date() if isinstance(date, pd.Timestamp) else date).strip()
    if frequency == periods.UNDATED:
        if not text.isdecimal():
            raise InputError(f"These data have no dates, so give a row number in place of {text!r}.")
        return int(text), int(text)
    if frequency == "monthly" and (match := _YEAR_AND_NUMBER.fullmatch(text)):
        text = f"{match[1]}M{match[3]}"
    parsed = None if _DAY_AND_MONTH.fullmatch(text) else parse_dates([text])[0]
    if parsed is None or parsed.frequency == periods.UNDATED:
        raise InputError(f"{text!r} is not a date. Write it as 1995, 1995Q1, 1995-01 or 1995-01-31.")
    first = np.array([parsed.day]).astype("M8[D]")
    if parsed.frequency == "weekly":
        last = first + np.timedelta64(6, "D")
    else:
        last = periods.last_days(periods.ordinals(first, parsed.frequency), parsed.frequency)
    return int(periods.ordinals(first, frequency)[0]), int(periods.ordinals(last, frequency)[0])
