"""Each series' part in the two steps of EM.

The observed values of an AR(1) error are themselves a Markov chain. One that comes g dates after the
last has mean rho^g times that one, and variance sigma^2 (1 - rho^2g) / (1 - rho^2). The first has no
predecessor, as if g were infinite. So the errors need no place in the state, whatever is missing.

`y` and `gap` are (series, date), with gap 0 at a series' first value. Factor k at date t is entry
t x factors + k of the matrices of `em_envelope`.
"""

import math

import numpy as np

from macrozoo.inference.gibbs.gaussian import factor_banded, solve_factored
from macrozoo.inference.gibbs.numerics import kernel

LARGEST_RHO, SMALLEST_SIGMA = 0.999, 0.01
_GOLDEN = (math.sqrt(5) - 1) / 2


@kernel
def _bridge(rho: float, gap: int) -> tuple[float, float]:
    """The coefficient on the previous observed error, and the variance in units of sigma^2."""
    decay = rho**gap if gap else 0.0
    return decay, (1 - decay * decay) / (1 - rho * rho)


@kernel
def add_observations(
    precision: np.ndarray,
    linear: np.ndarray,
    base: np.ndarray,
    y: np.ndarray,
    gap: np.ndarray,
    columns: np.ndarray,
    counts: np.ndarray,
    loadings: np.ndarray,
    rho: np.ndarray,
    sigma: np.ndarray,
) -> float:
    """Add what the data say about the factors. Returns the data's log density at factors of zero."""
    factors, total = len(linear) // y.shape[1], 0.0
    for i in range(len(y)):
        current, decay, weight, constant = -1, 0.0, 0.0, 0.0
        for t in range(y.shape[1]):
            if math.isnan(y[i, t]):
                continue
            if gap[i, t] != current:
                current = gap[i, t]
                decay, spread = _bridge(rho[i], current)
                weight = 1 / (spread * sigma[i] ** 2)
                constant = math.log(weight / (2 * math.pi))
            s = t - current
            value = y[i, t] - decay * y[i, s]
            total += 0.5 * (constant - weight * value * value)
            for a in range(counts[i]):
                now, before = t * factors + columns[i, a], s * factors + columns[i, a]
                linear[now] += weight * loadings[i, a] * value
                linear[before] -= weight * loadings[i, a] * value * decay
                for b in range(counts[i]):
                    product = weight * loadings[i, a] * loadings[i, b]
                    if b <= a:
                        precision[base[now] + t * factors + columns[i, b]] += product
                        precision[base[before] + s * factors + columns[i, b]] += product * decay * decay
                    if s < t:
                        precision[base[now] + s * factors + columns[i, b]] -= product * decay
    return total


@kernel
def _products(
    y: np.ndarray, gap: np.ndarray, own: np.ndarray, mean: np.ndarray, moments: np.ndarray, base: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For one series, by length of gap: the lengths, their counts, and the expected sums of z_t z_t',
    z_t z_s' and z_s z_s', where z is its `own` factors and then its value, and s precedes t."""
    size, factors = len(own), len(mean) // len(y)
    slot, lengths, used = np.full(len(y), -1), np.empty(len(y), np.int64), 0
    for t in range(len(y)):
        if not math.isnan(y[t]) and slot[gap[t]] < 0:
            slot[gap[t]], lengths[used] = used, gap[t]
            used += 1
    counts, sums = np.zeros(used), np.zeros((used, 3, size + 1, size + 1))
    for t in range(len(y)):
        if math.isnan(y[t]):
            continue
        g, s = slot[gap[t]], t - gap[t]
        counts[g] += 1
        for pair in range(3):
            u, v = (t if pair < 2 else s), (t if pair < 1 else s)
            sums[g, pair, size, size] += y[u] * y[v]
            for a in range(size):
                row = u * factors + own[a]
                sums[g, pair, a, size] += mean[row] * y[v]
                sums[g, pair, size, a] += y[u] * mean[v * factors + own[a]]
                for b in range(size):
                    column = v * factors + own[b]
                    sums[g, pair, a, b] += moments[base[max(row, column)] + min(row, column)]
    return lengths[:used], counts, sums


@kernel
def _best_loadings(lengths: np.ndarray, sums: np.ndarray, rho: float) -> np.ndarray:
    """Generalised least squares, given rho."""
    size = sums.shape[2] - 1
    band, linear = np.zeros((size, size)), np.zeros(size)
    for g in range(len(lengths)):
        decay, spread = _bridge(rho, lengths[g])
        for a in range(size + 1):
            for b in range(min(a + 1, size)):
                cross = sums[g, 1, a, b] + sums[g, 1, b, a]
                value = (sums[g, 0, a, b] - decay * cross + decay * decay * sums[g, 2, a, b]) / spread
                if a < size:
                    band[a, a - b] += value
                else:
                    linear[b] += value
    factor_banded(band, linear)
    return solve_factored(band, linear, np.zeros(size))


@kernel
def _profile(rho: float, lengths: np.ndarray, counts: np.ndarray, errors: np.ndarray) -> tuple[float, float]:
    """Twice the expected log density of the errors at the best sigma for this rho, and that sigma."""
    squares, total, count = 0.0, 0.0, 0.0
    for g in range(len(lengths)):
        decay, spread = _bridge(rho, lengths[g])
        squares += (errors[g, 0] - 2 * decay * errors[g, 1] + decay * decay * errors[g, 2]) / spread
        total -= counts[g] * math.log(spread)
        count += counts[g]
    variance = max(squares / count, SMALLEST_SIGMA**2)
    return total - count * math.log(variance) - squares / variance, math.sqrt(variance)


@kernel
def _best_rho(rho: float, lengths: np.ndarray, counts: np.ndarray, errors: np.ndarray) -> float:
    """A golden-section search, whose result replaces `rho` only if it is better."""
    far, near = -LARGEST_RHO, LARGEST_RHO
    best = far + _GOLDEN * (near - far)
    height = _profile(best, lengths, counts, errors)[0]
    for _ in range(40):
        trial = near + _GOLDEN * (far - near)
        value = _profile(trial, lengths, counts, errors)[0]
        if value > height:
            near, best, height = best, trial, value
        else:
            far, near = near, trial
    return best if height >= _profile(rho, lengths, counts, errors)[0] else rho


@kernel
def maximise_series(
    y: np.ndarray,
    gap: np.ndarray,
    columns: np.ndarray,
    counts: np.ndarray,
    unseen: np.ndarray,
    mean: np.ndarray,
    moments: np.ndarray,
    base: np.ndarray,
    rho: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """New loadings given rho, then new rho and sigma given those: conditional maximisation.

    The values of an `unseen` series are the last state of its `columns`, in place of y.
    """
    loadings, new_rho, sigma = np.zeros(columns.shape), np.empty(len(y)), np.empty(len(y))
    for i in range(len(y)):
        size = counts[i] - unseen[i]
        lengths, repeats, sums = _products(y[i], gap[i], columns[i, : counts[i]], mean, moments, base)
        sums = sums[:, :, : size + 1, : size + 1]
        best = _best_loadings(lengths, sums, rho[i])
        contrast, errors = np.ones(size + 1), np.zeros((len(lengths), 3))
        for a in range(size):
            loadings[i, a], contrast[a] = best[a], -best[a]
        for g in range(len(lengths)):
            for pair in range(3):
                for a in range(size + 1):
                    for b in range(size + 1):
                        errors[g, pair] += contrast[a] * sums[g, pair, a, b] * contrast[b]
        new_rho[i] = _best_rho(rho[i], lengths, repeats, errors)
        sigma[i] = _profile(new_rho[i], lengths, repeats, errors)[1]
    return loadings, new_rho, sigma
