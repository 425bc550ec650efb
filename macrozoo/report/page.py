"""A self-contained HTML report, with its tables saved beside it."""

import base64
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from macrozoo.data.text import write_csv
from macrozoo.files import atomic, write_text
from macrozoo.report.figures import png, styled

_ROWS_SHOWN = 300


@dataclass
class Page:
    """The verdict comes first, then the finding, the notes, and the items in the order added."""

    title: str
    verdict: str = ""
    good: bool = True
    finding: str = ""
    notes: list[str] = field(default_factory=list)
    facts: dict[str, str] = field(default_factory=dict)
    items: list[tuple[str, str, str, Figure | pd.DataFrame]] = field(default_factory=list)

    def add(self, name: str, make: Callable[..., Any], *args: Any, **kwargs: Any) -> None:
        """Add the figure or table that `make` returns, unless it returns None.

        The first line of its docstring is the heading, and the rest is the caption.
        """
        content = styled(make, *args, **kwargs)
        if content is not None:
            heading, _, caption = (inspect.getdoc(make) or name).partition("\n")
            self.items.append((name, heading.rstrip("."), " ".join(caption.split()), content))

    def write(self, folder: Path, pdf: bool = False, latex: bool = False) -> Path:
        """Write report.html and tables/*.csv; on request also figures/*.pdf and tables/*.tex."""
        shown = []
        for name, heading, caption, content in self.items:
            save = (
                _save_figure(content, folder, name, pdf)
                if isinstance(content, Figure)
                else _save_table(content, folder, name, latex)
            )
            shown.append({"name": name, "heading": heading, "caption": caption, **save})
        source = files("macrozoo.report").joinpath("page.html").read_text(encoding="utf-8")
        write_text(
            folder / "report.html", jinja2.Template(source, autoescape=True).render(page=self, items=shown)
        )
        return folder / "report.html"


def _save_figure(figure: Figure, folder: Path, name: str, pdf: bool) -> dict[str, str]:
    if pdf:
        with atomic(folder / "figures" / f"{name}.pdf") as scratch:
            figure.savefig(scratch)
    return {"kind": "figure", "content": base64.b64encode(png(figure)).decode()}


def _save_table(table: pd.DataFrame, folder: Path, name: str, latex: bool) -> dict[str, str]:
    labelled = not isinstance(table.index, pd.RangeIndex) or table.index.name is not None
    with atomic(folder / "tables" / f"{name}.csv") as scratch:
        write_csv(table, scratch, index=labelled)
    if latex:
        text = table.to_latex(index=labelled, escape=True, na_rep="", float_format=_number, multirow=False)
        write_text(folder / "tables" / f"{name}.tex", text)
    shown = table.head(_ROWS_SHOWN).rename(columns=lambda name: str(name).replace("_", " "))
    html = shown.to_html(index=labelled, border=0, na_rep="", float_format=_number)
    cut = f"The first {_ROWS_SHOWN} of {len(table):,} rows. " if len(table) > _ROWS_SHOWN else ""
    return {"kind": "table", "content": html, "cut": cut}


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:#.3g}".rstrip(".")
