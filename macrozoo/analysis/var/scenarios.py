"""Conditional forecasts in which chosen shocks alone adjust, and how unusual those shocks have to be."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from macrozoo.analysis.var.responses import moving_average, propagate
from macrozoo.errors import InputError

_DEPENDENT = 1e-8  # what is left of a condition's response to the shocks, relative to its standard deviation
_SLACK = 1e-6  # of a condition, on that scale. Explosive shocks miss it by rounding


class Scenario(NamedTuple):
    """For one draw of the parameters."""

    path: np.ndarray  # (date, variable): one simulated future
    expected: np.ndarray  # (date, variable)
    shocks: np.ndarray  # (date, shock): the means of those that drive it, in standard deviations
    divergence: float  # Kullback and Leibler's, of shocks with those means from the usual ones
    coin_bias: float  # of a coin that diverges as much from a fair one, in a toss for each shock and date


class Unreachable(InputError):
    """The driving shocks cannot meet a condition beside those before it."""

    def __init__(self, date: int, variable: int) -> None:
        super().__init__(f"The shocks cannot move variable {variable + 1} freely at step {date + 1}.")
        self.date, self.variable = date, variable


def scenario(
    y: np.ndarray,
    intercept: np.ndarray,
    lags: np.ndarray,
    covariance: np.ndarray,
    impact: np.ndarray,
    scale: np.ndarray,
    conditions: np.ndarray,
    edge: np.ndarray,
    rng: np.random.Generator,
) -> Scenario:
    """What follows y (date, variable), if the shocks of `impact` (variable, shock) meet the `conditions`.

    All other shocks keep their distribution. `scale` (date,) multiplies each date's shocks. `conditions`
    (date, variable) and `edge` are NaN where free. The edge holds data on the first dates, which all
    shocks explain. The scenario starts after it. `covariance` and `impact` may have an axis of dates.
    """
    (steps, size), root = conditions.shape, np.linalg.cholesky(covariance) * scale[:, None, None]
    drift = np.broadcast_to(intercept[:, None], (steps, size, 1))
    baseline = propagate(lags, drift, y[-len(lags) :, :, None]).ravel()
    age = np.subtract.outer(np.arange(steps), np.arange(steps))
    blocks = moving_average(lags, steps - 1)[age] @ root * (age >= 0)[..., None, None]
    effects = blocks.swapaxes(1, 2).reshape(steps * size, -1)  # of every shock on every value

    shocks = np.c_[np.zeros(steps * size), rng.standard_normal(steps * size)]  # the mean, and one draw
    known = np.flatnonzero(~np.isnan(edge))
    gaps = (edge.ravel()[known] - baseline[known])[:, None] - effects[known] @ shocks
    shocks += _smallest(effects[known], gaps, known, size, effects)

    left, _, right = np.linalg.svd(np.linalg.solve(root, impact), full_matrices=False)
    directions = left @ right  # the nearest orthonormal ones to the driving shocks'
    driving = linalg.block_diag(*directions)[:, len(edge) * impact.shape[-1] :]
    imposed = np.flatnonzero(~np.isnan(conditions))
    gaps = (conditions.ravel()[imposed] - baseline[imposed])[:, None] - effects[imposed] @ shocks
    moves = _smallest(effects[imposed] @ driving, gaps, imposed, size, effects)
    expected, path = (baseline[:, None] + effects @ (shocks + driving @ moves)).T.reshape(2, steps, size)
    sd = np.linalg.norm(effects[imposed], axis=1)
    if (missed := ~(np.abs(path - conditions).ravel()[imposed] < _SLACK * sd)).any():
        raise Unreachable(*divmod(int(imposed[missed.argmax()]), size))

    means = np.vstack(
        [np.full((len(edge), impact.shape[-1]), np.nan), moves[:, 0].reshape(-1, impact.shape[-1])]
    )
    divergence = float(moves[:, 0] @ moves[:, 0] / 2)
    tosses = (steps - len(edge)) * size
    return Scenario(path, expected, means, divergence, (1 + np.sqrt(-np.expm1(-2 * divergence / tosses))) / 2)


def _smallest(
    rows: np.ndarray, gaps: np.ndarray, cells: np.ndarray, size: int, effects: np.ndarray
) -> np.ndarray:
    """The shortest shocks that close the gaps. `rows` are their effects on the values at `cells`."""
    if not len(cells):
        return np.zeros((rows.shape[1], gaps.shape[1]))
    basis, triangle = np.linalg.qr(rows.T)
    left = np.zeros(len(cells))
    left[: len(triangle)] = np.abs(np.diag(triangle))
    if (dependent := left < _DEPENDENT * np.linalg.norm(effects[cells], axis=1)).any():
        raise Unreachable(*divmod(int(cells[dependent.argmax()]), size))
    return basis @ linalg.solve_triangular(triangle, gaps, trans="T")
