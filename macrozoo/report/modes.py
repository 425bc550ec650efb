"""What a run that has not converged can still be used for, and its modes side by side."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from macrozoo.analysis.posterior import Posterior, quantiles
from macrozoo.errors import unknown
from macrozoo.inference.mixing import Modes
from macrozoo.inference.usable import Assessment
from macrozoo.report import figures, ticks
from macrozoo.report.common import subscripts
from macrozoo.support.display import words

_MOST_ROWS = 12
_PATHS = ("date", "horizon")


def usable(assess: Callable[[], Assessment]) -> pd.DataFrame | None:
    """Which results can be used.

    The rule of convergence, for each quantity and country alone. More draws mend slow mixing: the draws
    needed are for each chain in all, and rough. A row alone may need more than the verdict asks for all
    rows together. Draws do not mend separate modes, where a bar divides the groups of chains that sit
    together.
    """
    table = assess().table
    return None if table.empty else table.copy()


def modes(posterior: Posterior, assess: Callable[[], Assessment], of: str | None = None) -> Figure | None:
    """The modes side by side.

    A row for each country, or shared quantity, on which the chains disagree, with the result that divides
    them most. The number of chains in a mode says nothing of its probability.
    """
    found = assess().modes
    if not found:
        return None
    if of is not None and of not in found:
        raise unknown("country or quantity with modes", of, found)
    rows = list(found.values())[:_MOST_ROWS] if of is None else [found[of]]
    figure = figures.canvas(1.75 * len(rows) + 0.7)
    grid = figure.add_gridspec(len(rows), 1)
    for row, each in enumerate(rows):
        axes = grid[row].subgridspec(1, len(each.groups)).subplots(sharex=True, sharey=True, squeeze=False)
        _draw_row(list(axes[0]), posterior.draws, each)
    return figures.finish(figure)


def _draw_row(axes: list[Axes], posterior: xr.Dataset, found: Modes) -> None:
    draws = _path_through(posterior, found.entry).isel(draw=slice(found.first_draw, None))
    since = f", from draw {found.first_draw + 1}" if found.first_draw else ""
    by_mode = [draws.isel(chain=list(group)) for group in found.groups]
    for panel, group, own in zip(axes, found.groups, by_mode, strict=True):
        chains = ", ".join(str(chain + 1) for chain in group)
        panel.set_title(f"{_title(draws)}\nchain{'s' * (len(group) > 1)} {chains}{since}", fontsize=8.5)
        others = [each for each in by_mode if each is not own]
        (_draw_path if draws.ndim > 2 else _draw_histogram)(panel, own, others)


def _path_through(posterior: xr.Dataset, entry: str) -> xr.DataArray:
    """An entry's draws at all dates or horizons, if it has any."""
    variable = posterior[entry.partition("[")[0]]
    along = [dim for dim in variable.dims if dim in _PATHS][:1]
    return variable.isel({dim: i for dim, i in subscripts(variable, entry).items() if dim not in along})


def _title(draws: xr.DataArray) -> str:
    labels = [str(label.item()) for label in draws.coords.values() if not label.ndim]
    return ", ".join([words(str(draws.name)), *labels])


def _draw_path(panel: Axes, own: xr.DataArray, others: list[xr.DataArray]) -> None:
    labels = own[own.dims[2]].values
    x = ticks.times(list(labels)) if own.dims[2] == "date" else labels
    for other in others:
        median = other.median(("chain", "draw"))
        panel.plot(x, median, color=figures.COLOURS[3], linewidth=0.6, label="other modes")
    figures.fan(panel, x, quantiles(own))


def _draw_histogram(panel: Axes, own: xr.DataArray, others: list[xr.DataArray]) -> None:
    pooled = np.concatenate([each.values.ravel() for each in (own, *others)])
    low, high = np.quantile(pooled, [0.002, 0.998])
    bins = np.linspace(low, high, 40).tolist()
    panel.hist(own.values.ravel(), bins, density=True, color=figures.COLOURS[0], alpha=0.6, label="this mode")
    for other in others:
        density, _ = np.histogram(other.values, bins, density=True)
        panel.stairs(density, bins, color=figures.COLOURS[3], linewidth=0.6, label="other modes")
