"""Where the samplers of a factor stochastic-volatility block start, and the names of its draws."""

from dataclasses import dataclass

import numpy as np

from macrozoo.inference.components import factor_analysis, principal_components
from macrozoo.inference.volatility import rough_log_variance
from macrozoo.models.spec import Dims

DIMS: Dims = {
    "loadings": ("series", "factor"),
    **dict.fromkeys(("mu", "phi", "sigma", "nu"), ("series",)),
    **dict.fromkeys(("factor_phi", "factor_sigma", "factor_nu"), ("factor",)),
    **dict.fromkeys(("log_vol", "log_tau"), ("date", "series")),
    **dict.fromkeys(("factor_log_vol", "factor_log_tau"), ("date", "factor")),
}


@dataclass(frozen=True)
class FactorGuess:
    """Rough estimates from a factor analysis, and the precisions that the data give them."""

    loadings: np.ndarray  # (series, factor): times the typical size of each factor
    information: np.ndarray  # (series, 1): on the loadings
    guess: np.ndarray  # (date, series): the idiosyncratic log variances
    noise: np.ndarray  # (series,): what the errors in the factors add to those variances
    factor_guess: np.ndarray  # (date, factor)
    factor_information: np.ndarray  # (cosine, factor)


def guess_factors(shocks: np.ndarray, mask: np.ndarray, shared: int) -> FactorGuess:
    """From shocks (date, series), NaN where missing. The first `shared` factors belong to no block."""
    size = np.sqrt(np.nanmean(shocks**2, axis=0))
    y, dates = shocks / size, len(shocks)
    loadings, own = factor_analysis(y, _components(y, mask, shared), mask)
    variance = np.linalg.inv(np.eye(mask.shape[1]) + loadings.T / own @ loadings)
    estimates = np.nan_to_num(y) @ (loadings / own[:, None]) @ variance
    leverage = np.einsum("ij,jk,ik->i", loadings, variance, loadings) / own
    rest = (y - estimates @ loadings.T) / np.sqrt(1 - leverage)
    factor_guess = rough_log_variance(estimates / estimates.std(0))
    information = np.tile(0.5 * (1 - np.diag(variance)) ** 2, (dates, 1))
    information[0] = mask.sum(0) / (2 * dates)  # on the level, only the loadings' prior speaks
    return FactorGuess(
        loadings=loadings * size[:, None] * np.exp(factor_guess.mean(0) / 2),
        information=(dates * (1 - leverage) / (own * size**2))[:, None],
        guess=rough_log_variance(rest * size),
        noise=own * size**2 * leverage / (1 - leverage),
        factor_guess=factor_guess - factor_guess.mean(0),
        factor_information=information,
    )


def _components(y: np.ndarray, mask: np.ndarray, shared: int) -> np.ndarray:
    """Principal-component loadings, turned to be triangular, then one for each block of the residuals."""
    factors, common = principal_components(y, shared)
    rest, loadings = y - factors @ common.T, np.zeros(mask.shape)
    loadings[:, :shared] = common if mask.all() else common @ np.linalg.qr(common[:shared].T)[0]
    for j in range(shared, mask.shape[1]):
        loadings[mask[:, j], j] = principal_components(rest[:, mask[:, j]], 1)[1][:, 0]
    return loadings * np.where(loadings.sum(0) < 0, -1, 1)
