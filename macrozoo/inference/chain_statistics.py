"""R-hat and effective sample sizes (Vehtari et al., 2021) for many quantities at once.

ArviZ takes about a millisecond a quantity, and a panel has tens of thousands. These give its
numbers, as the tests check, some ten times faster. Draws are (quantity, chain, draw).
"""

import numpy as np
from scipy import fft, special


def diagnose(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rank R-hat, bulk ESS and the ESS of the mean."""
    halves = _split(draws)
    scores = normal_scores(halves)
    folded = normal_scores(np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
    return np.maximum(_rhat(scores), _rhat(folded)), _ess(scores), _ess(halves)


def ess_of_mean(draws: np.ndarray) -> np.ndarray:
    """The last of `diagnose` alone, which needs no sorting."""
    return _ess(_split(draws))


def _split(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[2] // 2
    return np.concatenate([draws[:, :, :half], draws[:, :, -half:]], axis=1)


def normal_scores(draws: np.ndarray) -> np.ndarray:
    flat = draws.reshape(len(draws), -1)
    size = flat.shape[1]
    order = np.argsort(flat, axis=1)
    ties = np.diff(np.take_along_axis(flat, order, axis=1), axis=1) == 0
    twice = np.broadcast_to(2 * np.arange(size), flat.shape)  # twice the rank from zero
    if ties.any():  # tied values share the mean of their first and last ranks
        edge, index = np.zeros((len(flat), 1), bool), np.arange(size)
        first = np.maximum.accumulate(np.where(np.hstack([edge, ties]), 0, index), axis=1)
        last = np.minimum.accumulate(np.where(np.hstack([ties, edge]), size, index)[:, ::-1], axis=1)
        twice = first + last[:, ::-1]
    table = special.ndtri((np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4))
    scores = np.empty(flat.shape)
    np.put_along_axis(scores, order, table[twice], axis=1)
    return scores.reshape(draws.shape)


def _rhat(halves: np.ndarray) -> np.ndarray:
    length = halves.shape[2]
    between, within = halves.mean(2).var(1, ddof=1), halves.var(2, ddof=1).mean(1)
    return np.sqrt(between / within + (length - 1) / length)


def _ess(halves: np.ndarray) -> np.ndarray:
    """Geyer's initial monotone sequence, over chains that are already split."""
    _, chains, length = halves.shape
    means, padded = halves.mean(2, keepdims=True), fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(halves - means, padded)
    covariance = fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(1), padded)[:, :length] / length
    within = covariance[:, :1] * length / (length - 1)
    rho = 1 - (within - covariance) / (covariance[:, :1] + means.var(1, ddof=1))
    rho[:, 0] = 1
    count = max((length - 1) // 2, 1)
    pairs = rho[:, 0 : 2 * count : 2] + rho[:, 1 : 2 * count : 2]
    ends = ~(pairs > 0)
    ends[:, -1] = True
    stop, every = ends.argmax(1), np.arange(len(rho))
    kept = np.where(np.arange(count) < stop[:, None], np.minimum.accumulate(pairs, axis=1), 0).sum(1)
    tail = rho[every, 2 * stop]
    time = -1 + 2 * kept + np.where(pairs[every, stop] >= 0, tail, np.maximum(tail, 0))
    return chains * length / np.maximum(time, 1 / np.log10(chains * length))
