"""Figures and tables that set the scores of several runs side by side."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from macrozoo.inference.scores.criteria import CRITERIA, MARGIN, numerical_error
from macrozoo.report import figures, ticks


def differences(table: pd.DataFrame) -> Figure:
    """Distance from the best run.

    In log predictive density, summed over dates. The thin line is what other data of the same kind could
    change, and the thick one what the computation could.
    """
    names = list(table.loc["loo"].index)
    figure, axes = figures.rows([criterion.upper() for criterion in CRITERIA], names, 0.45)
    places = np.arange(len(names))
    for panel, criterion in zip(axes, CRITERIA, strict=True):
        ranked = table.loc[criterion]
        own = numerical_error(ranked)
        errors = np.hypot(own, own.iloc[0]).where(own.index != own.index[0], 0)  # of the gap to the best
        rows = ranked.loc[names]
        for half, width, colour, label in (
            (errors[names], 7, figures.COLOURS[1], f"± {MARGIN:g} numerical errors"),
            (rows["difference_se"], 1.3, figures.COLOURS[0], f"± {MARGIN:g} standard errors"),
        ):
            ends = rows["difference"] - MARGIN * half, rows["difference"] + MARGIN * half
            panel.hlines(places, *ends, colors=colour, linewidth=width, label=label)
        panel.axvline(0, color=figures.GREY, linewidth=0.8, zorder=0)
        panel.plot(rows["difference"], places, "o", color="black", markersize=4)
        panel.set_xmargin(0.06)
    return figures.finish(figure, "log predictive density, less that of the best run")


def scores(table: pd.DataFrame) -> pd.DataFrame:
    """Scores.

    A higher ELPD (expected log predictive density) is better; the deviance is minus twice that. Runs
    share a rank unless they differ by more than twice the error from the draws (MC error) and from the
    filter. LOO drops a date's own density only: the date still conditions later ones, and automatic priors
    have seen it. The filter is checked by particles on its own grid, so an error of that grid is not shown.
    """
    return table


def by_date(table: pd.DataFrame) -> Figure:
    """Where the runs differ.

    LOO against the best run, summed up to each date, and Pareto k. A cross marks a k that is too high
    for the date's score to be trusted.
    """
    figure, (gaps, shapes) = figures.grid(["cumulative LOO, less the best run's", "Pareto k"], 1, height=2.3)
    names = table.index.unique("run")
    first = table.loc[names[0]]
    places = ticks.times(list(first.index))
    for name in names:
        rows = table.loc[name]
        colour = gaps.plot(places, (rows["loo"] - first["loo"]).cumsum(), label=name)[0].get_color()
        for reliable, marker in ((True, "."), (False, "x")):
            which = (rows["reliable"] == reliable).to_numpy()
            shapes.plot(places[which], rows["pareto_k"][which], marker, color=colour, markersize=4)
    gaps.set_ylabel("log predictive density")
    for panel in (gaps, shapes):
        ticks.time_axis(panel, places)
    return figures.finish(figure)


def pointwise(table: pd.DataFrame) -> pd.DataFrame:
    """Scores by date."""
    return table
