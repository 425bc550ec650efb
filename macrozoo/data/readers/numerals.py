"""Numbers as they are typed: decimal commas, thousands separators, flags and marks for missing values."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from macrozoo.data.readers.table import Cell

_MISSING = re.compile(
    r"|#?n[./]?a\.?|<na>|nan|null|none|missing|n\.?d\.?|nc|#nv|\.+|\u2026|[-\u2013\u2014]+"
    r"|: ?@?[a-z]{0,3}|\.[a-z]|#n/a .*",  # Eurostat's with any flags, Stata's, and Bloomberg's with a reason
    re.IGNORECASE,
)
_PLAIN = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_FORMULA_ERROR = re.compile(r"#[A-Z]+(?:/0)?[!?]")
_SCIENTIFIC = re.compile(r"[+-]?[0-9][.,][0-9]+[eE][+-]?[0-9]+")
_WORDED = re.compile(r"[^\d.,eE+-]")
_INFINITE = re.compile(r"[+-]?inf(?:inity)?", re.IGNORECASE)
_STARTS_AS_NUMBER = re.compile(r"\W{0,4}\d")
# Finance sites' thousands, millions and billions. In lower case or after a space, they are less certain.
_MAGNITUDE = re.compile(r"(?<=\d)[KMB]$")
_POWERS = {"K": 3, "M": 6, "B": 9}
# Eurostat's and the OECD's status letters. k, m, bn and an attached b are magnitudes, and stay errors.
_FLAG = re.compile(
    r"(?<=[\d%])(?: (?!bn|pc)[bcdefinprsuvz]{1,3}| ?[EPR]|[efpr]| ?[(\[][A-Za-z]{1,3}[)\]]| ?[*†]+)$"
)
_TO_ASCII = {0x2212: "-", 0x2013: "-"} | {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}
_UNIT = re.compile(r"[$€£¥] ?| ?[€%]$|^['=]\"?|\"$")
_SPACED_GROUPS = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_READINGS = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?[0-9])(?:[0-9]*|[1-9][0-9]{{0,2}}(?:(?:[{group}][0-9]{{2}})*[{group}][0-9]{{3}}"
        rf"|(?:[{group}][0-9]{{3}})+))(?:[{mark}][0-9]*)?(?:[eE][+-]?[0-9]+)?"
    )
    for mark, group in (".,", ",.")
}


class Numbers(NamedTuple):
    values: np.ndarray  # NaN where missing or unreadable
    unreadable: np.ndarray  # bool
    flagged: np.ndarray  # bool
    scaled: np.ndarray  # bool: written with a magnitude, such as 1.5M
    failed: np.ndarray  # bool: a spreadsheet's error, such as #DIV/0!
    doubtful: int | None  # a cell such as 1,234, when no other cell shows which mark is the decimal one


def is_missing(cell: Cell) -> bool:
    if isinstance(cell, str):
        return bool(_MISSING.fullmatch(cell) or _FORMULA_ERROR.fullmatch(cell))
    return math.isnan(cell)


def starts_as_number(cell: Cell) -> bool:
    return bool(_STARTS_AS_NUMBER.match(cell)) if isinstance(cell, str) else not math.isnan(cell)


def is_number(cell: Cell) -> bool:
    """A number with no words about it."""
    worded = isinstance(cell, str) and any(map(str.isalpha, cell)) and not _SCIENTIFIC.fullmatch(cell)
    return starts_as_number(cell) and not worded


def _bare(cell: str) -> tuple[str, bool]:
    """The digits, marks and sign of a cell, and whether it had a flag."""
    text, flags = _FLAG.subn("", " ".join(cell.split()).translate(_TO_ASCII))
    text = _SPACED_GROUPS.sub("", _UNIT.sub("", _MAGNITUDE.sub("", text)))
    if negative := re.fullmatch(r"\(([\d.,]+)\)|([\d.,]+)-|- ([\d.,]+)", text):
        text = "-" + "".join(negative.groups(""))
    return text, bool(flags)


def _read(text: str, mark: str) -> float | None:
    if _INFINITE.fullmatch(text):
        return float(text)
    if _SCIENTIFIC.fullmatch(text):  # never has a thousands separator, so either mark will do
        return float(text.replace(",", "."))
    if not _READINGS[mark].fullmatch(text):
        return None
    return float(text.replace(",", "") if mark == "." else text.replace(".", "").replace(",", "."))


def is_value(cell: Cell) -> bool:
    """Whether a cell can be read as a number, with either decimal mark. A caption such as 2015=100 cannot."""
    if not starts_as_number(cell):
        return False
    if not isinstance(cell, str) or _PLAIN.fullmatch(cell):
        return True
    digits = _bare(cell)[0]
    return _read(digits, ".") is not None or _read(digits, ",") is not None


def _decimal_mark(plain: Iterable[str], others: list[str], delimiter: str) -> str | None:
    """The mark that more cells can only be read with; None if it matters and no cell tells."""
    if delimiter != ";" and all(_read(text, ".") is not None and "," not in text for text in others):
        return "."
    votes, matters = {".": 0, ",": 0}, False
    for text in (*plain, *others):
        point, comma = _read(text, "."), _read(text, ",")
        if (point is None) != (comma is None) or _SCIENTIFIC.fullmatch(text):
            votes["," if point is None or (comma is not None and "," in text) else "."] += 1
        elif point != comma:
            matters = matters or "," in text or delimiter == ";"
        if abs(votes["."] - votes[","]) > 200:
            break
    if matters and not any(votes.values()):
        return None
    return "," if votes[","] > votes["."] else "."


def parse_numbers(cells: np.ndarray, decimal: str | None, missing: Iterable[str], delimiter: str) -> Numbers:
    """Read the value cells (n,) of one table, which all use one decimal mark."""
    typed = np.array([not isinstance(cell, str) for cell in cells], dtype=bool)
    plain = np.array([isinstance(cell, str) and bool(_PLAIN.fullmatch(cell)) for cell in cells], dtype=bool)
    marks = {mark.casefold() for mark in missing}
    bare = {
        cell: _bare(cell)
        for cell in dict.fromkeys(cells[~typed & ~plain])
        if not (is_missing(cell) or cell.casefold() in marks)
    }
    figures = [text for text, _ in bare.values() if not _WORDED.search(text)]
    mark = decimal or _decimal_mark(cells[plain], figures, delimiter)
    if mark != ".":
        bare.update((cell, (cell, False)) for cell in cells[plain])
        plain[:] = False
    read = {cell: _read(text, mark or ".") for cell, (text, _) in bare.items()}
    magnitudes = {cell for cell, number in read.items() if number is not None and _MAGNITUDE.search(cell)}
    values, rest = np.full(len(cells), np.nan), np.flatnonzero(~typed & ~plain)
    values[typed | plain] = cells[typed | plain].astype(np.float64)
    values[rest] = np.array([read.get(cell) for cell in cells[rest]], dtype=np.float64)
    unreadable, flagged, scaled, failed = np.zeros((4, len(cells)), dtype=bool)
    unreadable[rest] = [cell in read and read[cell] is None for cell in cells[rest]]
    flagged[rest] = [cell in bare and bare[cell][1] for cell in cells[rest]]
    scaled[rest] = [cell in magnitudes for cell in cells[rest]]
    failed[rest] = [bool(_FORMULA_ERROR.fullmatch(cell)) for cell in cells[rest]]
    values[np.isin(values, [float(code) for code in marks if _PLAIN.fullmatch(code)])] = np.nan
    differs = (
        int(i) for i in rest if cells[i] in read and _read(bare[cells[i]][0], ",") not in (None, values[i])
    )
    doubtful = None if mark else next(differs, None)
    values[scaled] = [Decimal(repr(read[cell])).scaleb(_POWERS[cell[-1]]) for cell in cells[scaled]]
    return Numbers(values, unreadable, flagged & ~unreadable, scaled, failed, doubtful)
