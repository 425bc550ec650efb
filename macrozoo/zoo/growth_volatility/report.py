"""Report of the growth-volatility model."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from macrozoo.analysis.posterior import Posterior
from macrozoo.report import figures, units
from macrozoo.report.common import Report, band_table
from macrozoo.zoo.growth_volatility import outputs, report_paths
from macrozoo.zoo.growth_volatility import report_evidence as evidence
from macrozoo.zoo.growth_volatility.design import SHOCKS, observed_factors
from macrozoo.zoo.growth_volatility.system import System, weighted_average

TITLE = "Real and financial factors behind growth and volatility"
_MOST_DRAWS = 400  # for what is computed afresh from the stacked system
_CLOSE = 0.7  # correlation of the latent real factor with that of least squares


def finding(posterior: Posterior) -> str:
    shares = posterior.mean("average_share").isel(horizon=-1).values
    growth, volatility = shares.T
    horizon = units.span(posterior.problem.panel, posterior.problem.options["horizon"])
    text = (
        f"At a horizon of {horizon}, on average over countries, the real factor "
        f"explains {growth[0]:.0%} of the variance of growth and {volatility[0]:.0%} of that of volatility; "
        f"the financial factor explains {growth[1]:.0%} and {volatility[1]:.0%}."
    )
    simulated = ["The data are simulated."] if posterior.problem.panel.source.startswith("Simulated") else []
    return " ".join([*simulated, text, *_cautions(posterior)])


def _cautions(posterior: Posterior) -> list[str]:
    cautions, data = [], posterior.problem.data
    least_squares = observed_factors(data.design, data.z)[:, 0]
    agreement = np.corrcoef(least_squares, posterior.mean("real_factor"))[0, 1]
    if agreement < _CLOSE:
        cautions.append(
            f"CAUTION: the latent real factor correlates only {agreement:.2f} with surprises in average "
            "growth, so it may describe a group of countries. Compare --sampler ols, or raise "
            "regional_factors."
        )
    roots = outputs.over_draws(_thinned(posterior, 100), System.largest_root, (), 0, bands=False)
    if (explosive := float((roots >= 1).mean())) > 0.05:
        where = "" if posterior.sampler == "ols" else f" in {explosive:.0%} of draws"
        cautions.append(f"CAUTION: the system is explosive{where}. Check that the series are stationary.")
    return cautions


def _thinned(posterior: Posterior, most: int = _MOST_DRAWS) -> Posterior:
    def thin(group: xr.Dataset) -> xr.Dataset:
        return group.isel(draw=slice(None, None, -(-group.sizes["chain"] * group.sizes["draw"] // most)))

    replicates = thin(posterior.replicates) if posterior.replicates else None
    return replace(posterior, draws=thin(posterior.draws), replicates=replicates)


def _response_grid(posterior: Posterior, shocks: list[str]) -> tuple[Figure, list[tuple[Axes, int, int]]]:
    """Four panels, each with the positions of its shock and its variable."""
    data = posterior.problem.data.panel
    titles = [f"{name} after {shock}" for shock in shocks for name in evidence.VARIABLES]
    figure, axes = figures.grid(titles, height=2.3)
    for index, panel in enumerate(axes):
        unit = units.shared(data, data.series[index % 2 :: 2], change=True)
        panel.set_ylabel(f"units of {data.variable_of[index % 2]}" if unit == units.UNKNOWN else unit)
    figure.supxlabel(f"{units.period(data)}s after the shock")
    return figure, [(panel, *divmod(index, 2)) for index, panel in enumerate(axes)]


def responses(posterior: Posterior, country: str | None = None) -> Figure:
    """Responses to the common shocks.

    One standard deviation of each factor. The line is the weighted average over countries, and the
    bands show its uncertainty. Dashed lines show how much the countries differ, by the dispersion of
    Cesa-Bianchi, Pesaran and Rebucci (2017, equation B.13).
    """
    report_paths.require_country(posterior, country)
    irf = posterior.mean("irf").values
    bands = posterior.bands("average_irf") if country is None else posterior.bands("irf").sel(country=country)
    dispersion = weighted_average(irf, posterior.problem.data.report_weights)[1]
    x = bands["horizon"].values
    figure, panels = _response_grid(posterior, [f"a {shock} shock" for shock in SHOCKS])
    for panel, s, v in panels:
        lines = panel.plot(x, irf[s, :, v].T, color=figures.GREY, linewidth=0.5, zorder=0)
        lines[0].set_label("countries")
        figures.response(panel, bands[:, s, v], country or "weighted average")
        for sign in (-2, 2) if country is None else ():
            edge = bands[2, s, v] + sign * dispersion[s, v]
            figures.rival(panel, x, edge, "± 2 dispersions over countries")
    return figures.finish(figure)


def own_responses(posterior: Posterior) -> Figure:
    """Responses to a country's own shocks.

    One standard deviation, averaged over countries with their weights. A plain shock moves one error
    alone. A generalised shock moves the other errors too, as their correlations predict.
    """
    weights, horizon = posterior.problem.data.report_weights, posterior.problem.options["horizon"]

    def average(system: System, generalised: bool) -> np.ndarray:
        return weighted_average(system.own_responses(horizon, generalised), weights)[0]

    dims, x = ("shocked", "variable", "horizon"), np.arange(horizon + 1)
    plain, generalised = (
        outputs.over_draws(_thinned(posterior), partial(average, generalised=form), dims, horizon, bands=True)
        for form in (False, True)
    )
    figure, panels = _response_grid(posterior, ["its own growth shock", "its own volatility shock"])
    for panel, s, v in panels:
        figures.response(panel, plain[:, s, v], "plain")
        figures.rival(panel, x, generalised[2, s, v], "generalised")
    return figures.finish(figure)


def decomposition(posterior: Posterior, country: str | None = None) -> Figure:
    """Variance decomposition by horizon.

    Shares of the forecast error variance, averaged over countries with their weights. Country errors
    are treated as uncorrelated. "Others" are the shocks of all other countries.
    """
    shares = posterior.mean("average_share")
    if country is not None:
        report_paths.require_country(posterior, country)
        every = outputs.variance_shares(_thinned(posterior))
        shares = every.sel(country=country).mean(("chain", "draw"))
    figure, axes = figures.grid(evidence.VARIABLES, sharey=True, height=3)
    for v, panel in enumerate(axes):
        figures.areas(panel, _percent(shares.isel(variable=v)))
    ahead = f"{units.period(posterior.problem.panel)}s ahead"
    return figures.finish(figure, ahead, "percent of variance", country or "")


def _percent(shares: xr.DataArray) -> pd.DataFrame:
    return 100 * pd.DataFrame(shares.transpose(..., "source").to_pandas())


def country_decomposition(posterior: Posterior) -> Figure:
    """Variance decomposition by country.

    At the last horizon.
    """
    shares = posterior.mean("variance_share")
    figure, axes = figures.rows(evidence.VARIABLES, list(shares["country"].values))
    for v, panel in enumerate(axes):
        figures.bars(panel, _percent(shares.isel(variable=v)))
    return figures.finish(figure)


def average_shares(posterior: Posterior) -> pd.DataFrame:
    """Average variance shares.

    At the last horizon, with quantiles and the dispersion over countries. Plain shares
    sum to one. Generalised shares overlap, so they are also given rescaled to one. Under least squares,
    chance correlations between country errors inflate the generalised share of others.
    """
    weights, horizon = posterior.problem.data.report_weights, posterior.problem.options["horizon"]
    table = band_table(posterior.bands("average_share").isel(horizon=-1, drop=True)).drop(columns="q50")
    generalised = outputs.variance_shares(_thinned(posterior), True, horizon).mean(("chain", "draw")).values
    overlapping = weighted_average(generalised, weights)[0][..., -1]
    table.insert(0, "share", posterior.mean("average_share").values[..., -1].ravel())
    table["dispersion"] = posterior.mean("share_dispersion").values[..., -1].ravel()
    table["generalised"] = overlapping.ravel()
    table["generalised_rescaled"] = (overlapping / overlapping.sum(0)).ravel()
    return table.swaplevel().loc[list(posterior.problem.coords["variable"])]


def country_shares(posterior: Posterior) -> pd.DataFrame:
    """Variance shares by country.

    At the last horizon. Each row sums to one.
    """
    shares = posterior.mean("variance_share").transpose("variable", "country", "source")
    index = pd.MultiIndex.from_product([shares["variable"].values, shares["country"].values])
    table = pd.DataFrame(shares.values.reshape(len(index), -1), index, shares["source"].values)
    return table.rename_axis(["variable", "country"])


def average_responses(posterior: Posterior) -> pd.DataFrame:
    """Average responses to the common shocks.

    Quantiles of the weighted average, and the dispersion over countries. Under least squares, the
    estimate stands in the median's place, and the other quantiles are the bootstrap's.
    """
    table = band_table(posterior.bands("average_irf"))
    return table.assign(dispersion=posterior.mean("irf_dispersion").values.ravel())


def loadings(posterior: Posterior) -> pd.DataFrame:
    """Loadings.

    The response on impact to one standard deviation of a factor, in the data's units.
    """
    table = band_table(posterior.bands("loading").transpose("quantile", "shock", "variable", "country"))
    return table[table.any(axis=1)]


def factor_paths(posterior: Posterior) -> pd.DataFrame:
    """The factors by date.

    In standard deviations: least-squares estimates, or posterior means.
    """
    return pd.DataFrame(
        {f"{shock}_factor": posterior.mean(f"{shock}_factor").to_series() for shock in SHOCKS}
    )


ITEMS = {
    "factors": report_paths.factors,
    "responses": responses,
    "decomposition": decomposition,
    "average_shares": average_shares,
    "country_decomposition": country_decomposition,
    "own_responses": own_responses,
    "series": report_paths.series,
    "dependence": evidence.dependence,
    "comovement": evidence.comovement,
    "countercyclicality": evidence.countercyclicality,
    "country_shares": country_shares,
    "average_responses": average_responses,
    "loadings": loadings,
    "factor_paths": factor_paths,
    "pairwise_correlations": evidence.pairwise_correlations,
    "correlations": evidence.correlations,
    "persistence": evidence.persistence,
}
REPORT = Report(TITLE, finding, ITEMS)
