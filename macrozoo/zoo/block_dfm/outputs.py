"""Outputs of the block factor model."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from macrozoo.analysis import factor_number as counting
from macrozoo.analysis import risk
from macrozoo.analysis.posterior import QUANTILES, Outputs, Posterior
from macrozoo.analysis.realized import realized_variance
from macrozoo.errors import InputError
from macrozoo.inference.dynamics import stationary_covariance
from macrozoo.models.spec import Arrays, Dims
from macrozoo.zoo.block_dfm import identification
from macrozoo.zoo.block_dfm.em_dynamics import lag_matrices
from macrozoo.zoo.block_dfm.news import news
from macrozoo.zoo.block_dfm.prepare import Problem, market_prices
from macrozoo.zoo.block_dfm.quarters import is_quarterly

_PAPERS_BREAK = "2007-08"
DIMS: Dims = {
    "global_factor": ("date",),
    "block_factor": ("date", "block"),
    "variance_share": ("series", "component"),
    "factor_mix": ("factor", "source"),
    "fitted_changes": ("date", "factor"),
    "fitted_loadings": ("series", "level"),
    "log_likelihood": (),
    "log_likelihood_path": ("iterate",),
}
REPORTED = (
    *("global_factor", "block_factor", "variance_share", "loadings", "factor_ar", "rho", "sigma"),
    *("factor_phi", "factor_sigma", "factor_log_vol"),
    *("series_mu", "series_phi", "series_sigma", "series_log_vol"),
    *("factor_nu", "series_nu", "log_likelihood"),
)


def derive(problem: Problem, draws: Arrays, rng: np.random.Generator) -> Arrays:
    """EM's estimate and its replicates come oriented and scaled. A sampler's draws do not."""
    sampled = "loadings" in draws and "log_likelihood" not in draws
    derived = _normalised(problem, draws) if sampled else {}
    if "loadings" in draws:
        derived["variance_share"] = _shares(problem, draws | derived)
    if _takes_principal(problem):
        derived |= _principal(problem, draws | derived, sampled)
    levels = (draws | derived)["factor_changes"].cumsum(1)
    levels -= levels.mean(1, keepdims=True, where=coverage(problem))
    derived["global_factor"] = levels[:, :, 0]
    if levels.shape[2] > 1:
        derived["block_factor"] = levels[:, :, 1:]
    return derived


def _takes_principal(problem: Problem) -> bool:
    """EM's estimate decides, so that all estimators and all draws are in one form."""
    from macrozoo.zoo.block_dfm import em

    if not problem.data.layout.blocks:
        return False
    if problem.options["rotation"] == "auto":
        return em.maximum(problem).comovement > identification.SIGNIFICANT
    return problem.options["rotation"] == "principal"


def _principal(problem: Problem, draws: Arrays, sampled: bool) -> Arrays:
    """The factors and loadings under rotation=principal, beside those that they replace."""
    from macrozoo.zoo.block_dfm import em

    layout, paths, best = problem.data.layout, draws["factor_changes"], em.maximum(problem)
    reference = identification.principal_axes(
        layout, layout.full_loadings(best.parameters.loadings), best.moments
    )
    if sampled:
        loadings, moments = draws["loadings"], np.swapaxes(paths, 1, 2) @ paths / paths.shape[1]
    else:
        loadings, moments = best.parameters.loadings[None], best.moments[None]
    found = identification.principal(layout, layout.full_loadings(loadings), moments, reference)
    derived = {"factor_changes": paths @ np.swapaxes(found.weights, 1, 2), "fitted_changes": paths}
    if "loadings" not in draws:
        return derived
    variances = found.variances.copy()
    variances[:, :, 2] += _idiosyncratic_variance(problem, draws)
    return derived | {
        "loadings": layout.compact_loadings(found.loadings),
        "fitted_loadings": loadings,
        "variance_share": variances / variances.sum(2, keepdims=True),
    }


def coverage(problem: Problem) -> np.ndarray:
    """(date, factor): from the first to the last value of the series that load on each factor."""
    panel, layout = problem.panel, problem.data.layout
    present = ~np.isnan(panel.values[:, np.isin(panel.series, problem.coords["series"])]) @ layout.allowed
    return np.logical_or.accumulate(present) & np.logical_or.accumulate(present[::-1])[::-1]


def _normalised(problem: Problem, draws: Arrays) -> Arrays:
    """The same fit in terms of factors that the data identify. The model's are `factor_mix` times these.

    Each group is turned so that its loadings come closest to EM's, which fixes the sign of a single factor
    even where the sum of its loadings is too near zero to do so.
    """
    from macrozoo.zoo.block_dfm import em

    layout = problem.data.layout
    reference = layout.full_loadings(em.maximum(problem).parameters.loadings)
    paths, loadings = draws["factor_changes"], layout.full_loadings(draws["loadings"])
    mix = _sample_mix(problem, paths, draws["factor_ar"])
    overlap, turn = np.swapaxes(loadings @ mix, 1, 2) @ reference, np.zeros(mix.shape)
    for group in layout.groups:
        left, _, right = np.linalg.svd(overlap[:, group, group])
        turn[:, group, group] = left @ right
    return {
        "loadings": layout.compact_loadings(loadings @ mix @ turn),
        "factor_changes": paths @ np.swapaxes(np.linalg.inv(mix @ turn), 1, 2),
        "factor_ar": em.rebased(layout, draws["loadings"], draws["factor_ar"], turn)[1],
        "factor_mix": np.swapaxes(turn, 1, 2) @ mix @ turn,
    }


def _sample_mix(problem: Problem, paths: np.ndarray, factor_ar: np.ndarray) -> np.ndarray:
    """(draw, factor, factor): `paths` in terms of factors whose sample moments are those of the model.

    Rescaling a factor, or adding some of the global factor to a block's, leaves the fit as it is. Over
    many series the loadings' prior, not the data, would settle both, and with them the variance shares.
    """
    layout, covered, stationary = problem.data.layout, coverage(problem), _covariance(problem, factor_ar)
    mix, top = np.zeros(stationary.shape), layout.groups[0]
    for group in layout.groups:
        rows = covered[:, group.start]
        own, common = paths[:, rows, group], paths[:, rows, top]
        if group != top:
            slopes = np.linalg.pinv(common) @ own
            own, mix[:, group, top] = own - common @ slopes, np.swapaxes(slopes, 1, 2) @ mix[:, top, top]
        ratio = (own**2).mean(1).sum(1) / np.trace(stationary[:, group, group], axis1=1, axis2=2)
        mix[:, group, group] = np.sqrt(ratio)[:, None, None] * np.eye(own.shape[2])
    return mix


def _covariance(problem: Problem, factor_ar: np.ndarray) -> np.ndarray:
    """(draw, factor, factor): the stationary covariance under shocks of unit variance."""
    layout = problem.data.layout
    return stationary_covariance(lag_matrices(layout.full_ar(factor_ar)), np.eye(layout.size))


def _shares(problem: Problem, draws: Arrays) -> np.ndarray:
    """(draw, series, component), from the stationary variances."""
    layout = problem.data.layout
    loadings = layout.full_loadings(draws["loadings"])
    common = (loadings @ _covariance(problem, draws["factor_ar"])) * loadings
    parts = [part.sum(2) for part in np.split(common, [layout.global_factors], axis=2)]
    variances = np.stack([*parts, _idiosyncratic_variance(problem, draws)], axis=2)
    return variances / variances.sum(2, keepdims=True)


def _idiosyncratic_variance(problem: Problem, draws: Arrays) -> np.ndarray:
    """(draw, series)"""
    if "sigma" in draws:
        of_shocks = draws["sigma"] ** 2
    else:
        of_shocks = np.exp(draws["series_log_vol"]).mean(1, where=~np.isnan(problem.data.y))
    return of_shocks / (1 - draws["rho"] ** 2)


def variance_shares(posterior: Posterior) -> pd.DataFrame:
    """Each series' block, and the mean shares of its returns' variance that each component explains."""
    shares = posterior.mean("variance_share")
    table = pd.DataFrame(
        shares.values, pd.Index(shares["series"].values, name="series"), shares["component"].values
    )
    table.insert(0, "member_of", posterior.problem.data.layout.block_of)
    return table


def factor_number(posterior: Posterior, most: int = 5) -> pd.DataFrame:
    """The paper's Table 2 for the fitted returns. See `macrozoo.analysis.factor_number`."""
    return counting.factor_number(posterior.problem.data.returns, most)


def wild_returns(posterior: Posterior) -> pd.DataFrame:
    """The series, date and size of each return that looks like an error, largest first."""
    return posterior.problem.data.wild.copy()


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


def break_of(posterior: Posterior, given: str | None) -> str:
    """The date that splits the betas: the one given, the option break_date, or else the paper's."""
    return given or posterior.problem.options["break_date"] or _PAPERS_BREAK


def betas(posterior: Posterior, break_date: str | None = None) -> pd.DataFrame:
    """Betas on the global factor, and annualised mean returns, before `break_date` and from then on.

    The factor is scaled so that the mean absolute beta before the break is one. Quarterly series have none.
    """
    changes = posterior.mean("factor_changes").values[:, 0]
    table = risk.beta_table(posterior.problem.data.returns, changes, break_of(posterior, break_date))
    table[is_quarterly(posterior.problem.data.month_weights)] = np.nan
    table[["beta_before", "beta_after"]] /= table["beta_before"].abs().mean()
    return table


METHODS = {
    function.__name__: function
    for function in (variance_shares, factor_number, wild_returns, risk_aversion, betas, news)
}
OUTPUTS = Outputs(derive, DIMS, lambda problem: REPORTED, METHODS)
