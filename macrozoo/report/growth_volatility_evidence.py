"""The report's evidence on the identification of the growth-volatility model."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from macrozoo.analysis import growth_volatility_evidence as evidence
from macrozoo.analysis.posterior import Posterior
from macrozoo.report import figures

_TITLES = ("Data", "Residuals given the real factor", "Residuals given both factors")


def country_rows(titles: list[str], countries: list[str]) -> tuple[Figure, list[Axes]]:
    """Panels side by side, with a line for each country and the first at the top."""
    figure = figures.canvas(max(0.17 * len(countries) + 1.2, 2.2))
    axes = list(figure.subplots(1, len(titles), sharex=True, sharey=True))
    axes[0].set_yticks(range(len(countries)), countries, fontsize=8)
    axes[0].set_ylim(len(countries) - 0.4, -0.6)
    for panel, title in zip(axes, titles, strict=True):
        panel.set_title(title)
        panel.axvline(0, color="black", linewidth=0.6)
    return figure, axes


def dependence(posterior: Posterior) -> pd.DataFrame:
    """Dependence across countries.

    The identification needs weak dependence in growth given the real factor, and in volatility only
    given both. CD is standard normal under weak dependence. An exponent of 1 means a factor that
    moves all countries; its interval is at 90%, and it says little unless CD is large and positive.
    pc1 to pc3 are the shares of the principal components. With equal weights, least-squares residuals
    nearly sum to zero across countries, which pushes their CD below zero: a small negative CD is
    no sign of a missed factor, and pc1 is then the better guide.
    """
    return evidence.dependence(posterior).drop(columns=["series", "lm", "scaled_lm", "absolute_correlation"])


def comovement(posterior: Posterior) -> Figure:
    """Each country's average correlation with the others.

    The real factor should remove the comovement of growth, and leave that of volatility to the
    financial factor. Dotted lines are means over countries.
    """
    table = evidence.pairwise_correlations(posterior)
    figure, axes = country_rows(list(_TITLES), list(posterior.problem.coords["country"]))
    for panel, stage in zip(axes, evidence.STAGES, strict=True):
        for j, (name, values) in enumerate(table.loc[stage].items()):
            panel.barh(
                np.arange(len(values)) + 0.4 * j - 0.2, values, 0.4, color=figures.COLOURS[j], label=name
            )
            panel.axvline(values.mean(), color=figures.COLOURS[j], linestyle=":")
    figure.supxlabel("average pairwise correlation")
    figures.legend(figure)
    return figure


def countercyclicality(posterior: Posterior) -> Figure:
    """Correlation of growth with volatility, by country.

    Before and after conditioning on lags and factors, with 95% intervals.
    """
    table = evidence.correlations(posterior)
    order = list(table.loc["data", "correlation"].sort_values().index)
    figure, axes = country_rows(list(_TITLES), order)
    for panel, stage in zip(axes, evidence.STAGES, strict=True):
        rows = table.loc[stage].loc[order]
        panel.hlines(range(len(order)), rows["low"], rows["high"], color=figures.GREY, label="95% interval")
        panel.plot(rows["correlation"], range(len(order)), "o", markersize=3.5, label="correlation")
    figure.supxlabel("correlation of growth with volatility")
    figures.legend(figure)
    return figure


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
    adf is below adf_critical. Residuals should have little autocorrelation.
    """
    return evidence.persistence(posterior)


def _stages_across(table: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([table.loc[stage].add_prefix(f"{stage}: ") for stage in evidence.STAGES], axis=1)
