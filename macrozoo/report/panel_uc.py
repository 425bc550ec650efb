"""Report of the panel unobserved-components model."""

import math
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from macrozoo.analysis import panel_uc as analysis
from macrozoo.analysis.posterior import Posterior, quantiles
from macrozoo.data import Panel
from macrozoo.models.panel_uc_layout import BLOCKS, MATRICES
from macrozoo.report import figures
from macrozoo.report.common import band_table

TITLE = "Trend inflation and spillovers"
_WORDS = {"inflation": "inflation", "output": "output growth"}
_MATRIX_TITLES = {
    "P": "P: last period's inflation gaps on inflation",
    "A": "A: output gaps on inflation",
    "Phi": "Phi: last period's output gaps on output",
    "Theta": "Theta: output gaps two periods ago on output",
}


def finding(posterior: Posterior) -> str:
    last = posterior.draws["trend_inflation"].isel(date=-1).median(("chain", "draw")).to_series()
    span = f"runs from {last.min():.1f} ({last.idxmin()}) to {last.max():.1f} ({last.idxmax()})"
    text = f"In {posterior.problem.panel.dates[-1]}, trend inflation "
    text += f"{span}." if len(last) > 1 else f"is {last.iloc[0]:.1f}."
    if posterior.problem.data["reach"] > 1:
        found, possible = len(analysis.spillovers(posterior)), 4 * len(last) * (len(last) - 1)
        text += (
            f" Of {possible:,} possible spillovers between countries, {found} have a sign that is 95% sure."
        )
    return text


def _unit(posterior: Posterior, block: str) -> str:
    steps = posterior.problem.panel.transforms
    if any("=" not in step and "percent" in step and "annualise" in step for step in steps):
        return "percent a year"
    return f"units of {posterior.problem.options[block]}"


def _countries(posterior: Posterior) -> list[str]:
    return list(posterior.problem.coords["country"])


def _fans(posterior: Posterior, bands: xr.DataArray, block: str) -> Figure:
    return figures.fans(posterior.problem.panel.times, bands, _countries(posterior), _unit(posterior, block))


def _trends(posterior: Posterior, block: str) -> Figure:
    """Trend {words}.

    Where {words} would settle without further shocks. The axes leave out the most extreme data.
    """
    times, bands = posterior.problem.panel.times, posterior.bands(f"trend_{block}").values
    figure, axes = figures.grid(_countries(posterior))
    for i, (panel, data) in enumerate(zip(axes, analysis.observed(posterior.problem, block).T, strict=True)):
        panel.plot(times, data, color=figures.GREY, linewidth=0.6, label="data", zorder=0)
        figures.fan(panel, times, bands[:, :, i])
        extent = np.r_[np.nanpercentile(data, [7, 93]), bands[:, :, i].ravel()]
        panel.set_ylim(extent.min() - 0.1 * np.ptp(extent), extent.max() + 0.1 * np.ptp(extent))
    figure.supylabel(_unit(posterior, block))
    figures.legend(figure)
    return figure


def _gaps(posterior: Posterior, block: str) -> Figure:
    """Gaps in {words}.

    The data less the trend. Where the data are missing, the model's estimate.
    """
    return _fans(posterior, quantiles(analysis.gap(posterior, block)), block)


def _uncertainty(posterior: Posterior, block: str) -> Figure:
    """Uncertainty about {words}, by country.

    The standard deviation of each country's own shocks.
    """
    return _fans(posterior, math.e ** (posterior.bands(f"{block}_log_vol") / 2), block)


def global_uncertainty(posterior: Posterior) -> Figure | None:
    """Global uncertainty.

    The standard deviation of each global factor, in the units of the country whose loading is one.
    """
    names = [name for block in BLOCKS if (name := f"global_{block}_log_vol") in posterior.draws]
    if not names:
        return None
    bands = np.exp(np.concatenate([posterior.bands(name) for name in names], axis=2) / 2)
    titles = list(posterior.problem.coords["shock"][-bands.shape[2] :])
    return figures.fans(posterior.problem.panel.times, bands, titles, "standard deviation")


def band_widths(posterior: Posterior, others: Iterable[Any] = ()) -> Figure:
    """How well the trends are known.

    The width of each trend's 68% band, averaged over dates.
    """
    widths, countries = analysis.band_widths(posterior, others).mean("date"), _countries(posterior)
    figure, axes = figures.grid([f"Trend {_WORDS[b]}" for b in BLOCKS], height=1 + 0.2 * len(countries))
    for panel, block in zip(axes, BLOCKS, strict=True):
        for k, row in enumerate(widths.sel(block=block)):
            panel.plot(row, range(len(countries)), "osD^v"[k % 5], markersize=4, label=row["variant"].item())
        panel.set_yticks(range(len(countries)), countries)
        panel.set(xlabel=_unit(posterior, block), ylim=(len(countries) - 0.5, -0.5))
        panel.set_xlim(0, 1.05 * float(widths.sel(block=block).max()))
        panel.grid(axis="y", linewidth=0.3)
    figures.legend(figure)
    return figure


def matrices(posterior: Posterior) -> Figure:
    """Own dynamics and spillovers.

    Posterior means of the effect of the column's gap on the row's. Diagonals are a country's own.
    """
    countries = _countries(posterior)
    columns = 2 if len(countries) <= 16 else 1
    height = 3.6 if columns == 2 else 1.2 + 0.13 * min(len(countries), 50)
    figure, axes = figures.grid(list(_MATRIX_TITLES.values()), columns, height=height)
    for panel, name in zip(axes, MATRICES, strict=True):
        figures.heatmap(panel, posterior.mean(name).values, countries, countries, "coefficient")
        panel.set(xlabel="source", ylabel="affected country")
    return figure


def spillovers(posterior: Posterior, probability: float = 0.84) -> pd.DataFrame | None:
    """The clearest spillovers.

    Cross-country coefficients whose 68% band excludes zero, with the probability of their sign.
    """
    table = analysis.spillovers(posterior, probability)
    return table if len(table) else None


def loadings(posterior: Posterior) -> pd.DataFrame | None:
    """Loadings on the global factors.

    Posterior quantiles. One country's loading on each factor is fixed at one.
    """
    tables = {
        block: band_table(posterior.bands(f"{block}_loadings")).rename_axis(["country", "factor"])
        for block in BLOCKS
        if f"{block}_loadings" in posterior.draws
    }
    return pd.concat(tables, names=["block"]) if tables else None


def _responses(
    posterior: Posterior,
    shock: str = "output",
    source: str | None = None,
    date: object = None,
    horizon: int = 20,
    factor: int = 1,
    response: str | None = None,
) -> Figure:
    """Responses of {response} to a shock to {shock}.

    Generalised impulse responses to a shock of one standard deviation.
    """
    problem, response = posterior.problem, response or shock
    analysis.observed(problem, response)  # refuses an unknown block
    if source is None:
        source = "global" if f"{shock}_loadings" in posterior.draws else _countries(posterior)[0]
    draws = analysis.impulse_responses(posterior, shock, source, date, horizon, factor).sel(block=response)
    unit = f"response, {_unit(posterior, response)}"
    figure = figures.fans(draws["horizon"].values, quantiles(draws), _countries(posterior), unit)
    for panel in figure.axes:
        panel.axhline(0, color=figures.GREY, linewidth=0.6, zorder=0)
        panel.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    when = problem.panel.dates[-1 if date is None else problem.panel.position(date)]
    figure.supxlabel(f"periods after the {source} {shock} shock of {when}")
    return figure


def _forecast_bands(posterior: Posterior, horizon: int) -> xr.DataArray:
    return quantiles(analysis.forecast(posterior, horizon)["path"])


def _forecasts(posterior: Posterior, block: str, horizon: int = 8) -> Figure:
    """Forecasts of {words}.

    The bands cover uncertainty about parameters, trends, future volatility and future shocks.
    """
    panel, data = posterior.problem.panel, analysis.observed(posterior.problem, block)[-20:]
    bands = np.split(_forecast_bands(posterior, horizon).values, 2, axis=2)[BLOCKS.index(block)]
    future = Panel.from_arrays(np.zeros(horizon), "", "y", start=panel.future_dates(1)[0]).times
    if future.dtype != panel.times.dtype:  # undated rows
        future = panel.times[-1] + np.arange(1, horizon + 1)
    figure, axes = figures.grid(_countries(posterior))
    for i, each in enumerate(axes):
        each.plot(panel.times[-20:], data[:, i], color="black", linewidth=0.8, label="data")
        figures.fan(each, future, bands[:, :, i])
    figure.supylabel(_unit(posterior, block))
    figures.legend(figure)
    return figure


def forecast_table(posterior: Posterior, horizon: int = 8) -> pd.DataFrame:
    """Forecasts by date.

    Quantiles of the predictive distribution.
    """
    return band_table(_forecast_bands(posterior, horizon).transpose("quantile", "series", "date"))


def latest_trends(posterior: Posterior) -> pd.DataFrame:
    """Trends at the last date.

    Posterior quantiles. summary.csv has every date.
    """
    tables = {
        block: band_table(quantiles(posterior.draws[f"trend_{block}"].isel(date=-1))) for block in BLOCKS
    }
    return pd.concat(tables, names=["block"])


def constraints(posterior: Posterior) -> pd.DataFrame:
    """How often the constraints bind.

    Every draw is stable and has positive own Phillips slopes. Gibbs counts what it had to refuse.
    NUTS stops at the edge of the stable region and counts that as a divergence.
    """
    roots, stats = posterior.draws["largest_root"], posterior.stats or xr.Dataset()
    meanings = {
        "unstable_inflation": "proposals refused for unstable inflation gaps",
        "unstable_output": "proposals refused for unstable output gaps",
        "negative_slope": "own Phillips slopes that would have been negative",
        "diverging": "trajectories that diverged or met the edge",
    }
    shares = {text: float(stats[name].mean()) for name, text in meanings.items() if name in stats}
    for block in BLOCKS:
        shares[f"draws with a root above 0.99 in the {block} gaps"] = float(
            (roots.sel(block=block) > 0.99).mean()
        )
    return pd.DataFrame({"share": shares}).rename_axis("event")


def _item(make: Any, **fixed: str) -> Any:
    """`make` with some arguments set, which also fill in its heading and caption."""
    item, words = partial(make, **fixed), {name: _WORDS[value] for name, value in fixed.items()}
    item.__doc__ = make.__doc__.format(words=words.get("block"), **words)
    return item


ITEMS = {
    **{f"trend_{block}": _item(_trends, block=block) for block in BLOCKS},
    "latest_trends": latest_trends,
    "band_widths": band_widths,
    **{f"{block}_gap": _item(_gaps, block=block) for block in BLOCKS},
    "matrices": matrices,
    "spillovers": spillovers,
    "loadings": loadings,
    **{f"{block}_uncertainty": _item(_uncertainty, block=block) for block in BLOCKS},
    "global_uncertainty": global_uncertainty,
    "inflation_responses": _item(_responses, shock="inflation", response="inflation"),
    "output_responses": _item(_responses, shock="output", response="output"),
    "phillips_responses": _item(_responses, shock="output", response="inflation"),
    **{f"{block}_forecasts": _item(_forecasts, block=block) for block in BLOCKS},
    "forecasts": forecast_table,
    "constraints": constraints,
}
