"""The report's evidence on the identification of the growth-volatility model."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from macrozoo.analysis.posterior import Posterior
from macrozoo.report import figures
from macrozoo.zoo.growth_volatility import evidence

_TITLES = ("Data", "Residuals given the real factor", "Residuals given both factors")
VARIABLES = ("Growth", "Volatility")


def _by_stage(countries: list[str]) -> tuple[Figure, list[Axes]]:
    figure, axes = figures.rows(_TITLES, countries)
    for panel in axes:
        panel.sharex(axes[0])
        panel.axvline(0, color="black", linewidth=0.5)
    return figure, axes


def dependence(posterior: Posterior) -> pd.DataFrame:
    """Dependence across countries.

    The identification needs weak dependence in growth given the real factor, and in volatility only
    given both. CD is standard normal under weak dependence. An exponent of 1 means a factor that
    moves all countries; its interval is at 90%, and it says little unless CD is large and positive.
    PC1 to PC3 are the shares of the principal components. With equal weights, least-squares residuals
    nearly sum to zero across countries, which pushes their CD below zero: a small negative CD is
    no sign of a missed factor, and PC1 is then the better guide.
    """
    return evidence.dependence(posterior).drop(columns=["series", "lm", "scaled_lm", "absolute_correlation"])


def comovement(posterior: Posterior) -> Figure:
    """Each country's average correlation with the others.

    The real factor should remove the comovement of growth, and leave that of volatility to the
    financial factor. Dotted lines are means over countries.
    """
    table = evidence.pairwise_correlations(posterior)
    figure, axes = _by_stage(list(posterior.problem.coords["country"]))
    for panel, stage in zip(axes, evidence.STAGES, strict=True):
        for j, (name, values) in enumerate(zip(VARIABLES, table.loc[stage].values.T, strict=True)):
            panel.barh(
                np.arange(len(values)) + 0.4 * j - 0.2,
                values,
                0.4,
                color=figures.COLOURS[j],
                label=name.lower(),
            )
            panel.axvline(np.nanmean(values), color=figures.COLOURS[j], linestyle=":")
    return figures.finish(figure, "average pairwise correlation")


def countercyclicality(posterior: Posterior) -> Figure:
    """Correlation of growth with volatility, by country.

    Before and after conditioning on lags and factors, with 95% intervals.
    """
    table = evidence.correlations(posterior)
    order = list(table.loc["data", "correlation"].sort_values().index)
    figure, axes = _by_stage(order)
    for panel, stage in zip(axes, evidence.STAGES, strict=True):
        rows = table.loc[stage].loc[order]
        panel.hlines(range(len(order)), rows["low"], rows["high"], color=figures.GREY, label="95% interval")
        panel.plot(rows["correlation"], range(len(order)), "o", markersize=3.5, label="correlation")
    return figures.finish(figure, "correlation of growth with volatility")


def pairwise_correlations(posterior: Posterior) -> pd.DataFrame:
    """Average pairwise correlations.

    Each country with all others, in the data and in the least-squares residuals.
    """
    return _stages_across(evidence.pairwise_correlations(posterior))


def correlations(posterior: Posterior) -> pd.DataFrame:
    """Growth-volatility correlations.

    By country, with 95% intervals, in the data and in the least-squares residuals.
    """
    return _stages_across(evidence.correlations(posterior))


def persistence(posterior: Posterior) -> pd.DataFrame:
    """Persistence.

    The augmented Dickey-Fuller test, with a constant and four lags, rejects a unit root at 5% where
    ADF is below its critical value. Residuals should have little autocorrelation.
    """
    return evidence.persistence(posterior)


def _stages_across(table: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([table.loc[stage].add_prefix(f"{stage}: ") for stage in evidence.STAGES], axis=1)
