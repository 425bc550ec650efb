"""Report of the world/country model."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from macrozoo.analysis.posterior import Posterior, quantiles
from macrozoo.report import figures, ticks
from macrozoo.report.common import Report, band_table, path_figure
from macrozoo.report.outliers import outliers
from macrozoo.zoo.world_country_sv import outputs as analysis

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

    Shares of variance, averaged over the country's series and all dates. The bars are posterior means, which
    sum to 100. The finding and the tables give medians.
    """
    shares = 100 * _by_country(posterior, analysis.mean_shares(posterior))
    shares = shares.sortby(shares.sel(source="world", drop=True).mean(("chain", "draw")), ascending=False)
    means = shares.mean(("chain", "draw")).transpose("country", "source").to_pandas()
    figure, (axes,) = figures.rows([""], list(means.index), 0.22)
    figures.bars(axes, pd.DataFrame(means), (figures.COLOURS[5], figures.COLOURS[1], figures.REST))
    band = quantiles(shares.sel(source="world")).values[[1, 3]]
    axes.hlines(range(len(means)), *band, color="black", label="68% band of the world's share")
    return figures.finish(figure)


def _relative_scale(figure: Figure, bands: xr.DataArray) -> Figure:
    """A log scale where one crisis would otherwise flatten all the rest. `bands` fill the first axes."""
    low, high = float(bands.min()), float(bands.max())
    for axes in figure.axes[: bands[0, 0].size] if high > 15 * low else ():
        ticks.log_scale(axes, low, high)
        figure.supylabel(f"{_RELATIVE}, log scale")
    return figure


def world_uncertainty(posterior: Posterior, others: Any = None) -> Figure:
    """World uncertainty.

    The common standard deviation of the shocks to the world factors, relative to its geometric mean.
    """
    figure = path_figure(posterior, "world_uncertainty", _RELATIVE, others)
    return _relative_scale(figure, posterior.bands("world_uncertainty"))


def country_uncertainty(posterior: Posterior) -> Figure:
    """Country uncertainty.

    The common standard deviation of the shocks to each country's own factors, relative to its
    geometric mean.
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
        panel.times, bands.transpose(..., "country"), chosen.countries, "percent of variance", sharey=True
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
    ticks.time_axis(axes, panel.times)
    return figures.finish(figure, y="full-sample standard deviations")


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
        *(country_shares, variance_shares, share_changes, outliers, world_uncertainty_path),
    )
}
REPORT = Report(TITLE, finding, ITEMS)
