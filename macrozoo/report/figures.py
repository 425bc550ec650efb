"""The look that all figures share. They are built without pyplot, so they need no screen.

The colours are Okabe and Ito's, which colour-blind readers can tell apart.
"""

import io
import math
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib
import numpy as np
from cycler import cycler
from matplotlib import dates as calendar
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000", "#F0E442")
GREY = "#B8B8B8"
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
    "text.parse_math": False,
}


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Jupyter shows the figure whether or not pyplot has been imported."""
        return png(self)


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


def canvas(height: float, width: float = WIDTH) -> Figure:
    return _Figure(figsize=(width, height), layout="constrained")


def single(height: float = 3.4) -> tuple[Figure, Axes]:
    figure = canvas(height)
    return figure, figure.add_subplot()


def grid(
    titles: Sequence[str], columns: int = 0, sharey: bool = False, height: float = 1.8
) -> tuple[Figure, list[Axes]]:
    """Small multiples, one per title, each `height` inches tall."""
    count = len(titles)
    columns = columns or (count if count <= 3 else 2 if count == 4 else 3 if count <= 12 else 4)
    lines = math.ceil(count / columns)
    figure = canvas(max(height * lines, 2.4) + 0.5)
    axes: list[Axes] = []
    for index, title in enumerate(titles):
        axes.append(
            figure.add_subplot(lines, columns, index + 1, sharey=axes[0] if sharey and axes else None)
        )
        axes[-1].set_title(title)
    return figure, axes


def wrapped(name: str) -> str:
    """A long name of the summary on two lines, to fit above a small panel."""
    return name.replace("[", "\n[", 1) if len(name) > 28 else name


def time_axis(axes: Axes, times: np.ndarray) -> None:
    """As many date labels as the panel has room for."""
    if np.issubdtype(np.asarray(times).dtype, np.datetime64):
        spec = axes.get_subplotspec()
        room = 12 // (spec.get_geometry()[1] if spec else 1) + 2
        locator = calendar.AutoDateLocator(minticks=2, maxticks=room)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(calendar.ConciseDateFormatter(locator, show_offset=False))


def log_scale(axes: Axes) -> None:
    """A logarithmic vertical axis, labelled in plain numbers."""
    axes.set_yscale("log")
    axes.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 3)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_locator(ticker.NullLocator())


def fan(axes: Axes, x: Any, bands: Any, colour: str = COLOURS[0], centre: str = "median") -> None:
    """A line with 68% and 90% bands, from the five quantiles of `Posterior.bands`."""
    bands = np.asarray(bands)
    if np.any(bands[4] > bands[0]):
        axes.fill_between(x, bands[0], bands[4], color=colour, alpha=0.15, linewidth=0, label="90% band")
        axes.fill_between(x, bands[1], bands[3], color=colour, alpha=0.3, linewidth=0, label="68% band")
    axes.plot(x, bands[2], color=colour, label=centre)
    time_axis(axes, x)


def legend(figure: Figure) -> None:
    """One legend above the panels, with each label once."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    figure.legend(entries.values(), entries.keys(), loc="outside upper right", ncols=min(len(entries), 7))


def fans(x: Any, bands: Any, titles: Sequence[str], unit: str, sharey: bool = False) -> Figure:
    """A fan per title, from bands (quantile, x, title)."""
    figure, axes = grid(titles, sharey=sharey)
    for index, panel in enumerate(axes):
        fan(panel, x, np.asarray(bands)[:, :, index])
    figure.supylabel(unit)
    legend(figure)
    return figure


def heatmap(
    axes: Axes, values: Any, rows: Sequence[str], columns: Sequence[str], unit: str, limit: float = 0
) -> None:
    """Signed values, blue below zero and red above, with a colour bar."""
    limit = limit or float(np.nanmax(np.abs(values))) or 1.0
    image = axes.imshow(values, cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto")
    size = 8 if max(len(rows), len(columns)) <= 40 else 5
    axes.set_xticks(range(len(columns)), columns, rotation=90, fontsize=size)
    axes.set_yticks(range(len(rows)), rows, fontsize=size)
    axes.figure.colorbar(image, ax=axes, label=unit, shrink=0.8)
