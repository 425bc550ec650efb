"""Time the readers at two sizes, and the refusal of very wide workbooks and of files past the limits.

    python benchmarks/readers.py

Prints the least CPU time of three runs, and the peak memory of one traced run of each larger file.
"""

import tempfile
import time
import tracemalloc
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd

from macrozoo.data import Panel, read
from macrozoo.data.readers import limits
from macrozoo.errors import DataWarning, InputError

SERIES = 50
WIDE_COLUMNS = 5_000


def wide(panel: Panel) -> pd.DataFrame:
    return pd.DataFrame(panel.values, pd.Index(panel.dates, name="date"), panel.series)


def stacked(panel: Panel, path: Path) -> None:
    """Tables of 100 rows, each under a caption and its own header."""
    frame = wide(panel)
    parts = (frame.iloc[start : start + 100].add_suffix(f"_{start}") for start in range(0, len(frame), 100))
    path.write_text("\n".join(f"A caption\n{part.to_csv()}" for part in parts))


WRITERS: dict[str, tuple[int, Callable[[Panel, Path], object]]] = {
    "long.csv": (50_000, lambda panel, path: panel.to_long().to_csv(path, index=False)),
    "wide.csv": (50_000, lambda panel, path: wide(panel).to_csv(path)),
    "decimal-commas.csv": (50_000, lambda panel, path: wide(panel).to_csv(path, sep=";", decimal=",")),
    "stacked-tables.csv": (50_000, stacked),
    "long.parquet": (50_000, lambda panel, path: panel.to_long().to_parquet(path)),
    "wide.xlsx": (50_000, lambda panel, path: wide(panel).to_excel(path)),
}


def cpu_seconds(path: Path) -> float:
    start = time.process_time()
    read(path)
    return time.process_time() - start


def peak_megabytes(path: Path) -> float:
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def scaling(folder: Path) -> None:
    rng = np.random.default_rng(0)
    for name, (size, write) in WRITERS.items():
        seconds = []
        for count in (size, 10 * size):
            values = rng.normal(size=(count // SERIES, SERIES)).round(6)
            write(
                Panel.from_arrays(values, [f"C{n}" for n in range(SERIES)], "y", "1980-01-01"), folder / name
            )
            seconds.append(min(cpu_seconds(folder / name) for _ in range(3)))
        print(
            f"{name:20}{size:>8,} values {seconds[0]:.2f} s; ten times as many {seconds[1]:.2f} s; "
            f"ratio {seconds[1] / seconds[0]:.1f}; peak {peak_megabytes(folder / name):.0f} MB"
        )


def refusal(path: Path) -> None:
    start = time.process_time()
    try:
        read(path)
    except InputError as error:
        print(f"refused in {time.process_time() - start:.2f} s: {str(error)[:160]}")
    else:
        raise SystemExit(f"{path.name} was not refused")


def wide_refusals(folder: Path) -> None:
    """Workbooks of 5,000 columns that cannot be read, each for another reason."""
    rng = np.random.default_rng(0)
    names = [f"s{n}" for n in range(1, WIDE_COLUMNS)]

    def numbers() -> list[float]:
        return rng.normal(size=len(names)).round(4).tolist()

    def labels_and_numbers(row: int) -> list[str | float]:
        return [f"label {row * n % 5}" if n % 2 else 0.5 for n in range(len(names))]

    books = {
        "no-dates": (250, lambda row: ["spring", *numbers()]),
        "duplicates": (250, lambda row: [1900 + row // 2, *numbers()]),
        "labels": (100, lambda row: [1900 + row % 10, *labels_and_numbers(row)]),
        "text-in-every-cell": (100, lambda row: [1900 + row, *(f"{x} or so" for x in numbers())]),
    }
    for name, (rows, make_row) in books.items():
        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet("Data")
        for row in (["date", *names], *map(make_row, range(rows))):
            sheet.append(row)
        book.save(path := folder / f"{name}-{rows}-rows.xlsx")
        refusal(path)


def refusals(folder: Path) -> None:
    with (folder / "bytes.csv").open("wb") as stream:
        stream.truncate(limits.FILE_BYTES + 1)
    (folder / "cells.csv").write_text("1,2,3,4,5,6,7,8,9,0\n" * (limits.TABLE_CELLS // 10 + 1))
    (folder / "panel.csv").write_text(
        "date,variable,value\n"
        + "".join(f"{1000 + n}M01,y{n},1\n{1000 + n}M02,y{n},1\n" for n in range(2000))
    )
    archive = zipfile.ZipFile(folder / "unpacked.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1)
    with archive, archive.open("xl/workbook.xml", "w") as member:
        for _ in range(limits.UNPACKED_BYTES // 10**6 + 1):
            member.write(b" " * 10**6)
    for name in ("bytes.csv", "unpacked.xlsx", "cells.csv", "panel.csv"):
        refusal(folder / name)


if __name__ == "__main__":
    warnings.simplefilter("ignore", DataWarning)
    with tempfile.TemporaryDirectory() as scratch:
        scaling(Path(scratch))
        wide_refusals(Path(scratch))
        refusals(Path(scratch))
