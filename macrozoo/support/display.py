"""Tables and verdicts as people read them, in reports and in notebooks. Files keep the exact names."""

import html
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from macrozoo.support.wording import spelled

_INITIALS = "adf ar cd cpu crps dic elpd ess loo mc nuts pit rmse waic"
_WORDS = {
    **{word: word.upper() for word in _INITIALS.split()},
    **{f"{word}{i}": f"{word.upper()}{i}" for word in ("ic", "pc") for i in (1, 2, 3)},
    **{f"q{q:02d}": f"{q}%" for q in (5, 16, 84, 95)},
    **{word: word.capitalize() for word in ("gibbs", "onatski", "pareto")},
    **{"q50": "median", "rhat": "R-hat", "sd": "s.d.", "se": "s.e.", "mcse": "MC error", "68": "68%"},
    "irf": "response",
    "vol": "volatility",
    "ml": "marginal likelihood",
}
_OUR_ROWS = ("block", "calibration", "criterion", "quantity", "sampler", "statistic")  # not the user's names
_OWN_SCALE = ("name", "parameter")  # rows that share no unit
_MOST_DECIMALS = 6
_HUGE = 1e9  # from here on, a number is written with an exponent
_ROWS_IN_NOTEBOOK = 30
_LEAD = re.compile(r"^(Converged|NOT [A-Z]+|AGREE|DIFFER|INCONCLUSIVE)")
_COMMAND = re.compile(r"`([^`]+)`|(?<![\w-])(--[a-z][a-z-]*(?: [\w.]+=[\w.,]*\w)?)")


def words(name: str) -> str:
    """`smallest_ess` as "smallest ESS"."""
    return " ".join(_WORDS.get(word, word) for word in name.split("_"))


def labelled(table: pd.DataFrame) -> bool:
    """Whether the rows have labels, and not just positions."""
    return not isinstance(table.index, pd.RangeIndex) or table.index.name is not None


def cells(table: pd.DataFrame) -> tuple[list[str], list[list[str]], list[bool]]:
    """The header, the rows, and whether each column holds numbers. Row labels become the first columns."""
    levels = range(table.index.nlevels if labelled(table) else 0)
    header = [words(str(table.index.names[i] or "")) for i in levels] + _headers(table.columns)
    columns = [_labels(table.index, i) for i in levels]
    numeric = [dtype.kind in "fiu" for dtype in table.dtypes]
    for (name, values), number in zip(table.items(), numeric, strict=True):
        decimals = _decimals(table, name) if number else None
        columns.append([_text(value, decimals) for value in values])
    return header, [list(row) for row in zip(*columns, strict=True)], [False] * len(levels) + numeric


def _headers(columns: pd.Index) -> list[str]:
    """Columns that have a name as a whole are labels of the data, and stay as they are."""
    if columns.name is None:
        return [words(str(name)) for name in columns]
    return [name if isinstance(name, str) else f"{columns.name} {name}" for name in columns]


def _labels(index: pd.Index, level: int) -> list[str]:
    """One level of the row labels. An outer label is written once for its run of rows."""
    name, rows = index.names[level], [row if index.nlevels > 1 else (row,) for row in index]
    return [
        ""
        if i and level < index.nlevels - 1 and row[: level + 1] == rows[i - 1][: level + 1]
        else (words if name in _OUR_ROWS else str)(str(row[level]))
        for i, row in enumerate(rows)
    ]


def _decimals(table: pd.DataFrame, name: Any) -> int | None:
    """Enough for three digits of a column's median, and two of a band's width. None: a cell has its own."""
    if (last := str(name).rpartition("_")[2]) in ("rhat", "root", "ess"):
        return 0 if last == "ess" else 3
    banded = [c for c in table if re.search(r"(^|_)q\d\d$", str(c)) or f"{c}_q16" in table]
    values = table[banded if name in banded else [name]].astype(float)
    if ((values == values.round()) | values.isna()).all(axis=None):
        return 0
    if values.abs().replace(np.inf, 0).max().max() >= _HUGE:  # beside which the rest would round to nothing
        return None
    fractions = 0.1 <= values.abs().max().max() <= 1
    decimals = max(
        3 if fractions else _places(values, 3), _places(values.max(axis=1) - values.min(axis=1), 2)
    )
    return None if table.index.name in _OWN_SCALE or decimals > _MOST_DECIMALS else decimals


def _places(values: pd.DataFrame | pd.Series, digits: int) -> int:
    """The decimals that show so many digits of the median size."""
    sizes = np.abs(values.to_numpy()).ravel()
    sizes = sizes[np.isfinite(sizes)]
    sizes = sizes[sizes > 1e-9 * sizes.max(initial=0)]  # the rest is rounding error
    if not len(sizes):
        return 0
    median = np.quantile(sizes, 0.5, method="lower")
    return max(digits - 1 - math.floor(math.log10(median)), 0)


def _text(value: Any, decimals: int | None) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if pd.isna(value):
        return ""
    if decimals is None and not isinstance(value, float):
        return str(value)
    if abs(value) >= _HUGE or (decimals is None and abs(value) < 1000):
        return f"{value:z.4g}"
    return f"{value:z,.{1 if decimals is None else decimals}f}"


def html_table(table: pd.DataFrame) -> str:
    header, rows, numeric = cells(table)

    def line(texts: list[str], tag: str) -> str:
        parts = (
            f'<{tag} style="text-align:{"right" if number else "left"}">{html.escape(text)}</{tag}>'
            for text, number in zip(texts, numeric, strict=True)
        )
        return f"<tr>{''.join(parts)}</tr>\n"

    body = "".join(line(row, "td") for row in rows)
    return f"<table><thead>{line(header, 'th')}</thead><tbody>{body}</tbody></table>"


def html_text(text: str) -> str:
    """Escaped, with commands, flags and keywords set as code."""
    return _COMMAND.sub(
        lambda found: f'<code style="white-space:nowrap">{found[1] or found[2]}</code>',
        html.escape(spelled(text)),
    )


def html_verdict(text: str, good: bool) -> str:
    """A blue or an orange box. Its translucent ground suits light and dark pages."""
    colour, marked = "#0072B2" if good else "#D55E00", _LEAD.sub(r"<b>\1</b>", html_text(text))
    style = f"padding:.6em .9em;border-left:6px solid {colour};background:{colour}1a"
    return f'<p class="verdict{" good" if good else ""}" style="{style}">{marked}</p>'


def card(
    title: str,
    verdict: str = "",
    good: bool = True,
    finding: str = "",
    *,
    table: pd.DataFrame | None = None,
    facts: Mapping[str, str] | None = None,
    notes: Iterable[str] = (),
) -> str:
    """What a notebook shows for an object, in the order of a report."""
    parts = [f"<p><b>{html.escape(title)}</b></p>"]
    parts += [html_verdict(verdict, good)] if verdict else []
    parts += [f"<p>{html.escape(finding)}</p>"] if finding else []
    if table is not None:
        parts.append(html_table(table.head(_ROWS_IN_NOTEBOOK)))
        if len(table) > _ROWS_IN_NOTEBOOK:
            parts.append(f"<p>The first {_ROWS_IN_NOTEBOOK} of {len(table):,} rows.</p>")
    lines = [f"<b>{html.escape(name)}:</b> {html.escape(v)}" for name, v in (facts or {}).items() if v]
    parts += [f'<p style="font-size:90%">{"<br>".join(lines)}</p>'] if lines else []
    if items := [f"<li>{html_text(note)}</li>" for note in notes]:
        parts.append(f"<details><summary>Notes ({len(items)})</summary><ul>{''.join(items)}</ul></details>")
    # The classes keep Jupyter from reading the text between two dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
