"""Two values of one series in one period: combine them if asked to, or else say why there are two."""

import numpy as np
import pandas as pd

from macrozoo.data import periods
from macrozoo.data.names import series_name
from macrozoo.data.readers import columns, stamps
from macrozoo.data.readers.block import Block
from macrozoo.data.readers.numerals import starts_as_number
from macrozoo.data.readers.observations import place
from macrozoo.data.readers.options import flag
from macrozoo.data.readers.table import text
from macrozoo.data.text import listing
from macrozoo.errors import InputError

_KEY = ["series", "period"]
_COMBINE = "--repeated last, first, mean or sum"


def _instants(block: Block, cells: pd.DataFrame) -> np.ndarray:
    """When each observation was made, in seconds, to put those of one period in order."""
    if block.across:
        slots = np.searchsorted(block.columns, cells["column"])
    else:
        slots = np.searchsorted(block.rows, cells["row"])
    written = np.array(block.date_texts, dtype=object)[slots]
    clock = {date: stamps.time_of(date) for date in set(written)}
    seconds = np.array([clock[date].seconds for date in written])
    return cells["day"].to_numpy() * 86400 + seconds


def _combined(block: Block, cells: pd.DataFrame, how: str) -> pd.DataFrame:
    ordered = cells.iloc[np.argsort(_instants(block, cells), kind="stable")]
    values = ordered.groupby(_KEY, sort=False)["value"]
    value = values.transform(how).where(values.transform("count") > 0)
    return ordered.assign(value=value).drop_duplicates(_KEY).sort_index()


def _separating_column(block: Block, cells: pd.DataFrame) -> tuple[str, list[str]] | None:
    """The header and the values of a column that was not taken for a label, yet tells the rows apart."""
    table, found = block.table, []
    one_column = cells[cells["column"] == cells["column"].iloc[0]]
    for column in range(min(table.cells.shape[1], columns.MOST_LABELS)):
        texts = table.texts(one_column["row"].to_numpy(), column)
        distinct = list(dict.fromkeys(texts))
        is_varied = len(distinct) > len(texts) / 2 and any(map(starts_as_number, distinct))  # so, values
        is_label = len(distinct) > 1 and all(distinct) and not is_varied
        if is_label and not one_column[_KEY].assign(label=texts).duplicated().any():
            found.append((columns.column_name(table, block.headers, column), distinct))
    return min(found, key=lambda item: len(item[1]), default=None)


def _unrecognised_label(header: str, values: list[str], frequency: str, has_countries: bool) -> str:
    remedies = []
    for role, count in (("quarter", 4), ("month", 12)):
        if frequency == "annual" and set(values) == {str(n) for n in range(1, count + 1)}:
            remedies.append(f"if it is the {role}, pass {flag('column', role, header)}")
    if not has_countries:
        remedies.append(f"to read a series for each, pass {flag('column', 'country', header)}")
    remedies.append(f"to keep one, pass {flag('where', header, values[0])}")
    return f"The rows differ in {header} ({listing(values, 4)}): {'; '.join(remedies)}."


def _refusal(
    block: Block, cells: pd.DataFrame, repeated: np.ndarray, keys: list[tuple[str, str]], frequency: str
) -> str:
    later = cells.iloc[[repeated.argmax()]]
    same = (cells[_KEY].to_numpy() == later[_KEY].to_numpy()).all(axis=1)
    pair = cells[same].iloc[:2]
    series = series_name(*keys[pair["series"].iloc[0]])
    period = periods.labels(pair["period"].to_numpy(), frequency)[0]
    spots = list(zip(pair["row"], pair["column"], strict=True))
    written = [block.date_text(*spot) for spot in spots]
    instants = _instants(block, pair)
    if instants[0] != instants[1]:
        dates = " and ".join(f"{d!r} at {block.date_place(*s)}" for d, s in zip(written, spots, strict=True))
        if frequency not in periods.MONTHS_IN:
            return f"{series} has several times of day on {period}: {dates}. For one a day, pass {_COMBINE}."
        return (
            f"the dates are {frequency}, but two fall in {period}: {dates}. Remove one, or pass {_COMBINE}."
        )
    values = " and ".join(repr(text(block.table.cells[spot])) for spot in spots)
    where = f"at {place(block, pair, 0)} and at {place(block, pair, 1)}"
    other_rows = not block.across and spots[0][0] != spots[1][0]
    if other_rows and repeated.mean() > 0.2 and (label := _separating_column(block, cells)):
        remedy = _unrecognised_label(*label, frequency, has_countries=any(country for country, _ in keys))
        return f"{series} has several rows for {period}, {where}. {remedy}"
    return (
        f"duplicate values of {series} for {period}, {where}: {values} "
        f"({repeated.sum():,} duplicates in all). Remove or rename one, or pass {_COMBINE}."
    )


def one_each(
    block: Block, cells: pd.DataFrame, keys: list[tuple[str, str]], frequency: str, how: str | None
) -> pd.DataFrame:
    """`cells` with one value for each `series` and `period`, combined by `how` where there are more."""
    repeated = cells.duplicated(_KEY).to_numpy()
    if not repeated.any():
        return cells
    if how:
        return _combined(block, cells, how)
    raise InputError(f"{block.table.name}: {_refusal(block, cells, repeated, keys, frequency)}")
