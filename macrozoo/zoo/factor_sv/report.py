"""Report of the factor stochastic-volatility model."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from macrozoo.analysis.posterior import Posterior, quantiles
from macrozoo.errors import unknown
from macrozoo.report import figures, units
from macrozoo.report.common import Report, band_table
from macrozoo.report.outliers import outliers
from macrozoo.zoo.factor_sv import outputs as analysis

TITLE = "Factor stochastic volatility"
_MOST_PANELS = 35


def finding(posterior: Posterior) -> str:
    share = posterior.mean("communality")
    by_date, by_series = share.mean("series").to_series(), share.mean("date").to_series()
    return (
        f"Common factors account for {by_date.mean():.0%} of a series' variance on average, from "
        f"{by_series.min():.0%} for {by_series.idxmin()} to {by_series.max():.0%} for {by_series.idxmax()}. "
        f"Their share was highest at {by_date.idxmax()}, at {by_date.max():.0%}."
    )


def _by_series(posterior: Posterior, name: str, series: Sequence[str] | None, share: bool) -> Figure:
    panel = posterior.problem.panel
    names = [series] if isinstance(series, str) else list(series or panel.series[:_MOST_PANELS])
    if strange := [name for name in names if name not in panel.series]:
        raise unknown("series", strange[0], panel.series)
    bands = posterior.series_bands(name, names)
    if share:
        figure = figures.fans(panel.times, 100 * bands, names, "percent of variance", sharey=True)
    else:
        figure = figures.fans(panel.times, bands, units.titles(panel, names), units.shared(panel, names))
    if not series and len(names) < len(panel.series):
        figure.supxlabel(f"The first {len(names)} of {len(panel.series)} series")
    return figure


def communality(posterior: Posterior, series: Sequence[str] | None = None) -> Figure:
    """How much of each series' variance is common.

    The factors' share of the variance at each date.
    """
    return _by_series(posterior, "communality", series, share=True)


def volatility(posterior: Posterior, series: Sequence[str] | None = None) -> Figure:
    """Volatility of each series.

    The standard deviation of one period's value, from factors and own shocks together.
    """
    return _by_series(posterior, "volatility", series, share=False)


def factor_volatility(posterior: Posterior) -> Figure | None:
    """Volatility of the factors.

    The standard deviation relative to its typical level over the sample.
    """
    if "loadings" not in analysis.reported(posterior.problem):
        return None
    paths = posterior.draws["factor_log_vol"]
    bands = np.exp(quantiles(paths - paths.mean("date")) / 2)
    titles = [re.sub(r"^f(\d+)$", r"Factor \1", name) for name in paths["factor"].values]
    return figures.fans(posterior.problem.panel.times, bands, titles, "typical level = 1")


def correlation_paths(posterior: Posterior, series: Sequence[str] | None = None) -> Figure:
    """Correlations over time.

    Between the first series and each of the next ones.
    """
    panel = posterior.problem.panel
    first, *others = series or panel.series[:10]
    bands = np.stack(
        [quantiles(analysis.pair(posterior, first, other)["correlation"]) for other in others], axis=2
    )
    return figures.fans(
        panel.times, bands, [f"{first} and {other}" for other in others], "correlation", sharey=True
    )


def correlation_matrix(posterior: Posterior, date: str | None = None) -> Figure:
    """Correlations at one date.

    Posterior means.
    """
    panel = posterior.problem.panel
    date = date or panel.dates[-1]
    figure, axes = figures.single(min(3 + 0.18 * len(panel.series), 9))
    matrix = analysis.correlation(posterior, date=date).mean(("chain", "draw"))
    figures.heatmap(axes, matrix, panel.series, panel.series, "correlation", limit=1)
    axes.set_title(date)
    return figure


def loadings(posterior: Posterior) -> pd.DataFrame | None:
    """Loadings.

    Posterior quantiles. Each factor is signed to agree with the series' principal components.
    """
    identified = "loadings" in analysis.reported(posterior.problem)
    return band_table(posterior.bands("loadings")) if identified else None


def mean_communality(posterior: Posterior) -> pd.DataFrame:
    """The common share of variance, averaged over dates.

    Posterior quantiles, in percent.
    """
    over_dates = posterior.draws["communality"].mean("date", skipna=False, dtype=float)
    return band_table(100 * quantiles(over_dates))


ITEMS = {
    item.__name__: item
    for item in (
        communality,
        volatility,
        factor_volatility,
        correlation_paths,
        correlation_matrix,
        mean_communality,
        loadings,
        outliers,
    )
}
REPORT = Report(TITLE, finding, ITEMS)
