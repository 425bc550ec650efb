"""The options of `read`, checked once."""

import codecs
import shlex
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any
from zoneinfo import ZoneInfo

from macrozoo.data import aggregation, periods
from macrozoo.data.dates import month_number
from macrozoo.errors import InputError, unknown

ROLES = ("date", "quarter", "month", "country", "variable", "value")
SHEET_OR_FILE = ("sheet", "file")  # in place of a header in --column
_MARKS = {"comma": ",", "point": ".", "dot": ".", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}


@dataclass(frozen=True)
class Options:
    sheet: str | Iterable[str] | None = None
    table: str | Iterable[str] | None = None
    where: dict[str, str | list[str]] = field(default_factory=dict)
    column: dict[str, str] = field(default_factory=dict)
    frequency: str | None = None
    aggregate: dict[str, str] = field(default_factory=dict)  # by variable, with "" for all the others
    fred_codes: bool = False
    date_order: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    missing: tuple[str, ...] = ()
    repeated: str | None = None  # how to combine the values of one series and date
    timezone: ZoneInfo | None = None
    fiscal_year_end: int | None = None  # a month, 1 to 12

    def header_of(self, role: str) -> str | None:
        """The header that --column gives this role. None if it gives none, or names the sheet or the file."""
        header = self.column.get(role)
        return None if header in SHEET_OR_FILE else header


def flag(option: str, name: str, value: str) -> str:
    """--OPTION NAME=VALUE for a message, quoted so that it can be pasted into a shell."""
    return f"--{option} {shlex.quote(f'{name}={value}')}"


def _pairs(option: str, given: Any, form: str, bare: bool = False) -> dict[str, Any]:
    """A dict from a dict, from "NAME=VALUE" or from a list of those."""
    if isinstance(given, Mapping):
        return dict(given)
    pairs: dict[str, Any] = {}
    for text in [given] if isinstance(given, str) else given:
        name, _, value = text.partition("=") if "=" in text else ("", "", text)
        if not (name or bare) or name.strip() in pairs:
            raise InputError(f"Write --{option} as {form}, once for each name. {text!r} does not fit.")
        pairs[name.strip()] = value.strip()
    return pairs


def _choice(kind: str, value: str, known: Iterable[str]) -> str:
    if value not in known:
        raise unknown(kind, value, known)
    return value


def _delimiter(value: str) -> str:
    mark = _MARKS.get(value, value)
    if len(mark) != 1 or mark in '"\r\n':
        raise InputError(f"--delimiter takes one character, or tab or space, and not {value!r}.")
    return mark


def _encoding(value: str) -> str:
    try:
        "".encode(value)
    except (LookupError, UnicodeError):
        raise InputError(f"Unknown encoding {value!r}. Try utf-8, utf-16, cp1252 or cp1250.") from None
    return codecs.lookup(value).name


def _timezone(name: object) -> ZoneInfo:
    try:
        return ZoneInfo(str(name))
    except (KeyError, ValueError, OSError):
        raise InputError(f"Unknown time zone {name!r}. Write it as UTC or Europe/Berlin.") from None


def _month(value: object) -> int:
    name = str(value).strip().lower()
    number = int(name) if name.isdecimal() else month_number(name)
    if not 1 <= number <= 12:
        raise InputError(f"--fiscal-year-end takes a month, such as March or 3, and not {value!r}.")
    return number


def _texts(value: Any) -> tuple[str, ...]:
    return tuple(map(str, [value] if isinstance(value, str | int | float) else value))


def _names(value: Any) -> str | tuple[str, ...]:
    """One text stays whole, since it may be a list with commas."""
    return str(value) if isinstance(value, str | int) else _texts(value)


def parse_options(given: Mapping[str, Any]) -> Options:
    readers: dict[str, Callable[[Any], Any]] = {
        "where": lambda value: _pairs("where", value, "COLUMN=VALUE"),
        "column": lambda value: _pairs("column", value, "ROLE=HEADER"),
        "aggregate": lambda value: _pairs("aggregate", value, "HOW or VARIABLE=HOW", bare=True),
        "frequency": periods.require_frequency,
        "date_order": lambda value: _choice("date order", value.lower(), ("dmy", "mdy")),
        "decimal": lambda value: _choice("decimal mark", _MARKS.get(value, value), (".", ",")),
        "delimiter": _delimiter,
        "encoding": _encoding,
        "missing": _texts,
        "sheet": _names,
        "table": _names,
        "repeated": lambda value: _choice("choice for --repeated", value, aggregation.METHODS),
        "timezone": _timezone,
        "fiscal_year_end": _month,
    }
    known = [option.name for option in fields(Options)]
    chosen = {_choice("reader option", name, known): v for name, v in given.items() if v is not None}
    options = Options(**{name: readers[name](v) if name in readers else v for name, v in chosen.items()})
    for role in options.column:
        _choice("column role", role, ROLES)
    for how in options.aggregate.values():
        _choice("aggregation", how, aggregation.METHODS)
    return options
