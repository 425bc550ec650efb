"""Report of the panel unobserved-components model."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from macrozoo.analysis.posterior import Posterior, quantiles
from macrozoo.data import Panel
from macrozoo.errors import InputError
from macrozoo.report import figures, ticks, units
from macrozoo.report.common import Report, band_table, forecast_figure
from macrozoo.report.outliers import outliers
from macrozoo.zoo.panel_uc import outputs as analysis
from macrozoo.zoo.panel_uc.layout import BLOCKS, MATRICES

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
    top = units.amount(f"{last.max():.1f}", _unit(posterior, "inflation"))
    span = f"runs from {last.min():.1f} ({last.idxmin()}) to {top} ({last.idxmax()})"
    text = (
        f"In {posterior.problem.panel.dates[-1]}, trend inflation {span if len(last) > 1 else f'is {top}'}."
    )
    if posterior.problem.data.reach > 1:
        found, possible = len(analysis.spillovers(posterior)), 4 * len(last) * (len(last) - 1)
        count = f"{found or 'none'} {'have' if found > 1 else 'has'}"
        text += f" Of {possible:,} possible spillovers between countries, {count} a sign that is 95% sure."
    return text


def _data(posterior: Posterior, block: str) -> Panel:
    analysis.observed(posterior.problem, block)  # refuses an unknown block
    columns = np.split(posterior.problem.data.columns, 2)[BLOCKS.index(block)]
    return posterior.problem.panel.take(columns=list(columns))


def _unit(posterior: Posterior, block: str, change: bool = False) -> str:
    data = _data(posterior, block)
    return units.shared(data, data.series, change)


def _countries(posterior: Posterior) -> list[str]:
    return list(posterior.problem.coords["country"])


def _fans(posterior: Posterior, bands: xr.DataArray, unit: str, rivals: Any = None) -> Figure:
    return figures.fans(posterior.problem.panel.times, bands, _countries(posterior), unit, rivals=rivals)


def _medians(posterior: Posterior, others: Any, bands: Callable[[Any], xr.DataArray]) -> dict[str, Any]:
    """The median of `bands(run)` in each of the other runs, by variant."""
    return {name: bands(run)[2] for name, run in list(analysis.variants(posterior, others).items())[1:]}


def _trends(posterior: Posterior, others: Iterable[Any] = (), *, block: str) -> Figure:
    """Trend {words}.

    Where {words} would settle without further shocks. The axes leave out the most extreme data.
    """
    data, bands = _data(posterior, block), posterior.bands(f"trend_{block}").values
    rivals = _medians(posterior, others, lambda run: run.bands(f"trend_{block}"))
    figure, axes = figures.grid(_countries(posterior))
    for i, (panel, own) in enumerate(zip(axes, data.values.T, strict=True)):
        panel.plot(data.times, own, color=figures.GREY, linewidth=0.6, label="data", zorder=0)
        figures.fan(panel, data.times, bands[:, :, i])
        for k, (name, lines) in enumerate(rivals.items()):
            figures.rival(panel, data.times, lines[:, i], name, k)
        drawn = [bands[:, :, i].ravel(), *(lines[:, i] for lines in rivals.values())]
        extent = np.concatenate([np.nanpercentile(own, [7, 93]), *drawn])
        panel.set_ylim(extent.min() - 0.1 * np.ptp(extent), extent.max() + 0.1 * np.ptp(extent))
    return figures.finish(figure, y=_unit(posterior, block))


def _gaps(posterior: Posterior, *, block: str) -> Figure:
    """Gaps in {words}.

    The data less the trend. Where the data are missing, the model's estimate.
    """
    return _fans(posterior, quantiles(analysis.gap(posterior, block)), _unit(posterior, block, change=True))


def _uncertainty(posterior: Posterior, others: Iterable[Any] = (), *, block: str) -> Figure:
    """Uncertainty about {words}, by country.

    The standard deviation of each country's own shocks.
    """

    def bands(run: Any) -> xr.DataArray:
        return math.e ** (run.bands(f"{block}_log_vol") / 2)

    unit = _unit(posterior, block, change=True)
    return _fans(posterior, bands(posterior), unit, _medians(posterior, others, bands))


def global_uncertainty(posterior: Posterior, others: Iterable[Any] = ()) -> Figure | None:
    """Global uncertainty.

    The standard deviation of each global factor, in the units of the country whose loading is one.
    """
    names = [name for block in BLOCKS if (name := f"global_{block}_log_vol") in posterior.draws]
    if not names:
        return None

    def bands(run: Any) -> xr.DataArray:
        own = [run.bands(name).rename({run.bands(name).dims[2]: "factor"}) for name in names]
        return math.e ** (xr.concat(own, "factor") / 2)

    own, rivals = bands(posterior), _medians(posterior, others, bands)
    if any(lines.shape != own.shape[1:] for lines in rivals.values()):
        raise InputError("`others` must have as many global factors as this run.")
    shocks = posterior.problem.coords["shock"][-own.shape[2] :]
    titles = [" factor ".join(shock.capitalize().rsplit(" ", 1)) for shock in shocks]
    return figures.fans(posterior.problem.panel.times, own, titles, "standard deviation", rivals=rivals)


def band_widths(posterior: Posterior, others: Iterable[Any] = (), block: str | None = None) -> Figure:
    """How well the trends are known.

    The width of each trend's 68% band, averaged over dates. The legend names the variant of the model.
    """
    widths = analysis.band_widths(posterior, others)
    if block is not None:
        return _widths_over_time(posterior, widths, block)
    figure, axes = figures.rows([f"Trend {_WORDS[name]}" for name in BLOCKS], _countries(posterior))
    for panel, name in zip(axes, BLOCKS, strict=True):
        means = pd.DataFrame(widths.sel(block=name).mean("date").T.to_pandas())
        figures.dots(panel, means)
        panel.set(xlabel=_unit(posterior, name, change=True), xlim=(0, 1.05 * means.values.max()))
    return figures.finish(figure)


def _widths_over_time(posterior: Posterior, widths: xr.DataArray, block: str) -> Figure:
    unit, times = _unit(posterior, block, change=True), posterior.problem.panel.times
    (first, *others), lines = widths["variant"].values, widths.sel(block=block).values
    figure, axes = figures.grid(_countries(posterior))
    for i, panel in enumerate(axes):
        panel.plot(times, lines[0, :, i], label=first)
        for k, name in enumerate(others):
            figures.rival(panel, times, lines[k + 1, :, i], name, k)
        panel.set_ylim(0, 1.1 * lines[..., i].max())
        ticks.time_axis(panel, times)
    return figures.finish(figure, y=f"width of the 68% band, {unit}")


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

    Cross-country coefficients whose 68% band excludes zero, with the probability of their sign. P and A
    act on inflation, from inflation and output abroad; Phi and Theta act on output, from its lags.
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
    unit = _unit(posterior, response, change=True)
    if source is None:
        source = "global" if f"{shock}_loadings" in posterior.draws else _countries(posterior)[0]
    draws = analysis.impulse_responses(posterior, shock, source, date, horizon, factor).sel(block=response)
    figure, axes = figures.grid(_countries(posterior))
    for panel, bands in zip(axes, np.moveaxis(quantiles(draws).values, 2, 0), strict=True):
        figures.response(panel, bands)
    when = problem.panel.dates[-1 if date is None else problem.panel.position(date)]
    title = f"{_WORDS[response].capitalize()} after the {source} {shock} shock of {when}"
    return figures.finish(figure, f"{units.period(problem.panel)}s after the shock", unit, title)


def _forecast_bands(posterior: Posterior, horizon: int) -> xr.DataArray:
    return quantiles(analysis.forecast(posterior, horizon)["path"])


def _forecasts(posterior: Posterior, horizon: int = 8, *, block: str) -> Figure:
    """Forecasts of {words}.

    The bands cover uncertainty about parameters, trends, future volatility and future shocks.
    """
    data = _data(posterior, block)
    bands = _forecast_bands(posterior, horizon).sel(series=data.series)
    return forecast_figure(data, bands, _countries(posterior), _unit(posterior, block))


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

    Every draw is stable and has positive own Phillips slopes. Both samplers count what they refused.
    """
    roots, stats = posterior.draws["largest_root"], posterior.stats or xr.Dataset()
    meanings = {
        "unstable_inflation": "proposals refused for unstable inflation gaps",
        "unstable_output": "proposals refused for unstable output gaps",
        "negative_slope": "own Phillips slopes that would have been negative",
        "refused": "proposals refused for unstable gaps",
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
    "outliers": outliers,
    "constraints": constraints,
}
REPORT = Report(TITLE, finding, ITEMS)
