"""Outputs of the block factor model."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from macrozoo.analysis import factor_number as counting
from macrozoo.analysis import risk
from macrozoo.analysis.posterior import QUANTILES, Posterior
from macrozoo.analysis.realized import realized_variance
from macrozoo.errors import InputError
from macrozoo.models.block_dfm_setup import market_prices
from macrozoo.models.dynamics import stationary_covariance
from macrozoo.models.spec import Arrays, Dims, Problem

PAPERS_BREAK = "2007-08"
DIMS: Dims = {
    "global_factor": ("date",),
    "block_factor": ("date", "block"),
    "variance_share": ("series", "component"),
    "log_likelihood": (),
    "log_likelihood_path": ("iterate",),
}
REPORTED = (
    *("global_factor", "block_factor", "variance_share", "loadings", "factor_ar", "rho", "sigma"),
    *(
        "factor_phi",
        "factor_sigma",
        "factor_log_vol",
        "series_mu",
        "series_phi",
        "series_sigma",
        "series_log_vol",
    ),
    "log_likelihood",
)


def derive(problem: Problem, draws: Arrays, rng: np.random.Generator) -> Arrays:
    layout, derived = problem.data["layout"], {}
    if "loadings" in draws:  # EM's replicates are paths alone, and already oriented
        derived = _oriented(problem, draws)
        derived["variance_share"] = _shares(problem, draws | derived)
    changes = (draws | derived)["factor_changes"]
    levels = changes.cumsum(1) / np.sqrt(_shock_variances(problem, draws))[:, None]
    levels -= levels.mean(1, keepdims=True, where=coverage(problem))
    derived["global_factor"] = levels[:, :, 0]
    if layout.size > 1:
        derived["block_factor"] = levels[:, :, 1:]
    return derived


def coverage(problem: Problem) -> np.ndarray:
    """(date, factor): from the first to the last value of the series that load on each factor."""
    panel, layout = problem.panel, problem.data["layout"]
    present = ~np.isnan(panel.values[:, np.isin(panel.series, problem.coords["series"])]) @ layout.allowed
    return np.logical_or.accumulate(present) & np.logical_or.accumulate(present[::-1])[::-1]


def _oriented(problem: Problem, draws: Arrays) -> Arrays:
    """Turn each group's factors so that their loadings come closest to EM's, which sum to a positive number.

    For a single factor that fixes its sign, even where the sum of its loadings is too near zero to do so.
    """
    from macrozoo.inference import em

    layout = problem.data["layout"]
    reference = layout.full_loadings(em.maximum(problem).parameters.loadings)
    overlap = np.swapaxes(layout.full_loadings(draws["loadings"]), 1, 2) @ reference
    basis = np.zeros(overlap.shape)
    for group in layout.groups:
        left, _, right = np.linalg.svd(overlap[:, group, group])
        basis[:, group, group] = left @ right
    loadings, factor_ar = em.rebased(layout, draws["loadings"], draws["factor_ar"], basis)
    return {"loadings": loadings, "factor_ar": factor_ar, "factor_changes": draws["factor_changes"] @ basis}


def _shock_variances(problem: Problem, draws: Arrays) -> np.ndarray:
    """(draw, factor): the variance of each factor's shocks, averaged over the sample."""
    if "factor_log_vol" not in draws:
        return np.ones(draws["factor_changes"].shape[::2])
    return np.exp(draws["factor_log_vol"]).mean(1)[:, problem.data["layout"].group_of]


def _shares(problem: Problem, draws: Arrays) -> np.ndarray:
    """(draw, series, component), from the stationary variances."""
    from macrozoo.inference.em_dynamics import lag_matrices

    layout, seen = problem.data["layout"], ~np.isnan(problem.data["y"])
    shocks = _shock_variances(problem, draws)[:, None] * np.eye(layout.size)
    covariance = stationary_covariance(lag_matrices(layout.full_ar(draws["factor_ar"])), shocks)
    loadings = layout.full_loadings(draws["loadings"])
    common = (loadings @ covariance) * loadings
    own = (
        draws["sigma"] ** 2
        if "sigma" in draws
        else (np.exp(draws["series_log_vol"]) * seen).sum(1) / seen.sum(0)
    )
    parts = [part.sum(2) for part in np.split(common, [layout.global_factors], axis=2)]
    variances = np.stack([*parts, own / (1 - draws["rho"] ** 2)], axis=2)
    return variances / variances.sum(2, keepdims=True)


def variance_shares(posterior: Posterior) -> pd.DataFrame:
    """Each series' block, and the mean shares of its returns' variance that each component explains."""
    shares = posterior.mean("variance_share")
    table = pd.DataFrame(
        shares.values, pd.Index(shares["series"].values, name="series"), shares["component"].values
    )
    table.insert(0, "member_of", posterior.problem.data["layout"].block_of)
    return table


def factor_number(posterior: Posterior, most: int = 5) -> pd.DataFrame:
    """The paper's Table 2 for the fitted returns. See `macrozoo.analysis.factor_number`."""
    return counting.factor_number(posterior.problem.data["returns"], most)


def wild_returns(posterior: Posterior) -> pd.DataFrame:
    """The series, date and size of each return that looks like an error, largest first."""
    return posterior.problem.data["wild"].copy()


def risk_aversion(posterior: Posterior, market: Any = None, variance: Any = None) -> xr.Dataset:
    """The global factor's split into `volatility` and `risk_aversion` (quantile, date), with the `variance`.

    Give daily prices of `market`, or a `variance` at the data's frequency. The default is the option market.
    """
    panel, stored = posterior.problem.panel, posterior.problem.options["market"]
    if (market is None) == (variance is None) and (market is not None or stored is None):
        raise InputError("Give either daily prices as market, or a variance.")
    if variance is None:
        variance = realized_variance(market_prices(stored) if market is None else market, panel.frequency)
    realized = risk.on_dates_of(panel, variance, "variance")
    bands = np.quantile(risk.split_paths(posterior.samples("global_factor"), realized), QUANTILES, axis=1)
    if posterior.replicates:
        bands[2] = np.vstack(risk.split_paths(posterior.mean("global_factor").values[None], realized))
    parts = {
        name: (("quantile", "date"), bands[:, k]) for k, name in enumerate(("volatility", "risk_aversion"))
    }
    return xr.Dataset(
        {**parts, "variance": ("date", realized)}, {"quantile": list(QUANTILES), "date": panel.dates}
    )


def betas(posterior: Posterior, break_date: str | None = None) -> pd.DataFrame:
    """Betas on the global factor, and annualised mean returns, before `break_date` and from then on.

    The factor is scaled so that the mean absolute beta before the break is one.
    """
    date = break_date or posterior.problem.options["break_date"] or PAPERS_BREAK
    table = risk.beta_table(
        posterior.problem.data["returns"], posterior.mean("factor_changes").values[:, 0], date
    )
    table[["beta_before", "beta_after"]] /= table["beta_before"].abs().mean()
    return table


METHODS = {
    function.__name__: function
    for function in (variance_shares, factor_number, wild_returns, risk_aversion, betas)
}
