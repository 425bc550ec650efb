"""Principal components and factor analysis, for starting values and priors built from the data."""

import numpy as np

_SD_PER_MAD = 1.4826  # for a normal
_LEAST_SPREAD = 0.25  # of the standard deviation, for a series that mostly stands still


def standardised(y: np.ndarray) -> np.ndarray:
    return (y - np.nanmean(y, axis=0)) / np.nanstd(y, axis=0)


def clipped(y: np.ndarray, limit: float) -> np.ndarray:
    """With values further than `limit` robust standard deviations from their series' median cut to that."""
    median = np.nanmedian(y, axis=0)
    robust_sd = _SD_PER_MAD * np.nanmedian(np.abs(y - median), axis=0)
    reach = limit * np.maximum(robust_sd, _LEAST_SPREAD * np.nanstd(y, axis=0))
    return np.clip(y, median - reach, median + reach)


def principal_components(y: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Factors (date, count) with unit mean square, and loadings (series, count) that sum above zero.

    Missing values are replaced by their fitted values, a fixed number of times.
    """
    missing, filled = np.isnan(y), np.nan_to_num(y)
    for _ in range(5 if missing.any() else 1):
        left, sizes, right = np.linalg.svd(filled, full_matrices=False)
        factors = left[:, :count] * np.sqrt(len(y))
        loadings = right[:count].T * sizes[:count] / np.sqrt(len(y))
        filled = np.where(missing, factors @ loadings.T, y)
    sign = np.where(loadings.sum(0) < 0, -1.0, 1.0)
    return factors * sign, loadings * sign


def regress(y: np.ndarray, factors: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Least-squares loadings (series, factor), zero outside `mask`, on the dates that each series has."""
    gram = np.einsum("ti,tj,tk->ijk", ~np.isnan(y) * 1.0, factors, factors, optimize=True)
    return _restricted_solve(gram, np.nan_to_num(y).T @ factors, mask)


def _restricted_solve(gram: np.ndarray, moments: np.ndarray, mask: np.ndarray) -> np.ndarray:
    system = gram * mask[:, :, None] * mask[:, None, :] + (1e-8 + ~mask[:, :, None]) * np.eye(mask.shape[1])
    return np.linalg.solve(system, (moments * mask)[..., None])[..., 0]


def factor_analysis(y: np.ndarray, loadings: np.ndarray, mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Loadings and idiosyncratic variances after some EM steps from `loadings`, for series of unit size."""
    filled, seen = np.nan_to_num(y), ~np.isnan(y) * 1.0
    scaled = filled / np.sqrt(seen.mean(0))
    total, identity = (scaled**2).mean(0), np.eye(mask.shape[1])
    loadings, own = loadings * mask, total / 2
    for _ in range(100):
        variance = np.linalg.inv(identity + loadings.T / own @ loadings)
        factors = scaled @ (loadings / own[:, None]) @ variance
        moments = scaled.T @ factors / len(y)
        loadings = _restricted_solve(variance + factors.T @ factors / len(y), moments, mask)
        own = np.maximum(total - (loadings * moments).sum(1), 0.01 * total)
    return loadings, own
