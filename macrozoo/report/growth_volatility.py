"""Report of the growth-volatility model."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from macrozoo.analysis import growth_volatility as outputs
from macrozoo.analysis.growth_volatility_system import System, weighted_average
from macrozoo.analysis.posterior import Posterior
from macrozoo.errors import unknown
from macrozoo.models.growth_volatility_design import SHOCKS, observed_factors
from macrozoo.report import figures
from macrozoo.report import growth_volatility_evidence as evidence
from macrozoo.report.common import band_table

TITLE = "Real and financial factors behind growth and volatility"
_MOST_DRAWS = 400  # for what is computed afresh from the stacked system
_CLOSE = 0.7  # correlation of the latent real factor with that of least squares
_FORMS = {"plain": False, "generalised": True}


def finding(posterior: Posterior) -> str:
    shares = posterior.mean("average_share").isel(horizon=-1).values
    growth, volatility = shares.T
    text = (
        f"At horizon {posterior.problem.options['horizon']}, on average over countries, the real factor "
        f"explains {growth[0]:.0%} of the variance of growth and {volatility[0]:.0%} of that of volatility; "
        f"the financial factor explains {growth[1]:.0%} and {volatility[1]:.0%}."
    )
    simulated = ["The data are simulated."] if posterior.problem.panel.source.startswith("Simulated") else []
    return " ".join([*simulated, text, *_cautions(posterior)])


def _cautions(posterior: Posterior) -> list[str]:
    cautions, least_squares = [], _least_squares(posterior)[:, 0]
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


def _least_squares(posterior: Posterior) -> np.ndarray:
    return observed_factors(posterior.problem.data["design"], posterior.problem.data["z"])


def _thinned(posterior: Posterior, most: int = _MOST_DRAWS) -> Posterior:
    def thin(group: xr.Dataset) -> xr.Dataset:
        return group.isel(draw=slice(None, None, -(-group.sizes["chain"] * group.sizes["draw"] // most)))

    replicates = thin(posterior.replicates) if posterior.replicates else None
    return replace(posterior, draws=thin(posterior.draws), replicates=replicates)


def _centre(posterior: Posterior) -> str:
    return "estimate" if posterior.sampler == "ols" else "median"


def _response_grid(posterior: Posterior, shocks: list[str]) -> tuple[Figure, list[tuple[Axes, int, int]]]:
    """Four panels, each with the positions of its shock and its variable."""
    variables = posterior.problem.coords["variable"]
    figure, axes = figures.grid(
        [f"{name} after {shock}" for shock in shocks for name in variables], height=2.3
    )
    for index, panel in enumerate(axes):
        panel.axhline(0, color="black", linewidth=0.6)
        panel.set_ylabel(f"units of {variables[index % 2]}")
        _horizon_axis(panel)
    figure.supxlabel("periods after the shock")
    return figure, [(panel, *divmod(index, 2)) for index, panel in enumerate(axes)]


def _horizon_axis(axes: Axes) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def factors(posterior: Posterior) -> Figure:
    """The real and the financial factor.

    Both are shocks: what could not be foreseen from earlier cross-country averages. A positive real
    shock raises growth. A positive financial shock raises volatility, and cannot move growth on impact.
    """
    data = posterior.problem.data
    times = data["panel"].times[data["design"].rows]
    figure, axes = figures.grid(["Real factor", "Financial factor"], columns=1, height=2.2)
    for panel, shock, least_squares in zip(axes, SHOCKS, _least_squares(posterior).T, strict=True):
        panel.axhline(0, color="black", linewidth=0.6)
        figures.fan(panel, times, posterior.bands(f"{shock}_factor"), centre=_centre(posterior))
        if posterior.sampler != "ols":
            panel.plot(times, least_squares, color=figures.COLOURS[1], linewidth=0.8, label="least squares")
    figure.supylabel("standard deviations")
    figures.legend(figure)
    return figure


def responses(posterior: Posterior, country: str | None = None) -> Figure:
    """Responses to the common shocks.

    One standard deviation of each factor. The line is the weighted average over countries, and the
    bands show its uncertainty. Dashed lines lie two dispersions (equation B.13) from it.
    """
    countries, irf = posterior.problem.coords["country"], posterior.mean("irf").values
    if country is not None and country not in countries:
        raise unknown("country", country, countries)
    bands = posterior.bands("average_irf") if country is None else posterior.bands("irf").sel(country=country)
    dispersion, x = (
        weighted_average(irf, posterior.problem.data["report_weights"])[1],
        bands["horizon"].values,
    )
    figure, panels = _response_grid(posterior, [f"a {shock} shock" for shock in SHOCKS])
    for panel, s, v in panels:
        lines = panel.plot(x, irf[s, :, v].T, color=figures.GREY, linewidth=0.5, zorder=0)
        lines[0].set_label("countries")
        figures.fan(panel, x, bands[:, s, v], centre=country or "weighted average")
        for sign in (-2, 2) if country is None else ():
            edge = bands[2, s, v] + sign * dispersion[s, v]
            panel.plot(x, edge, "--", color=figures.COLOURS[3], linewidth=0.8, label="two dispersions")
    figures.legend(figure)
    return figure


def own_responses(posterior: Posterior) -> Figure:
    """Responses to a country's own shocks.

    One standard deviation, averaged over countries with their weights. A plain shock moves one error
    alone. A generalised shock moves the other errors too, as their correlations predict.
    """
    weights, horizon = posterior.problem.data["report_weights"], posterior.problem.options["horizon"]

    def average(system: System, generalised: bool) -> np.ndarray:
        return weighted_average(system.own_responses(horizon, generalised), weights)[0]

    dims, x = ("shocked", "variable", "horizon"), np.arange(horizon + 1)
    plain, generalised = (
        outputs.over_draws(_thinned(posterior), partial(average, generalised=form), dims, horizon, bands=True)
        for form in _FORMS.values()
    )
    figure, panels = _response_grid(posterior, ["its own growth shock", "its own volatility shock"])
    for panel, s, v in panels:
        figures.fan(panel, x, plain[:, s, v], centre="plain")
        panel.plot(x, generalised[2, s, v], "--", color=figures.COLOURS[3], label="generalised")
    figures.legend(figure)
    return figure


def decomposition(posterior: Posterior) -> Figure:
    """Variance decomposition by horizon.

    Shares of the forecast error variance, averaged over countries with their weights. Country errors
    are treated as uncorrelated. "Others" are the shocks of all other countries.
    """
    shares = 100 * posterior.mean("average_share")
    figure, axes = figures.grid(list(shares["variable"].values), sharey=True, height=3)
    for v, panel in enumerate(axes):
        panel.stackplot(
            shares["horizon"], shares[:, v], labels=shares["source"].values, colors=figures.COLOURS
        )
        panel.set(ylim=(0, 100), xmargin=0)
        _horizon_axis(panel)
    figure.supxlabel("horizon")
    figure.supylabel("percent of variance")
    figures.legend(figure)
    return figure


def country_decomposition(posterior: Posterior) -> Figure:
    """Variance decomposition by country.

    At the last horizon.
    """
    shares = 100 * posterior.mean("variance_share")
    figure, axes = evidence.country_rows(list(shares["variable"].values), list(shares["country"].values))
    for v, panel in enumerate(axes):
        left = shares[..., v].cumsum("source") - shares[..., v]
        for s, source in enumerate(shares["source"].values):
            panel.barh(
                range(left.shape[1]), shares[s, :, v], left=left[s], color=figures.COLOURS[s], label=source
            )
        panel.set_xlim(0, 100)
    figure.supxlabel("percent of variance")
    figures.legend(figure)
    return figure


def average_shares(posterior: Posterior) -> pd.DataFrame:
    """Average variance shares.

    At the last horizon, with quantiles and the dispersion over countries (equation B.13). Plain shares
    sum to one. Generalised shares overlap, so they are also given rescaled to one. Under least squares,
    chance correlations between country errors inflate the generalised share of others.
    """
    weights, horizon = posterior.problem.data["report_weights"], posterior.problem.options["horizon"]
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

    Quantiles of the weighted average, and the dispersion over countries. Under least squares, q50 is
    the estimate and the other quantiles are the bootstrap's.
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
    "factors": factors,
    "responses": responses,
    "decomposition": decomposition,
    "average_shares": average_shares,
    "country_decomposition": country_decomposition,
    "own_responses": own_responses,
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
