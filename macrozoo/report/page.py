"""A self-contained HTML report, with its tables saved beside it."""

import base64
import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from macrozoo.data.text import write_csv
from macrozoo.errors import InputError, unknown
from macrozoo.report.figures import png, styled
from macrozoo.report.latex import latex_table
from macrozoo.report.picture import Picture
from macrozoo.support import display
from macrozoo.support.files import atomic, write_text

_ROWS_SHOWN = 300
_ROWS_OPEN = 20  # a longer table is folded
_NOTES_OPEN = 700  # characters, likewise


@dataclass
class Page:
    """The verdict comes first, then the finding, the notes, and the items in the order added."""

    title: str
    verdict: str = ""
    good: bool = True
    finding: str = ""
    notes: list[str] = field(default_factory=list)
    facts: dict[str, str] = field(default_factory=dict)
    cautions: list[str] = field(default_factory=list)  # on the finding. Unlike notes, they are never folded
    items: list[tuple[str, str, str, Figure | Picture | pd.DataFrame]] = field(default_factory=list)

    def add(self, name: str, make: Callable[..., Any], *args: Any, about: str = "") -> None:
        """Add the figure or table that `make` returns, unless it returns None.

        The first line of its docstring is the heading, and the rest is the caption. `about` ends the
        heading, where one function makes several items.
        """
        content = styled(make, *args)
        if content is not None:
            heading, _, caption = (inspect.getdoc(make) or name).partition("\n")
            heading = heading.rstrip(".") + f": {about}" * bool(about)
            self.items.append((name, heading, " ".join(caption.split()), content))

    def write(
        self, folder: Path, pdf: bool = False, latex: bool = False, spared: Collection[str] = ()
    ) -> Path:
        """Write report.html and tables/*.csv; on request also figures/*.pdf and tables/*.tex.

        The CSV files of the names in `spared` are left as they are.
        """
        shown = []
        for name, heading, caption, content in self.items:
            save = (
                _save_figure(content, folder, name, pdf)
                if isinstance(content, Figure | Picture)
                else _save_table(content, folder, name, csv=name not in spared, latex=latex)
            )
            shown.append({"name": name, "heading": heading, "caption": caption, **save})
        source = files("macrozoo.report").joinpath("page.html").read_text(encoding="utf-8")
        brief = sum(map(len, self.notes)) <= _NOTES_OPEN
        template = jinja2.Template(source, autoescape=True)
        write_text(
            folder / "report.html",
            template.render(page=self, items=shown, brief=brief, show=display),
            or_beside=True,
        )
        return folder / "report.html"


def pick(items: Mapping[str, tuple[Any, ...]], kind: str, name: str, options: Mapping[str, Any]) -> Any:
    """Make the figure or table that a user asks for. `items` holds each one's function and arguments."""
    if name not in items:
        raise unknown(kind, name, items)
    make, *args = items[name]
    try:
        inspect.signature(make).bind(*args, **options)
    except TypeError:
        taken = ", ".join(list(inspect.signature(make).parameters)[len(args) :]) or "no options"
        raise InputError(f"{name!r} takes {taken}, and was given {', '.join(options)}.") from None
    item = styled(make, *args, **options)
    if item is None:
        raise InputError(f"The {kind} {name!r} does not apply to this run.")
    if isinstance(item, pd.DataFrame) != (kind == "table"):
        raise InputError(
            f"{name!r} is not a {kind}. Use {'figure' if kind == 'table' else 'table'}({name!r})."
        )
    return item


def kind_of(make: Callable[..., Any]) -> str:
    """Whether the function is annotated to return a figure or a table."""
    return "figure" if "Figure" in str(inspect.signature(make).return_annotation) else "table"


def _save_figure(figure: Figure | Picture, folder: Path, name: str, pdf: bool) -> dict[str, Any]:
    if pdf:
        with atomic(folder / "figures" / f"{name}.pdf", or_beside=True) as scratch:
            if isinstance(figure, Picture):
                scratch.write_bytes(figure.pdf)
            else:
                figure.savefig(scratch)
    image = figure.png if isinstance(figure, Picture) else png(figure)
    return {"kind": "figure", "content": base64.b64encode(image).decode()}


def _save_table(table: pd.DataFrame, folder: Path, name: str, csv: bool, latex: bool) -> dict[str, Any]:
    if csv:
        with atomic(folder / "tables" / f"{name}.csv", or_beside=True) as scratch:
            write_csv(table, scratch, index=display.labelled(table))
    if latex:
        write_text(folder / "tables" / f"{name}.tex", latex_table(table), or_beside=True)
    count = f"all {len(table)}" if len(table) <= _ROWS_SHOWN else f"the first {_ROWS_SHOWN} of {len(table):,}"
    folded = f"Show {count} rows" if len(table) > _ROWS_OPEN else ""
    return {"kind": "table", "content": display.html_table(table.head(_ROWS_SHOWN)), "folded": folded}
