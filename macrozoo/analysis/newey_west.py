"""The variance of a sum of autocorrelated values (Newey and West, 1987)."""

import numpy as np


def variance_of_sum(series: np.ndarray, lags: int) -> float:
    """From the autocovariances up to `lags`, with weights that fall in a straight line."""
    centred = series - series.mean()
    cross = sum((1 - lag / (lags + 1)) * centred[lag:] @ centred[:-lag] for lag in range(1, lags + 1))
    return max(float(centred @ centred + 2 * cross), 0.0)
