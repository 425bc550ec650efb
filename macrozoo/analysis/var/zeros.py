"""Importance weights for rotations that were built to meet zero restrictions.

The target is that of Arias, Rubio-Ramirez and Waggoner (2018): the posterior of the structural form
G y_t = c + F_1 y_{t-1} + .. + F_p y_{t-p} + e_t, on the surface where the zeros hold. By the coarea formula,
a rotation's weight is the volume spanned by the zeros' gradients with respect to (G, F), over the volumes
that they span in each shock's own column. No derivative needs to be taken numerically.
"""

from collections.abc import Sequence

import numpy as np

from macrozoo.analysis.var.identification import LONG_RUN, Restriction, zeros_by_shock


def log_weights(
    responses: np.ndarray, rotation: np.ndarray, restrictions: Sequence[Restriction], order: int
) -> np.ndarray:
    """(sample,), up to a constant.

    `responses` (sample, horizon, variable, variable) are those of `restricted_responses`, `rotation`
    (sample, variable, shock) meets the zeros, and `order` is the number of lags.
    """
    zeros = zeros_by_shock(restrictions)
    cells = [(shock, *cell) for shock, own in zeros.items() for cell in own]
    if not cells:
        return np.zeros(len(rotation))
    products = np.zeros((len(rotation), len(cells), len(cells)))
    for lag in range(order + 1):
        gradients = np.stack([_gradient(responses, rotation, *cell, lag) for cell in cells], axis=1)
        products += gradients @ gradients.mT
    weights = np.linalg.slogdet(products)[1] / 2

    earlier: list[int] = []
    for shock, own in zeros.items():
        if own:
            rows = np.stack([responses[:, horizon, variable] for horizon, variable in own], axis=1)
            free = rows - rows @ rotation[..., earlier] @ rotation[..., earlier].mT
            weights -= np.linalg.slogdet(free @ free.mT)[1] / 2
        earlier.append(shock)
    return weights


def _gradient(
    responses: np.ndarray, rotation: np.ndarray, shock: int, horizon: int, variable: int, lag: int
) -> np.ndarray:
    """Of one response with respect to F_lag, or at lag 0 to -G, flattened.

    The responses are L(z) = (G - F_1 z - ..)^-1, so dL = L (dF_1 z + .. - dG) L. The equations are left
    unrotated, which changes no product of gradients.
    """
    if horizon == LONG_RUN:
        before = after = [LONG_RUN]
    else:
        before = list(range(horizon - lag + 1))
        after = before[::-1]
    to_shock = (responses[:, after] @ rotation[:, None, :, shock, None])[..., 0]
    return (responses[:, before, variable].mT @ to_shock).reshape(len(rotation), -1)
