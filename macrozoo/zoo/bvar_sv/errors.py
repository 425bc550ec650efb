"""The errors of the VAR with stochastic volatility, as the code that the VARs share reads them."""

import numpy as np

from macrozoo.analysis.forecasts.common import future_log_tau, future_log_vol
from macrozoo.inference.factor_guess import DIMS
from macrozoo.inference.tails import log_variance
from macrozoo.models.spec import Arrays
from macrozoo.zoo.var.form import Future

PREFIXES = "", "factor_"


class FactorErrors:
    """A typical date has each log variance at its mean over the sample."""

    parameters = (*DIMS, "error_scale")

    def scale(self, draws: Arrays) -> np.ndarray:
        return draws["error_scale"]

    def covariance(self, draws: Arrays, row: int | None) -> np.ndarray:
        paths = (draws[f"{prefix}log_vol"] for prefix in PREFIXES)
        own, common = (path.mean(1, keepdims=True) if row is None else path[:, [row]] for path in paths)
        return covariances(draws["loadings"], own, common)[:, 0]

    def covariances(self, draws: Arrays, rows: slice | np.ndarray) -> np.ndarray:
        own, common = (log_variance(draws, prefix)[:, rows] for prefix in PREFIXES)
        return covariances(draws["loadings"], own, common)

    def future(self, draws: Arrays, steps: int, rng: np.random.Generator) -> Future:
        return with_tails(draws, [future_log_vol(draws, prefix, steps, rng) for prefix in PREFIXES], rng)


def with_tails(draws: Arrays, log_vols: list[np.ndarray], rng: np.random.Generator) -> Future:
    """From the series' and the factors' future log variances (draw, date, path)."""
    own, common = (
        path + future_log_tau(draws, prefix, path.shape[1], rng)
        for prefix, path in zip(PREFIXES, log_vols, strict=True)
    )
    return Future(covariances(draws["loadings"], own, common), np.ones(own.shape[:2]))


def covariances(loadings: np.ndarray, own: np.ndarray, common: np.ndarray) -> np.ndarray:
    """(draw, date, series, series), from log variances (draw, date, path)."""
    matrices = (loadings[:, None] * np.exp(common)[:, :, None]) @ loadings[:, None].mT
    np.einsum("dtii->dti", matrices)[:] += np.exp(own)
    return matrices


def variances(loadings: np.ndarray, own: np.ndarray, common: np.ndarray) -> np.ndarray:
    """The diagonals of `covariances`."""
    return np.exp(own) + np.exp(common) @ loadings.mT**2
