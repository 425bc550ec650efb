"""A joint draw of the VAR's missing values. Ordered by date, their precision matrix is banded."""

import numpy as np

from macrozoo.inference.gibbs.gaussian import draw_banded, weighted_dot
from macrozoo.inference.gibbs.numerics import kernel


@kernel
def draw_missing(
    gaps: np.ndarray,
    first_precision: np.ndarray,
    lags: np.ndarray,
    errors: np.ndarray,
    weights: np.ndarray,
    loadings: np.ndarray,
    root: np.ndarray,
    pull: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """What to add to the guesses at the `gaps` (date, series), which leave these `errors` (series, date).

    On the first dates, the guesses are the prior means. `root` and `pull` are the factors' posterior given
    the errors, from `static_factors.condition`. Woodbury's identity integrates the factors out.
    """
    (dates, series), order, factors = gaps.shape, len(lags), len(pull)
    date_of, series_of = np.nonzero(gaps)
    first = np.zeros(dates + 1, np.int64)  # each date's first gap
    width = 1
    for t in range(dates):
        first[t + 1] = first[t] + gaps[t].sum()
        width = max(width, first[t + 1] - first[max(t - order, 0)])
    band, linear = np.zeros((len(date_of), width)), np.zeros(len(date_of))
    for gap in range(first[order]):
        band[gap, 0] = first_precision[date_of[gap], series_of[gap]]

    slopes, common = np.empty((width, series)), np.empty((width, factors))  # of a date's errors, by gap
    for t in range(order, dates):
        oldest, weight, error = first[t - order], weights[:, t].copy(), errors[:, t].copy()
        for a in range(first[t + 1] - oldest):
            gap = oldest + a
            lag, j = t - date_of[gap], series_of[gap]
            for i in range(series):
                slopes[a, i] = -lags[lag - 1, i, j] if lag else 1.0 * (i == j)
            linear[gap] -= weighted_dot(slopes[a], error, weight)
            for k in range(factors):
                total = 0.0
                for i in range(series):
                    total += loadings[i, k] * weight[i] * slopes[a, i]
                for m in range(k):
                    total -= root[k, m, t] * common[a, m]
                common[a, k] = total / root[k, k, t]
                linear[gap] += common[a, k] * pull[k, t]
            for b in range(a + 1):
                band[gap, a - b] += weighted_dot(slopes[a], slopes[b], weight)
                for k in range(factors):
                    band[gap, a - b] -= common[a, k] * common[b, k]
    return draw_banded(band, linear, rng)
