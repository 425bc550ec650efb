"""The dates of one column or header row, with what the user should know about how they were read."""

import re
from typing import NamedTuple

from macrozoo.data import periods
from macrozoo.data.dates import Date, parse_dates
from macrozoo.data.readers import fiscal, seasons, stamps
from macrozoo.data.readers.options import Options

_SEPTEMBER = re.compile(r"\d{4}\.9")


class Dating(NamedTuple):
    dates: list[Date | None]
    notes: list[str]
    is_fiscal: bool


def _with_octobers(texts: list[str]) -> list[str]:
    """Where months count 1995.1 to 1995.12 and are stored as numbers, the 1995.1 beside 1995.9 is October."""
    if not any(map(_SEPTEMBER.fullmatch, set(texts))):
        return texts
    neighbours = zip(["", *texts], texts, [*texts[1:], ""], strict=False)
    return [
        f"{text}0" if text.endswith(".1") and f"{text[:-2]}.9" in (before, after) else text
        for before, text, after in neighbours
    ]


def _without_footnote_marks(dates: dict[str, Date | None]) -> dict[str, Date | None]:
    """Among real dates, a small number is a footnote mark and not a row number."""
    counts = {text for text, date in dates.items() if date and date.frequency == periods.UNDATED}
    if 2 * len(counts) >= sum(map(bool, dates.values())):
        return dates
    return dates | dict.fromkeys(counts)


def read_dates(texts: list[str], header: str, options: Options) -> Dating:
    """The date of each of `texts`, which stand under `header`; None for a cell that is not a date."""
    texts = _with_octobers(seasons.with_years(texts))
    distinct = list(dict.fromkeys(texts))
    marked = fiscal.calendar_spellings(distinct)
    parsed = parse_dates([marked.get(text, text) for text in distinct], options.date_order)
    dates = _without_footnote_marks(dict(zip(distinct, parsed, strict=True)))
    moved, notes = stamps.local_days(dates, options.timezone)
    dates |= moved
    if options.fiscal_year_end:
        dates = {text: fiscal.on_calendar(date, options.fiscal_year_end) for text, date in dates.items()}
    is_fiscal = bool(marked) or fiscal.is_fiscal_header(header)
    if is_fiscal and not options.fiscal_year_end:
        notes += fiscal.notes(dates, marked)
    return Dating([dates[text] for text in texts], notes, is_fiscal)
