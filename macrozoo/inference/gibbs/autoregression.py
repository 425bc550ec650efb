"""Draws of stationary autoregressions, and of the gaps in their paths.

A series' error e follows its autoregression from date `first + len(lags)` on. Its earlier values,
from `first`, are shocks themselves. `weights` are the shocks' precisions, zero outside the series' span.
"""

import numpy as np

from macrozoo.inference.gibbs.gaussian import draw_banded, draw_dense, draw_regression, weighted_dot
from macrozoo.inference.gibbs.numerics import kernel

TRIES = 10  # after this many unstable draws the old value stays, which keeps the chain exact


@kernel
def is_stable(lags: np.ndarray) -> bool:
    """Whether some power of the companion matrix of `lags` (lag, k, k) has a norm below one."""
    order, size = lags.shape[0], lags.shape[1]
    full = order * size
    power, square = np.zeros((full, full)), np.empty((full, full))
    for j in range(full):
        for i in range(size):
            power[i, j] = lags[j // size, i, j % size]
        if j + size < full:
            power[j + size, j] = 1.0
    for _ in range(40):
        norm = 0.0
        for i in range(full):
            for j in range(full):
                total = 0.0
                for k in range(full):
                    total += power[i, k] * power[k, j]
                square[i, j] = total
                norm += total * total
        if not 1 <= norm < 1e100:
            return norm < 1
        power, square = square, power
    return False


@kernel
def add_scaled(target: np.ndarray, scale: float, values: np.ndarray) -> None:
    for t in range(len(target)):
        target[t] += scale * values[t]


@kernel
def whiten(e: np.ndarray, lags: np.ndarray, first: int) -> np.ndarray:
    """The shocks of the path e."""
    shocks, begin = e.copy(), first + len(lags)
    for lag in range(1, len(lags) + 1):
        add_scaled(shocks[begin:], -lags[lag - 1], e[begin - lag :])
    return shocks


@kernel
def draw_ar(
    lags: np.ndarray,
    e: np.ndarray,
    weights: np.ndarray,
    first: int,
    mean: np.ndarray,
    precision: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Update `lags` in place, under independent normal priors truncated to the stationary region."""
    order, begin = len(lags), first + len(lags)
    past = np.zeros((order, len(e) - begin))
    for lag in range(order):
        add_scaled(past[lag], 1.0, e[begin - lag - 1 :])
    for _ in range(TRIES):
        new = draw_regression(past, e[begin:], weights[begin:], mean, precision, rng)
        if is_stable(new.reshape(order, 1, 1)):
            for lag in range(order):
                lags[lag] = new[lag]
            return


@kernel
def draw_gaps(
    e: np.ndarray,
    gaps: np.ndarray,
    lags: np.ndarray,
    weights: np.ndarray,
    first: int,
    rng: np.random.Generator,
) -> None:
    """Redraw e at the ascending dates `gaps`, jointly, given its other values."""
    order = len(lags)
    for t in gaps:
        e[t] = 0.0
    shocks = whiten(e, lags, first)
    band, linear = np.zeros((len(gaps), order + 1)), np.zeros(len(gaps))
    for i, t in enumerate(gaps):
        for s in range(t, min(t + order + 1, len(e))):
            own = _effect(lags, s, t, first) * weights[s]
            linear[i] -= own * shocks[s]
            for k in range(min(i, order) + 1):
                band[i, k] += own * _effect(lags, s, gaps[i - k], first)
    values = draw_banded(band, linear, rng)
    for i, t in enumerate(gaps):
        e[t] = values[i]


@kernel
def _effect(lags: np.ndarray, s: int, t: int, first: int) -> float:
    """The derivative of the shock at date s with respect to e at date t <= s."""
    if s == t:
        return 1.0
    return -lags[s - t - 1] if s - t <= len(lags) and s >= first + len(lags) else 0.0


@kernel
def var_shocks(paths: np.ndarray, intercept: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """The residuals (k, date - lag) of paths (k, date)."""
    order, size = lags.shape[0], lags.shape[1]
    shocks = np.empty((size, paths.shape[1] - order))
    for i in range(size):
        for t in range(shocks.shape[1]):
            shocks[i, t] = paths[i, t + order] - intercept[i]
        for lag in range(order):
            for j in range(size):
                add_scaled(shocks[i], -lags[lag, i, j], paths[j, order - lag - 1 :])
    return shocks


@kernel
def draw_var(
    intercept: np.ndarray,
    lags: np.ndarray,
    paths: np.ndarray,
    shock_precision: np.ndarray,
    weights: np.ndarray,
    mean: np.ndarray,
    precision: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Update a VAR's coefficients in place, jointly, truncated to the stationary region.

    The shock at date t has the precision weights[t] x shock_precision. The independent normal priors
    are (equation, regressor), with the constant first and then the variables, lag by lag.
    """
    order, size = lags.shape[0], lags.shape[1]
    count, dates = 1 + order * size, paths.shape[1] - order
    past = np.zeros((count, dates))
    past[0, :] = 1.0
    for j in range(count - 1):
        add_scaled(past[1 + j], 1.0, paths[j % size, order - j // size - 1 :])
    full, linear = np.zeros((size * count, size * count)), np.zeros(size * count)
    for a in range(count):
        for b in range(a + 1):
            gram = weighted_dot(past[a], past[b], weights[order:])
            for i in range(size):
                for j in range(size):
                    full[i * count + a, j * count + b] = gram * shock_precision[i, j]
                    full[i * count + b, j * count + a] = gram * shock_precision[i, j]
        for j in range(size):
            moment = weighted_dot(past[a], paths[j, order:], weights[order:])
            for i in range(size):
                linear[i * count + a] += moment * shock_precision[i, j]
    for k in range(size * count):
        full[k, k] += precision[k // count, k % count]
        linear[k] += precision[k // count, k % count] * mean[k // count, k % count]
    proposed = np.empty(lags.shape)
    for _ in range(TRIES):
        new = draw_dense(full, linear, rng)
        _unpack(new, proposed)
        if is_stable(proposed):
            _unpack(new, lags)
            for i in range(size):
                intercept[i] = new[i * count]
            return


@kernel
def _unpack(coefficients: np.ndarray, lags: np.ndarray) -> None:
    order, size = lags.shape[0], lags.shape[1]
    for i in range(size):
        for j in range(order * size):
            lags[j // size, i, j % size] = coefficients[i * (1 + order * size) + 1 + j]
