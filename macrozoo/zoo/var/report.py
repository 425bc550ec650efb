"""The items of a VAR's report. Those about shocks are drawn in `report_shocks`."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from macrozoo.analysis.posterior import Posterior, quantiles
from macrozoo.data.text import listing
from macrozoo.report import units
from macrozoo.report.common import band_table, forecast_figure
from macrozoo.zoo.var import outputs as analysis
from macrozoo.zoo.var import projections
from macrozoo.zoo.var import report_shocks as shocks
from macrozoo.zoo.var.conditions import read_conditions
from macrozoo.zoo.var.stability import stability as roots


def _paths(posterior: Posterior, steps: int | None, conditions: Any, seed: int) -> xr.DataArray:
    return projections.simulated(posterior, steps, conditions, seed, "path")["path"]


def _forecast_bands(posterior: Posterior, steps: int | None, conditions: Any, seed: int) -> dict[str, Any]:
    """Quantiles of the plain forecast and, if there are conditions, of the conditional one."""
    conditions = read_conditions(
        posterior.problem.options["conditions"] if conditions is None else conditions
    )
    bands = {}
    if conditions:
        bands["conditional"] = quantiles(_paths(posterior, steps, conditions, seed))
        steps = bands["conditional"].sizes["date"]
    return {"plain": quantiles(_paths(posterior, steps, None, seed)), **bands}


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
        projections.scenario(posterior, conditions, steps, **settings),
    )
    plain = _paths(posterior, found.sizes["date"], None, settings.get("seed", 0))
    bands, baseline = (quantiles(each.sel(series=history.series)) for each in (found["path"], plain))
    titles, unit = units.titles(history, history.series), units.shared(history, history.series)
    figure = forecast_figure(history, bands, titles, unit, baseline)
    largest = float(abs(found["shocks"]).max(("date", "shock")).median())
    figure.supxlabel(
        f"Driven by {listing(found['shock'].values)}. At the median, the largest shock is {largest:.1f} "
        f"standard deviations, and the coin's bias {float(found['coin_bias'].median()):.2f}."
    )
    return figure


def stability(posterior: Posterior) -> pd.DataFrame:
    """Explosive draws.

    The median of the VAR's largest root, and the shares of draws in which it exceeds 1 (explosive) and
    1.01 (clearly so). All draws are kept. With series in levels, roots just above 1 are usual.
    """
    return roots(posterior).to_frame().T.astype({"draws": int})


def _of_shocks(make: Callable[..., Any]) -> Callable[..., Any]:
    """The item, which the report of a run without shocks leaves out."""

    @wraps(make)
    def item(posterior: Posterior, *args: Any, **settings: Any) -> Any:
        return None if not settings and analysis.failure(posterior) else make(posterior, *args, **settings)

    return item


def items(*own: Callable[..., Any]) -> dict[str, Callable[..., Any]]:
    """All of a report's, with the model's `own` after the forecasts."""
    return {
        "responses": _of_shocks(shocks.responses),
        "sign_search": shocks.sign_search,
        "first_stage": shocks.first_stage,
        "variance_decomposition": _of_shocks(shocks.variance_decomposition),
        "historical_decomposition": _of_shocks(shocks.historical_decomposition),
        "forecast": forecast,
        "scenario": scenario,
        **{item.__name__: item for item in own},
        "stability": stability,
        "variance_table": _of_shocks(shocks.variance_table),
        "response_table": _of_shocks(shocks.response_table),
        "forecast_table": forecast_table,
        "contribution_table": _of_shocks(shocks.contribution_table),
    }
