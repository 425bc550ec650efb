"""Text files: their encoding and delimiter."""

import codecs
import csv
import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice
from unicodedata import normalize

from macrozoo.data.dates import looks_like_date
from macrozoo.data.readers import limits
from macrozoo.data.readers.options import Options
from macrozoo.data.readers.table import Table, from_rows
from macrozoo.data.text import unprotect
from macrozoo.errors import DataWarning, InputError

FORMATS = "CSV or TSV, an Excel workbook (.xlsx, .xls), Stata, Parquet, MATLAB or R"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\x1a]")
_BINARY = re.compile("[\x00-\x08\x0e-\x19]")
_NOT_WESTERN = re.compile(r"[^\x00-\x7f\xa0]{4}|\ufffd")
_NUMERIC = re.compile(r"\W?\d[\d.,]*([eE][+-]?\d+)?( ?[a-z%*]{1,3})?")
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?[ \t]*(?=[\r\n])', re.IGNORECASE)


def _marked_encoding(data: bytes) -> str:
    """By the byte-order mark; UTF-16 without one has a zero in every second byte."""
    head = data[:2000]
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > 0.4 * len(head) and not head.startswith(tuple(m for m, _ in _MARKS)):
            return encoding
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), "utf-8")


def _require_text(name: str, content: str) -> None:
    head = content[:2000].lstrip("\ufeff \r\n")
    if _BINARY.search(head) or re.match(r"%PDF|<(\?xml|!doctype|html|table)|\{\s*\"|\[\s*[{\[]", head, re.I):
        raise InputError(f"{name} is not a table that macrozoo reads. Save it as {FORMATS}.")


def _as_windows_1252(name: str, data: bytes, at: int) -> str:
    """Text that is not UTF-8 is taken as Western European only where it reads as such."""
    content = data.decode("cp1252", errors="replace")
    _require_text(name, content)
    row, sample = data.count(b"\n", 0, at) + 1, content[max(at - 12, 0) : at + 12]
    partly_utf8 = not data.decode("utf-8", errors="ignore").isascii()
    if partly_utf8 or _NOT_WESTERN.search(content):
        raise InputError(
            f"{name} is neither UTF-8 nor Windows-1252: row {row} reads as {sample!r}. Save it as UTF-8, "
            "or pass its --encoding, such as cp1250, cp1251, cp1252, cp932 or gbk."
        )
    message = f"{name} was read as Windows-1252: row {row} has {sample!r}. If that is wrong, pass --encoding."
    warnings.warn(message, DataWarning, stacklevel=2)
    return content


def decode(name: str, data: bytes, chosen: str | None) -> str:
    encoding = chosen or _marked_encoding(data)
    try:
        content = data.decode(encoding)
    except UnicodeDecodeError as error:
        if chosen or encoding != "utf-8":
            raise InputError(
                f"{name} is not valid {encoding} at byte {error.start:,}. Pass the right --encoding."
            ) from None
        content = _as_windows_1252(name, data, error.start)
    _require_text(name, content)
    if content.isascii() and "\x1a" not in content:
        return content
    return _INVISIBLE.sub("", normalize("NFC", content))


def _fit(lines: list[str], delimiter: str) -> int:
    """How many characters end up in cells that are numbers or dates."""
    try:
        rows = [next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []) for line in lines]
    except csv.Error:
        return 0
    cells = (cell.strip() for row in rows if len(row) > 1 for cell in row)
    return sum(len(cell) for cell in cells if _NUMERIC.fullmatch(cell) or looks_like_date(cell))


def find_delimiter(content: str) -> str:
    lines = list(islice(io.StringIO(content[:200_000], newline=""), 200))
    fits = {delimiter: _fit(lines, delimiter) for delimiter in "\t;|,"}
    best = max(fits, key=fits.__getitem__)
    if fits[best]:
        return best
    return " " if _fit(lines, " ") > sum(map(len, lines)) / 5 else ","


def _lines(name: str, content: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    if delimiter == " ":
        content = content.replace("\t", " ")
    # An unclosed quote swallows every later line, and so shows itself by swallowing this one too.
    end = "\x00"
    stream = io.StringIO(f"{content}\n{end}", newline="")
    reader, number = csv.reader(stream, delimiter=delimiter, skipinitialspace=True), 1
    protected = "'" in content
    try:
        for row in reader:
            if row == [end]:
                return
            cells = list(map(str.strip, row))
            if cells and cells[-1].endswith(end):
                break
            yield number, [unprotect(cell) for cell in cells] if protected else cells
            number = reader.line_num + 1
    except csv.Error:
        pass
    raise InputError(f"{name}, row {number}: a quotation mark is never closed, or a cell is far too long.")


def read_text(name: str, title: str, data: bytes, options: Options) -> Table:
    content = decode(name, data, options.encoding).rstrip("\x00")
    delimiter = options.delimiter
    if declared := _DECLARED_DELIMITER.match(content):
        content, delimiter = content[declared.end() :], delimiter or declared[1]
    delimiter = delimiter or find_delimiter(content)
    limits.check_cells(name, content.count("\n") + (0 if delimiter == " " else content.count(delimiter)))
    return from_rows(name, title, _lines(name, content, delimiter), delimiter)
