"""The ten-component normal mixture for the log of a squared standard normal.

The constants are those of Omori, Chib, Shephard and Nakajima (2007), Table 1.
"""

import numpy as np

from macrozoo.inference.gibbs.numerics import exp, kernel, log

WEIGHT = np.array([0.00609, 0.04775, 0.13057, 0.20674, 0.22715, 0.18842, 0.12047, 0.05591, 0.01575, 0.00115])
MEAN = np.array(
    [1.92677, 1.34744, 0.73504, 0.02266, -0.85173, -1.97278, -3.46788, -5.55246, -8.68384, -14.65]
)
VARIANCE = np.array(
    [0.11265, 0.17788, 0.26768, 0.40611, 0.62699, 0.98583, 1.57469, 2.54498, 4.16591, 7.33342]
)
_PRECISION = 1 / VARIANCE
_HEIGHT = WEIGHT / np.sqrt(VARIANCE)
COMPONENTS = len(WEIGHT)


@kernel
def weigh(log_squares: np.ndarray, seen: np.ndarray, log_vol: np.ndarray, running: np.ndarray) -> float:
    """Fill `running` (component, date) with running sums of the components' densities.

    Returns the log of the exact likelihood over the mixture's, on dates where `seen` is 1.
    """
    dates = len(log_vol)
    for k in range(COMPONENTS):
        mean, half, height = MEAN[k], 0.5 * _PRECISION[k], _HEIGHT[k]
        row = running[k]
        for t in range(dates):
            row[t] = height * exp(-half * (log_squares[t] - log_vol[t] - mean) ** 2)
        if k:
            before = running[k - 1]
            for t in range(dates):
                row[t] += before[t]
    total, density = 0.0, running[COMPONENTS - 1]
    for t in range(dates):
        x = log_squares[t] - log_vol[t]
        total += seen[t] * (0.5 * (x - exp(x)) - log(density[t]))
    return total


@kernel
def add_observations(
    log_squares: np.ndarray,
    seen: np.ndarray,
    running: np.ndarray,
    precision: np.ndarray,
    linear: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Draw each date's component, and add its Gaussian observation of the log variance."""
    dates = len(seen)
    level, chosen = np.empty(dates), np.zeros(dates, np.int64)
    for t in range(dates):
        level[t] = rng.random() * running[COMPONENTS - 1, t]
    for k in range(COMPONENTS - 1):
        row = running[k]
        for t in range(dates):
            chosen[t] += row[t] < level[t]
    for t in range(dates):
        weight = seen[t] * _PRECISION[chosen[t]]
        precision[t] += weight
        linear[t] += weight * (log_squares[t] - MEAN[chosen[t]])
