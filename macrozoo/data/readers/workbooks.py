"""The sheets of an Excel workbook."""

import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from macrozoo.data.readers import limits
from macrozoo.data.readers.damage import reading_as
from macrozoo.data.readers.table import Cell, Sheets, Table, cell_from, from_rows

_LARGE_BYTES = 1_000_000  # unpacked
_FORMULA_ERROR = re.compile(rb"v>#(?!N/A<)")
_UNPLACED_CELL = re.compile(rb'<(?:\w+:)?c(?! r="[A-Z]{1,3}\d+")[\s>/]')
_COLUMN = re.compile(rb'c r="([A-Z]+)')
_ROW = re.compile(rb'c r="[A-Z]+(\d+)')


def _sheet(name: str, title: str, rows: Callable[[], Iterable[list[Cell]]]) -> Table:
    with reading_as(name, "a workbook"):
        table = from_rows(f"{name}, sheet {title}", title.strip(), enumerate(rows(), 1))
    return replace(table, is_part=True)


def _by_openpyxl(name: str, data: bytes) -> Sheets:
    import openpyxl

    def rows(sheet: Any) -> Iterator[list[Cell]]:
        sheet.reset_dimensions()  # the size that a sheet declares is often wrong
        scanned = 0
        for row in sheet.iter_rows(values_only=True):
            scanned += len(row) + 1
            limits.check_cells(name, scanned)
            yield [cell_from(value) for value in row]

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    return {sheet.title: partial(_sheet, name, sheet.title, partial(rows, sheet)) for sheet in visible}


def _by_calamine(name: str, data: bytes) -> Sheets:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    def rows(title: str) -> Iterator[list[Cell]]:
        for row in book.get_sheet_by_name(title).to_python(skip_empty_area=False):
            yield [value if type(value) is float else cell_from(value) for value in row]

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    shown = (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible)
    titles = [sheet.name for sheet in book.sheets_metadata if (sheet.typ, sheet.visible) == shown]
    return {title: partial(_sheet, name, title, partial(rows, title)) for title in titles}


def _suits_calamine(xml: bytes) -> bool:
    """It blanks formula errors unannounced, and takes memory for the whole rectangle that the cells span."""
    from openpyxl.utils import column_index_from_string

    if _FORMULA_ERROR.search(xml) or _UNPLACED_CELL.search(xml):
        return False
    width = max(
        (column_index_from_string(letters.decode()) for letters in set(_COLUMN.findall(xml))), default=0
    )
    height = max(map(int, set(_ROW.findall(xml))), default=0)
    return width * height <= min(limits.TABLE_CELLS, len(xml))


def xlsx(name: str, data: bytes, archive: zipfile.ZipFile) -> Sheets:
    """The visible sheets of `data`, the content of the file `name`, which is open as `archive`.

    A large workbook is read by calamine where that is safe, since it is ten times as fast as openpyxl.
    """
    parts = [part for part in archive.infolist() if part.filename.endswith(".xml")]
    is_large = sum(part.file_size for part in parts) > _LARGE_BYTES
    if is_large and all(
        _suits_calamine(archive.read(part)) for part in parts if "calcChain" not in part.filename
    ):
        return _by_calamine(name, data)
    return _by_openpyxl(name, data)


def xls(name: str, data: bytes) -> Sheets:
    """The visible sheets of `data`, the content of the Excel 97 file `name`."""
    import xlrd

    def convert(cell: Any) -> Cell:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return cell_from(xlrd.xldate_as_datetime(cell.value, book.datemode))
        is_error = cell.ctype == xlrd.XL_CELL_ERROR
        return xlrd.error_text_from_code[cell.value] if is_error else cell_from(cell.value)

    def rows(sheet: Any) -> Iterator[list[Cell]]:
        return ([convert(cell) for cell in row] for row in sheet.get_rows())

    book = xlrd.open_workbook(file_contents=data, ragged_rows=True, logfile=io.StringIO())
    visible = [sheet for sheet in book.sheets() if not sheet.visibility]
    return {sheet.name: partial(_sheet, name, sheet.name, partial(rows, sheet)) for sheet in visible}
