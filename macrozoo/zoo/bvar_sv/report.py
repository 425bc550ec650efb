"""Report of the VAR with stochastic volatility: its volatilities, beside the items that the VARs share."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from macrozoo.analysis.posterior import Posterior
from macrozoo.report import figures, units
from macrozoo.report.common import Report, band_table, parameter_table
from macrozoo.report.outliers import outliers
from macrozoo.zoo.bvar_sv import factor_count
from macrozoo.zoo.var import report_shocks
from macrozoo.zoo.var.report import items

TITLE = "Bayesian vector autoregression with stochastic volatility"
_MOST_PANELS, _MOST_PAIRS = 35, 10
_WIDE_GAP, _GAP_ERRORS = 0.25, 4.0  # between two correlations: as it is, and in standard errors


def finding(posterior: Posterior) -> str:
    scale = posterior.bands("error_scale").sel(quantile=0.5).to_series()[posterior.problem.options["lags"] :]
    largest = f"Shocks were largest in {scale.idxmax()}, at {scale.max():.1f} times their typical size."
    return " ".join(filter(None, (report_shocks.finding(posterior), largest, _few_factors(posterior))))


def _few_factors(posterior: Posterior) -> str:
    data, widest = posterior.problem.data, posterior.once(factor_count.correlations).head(1)
    (pair,), (found,), (fitted,) = widest.index, widest["found"], widest["fitted"]
    if abs(found - fitted) < max(_WIDE_GAP, _GAP_ERRORS / np.sqrt(len(data.y))):
        return ""
    return (
        f"The errors of {' and '.join(pair)} correlate {found:.2f}, but factors={data.factors} gives them "
        f"{fitted:.2f}. If their effects on each other matter, use more factors."
    )


def volatility(posterior: Posterior, series: Any = None) -> Figure:
    """Volatility of each series.

    The standard deviation of its error one period ahead, from the factors and its own shocks together. The
    scale is logarithmic.
    """
    data, lags = report_shocks.chosen(posterior, series), posterior.problem.options["lags"]
    names = data.series[:_MOST_PANELS] if series is None else data.series
    bands = posterior.series_bands("volatility", names)[:, lags:]
    titles, unit = units.titles(data, names, change=True), units.shared(data, names, change=True)
    figure = figures.fans(data.times[lags:], bands, titles, unit)
    for axes in figure.axes:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.tick_params(axis="y", which="minor", labelleft=False)
    if len(names) < len(data.series):
        figure.supxlabel(f"The first {len(names)} of {len(data.series)} series")
    return figure


def hyperparameters(posterior: Posterior) -> pd.DataFrame:
    """Tightness of the prior.

    Posterior quantiles, for each variable's own lags, for the other variables', and for the sums of a random
    walk's coefficients (soc). Smaller values hold them closer to the prior mean.
    Under a horseshoe, these are its global scales.
    """
    return parameter_table(posterior, posterior.problem.data.tightnesses)


def correlations(posterior: Posterior) -> pd.DataFrame:
    """Correlations that the factors miss most.

    The mean correlation of two series' errors, as found in the data and as the factors give it. Impact
    responses rest on the second, so a wide gap calls for more factors.
    """
    return posterior.once(factor_count.correlations).head(_MOST_PAIRS)


def missing_values(posterior: Posterior) -> pd.DataFrame | None:
    """Missing values.

    Posterior quantiles of the values that the data lack, in the units that were fitted.
    """
    if "y_missing" not in posterior.draws:
        return None
    sample = posterior.problem.data.sample
    cells = [(sample.dates[t], sample.series[j]) for t, j in np.argwhere(np.isnan(sample.values))]
    return band_table(posterior.bands("y_missing")).set_axis(
        pd.MultiIndex.from_tuples(cells, names=["date", "series"])
    )


REPORT = Report(TITLE, finding, items(volatility, hyperparameters, correlations, outliers, missing_values))
