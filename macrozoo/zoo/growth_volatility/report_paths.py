"""The report's figures over time: the data and the factors, each beside others of the user's."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from macrozoo.analysis.posterior import Posterior
from macrozoo.data import Panel, as_panel
from macrozoo.errors import InputError, unknown
from macrozoo.report import figures, ticks, units
from macrozoo.report.common import centre
from macrozoo.zoo.growth_volatility.design import SHOCKS, averages, observed_factors

_VARIABLES = ("growth", "volatility")


def series(
    posterior: Posterior, variable: str = "growth", country: str | None = None, others: Any = None
) -> Figure:
    """The world's growth.

    The average over countries, with the weights of the reported averages.
    """
    data = posterior.problem.data
    panel = data.panel
    if variable not in _VARIABLES:
        raise unknown("variable", variable, _VARIABLES)
    require_country(posterior, country)
    both = (
        averages(data.z, data.report_weights)
        if country is None
        else data.z[:, panel.countries.index(country)]
    )
    column = _VARIABLES.index(variable)
    own = pd.Series(both[:, column], panel.dates)

    figure, axes = figures.single(3.0)
    axes.plot(panel.times, own, label=f"{country or 'average'} {variable}")
    right = None
    for index, (label, other) in enumerate(_labelled(others).items()):
        beside, right = _on_dates_of(panel, other, label), right or axes.twinx()
        name = f"{label} (right axis), correlation {own.corr(beside):.2f}"
        figures.rival(right, panel.times, beside, name, index)
        right.spines["right"].set_visible(True)
    ticks.time_axis(axes, panel.times)
    return figures.finish(figure, y=units.shared(panel, panel.series[column::2]))


def factors(posterior: Posterior, others: Any = None) -> Figure:
    """The real and the financial factor.

    Both are shocks: what could not be foreseen from earlier cross-country averages. A positive real
    shock raises growth. A positive financial shock raises volatility, and cannot move growth on impact.
    Dotted lines mark one standard deviation.
    """
    data = posterior.problem.data
    times = data.panel.times[data.design.rows]
    least_squares = observed_factors(data.design, data.z)
    figure, axes = figures.grid(["Real factor", "Financial factor"], columns=1, height=2.2)
    for column, (panel, shock) in enumerate(zip(axes, SHOCKS, strict=True)):
        name = f"{shock}_factor"
        figures.zero_line(panel)
        for level in (-1, 1):
            panel.axhline(level, color=figures.GREY, linestyle=":", linewidth=0.8, zorder=0)
        figures.fan(panel, times, posterior.bands(name), centre=centre(posterior))
        rivals = {label: _factor_of(other, name, label) for label, other in _labelled(others).items()}
        if posterior.sampler != "ols":
            rivals["least squares"] = pd.Series(least_squares[:, column], posterior.problem.coords["date"])
        for index, (label, path) in enumerate(rivals.items()):
            figures.rival(panel, ticks.times(list(path.index)), path, label, index)
    return figures.finish(figure, y="standard deviations")


def require_country(posterior: Posterior, country: str | None) -> None:
    if country is not None and country not in posterior.problem.coords["country"]:
        raise unknown("country", country, posterior.problem.coords["country"])


def _labelled(others: Any) -> Mapping[str, Any]:
    if others is not None and not isinstance(others, Mapping):
        raise InputError('`others` maps labels to what is drawn beside this run, as in {"VIX": vix}.')
    return others or {}


def _on_dates_of(panel: Panel, other: Any, label: str) -> pd.Series:
    """One series, by its mean over each of the panel's periods."""
    data = as_panel(other)
    if len(data.series) != 1:
        raise InputError(f"{label} must be one series, not {len(data.series)}. Choose one with select().")
    data = data.aggregate(panel.frequency)
    found = pd.Series(data.values[:, 0], data.dates).reindex(panel.dates)
    if found.isna().all():
        raise InputError(f"{label} has no dates within the sample, {panel.dates[0]} to {panel.dates[-1]}.")
    return found


def _factor_of(other: Any, name: str, label: str) -> pd.Series:
    if getattr(other, "model", "") == "growth-volatility":
        return other.bands(name).sel(quantile=0.5).to_series()
    if isinstance(other, Panel) and name in other.series:
        return pd.Series(other.values[:, other.series.index(name)], other.dates)
    raise InputError(f"{label} must be a result of growth-volatility, or a Panel with the series {name}.")
