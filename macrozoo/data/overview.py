"""A description of a panel for the terminal."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from macrozoo.data.coverage import coverage
from macrozoo.data.panel import Panel
from macrozoo.data.readers.origins import Origin
from macrozoo.data.text import listing

MOST_ROWS = 300
MOST_TABLES = 3


def _quoted(name: str) -> str:
    return f'"{name}"' if "," in name else name


def _where_found(origins: Sequence[Origin]) -> list[str]:
    lines = []
    for origin in origins[:MOST_TABLES]:
        lines += [
            f"{'Table':<11}{origin.table}",
            f"{'  dates':<11}{origin.dates}",
            f"{'  names':<11}{origin.names}",
        ]
    if len(origins) > MOST_TABLES:
        lines.append(f"{'':<11}... and {len(origins) - MOST_TABLES:,} more tables")
    return lines


def describe(panel: Panel, origins: Sequence[Origin] = ()) -> str:
    """The size of `panel`, the `origins` of its tables, and the coverage and range of each series."""
    dates, count = panel.dates, len(panel.series)
    facts = {
        "Source": panel.source,
        "Dates": f"{len(dates):,} {panel.frequency}, {dates[0]} to {dates[-1]}",
        "Series": f"{count:,}, with {np.isnan(panel.values).mean():.1%} of the values missing",
        "Countries": listing(map(_quoted, filter(None, panel.countries)), 40),
        "Variables": listing(map(_quoted, panel.variables), 40),
        "Transforms": "; ".join(panel.transforms),
    }
    first = panel.take(columns=range(min(count, MOST_ROWS)))
    shown = coverage(first.frame, dates, first.series)
    lines = [f"{name:<11}{fact}" for name, fact in facts.items() if fact] + _where_found(origins)
    with pd.option_context("display.max_colwidth", None):
        lines += ["", shown.to_string(float_format="{:.4g}".format, na_rep="-")]
    if count > MOST_ROWS:
        lines.append(
            f"... and {count - MOST_ROWS:,} more series. Narrow them with --countries or --variables."
        )
    # Control characters in a name would otherwise reach the terminal.
    return "".join(char if char.isprintable() or char == "\n" else " " for char in "\n".join(lines))
