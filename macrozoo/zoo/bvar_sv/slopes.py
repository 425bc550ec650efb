"""The slopes that the VAR's prior is on: their layout, their regressors, and their lag matrices."""

from typing import NamedTuple

import numpy as np

from macrozoo.analysis.var.history import regressors

USUAL_TIGHTNESS = {"own_tightness": 0.2, "cross_tightness": 0.05, "soc_tightness": 0.05}
TIGHTNESSES = tuple(USUAL_TIGHTNESS)
_OWN, _CROSS, _SUM = range(3)


class Layout(NamedTuple):
    """The fields of that name in the model file's `Data`."""

    minnesota_mean: np.ndarray
    minnesota_sd: np.ndarray
    tightnesses: tuple[str, ...]
    group: np.ndarray
    to_lags: np.ndarray


def lay_out(lags: int, delta: np.ndarray, shock_sd: np.ndarray, sd: np.ndarray, summed: np.ndarray) -> Layout:
    """The `summed` variables enter as their last level and their last changes. `sd` is the levels'."""
    mean = np.zeros((lags, len(delta), len(delta)))
    mean[0] = np.diag(delta)
    divisor = (np.arange(1, lags + 1)[:, None] - summed) * shock_sd
    divisor[0, summed] = sd[summed]
    spread = shock_sd[:, None] / divisor[:, None]

    kind = np.tile(np.where(np.eye(len(delta)), _OWN, _CROSS), (lags, 1, 1))
    kind[0][:, summed] = _SUM
    kinds, group = np.unique(kind, return_inverse=True)

    of_changes = np.eye(lags, k=1) - np.eye(lags)
    of_changes[0, 0] = 1
    to_lags = np.where(summed, of_changes[..., None], np.eye(lags)[..., None])
    return Layout(mean, spread, tuple(TIGHTNESSES[k] for k in kinds), group.reshape(kind.shape), to_lags)


def slope_regressors(y: np.ndarray, to_lags: np.ndarray) -> np.ndarray:
    """(date, 1 + slope x variable), for the dates after the first p."""
    past = regressors(y, len(to_lags))
    by_lag = past[:, 1:].reshape(len(past), len(to_lags), -1)
    past[:, 1:] = np.einsum("tlj,lsj->tsj", by_lag, to_lags).reshape(len(past), -1)
    return past


def lag_matrices(slopes: np.ndarray, to_lags: np.ndarray) -> np.ndarray:
    return np.einsum("lsj,sij->lij", to_lags, slopes, order="C")


def stack(drift: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """(equation, regressor), in the order of `slope_regressors`."""
    return np.concatenate([drift[:, None], *slopes], axis=1)


def unstacked(stacked: np.ndarray) -> np.ndarray:
    """The slopes among these rows."""
    return stacked[:, 1:].reshape(len(stacked), -1, len(stacked)).swapaxes(0, 1)
