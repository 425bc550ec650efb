"""Figures and tables that every model's report has."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from pandas.api.typing import DataFrameGroupBy

from macrozoo.analysis.posterior import Posterior
from macrozoo.data import Panel, as_panel
from macrozoo.errors import InputError
from macrozoo.inference.diagnostics import names
from macrozoo.report import figures, ticks
from macrozoo.support.wording import spelled


@dataclass(frozen=True)
class Report:
    """Each item is a function of a Posterior and the user's keywords. It returns a figure, a table, or
    None where it does not apply."""

    title: str
    find: Callable[[Posterior], str]
    items: Mapping[str, Callable[..., Any]]

    def finding(self, posterior: Posterior) -> str:
        return spelled(self.find(posterior))


def band_table(bands: xr.DataArray) -> pd.DataFrame:
    """A row per entry of `Posterior.bands`, with the columns q05, q16, q50, q84 and q95."""
    rest = [dim for dim in bands.dims if dim != "quantile"]
    index = pd.MultiIndex.from_product([bands[dim].values for dim in rest], names=rest)
    values = bands.transpose(*rest, "quantile").values.reshape(len(index), -1)
    columns = [f"q{round(100 * q):02d}" for q in bands["quantile"].values]
    return pd.DataFrame(values, index if len(rest) > 1 else index.get_level_values(0), columns)


def parameter_table(posterior: Posterior, scalars: Sequence[str]) -> pd.DataFrame:
    bands = xr.concat([posterior.bands(name) for name in scalars], "parameter")
    return band_table(bands.assign_coords(parameter=list(scalars)))


def centre(posterior: Posterior) -> str:
    """What the line in the middle of `Posterior.bands` is."""
    return "estimate" if posterior.draws.sizes["chain"] * posterior.draws.sizes["draw"] == 1 else "median"


def path_figure(posterior: Posterior, name: str, unit: str, others: Any = None) -> Figure:
    """One quantity over time. `others` maps labels to results, or to data, which get an axis of their own."""
    if others is not None and not isinstance(others, Mapping):
        raise InputError('`others` maps labels to results or to dated series, as in {"VIX": vix}.')
    figure, axes = figures.single()
    panel, right = posterior.problem.panel, None
    figures.fan(axes, panel.times, posterior.bands(name), centre=centre(posterior))
    for index, (label, other) in enumerate((others or {}).items()):
        if hasattr(other, "bands"):
            times = _times_beside(panel, other.panel, label)
            figures.rival(axes, times, other.bands(name).sel(quantile=0.5), label, index)
            continue
        data, right = as_panel(other), right or axes.twinx()
        if len(data.series) != 1:
            raise InputError(f"{label} must be one series, not {len(data.series)}. Choose one with select().")
        times = _times_beside(panel, data, label)
        shown = (times >= panel.times[0]) & (times <= panel.times[-1])
        figures.rival(right, times[shown], data.values[shown, 0], f"{label} (right axis)", index)
        right.spines["right"].set_visible(True)
    ticks.time_axis(axes, panel.times)
    return figures.finish(figure, y=unit)


def _times_beside(panel: Panel, other: Panel, label: str) -> np.ndarray:
    own, times = panel.times, other.times
    if own.dtype.kind != times.dtype.kind or not ((times >= own[0]) & (times <= own[-1])).any():
        raise InputError(f"{label} has no dates within the sample, {panel.dates[0]} to {panel.dates[-1]}.")
    return times


def forecast_figure(
    history: Panel, bands: xr.DataArray, titles: Sequence[str], unit: str, plain: xr.DataArray | None = None
) -> Figure:
    """The last of each series, continued by bands (quantile, date, series). `plain` adds its median."""
    count = bands.sizes["date"]
    past = history.take(slice(-max(2 * count, 12), None))
    ahead = ticks.times([past.dates[-1], *history.future_dates(count)])
    times = ticks.times(past.dates)
    figure, axes = figures.grid(titles)
    for j, (panel, data) in enumerate(zip(axes, past.values.T, strict=True)):
        panel.plot(times, data, color="black", linewidth=1, label="data")
        if plain is not None:
            figures.rival(panel, ahead, np.r_[data[-1], plain.values[2, :, j]], "without conditions")
        figures.fan(panel, ahead, np.insert(bands.values[:, :, j], 0, data[-1], axis=1))
    return figures.finish(figure, y=unit)


def subscripts(variable: xr.DataArray, name: str) -> dict[Hashable, int]:
    """Where a row of the summary lies in its quantity's draws, by dimension."""
    position = np.unravel_index(names(variable).index(name), variable.shape[2:])
    return {dim: int(index) for dim, index in zip(variable.dims[2:], position, strict=True)}


def entry(draws: xr.Dataset, name: str) -> np.ndarray:
    """The draws (chain, draw) of one row of the summary."""
    variable = draws[name.partition("[")[0]]
    return variable.isel(subscripts(variable, name)).values


def by_quantity(table: pd.DataFrame) -> DataFrameGroupBy:
    return table.groupby(lambda name: name.partition("[")[0], sort=False)


def slowest_entries(summary: pd.DataFrame) -> list[str]:
    """The worst entry of each of the quantities with the smallest effective sample sizes."""
    worst = by_quantity(summary.dropna(subset="rhat"))["ess"].idxmin()
    return list(summary.loc[worst, "ess"].nsmallest(9).index)


def diagnostics(summary: pd.DataFrame) -> pd.DataFrame | None:
    """Convergence by quantity.

    R-hat compares the chains and should be close to 1. The effective sample size (ESS) is the number
    of independent draws that the chains are worth.
    """
    if summary["rhat"].isna().all():
        return None
    table = by_quantity(summary.dropna(subset="rhat")).agg(
        entries=("rhat", "size"),
        largest_rhat=("rhat", "max"),
        smallest_ess=("ess", "min"),
        median_ess=("ess", "median"),
    )
    return table.rename_axis("quantity")


def traces(posterior: Posterior, summary: pd.DataFrame, running_mean: bool = False) -> Figure | None:
    """The slowest chains.

    The quantities with the smallest effective sample sizes, each by its worst entry. The chains should
    overlap.
    """
    if summary["rhat"].isna().all():
        return None
    slowest = slowest_entries(summary)
    figure, axes = figures.grid([figures.entry_title(name) for name in slowest])
    for panel, name in zip(axes, slowest, strict=True):
        for chain, draws in enumerate(entry(posterior.draws, name)):
            line = draws.cumsum() / np.arange(1, len(draws) + 1) if running_mean else draws
            panel.plot(line, linewidth=1 if running_mean else 0.5, alpha=0.8, label=f"chain {chain + 1}")
    return figures.finish(figure, "draw", "mean of the draws so far" * running_mean)


def estimates(summary: pd.DataFrame) -> pd.DataFrame:
    """Estimates.

    Posterior means, standard deviations and quantiles, with their diagnostics.
    """
    return summary
