"""Report of the world/country model."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from macrozoo.analysis import world_country_sv as analysis
from macrozoo.analysis.posterior import Posterior, quantiles
from macrozoo.report import figures
from macrozoo.report.common import band_table

TITLE = "World and country uncertainty"
_RELATIVE = "typical level = 1"


def _by_country(posterior: Posterior, draws: xr.DataArray) -> xr.DataArray:
    return analysis.average_by(draws, posterior.problem.panel.country_of, "country")


def finding(posterior: Posterior) -> str:
    share = _by_country(posterior, posterior.draws["mean_world_share"])
    overall, each = quantiles(share.mean("country")).values, share.median(("chain", "draw")).to_series()
    path = posterior.bands("world_uncertainty").sel(quantile=0.5).to_series()
    return (
        f"World factors account for {overall[2]:.0%} of the variance of a country's series on average "
        f"(68% band {overall[1]:.0%} to {overall[3]:.0%}), from {each.min():.0%} in {each.idxmin()} to "
        f"{each.max():.0%} in {each.idxmax()}. World uncertainty peaked in {path.idxmax()}, at "
        f"{path.max():.1f} times its typical level."
    )


def decomposition(posterior: Posterior) -> Figure:
    """How much of each country's volatility is global.

    Mean shares of variance, over the country's series and all dates. The line is the 68% band of the
    world's share.
    """
    shares = 100 * _by_country(posterior, analysis.mean_shares(posterior))
    shares = shares.sortby(shares.sel(source="world", drop=True).mean(("chain", "draw")))
    means, names = shares.mean(("chain", "draw")).to_pandas(), list(shares["country"].values)
    figure, axes = figures.single(1.2 + 0.26 * len(names))
    for source, colour in zip(
        analysis.SOURCES, (figures.COLOURS[5], figures.COLOURS[1], figures.GREY), strict=True
    ):
        axes.barh(
            names,
            means[source],
            left=means.cumsum(axis=1)[source] - means[source],
            color=colour,
            label=source,
        )
    axes.hlines(names, *quantiles(shares.sel(source="world")).values[[1, 3]], color="black", label="68% band")
    axes.set(xlabel="% of variance", xlim=(0, 100), ymargin=0.02)
    figures.legend(figure)
    return figure


def _relative_scale(figure: Figure, bands: xr.DataArray) -> Figure:
    """A log scale where one crisis would otherwise flatten all the rest."""
    for axes in figure.axes if bands.max() > 15 * bands.min() else ():
        figures.log_scale(axes)
    return figure


def world_uncertainty(posterior: Posterior) -> Figure:
    """World uncertainty.

    The common standard deviation of the shocks to the world factors, relative to its geometric mean.
    """
    figure, axes = figures.single()
    bands = posterior.bands("world_uncertainty")
    figures.fan(axes, posterior.problem.panel.times, bands)
    axes.set_ylabel(_RELATIVE)
    figures.legend(figure)
    return _relative_scale(figure, bands)


def country_uncertainty(posterior: Posterior) -> Figure:
    """Country uncertainty.

    The same for the shocks to each country's own factors.
    """
    panel, bands = posterior.problem.panel, posterior.bands("country_uncertainty")
    return _relative_scale(figures.fans(panel.times, bands, panel.countries, _RELATIVE, sharey=True), bands)


def world_share(posterior: Posterior, variable: str | None = None) -> Figure:
    """The world's share of variance over time.

    The average over each country's series.
    """
    panel = posterior.problem.panel
    chosen = panel.select(variables=variable)
    share = (
        posterior.draws["world_share"].sel(series=chosen.series)
        if variable
        else posterior.draws["world_share"]
    )
    bands = 100 * quantiles(analysis.average_by(share, chosen.country_of, "country"))
    return figures.fans(
        panel.times, bands.transpose(..., "country"), chosen.countries, "% of variance", sharey=True
    )


def rolling_volatility(posterior: Posterior, window: int | None = None) -> Figure:
    """Rolling volatility of the data.

    The standard deviation over the last two years, averaged over each country's standardised series.
    It uses no model.
    """
    panel = posterior.problem.panel
    rolling = analysis.rolling_volatility(panel, window)
    figure, axes = figures.single()
    if len(panel.countries) <= 6:
        axes.plot(panel.times, rolling, linewidth=0.9, label=panel.countries)
    else:
        axes.plot(
            panel.times, rolling, color=figures.GREY, linewidth=0.7, label=["a country"] * rolling.shape[1]
        )
    axes.plot(panel.times, rolling.mean(axis=1), color="black", linewidth=1.8, label="average")
    figures.time_axis(axes, panel.times)
    axes.set_ylabel("full-sample standard deviations")
    figures.legend(figure)
    return figure


def _by_series(posterior: Posterior, draws: xr.DataArray) -> pd.DataFrame:
    """Percent by variable and country, each variable closing with its average over countries."""
    panel, tables = posterior.problem.panel, {}
    for variable in panel.variables:
        members = np.flatnonzero(np.array(panel.variable_of) == variable)
        own = draws.isel(series=members).assign_coords(series=np.array(panel.country_of)[members])
        tables[variable] = _with_average(own.rename(series="country"))
    return pd.concat(tables, names=["variable"])


def _with_average(draws: xr.DataArray) -> pd.DataFrame:
    both = xr.concat([draws, draws.mean("country").expand_dims(country=["Average"])], "country")
    bands = 100 * quantiles(both)
    columns = {
        f"{source.replace('country', 'country_specific')}{suffix}": bands.sel(
            source=source, quantile=q
        ).values
        for source in analysis.SOURCES
        for suffix, q in (("", 0.5), ("_q16", 0.16), ("_q84", 0.84))
    }
    return pd.DataFrame(columns, pd.Index(both["country"].values, name="country"))


def country_shares(posterior: Posterior) -> pd.DataFrame:
    """Variance shares by country.

    Percent, averaged over the country's series and all dates: posterior medians with 68% bands.
    """
    return _with_average(_by_country(posterior, analysis.mean_shares(posterior)))


def variance_shares(posterior: Posterior) -> pd.DataFrame:
    """Variance shares by series.

    Percent, averaged over dates: posterior medians with 68% bands. Medians need not sum to 100.
    """
    return _by_series(posterior, analysis.mean_shares(posterior))


def share_changes(posterior: Posterior, date: Any = None) -> pd.DataFrame:
    """Change in the variance shares.

    The mean share from the date in the last column on, less that before it, in percentage points:
    posterior medians with 68% bands.
    """
    changes = analysis.share_changes(posterior, date)
    return _by_series(posterior, changes).assign(since=changes.attrs["date"])


def world_uncertainty_path(posterior: Posterior) -> pd.DataFrame:
    """World uncertainty by date.

    Posterior quantiles, relative to the typical level.
    """
    return band_table(posterior.bands("world_uncertainty"))


ITEMS = {
    item.__name__: item
    for item in (
        *(decomposition, world_uncertainty, country_uncertainty, world_share, rolling_volatility),
        *(country_shares, variance_shares, share_changes, world_uncertainty_path),
    )
}
