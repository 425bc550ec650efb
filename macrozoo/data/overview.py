"""A description of a panel for the terminal."""

import numpy as np
import pandas as pd

from macrozoo.data.panel import Panel
from macrozoo.data.text import listing

MOST_ROWS = 300


def coverage(panel: Panel) -> pd.DataFrame:
    """For each series: its first and last date, its values, the gaps between them, and their range."""
    frame, dates = panel.frame, np.array(panel.dates)
    seen = frame.notna().to_numpy()
    count, first, last = seen.sum(axis=0), seen.argmax(axis=0), len(seen) - 1 - seen[::-1].argmax(axis=0)
    with np.errstate(invalid="ignore"):
        moments = {"mean": frame.mean(), "sd": frame.std(), "min": frame.min(), "max": frame.max()}
    return pd.DataFrame(
        {
            "first": np.where(count > 0, dates[first], "-"),
            "last": np.where(count > 0, dates[last], "-"),
            "values": count,
            "gaps": np.where(count > 0, last - first + 1 - count, 0),
            **{name: moment.to_numpy() for name, moment in moments.items()},
        },
        index=panel.series,
    )


def _quoted(name: str) -> str:
    return f'"{name}"' if "," in name else name


def describe(panel: Panel) -> str:
    dates, count = panel.dates, len(panel.series)
    facts = {
        "Source": panel.source,
        "Dates": f"{len(dates):,} {panel.frequency}, {dates[0]} to {dates[-1]}",
        "Series": f"{count:,}, with {np.isnan(panel.values).mean():.1%} of the values missing",
        "Countries": listing(map(_quoted, filter(None, panel.countries)), 40),
        "Variables": listing(map(_quoted, panel.variables), 40),
        "Transforms": "; ".join(panel.transforms),
    }
    shown = coverage(panel.take(columns=range(min(count, MOST_ROWS))))
    lines = [f"{name:<11}{fact}" for name, fact in facts.items() if fact]
    with pd.option_context("display.max_colwidth", None):
        lines += ["", shown.to_string(float_format="{:.4g}".format, na_rep="-")]
    if count > MOST_ROWS:
        lines.append(
            f"... and {count - MOST_ROWS:,} more series. Narrow them with --countries or --variables."
        )
    # Control characters in a name would otherwise reach the terminal.
    return "".join(char if char.isprintable() or char == "\n" else " " for char in "\n".join(lines))
