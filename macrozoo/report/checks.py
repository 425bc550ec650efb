"""Predictive checks and prior sensitivity, which a report has on request, and results that a prior sets.

Each item takes the function that computes it.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from macrozoo.data.text import listing
from macrozoo.report import figures
from macrozoo.support.display import words

Table = Callable[..., pd.DataFrame]
_MOST_NAMED = 35  # series


def posterior_predictive(predicted: Table, replicates: int | None = None, seed: int = 0) -> Figure:
    """Posterior predictive check.

    The data against data simulated from the fitted parameters, with new states and volatilities.
    Statistics far outside their bands show what the model misses.
    """
    return _bands(predicted("posterior", replicates, seed))


def posterior_checks(predicted: Table, replicates: int | None = None, seed: int = 0) -> pd.DataFrame:
    """Posterior predictive statistics.

    "Below" is the share of simulated data sets with a smaller value than the data.
    """
    return predicted("posterior", replicates, seed)


def prior_predictive(predicted: Table, replicates: int | None = None, seed: int = 0) -> Figure:
    """Prior predictive check.

    The data against data simulated from the priors alone. The bands should be wide, yet plausible.
    """
    return _bands(predicted("prior", replicates, seed))


def prior_checks(predicted: Table, replicates: int | None = None, seed: int = 0) -> pd.DataFrame:
    """Prior predictive statistics.

    "Usable" counts the simulated data sets that did not overflow.
    """
    return predicted("prior", replicates, seed)


def prior_sensitivity(scaled: Table) -> pd.DataFrame:
    """Prior sensitivity.

    For each prior and quantity, the entry that reacts most when the prior is raised to a power. The shift
    is the move of its mean, in posterior standard deviations per doubling of the power. It is sensitive if
    the distance exceeds 0.05 and the shift is more than Monte Carlo error.
    """
    return scaled()


def set_by_priors(find: Callable[[], pd.DataFrame | None]) -> pd.DataFrame | None:
    """Results that a prior sets.

    The data leave these parameters at their priors: the distance is the largest gap between the two
    distribution functions, and the band is the parameter's. Each result's level, or the width of its band,
    follows the parameter with this rank correlation.
    """
    return find()


def prior_caution(table: pd.DataFrame) -> str:
    """The table `set_by_priors` in a sentence."""
    phrases = []
    for (prior, result), rows in table.groupby(["prior", "result"], sort=False):
        countries = listing(dict.fromkeys(filter(None, rows["country"])))
        phrases.append(f"{words(result)}{f' of {countries}' if countries else ''} (the prior on {prior})")
    return (
        f"A prior, and not the data, sets the level or the band of: {'; '.join(phrases)}. The data leave "
        "those parameters at their priors, so try others with --prior before you rely on these results."
    )


def _bands(table: pd.DataFrame) -> Figure:
    statistics, series = list(table.index.unique("statistic")), table.index.unique("series")
    named, places = len(series) <= _MOST_NAMED, np.arange(len(series))
    figure, axes = figures.grid(
        list(map(words, statistics)), 2, height=2.6 if named and len(series) > 4 else 1.7
    )
    for panel, statistic in zip(axes, statistics, strict=True):
        rows = table.loc[statistic].reindex(series)
        outside, size = (rows["observed"] < rows["q05"]) | (rows["observed"] > rows["q95"]), 4 if named else 2
        panel.vlines(
            places, rows["q05"], rows["q95"], figures.GREY, linewidth=size, label="simulated, 90% band"
        )
        for which, colour, shape, label in (
            (~outside, 0, "o", "data"),
            (outside, 3, "D", "data, outside the band"),
        ):
            observed = rows["observed"].where(which)
            panel.plot(places, observed, shape, color=figures.COLOURS[colour], markersize=size, label=label)
        _fit_scale(panel, rows)
        panel.set_xlim(-0.6, len(series) - 0.4)
        if named:
            panel.set_xticks(places, series, rotation=90 if len(series) > 4 else 0, fontsize=7)
    return figures.finish(figure, "" if named else "series, in the order of the data")


def _fit_scale(panel: Axes, rows: pd.DataFrame) -> None:
    """Where the bands dwarf the data, the axis is logarithmic beyond the data's size."""
    data, bands = rows["observed"].abs().max(), rows[["q05", "q95"]].abs().max(axis=None)
    if bands > 30 * data and data > 1e-10 * min(bands, 1):  # not for a mean that is zero by construction
        unit = 10 ** np.ceil(np.log10(data))
        panel.set_yscale("symlog", linthresh=unit, linscale=max(np.log10(bands / unit) / 3, 1))
        panel.yaxis.set_major_formatter("{x:g}")
        panel.locator_params("y", numticks=6)
