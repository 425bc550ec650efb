"""A large regression with known error variances, whose coefficients have independent N(0, sd^2) priors.

The marginal likelihood and a draw come from one Cholesky factor: that of the coefficients' precision, or
where they outnumber the dates, that of the data's covariance (Bhattacharya, Chakraborty and Mallick, 2016).
A factor that fails gives NaN, which the chain runner reports.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack


class Fit(NamedTuple):
    log_evidence: float  # up to a constant that does not depend on the priors
    draw: Callable[[np.random.Generator], np.ndarray]


class Regression:
    """Of `target` (date,) on `regressors` (date, k), with the error precisions `weights`."""

    def __init__(self, regressors: np.ndarray, target: np.ndarray, weights: np.ndarray) -> None:
        self.regressors, self.target, self.weights = regressors, target, weights
        self.wide = is_wide(regressors)
        if not self.wide:
            root = np.sqrt(weights)
            weighted = regressors * root[:, None]
            self.gram, self.moments = blas.dsyrk(1.0, weighted.T, lower=1), (root * target) @ weighted

    def fit(self, sd: np.ndarray, explained: np.ndarray | None = None) -> Fit:
        """`explained` is X diag(sd^2) X', if the caller has a short cut to it. It is overwritten."""
        if not self.wide:
            return self._by_precision(sd)
        return self._by_covariance(sd, self._explained(sd) if explained is None else explained)

    def _by_precision(self, sd: np.ndarray) -> Fit:
        root = _cholesky(self.gram.copy("F"), sd**-2)
        solved = blas.dtrsv(root, self.moments, lower=1)

        def draw(rng: np.random.Generator) -> np.ndarray:
            return blas.dtrsv(root, solved + rng.standard_normal(len(sd)), lower=1, trans=1)

        return Fit(solved @ solved / 2 - np.log(root.diagonal() * sd).sum(), draw)

    def _explained(self, sd: np.ndarray) -> np.ndarray:
        return blas.dsyrk(1.0, (self.regressors * sd).T, trans=1, lower=1)

    def _by_covariance(self, sd: np.ndarray, explained: np.ndarray) -> Fit:
        root = _cholesky(explained, 1 / self.weights)
        white = blas.dtrsv(root, self.target, lower=1)

        def draw(rng: np.random.Generator) -> np.ndarray:
            from_prior = sd * rng.standard_normal(len(sd))
            simulated = self.regressors @ from_prior + rng.standard_normal(len(white)) / np.sqrt(self.weights)
            pull = lapack.dpotrs(root, self.target - simulated, lower=1)[0]
            return from_prior + sd**2 * (pull @ self.regressors)

        return Fit(-white @ white / 2 - np.log(root.diagonal()).sum(), draw)


def is_wide(regressors: np.ndarray) -> bool:
    return regressors.shape[1] > len(regressors)


def _cholesky(matrix: np.ndarray, added: np.ndarray) -> np.ndarray:
    """Of the lower triangle of `matrix`, which is overwritten, with `added` on its diagonal."""
    matrix.flat[:: len(added) + 1] += added
    root, failed = lapack.dpotrf(matrix, lower=1, clean=0, overwrite_a=1)
    return np.full_like(root, np.nan) if failed else root
