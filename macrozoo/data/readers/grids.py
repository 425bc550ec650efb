"""Years that run one way and months or quarters that run the other: one series, not twelve."""

import numpy as np

from macrozoo.data.readers import fiscal, seasons, vocabulary
from macrozoo.data.readers.block import Block, Grid
from macrozoo.data.readers.options import Options
from macrozoo.data.readers.seasons import Season
from macrozoo.data.text import listing

_AS_ANNUAL = "--frequency annual reads each as an annual series"


def _parts(block: Block, texts: list[str], options: Options) -> dict[int, Season]:
    """The parts of the year among `texts`, if they are most of them and the block's dates are years."""
    wants_years = options.frequency == "annual" and not options.aggregate
    if wants_years or any(date and date.frequency != "annual" for date in block.dates):
        return {}
    parts = seasons.seasons_on(texts)
    return parts if 2 * len(parts) > len(texts) else {}


def _grid(block: Block, parts: list[Season], is_fiscal: bool, options: Options) -> Grid:
    """A year that runs from July to June is named for the year in which it ends."""
    frequency, months = parts[0].frequency, np.array([part.months_into_year for part in parts])
    starts_late = months[0] > months.min() and (months[1] - months[0]) % 12 < 6
    if starts_late:
        block.notes.append(
            f"the year starts in {frequency.removesuffix('ly')} {parts[0].number}, and each is taken to be "
            "named for the calendar year in which it ends."
        )
        return Grid(frequency, np.where(months >= months[0], months - 12, months))
    if options.fiscal_year_end:
        return Grid(frequency, fiscal.calendar_months(months, frequency, options.fiscal_year_end))
    if is_fiscal:
        block.notes.append(fiscal.NOT_CONVERTED)
    return Grid(frequency, months)


def unfold_columns(block: Block, has_header: bool, is_fiscal: bool, options: Options) -> None:
    """If the years are down and their parts across, keep just those columns, as parts of one series."""
    names = [block.headers[column] for column in block.columns]
    if not has_header and len(names) == 12:
        names = [str(month) for month in range(1, 13)]
    if not (parts := _parts(block, names, options)):
        return
    block.grid = _grid(block, list(parts.values()), is_fiscal, options)
    unit = block.grid.frequency.removesuffix("ly")
    if names[min(parts)].isdecimal():
        block.notes.append(f"the {len(parts)} columns were read as the {unit}s of each year. {_AS_ANNUAL}.")
    if others := [name or "one unnamed" for n, name in enumerate(names) if n not in parts]:
        block.notes.append(f"columns that are not {unit}s were left out: {listing(others)}. {_AS_ANNUAL}.")
    block.columns = block.columns[list(parts)]


def unfold_rows(block: Block, is_fiscal: bool, options: Options) -> None:
    """If the years are across and their parts down, keep just those rows, as parts of one series."""
    for header in block.labels:
        texts = block.labels[header].tolist()
        parts = _parts(block, texts, options)
        is_named = vocabulary.word(header) in (*vocabulary.QUARTER, *vocabulary.MONTH, "period")
        if not parts or (texts[min(parts)].isdecimal() and not is_named):
            continue
        block.grid = _grid(block, list(parts.values()), is_fiscal, options)
        if others := dict.fromkeys(text for n, text in enumerate(texts) if n not in parts):
            unit = block.grid.frequency.removesuffix("ly")
            block.notes.append(f"rows that are not {unit}s were left out: {listing(others)}. {_AS_ANNUAL}.")
        block.rows = block.rows[list(parts)]
        block.labels = block.labels.iloc[list(parts)].drop(columns=header).reset_index(drop=True)
        return
