"""The look that all figures share. They are built without pyplot, so they need no screen.

The colours are Okabe and Ito's, which colour-blind readers can tell apart.
"""

import io
import math
import textwrap
from collections.abc import Callable, Mapping, Sequence
from itertools import cycle
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from macrozoo.report.picture import Picture
from macrozoo.report.ticks import horizon_axis, time_axis
from macrozoo.support.display import words

COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000", "#F0E442")
GREY = "#B8B8B8"  # lines in the background
REST = "#D0D0D0"  # the remainder in a stack, light enough to differ from every colour
MARKERS = "osD^v<>P"
DASHES = ("--", "-.", ":")
WIDTH = 9.0  # inches
STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.xmargin": 0.01,
    "font.size": 9,
    "figure.labelsize": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "figure.constrained_layout.h_pad": 0.06,
    "figure.constrained_layout.w_pad": 0.06,
    "text.parse_math": False,
}


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Jupyter shows the figure whether or not pyplot has been imported."""
        return png(self)

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        """A PDF embeds TrueType fonts, since publishers refuse Matplotlib's default, Type 3."""
        with matplotlib.rc_context({"pdf.fonttype": 42}):
            super().savefig(*args, **kwargs)


def styled(draw: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
    """Call `draw` under the shared style. A dollar sign in a series' name stays a dollar sign."""
    with matplotlib.rc_context(STYLE):
        figure = draw(*args, **kwargs)
        for text in figure.findobj(Text) if isinstance(figure, Figure) else ():
            text.set_parse_math(False)
    return figure


def png(figure: Figure, dpi: int = 110) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()


def picture(figure: Figure) -> Picture:
    raster, vector = png(figure), io.BytesIO()
    figure.savefig(vector, format="pdf")
    return Picture(raster, vector.getvalue())


def canvas(height: float) -> Figure:
    return _Figure(figsize=(WIDTH, height), layout="constrained")


def single(height: float = 3.4) -> tuple[Figure, Axes]:
    figure = canvas(height)
    return figure, figure.add_subplot()


def grid(
    titles: Sequence[str], columns: int = 0, sharey: bool = False, height: float = 0
) -> tuple[Figure, list[Axes]]:
    """Small multiples, one per title, each `height` inches tall. Up to 35 fit on a printed page."""
    count = len(titles)
    columns = columns or (
        count if count <= 3 else 2 if count == 4 else 3 if count <= 12 else 4 if count <= 20 else 5
    )
    lines, small = math.ceil(count / columns), columns >= 5
    figure = canvas(max((height or (1.35 if small else 1.8)) * lines, 2.4) + 0.5)
    axes: list[Axes] = []
    for index, title in enumerate(titles):
        panel = figure.add_subplot(lines, columns, index + 1, sharey=axes[0] if sharey and axes else None)
        panel.set_title(_folded(title, 100 // columns), fontsize=9 if small else 10)
        panel.tick_params(labelsize=7.5 if small else 9, labelleft=not (sharey and index % columns))
        axes.append(panel)
    return figure, axes


def _folded(text: str, width: int) -> str:
    return "\n".join(textwrap.fill(line, width) for line in text.splitlines())


def rows(titles: Sequence[str], names: Sequence[str], height: float = 0.18) -> tuple[Figure, list[Axes]]:
    """Panels side by side, with a row `height` inches tall for each name and the first at the top."""
    figure = canvas(max(height * len(names) + 1.3, 2.0))
    axes = list(figure.subplots(1, len(titles), sharey=True, squeeze=False)[0])
    axes[0].set_yticks(range(len(names)), [_folded(name, 34) if height > 0.3 else name for name in names])
    axes[0].set_ylim(len(names) - 0.4, -0.6)
    for panel, title in zip(axes, titles, strict=True):
        panel.set_title(title)
    return figure, axes


def bars(axes: Axes, percent: pd.DataFrame, colours: Sequence[str] = COLOURS) -> None:
    """On a panel of `rows`, each row's shares end to end. A column of zeros is left out."""
    starts = percent.cumsum(axis=1) - percent
    for name, colour in zip(percent, colours, strict=False):
        if percent[name].any():
            axes.barh(range(len(percent)), percent[name], left=starts[name], color=colour, label=name)
    axes.set(xlabel="percent of variance", xlim=(0, 100))


def dots(axes: Axes, table: pd.DataFrame) -> None:
    """On a panel of `rows`, a marker of its own shape for each column."""
    for (name, values), marker in zip(table.items(), cycle(MARKERS)):
        axes.plot(values, range(len(table)), marker, markersize=4, label=name)
    axes.grid(axis="y", linewidth=0.3)


def areas(axes: Axes, percent: pd.DataFrame, colours: Sequence[str] = COLOURS) -> None:
    """Shares (horizon, source), stacked."""
    axes.stackplot(percent.index, percent.values.T, labels=list(percent), colors=colours)
    axes.set(xmargin=0, ymargin=0)
    horizon_axis(axes, percent.index[-1])


def zero_line(axes: Axes) -> None:
    axes.axhline(0, color="black", linewidth=0.5, zorder=1)


def entry_title(name: str) -> str:
    """A name of the summary in words, with its index on a line below."""
    quantity, _, index = name.partition("[")
    return f"{words(quantity)}\n{index.removesuffix(']')}".strip()


def fan(axes: Axes, x: Any, bands: Any, centre: str = "median") -> None:
    """A line with 68% and 90% bands, from the five quantiles of `Posterior.bands`."""
    bands, colour = np.asarray(bands), COLOURS[0]
    if np.any(bands[4] > bands[0]):
        axes.fill_between(x, bands[0], bands[4], color=colour, alpha=0.15, linewidth=0, label="90% band")
        axes.fill_between(x, bands[1], bands[3], color=colour, alpha=0.3, linewidth=0, label="68% band")
    axes.plot(x, bands[2], color=colour, label=centre)
    time_axis(axes, x)


def response(axes: Axes, bands: Any, centre: str = "median") -> None:
    """A fan from bands (quantile, horizon), whose first horizon is the impact."""
    zero_line(axes)
    fan(axes, np.arange(np.shape(bands)[1]), bands, centre=centre)
    horizon_axis(axes, np.shape(bands)[1] - 1)


def rival(axes: Axes, x: Any, values: Any, label: str, index: int = 0) -> None:
    """The `index`-th line that is set against a fan, told apart by its dashes as well as its colour."""
    colour = ("#D55E00", "#000000", "#009E73", "#CC79A7")[index % 4]
    axes.plot(x, values, DASHES[index % len(DASHES)], color=colour, linewidth=1, label=label)


def legend(figure: Figure, title: str = "") -> None:
    """One legend above the panels, with each label once."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    sizes = sorted((len(label) + 9 for label in entries), reverse=True)  # in characters, with the handle
    figure.legend(
        entries.values(),
        entries.keys(),
        loc="outside upper left" if title else "outside upper right",
        ncols=max(int((np.cumsum(sizes) <= 120).sum()), 1),
        title=_folded(title, 105) or None,
        title_fontsize=10,
        alignment="left",
    )


def finish(figure: Figure, x: str = "", y: str = "", title: str = "") -> Figure:
    """Add the labels that all panels share, and the legend."""
    if x:
        figure.supxlabel(x)
    if y:
        figure.supylabel(_folded(y, int(13 * figure.get_figheight())), multialignment="center")
    legend(figure, title)
    return figure


def fans(
    x: Any,
    bands: Any,
    titles: Sequence[str],
    unit: str,
    sharey: bool = False,
    rivals: Mapping[str, Any] | None = None,
) -> Figure:
    """A fan per title, from bands (quantile, x, title). `rivals` names further lines (x, title)."""
    figure, axes = grid(titles, sharey=sharey)
    for index, panel in enumerate(axes):
        fan(panel, x, np.asarray(bands)[:, :, index])
        for k, (label, lines) in enumerate((rivals or {}).items()):
            rival(panel, x, np.asarray(lines)[:, index], label, k)
    return finish(figure, y=unit)


def heatmap(
    axes: Axes, values: Any, rows: Sequence[str], columns: Sequence[str], unit: str, limit: float = 0
) -> None:
    """Signed values, blue below zero and red above, with a colour bar. A small matrix has its numbers."""
    limit = limit or float(np.nanmax(np.abs(values))) or 1.0
    image = axes.imshow(values, cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto")
    count = max(len(rows), len(columns))
    size, every = 8 if count <= 40 else 5, math.ceil(count / 90)
    upright = sum(len(name) + 2 for name in columns) > 36
    axes.set_xticks(range(0, len(columns), every), columns[::every], rotation=90 * upright, fontsize=size)
    axes.set_yticks(range(0, len(rows), every), rows[::every], fontsize=size)
    for (row, column), value in np.ndenumerate(np.asarray(values)) if count <= 8 else ():
        colour = "white" if abs(value) > 0.6 * limit else "black"
        axes.text(column, row, f"{value:z.2f}", ha="center", va="center", fontsize=7.5, color=colour)
    axes.figure.colorbar(image, ax=axes, label=unit, shrink=0.8)
