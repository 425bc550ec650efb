"""Report of the Bayesian VAR: forecasts and hyperparameters. The shocks are in `bvar_shocks`."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from macrozoo.analysis.posterior import QUANTILES, Posterior, quantiles
from macrozoo.data.text import listing
from macrozoo.report import figures, units
from macrozoo.report.common import Report, band_table, forecast_figure, parameter_table
from macrozoo.zoo.bvar import outputs as analysis
from macrozoo.zoo.bvar import report_shocks as shocks
from macrozoo.zoo.bvar.conditions import read_conditions
from macrozoo.zoo.bvar.structure import scales

TITLE = "Bayesian vector autoregression"
finding = shocks.finding


def _forecast_bands(posterior: Posterior, steps: int | None, conditions: Any, seed: int) -> dict[str, Any]:
    """Quantiles of the plain forecast and, if there are conditions, of the conditional one."""
    conditions = read_conditions(
        posterior.problem.options["conditions"] if conditions is None else conditions
    )
    bands = {}
    if conditions:
        bands["conditional"] = quantiles(analysis.forecast(posterior, steps, conditions, seed=seed)["path"])
        steps = bands["conditional"].sizes["date"]
    return {"plain": quantiles(analysis.forecast(posterior, steps, seed=seed)["path"]), **bands}


def forecast(
    posterior: Posterior, series: Any = None, steps: int | None = None, conditions: Any = None, seed: int = 0
) -> Figure:
    """Forecasts.

    The bands cover future shocks and the uncertainty about the parameters. Where there are conditions,
    the fan takes them as given and the dashed line is the median without them.
    """
    history = shocks.chosen(posterior, series)
    names = history.series
    bands = {k: v.sel(series=names) for k, v in _forecast_bands(posterior, steps, conditions, seed).items()}
    titles, unit = units.titles(history, names), units.shared(history, names)
    if "conditional" in bands:
        return forecast_figure(history, bands["conditional"], titles, unit, bands["plain"])
    return forecast_figure(history, bands["plain"], titles, unit)


def forecast_table(
    posterior: Posterior, steps: int | None = None, conditions: Any = None, seed: int = 0
) -> pd.DataFrame:
    """Forecasts by date.

    Quantiles of the predictive distribution.
    """
    bands = _forecast_bands(posterior, steps, conditions, seed)
    tables = {kind: band_table(values.transpose("series", ...)) for kind, values in bands.items()}
    return pd.concat(tables, names=["forecast"])


def scenario(
    posterior: Posterior,
    conditions: Any = None,
    series: Any = None,
    steps: int | None = None,
    **settings: Any,
) -> Figure | None:
    """A scenario.

    Chosen shocks alone meet the conditions. The dashed line is the median without them.
    """
    if conditions is None:
        return None
    history, found = (
        shocks.chosen(posterior, series),
        analysis.scenario(posterior, conditions, steps, **settings),
    )
    plain = analysis.forecast(posterior, found.sizes["date"], seed=settings.get("seed", 0))
    bands, baseline = (quantiles(each["path"].sel(series=history.series)) for each in (found, plain))
    titles, unit = units.titles(history, history.series), units.shared(history, history.series)
    figure = forecast_figure(history, bands, titles, unit, baseline)
    largest = float(abs(found["shocks"]).max(("date", "shock")).median())
    figure.supxlabel(
        f"Driven by {listing(found['shock'].values)}. At the median, the largest shock is {largest:.1f} "
        f"standard deviations, and the coin's bias {float(found['coin_bias'].median()):.2f}."
    )
    return figure


def hyperparameters(posterior: Posterior) -> pd.DataFrame:
    """Hyperparameters.

    Posterior quantiles. Smaller values of lambda (all coefficients), soc (unit roots) and sur (a common
    trend) mean a tighter prior. log_ml is the log marginal likelihood given the hyperparameters. The soc
    prior grows tighter with a series' first level, so results depend on where its logs have their zero.
    """
    names = (*posterior.problem.data.start, "log_ml")
    return parameter_table(posterior, [name for name in names if name in posterior.draws])


def stability(posterior: Posterior) -> pd.DataFrame:
    """Explosive draws.

    The median of the VAR's largest root, and the shares of draws in which it exceeds 1 (explosive) and
    1.01 (clearly so). All draws are kept. With series in levels, roots just above 1 are usual.
    """
    return analysis.stability(posterior).to_frame().T.astype({"draws": int})


def outlier_scale(posterior: Posterior) -> Figure | None:
    """Size of the shocks around the outliers.

    All shocks at a date are this many times their usual size, and the date gets less weight to match.
    """
    problem = posterior.problem
    if "rho" not in problem.data.start:
        return None
    draws = {name: posterior.samples(name) for name in (*problem.data.start, "intercept")}
    shown = problem.data.since >= -4
    bands = np.quantile(scales(problem, draws, problem.data.since[shown]), QUANTILES, axis=0)
    figure, axes = figures.single(2.6)
    figures.fan(axes, problem.data.sample.times[shown], bands)
    axes.set(ylabel="multiple of the usual size", ylim=(0, None))
    return figures.finish(figure)


def _of_shocks(make: Callable[..., Any]) -> Callable[..., Any]:
    """The item, which the report of a run without shocks leaves out."""

    @wraps(make)
    def item(posterior: Posterior, *args: Any, **settings: Any) -> Any:
        return None if not settings and analysis.failure(posterior) else make(posterior, *args, **settings)

    return item


ITEMS: dict[str, Callable[..., Any]] = {
    "responses": _of_shocks(shocks.responses),
    "sign_search": shocks.sign_search,
    "first_stage": shocks.first_stage,
    "variance_decomposition": _of_shocks(shocks.variance_decomposition),
    "historical_decomposition": _of_shocks(shocks.historical_decomposition),
    "forecast": forecast,
    "scenario": scenario,
    "outlier_scale": outlier_scale,
    "hyperparameters": hyperparameters,
    "stability": stability,
    "variance_table": _of_shocks(shocks.variance_table),
    "response_table": _of_shocks(shocks.response_table),
    "forecast_table": forecast_table,
    "contribution_table": _of_shocks(shocks.contribution_table),
}
REPORT = Report(TITLE, finding, ITEMS)
