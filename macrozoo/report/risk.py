"""Figures of risk aversion, and of betas against returns."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from scipy.stats import theilslopes

from macrozoo.report import figures, ticks


def split_figure(times: np.ndarray, split: xr.Dataset, unit: str, centre: str) -> Figure:
    """The variance, the part of a factor that moves with it, and risk aversion, one above the other."""
    titles = ["Realized variance", "Part of the factor that moves with it", "Risk aversion"]
    figure, (top, *rest) = figures.grid(titles, columns=1, height=2.0)
    top.plot(times, 1e4 * split["variance"], color="black")
    top.set_ylabel("percent squared")
    ticks.time_axis(top, times)
    for axes, name in zip(rest, ("volatility", "risk_aversion"), strict=True):
        figures.fan(axes, times, split[name], centre=centre)
        figures.zero_line(axes)
        axes.set(ylabel=unit, xlim=top.get_xlim())
    return figures.finish(figure)


def beta_figure(
    table: pd.DataFrame, break_date: str, groups: Sequence[str] = (), percent: bool = True
) -> Figure:
    """Mean returns on each side of the break against the beta before it, from `analysis.risk.betas`."""
    labels = np.array(groups if len(groups) else [""] * len(table))
    names = list(dict.fromkeys(labels))
    if len(names) > len(figures.COLOURS):
        labels, names = np.full(len(table), ""), [""]
    figure, panels = figures.grid([f"Before {break_date}", f"From {break_date} on"], sharey=True, height=3.4)
    for axes, side in zip(panels, ("before", "after"), strict=True):
        x, y = table["beta_before"], table[f"return_{side}"] * (100 if percent else 1)
        for name, marker in zip(names, figures.MARKERS, strict=False):
            own = labels == name
            axes.plot(x[own], y[own], marker, markersize=3.5, alpha=0.8, label=name or "series")
        both = x.notna() & y.notna()
        if x[both].nunique() > 2:
            ends = np.array([x.min(), x.max()])
            slope = theilslopes(y[both], x[both]).slope
            axes.plot(ends, (y - slope * x).median() + slope * ends, color="black", label="median slope")
            axes.set_title(f"{axes.get_title('left')}: rank correlation {x.corr(y, 'spearman'):.2f}")
        figures.zero_line(axes)
        axes.margins(x=0.04)
    unit = "mean return, percent a year" if percent else "mean return a year, in the data's units"
    return figures.finish(figure, f"beta before {break_date}", unit)
