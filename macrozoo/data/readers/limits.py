"""Limits on the size of input. Each is checked before the memory that it guards is taken."""

from macrozoo.errors import InputError

FILE_BYTES = 300_000_000
UNPACKED_BYTES = 500_000_000
TABLE_CELLS = 40_000_000
PANEL_VALUES = 20_000_000
PANEL_SERIES = 20_000


def require_at_most(size: int, limit: int, what: str, unit: str, advice: str = "") -> None:
    if size > limit:
        advice = advice or "Download or save only the series you need."
        raise InputError(
            f"{what} is too large: {size:,} {unit} or more, and the limit is {limit:,}. {advice}"
        )


def check_unpacked(name: str, size: int) -> None:
    require_at_most(size, UNPACKED_BYTES, name, "bytes unpacked")


def check_cells(name: str, cells: int) -> None:
    require_at_most(cells, TABLE_CELLS, name, "cells")


def check_panel(dates: int, series: int) -> None:
    advice = "Keep part of the file with --where COLUMN=VALUE, and check for a mistyped year."
    what = f"A panel of {dates:,} dates by {series:,} series"
    require_at_most(series, PANEL_SERIES, what, "series", advice)
    require_at_most(dates * series, PANEL_VALUES, what, "values", advice)
