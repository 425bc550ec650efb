"""The ten-component normal mixture for x = log(z^2), z standard normal.

The constants are those of Omori, Chib, Shephard and Nakajima (2007), Table 1. Each date's
component is drawn from a table over a grid of x. Neither the mixture nor the table need be exact:
they only shape a proposal, and `mismatch` gives the Metropolis correction for both.
"""

import numpy as np

from macrozoo.inference.gibbs.numerics import exp, kernel

WEIGHT = np.array([0.00609, 0.04775, 0.13057, 0.20674, 0.22715, 0.18842, 0.12047, 0.05591, 0.01575, 0.00115])
MEAN = np.array(
    [1.92677, 1.34744, 0.73504, 0.02266, -0.85173, -1.97278, -3.46788, -5.55246, -8.68384, -14.65]
)
VARIANCE = np.array(
    [0.11265, 0.17788, 0.26768, 0.40611, 0.62699, 0.98583, 1.57469, 2.54498, 4.16591, 7.33342]
)
_PRECISION = 1 / VARIANCE
# Beyond x = 3 the wide components would take over, and the proposal would ignore an outlier.
_LOWEST, _HIGHEST, _CELLS_PER_UNIT = -24, 3, 128


def _tables() -> tuple[np.ndarray, np.ndarray]:
    """By cell of x: the components' cumulative chances, and the log of each chance."""
    x = _LOWEST + (np.arange((_HIGHEST - _LOWEST) * _CELLS_PER_UNIT)[:, None] + 0.5) / _CELLS_PER_UNIT
    density = WEIGHT * np.sqrt(_PRECISION) * np.exp(-0.5 * _PRECISION * (x - MEAN) ** 2)
    chances = density / density.sum(1, keepdims=True) + 1e-9
    chances /= chances.sum(1, keepdims=True)
    return chances.cumsum(1), np.log(chances)


_CUMULATIVE, _LOG_CHANCE = _tables()


@kernel
def _cell(x: float) -> np.uint64:
    return np.uint64(min(max(int((x - _LOWEST) * _CELLS_PER_UNIT), 0), len(_CUMULATIVE) - 1))


@kernel
def add_observations(
    log_squares: np.ndarray,
    seen: np.ndarray,
    log_vol: np.ndarray,
    chosen: np.ndarray,
    data: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Draw each date's component into `chosen`, and add its Gaussian observation of the log variance
    to `data`: a row of precisions and a row of linear terms."""
    levels = np.empty(len(seen))
    for t in range(len(seen)):
        levels[t] = rng.random()
    for t in range(len(seen)):
        cell, count = _cell(log_squares[t] - log_vol[t]), 0
        for k in range(9):
            count += _CUMULATIVE[cell, k] < levels[t]
        chosen[t] = count
    for t in range(len(seen)):
        weight = seen[t] * _PRECISION[chosen[t]]
        data[0, t] += weight
        data[1, t] += weight * (log_squares[t] - MEAN[chosen[t]])


@kernel
def mismatch(log_squares: np.ndarray, seen: np.ndarray, log_vol: np.ndarray, chosen: np.ndarray) -> float:
    """The log of the exact density of the data and components, over that of the Gaussian observations."""
    total = 0.0
    for t in range(len(seen)):
        x = log_squares[t] - log_vol[t]
        total += seen[t] * 0.5 * (x - exp(x))
    for t in range(len(seen)):
        x, k = log_squares[t] - log_vol[t], chosen[t]
        total += seen[t] * (_LOG_CHANCE[_cell(x), k] + 0.5 * _PRECISION[k] * (x - MEAN[k]) ** 2)
    return total
