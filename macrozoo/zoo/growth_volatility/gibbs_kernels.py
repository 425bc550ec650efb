"""The compiled steps of the growth-volatility sampler. Each updates its first arguments in place.

`beta` is (country, variable, term), with the factors' loadings last. `moments` is (country, term + 2,
term + 2): the cross-products of the terms' columns, followed by the two targets.
"""

import math

import numpy as np

from macrozoo.inference.gibbs.gaussian import draw_dense
from macrozoo.inference.gibbs.numerics import accept, kernel
from macrozoo.inference.gibbs.priors import log_prior
from macrozoo.zoo.growth_volatility.design import FREE, POOLED

_MOVES = 4  # Metropolis steps per scalar and sweep


@kernel
def error_precision(sigma: np.ndarray, rho: np.ndarray) -> np.ndarray:
    precision = np.empty((len(rho), 2, 2))
    for i in range(len(rho)):
        for a in range(2):
            for b in range(2):
                precision[i, a, b] = (1.0 if a == b else -rho[i]) / (
                    sigma[i, a] * sigma[i, b] * (1 - rho[i] ** 2)
                )
    return precision


@kernel
def draw_factors(
    factors: np.ndarray,
    target: np.ndarray,
    regressors: np.ndarray,
    used: np.ndarray,
    beta: np.ndarray,
    precision: np.ndarray,
    rng: np.random.Generator,
) -> None:
    size, count = regressors.shape[2], factors.shape[1]
    for t in range(len(factors)):
        information, linear = np.eye(count), np.zeros(count)
        for i in range(len(beta)):
            for a in range(2 if used[i, t] else 0):
                surprise = target[i, t, a]
                for k in range(size):
                    surprise -= beta[i, a, k] * regressors[i, t, k]
                for j in range(count):
                    gain = (
                        precision[i, a, 0] * beta[i, 0, size + j] + precision[i, a, 1] * beta[i, 1, size + j]
                    )
                    linear[j] += gain * surprise
                    for k in range(j + 1):
                        information[j, k] += gain * beta[i, a, size + k]
        drawn = draw_dense(information, linear, rng)
        for j in range(count):
            factors[t, j] = drawn[j]


@kernel
def draw_terms(
    beta: np.ndarray,
    moments: np.ndarray,
    precision: np.ndarray,
    centre: np.ndarray,
    weight: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Both equations of a country at once, under normal priors. A term of prior `weight` zero is absent."""
    variables, terms = np.nonzero(weight)
    size, last = len(terms), beta.shape[2]
    information, linear = np.zeros((size, size)), np.empty(size)
    for i in range(len(beta)):
        for m in range(size):
            a, k = variables[m], terms[m]
            for n in range(m + 1):
                information[m, n] = precision[i, a, variables[n]] * moments[i, k, terms[n]]
            information[m, m] += weight[a, k]
            linear[m] = weight[a, k] * centre[a, k]
            for b in range(2):
                linear[m] += precision[i, a, b] * moments[i, k, last + b]
        drawn = draw_dense(information, linear, rng)
        for m in range(size):
            beta[i, variables[m], terms[m]] = drawn[m]


@kernel
def _evidence(
    estimate: np.ndarray, variance: np.ndarray, spread: float, centre: float, sd: float
) -> tuple[float, float, float]:
    """For estimates ~ N(mean, spread^2 + variance) and mean ~ N(centre, sd^2): the log marginal density,
    and the posterior mean and standard deviation of `mean`."""
    total, weights, weighted = 0.0, 0.0, 0.0
    for i in range(len(estimate)):
        weight, gap = 1 / (spread**2 + variance[i]), estimate[i] - centre
        total += math.log(weight) - weight * gap**2
        weights += weight
        weighted += weight * gap
    left = sd**2 / (1 + sd**2 * weights)
    log_density = (total + left * weighted**2 - math.log1p(sd**2 * weights)) / 2
    return log_density, centre + left * weighted, math.sqrt(left)


@kernel
def draw_populations(
    beta: np.ndarray,
    mean: np.ndarray,
    spread: np.ndarray,
    moments: np.ndarray,
    precision: np.ndarray,
    kind: np.ndarray,
    mean_prior: np.ndarray,
    spread_prior: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Term by term: the spread with the mean and the countries' values integrated out, then those two."""
    count, _, last = beta.shape
    estimate, variance = np.empty(count), np.empty(count)
    for a in range(2):
        for k in range(last):
            if kind[a, k] <= FREE:
                continue
            for i in range(count):
                score = 0.0
                for b in range(2):
                    rest = moments[i, k, last + b]
                    for m in range(last):
                        rest -= moments[i, k, m] * beta[i, b, m]
                    score += precision[i, a, b] * rest
                variance[i] = 1 / (precision[i, a, a] * moments[i, k, k])
                estimate[i] = beta[i, a, k] + variance[i] * score
            centre, sd = (mean_prior[0], mean_prior[1]) if kind[a, k] == POOLED else (0.0, 0.0)
            tau = spread[a, k]
            now = _evidence(estimate, variance, tau, centre, sd)
            for move in range(_MOVES):
                step = (1.5 if move % 2 else 1.7 / math.sqrt(count)) * rng.standard_normal()
                other = tau * math.exp(step)
                new = _evidence(estimate, variance, other, centre, sd)
                odds = log_prior(spread_prior, other) - log_prior(spread_prior, tau)
                if accept(new[0] - now[0] + odds + step, rng):
                    tau, now = other, new
            spread[a, k], mean[a, k] = tau, now[1] + now[2] * rng.standard_normal()
            for i in range(count):
                reliability = tau**2 / (tau**2 + variance[i])
                noise = math.sqrt(reliability * variance[i]) * rng.standard_normal()
                beta[i, a, k] = mean[a, k] + reliability * (estimate[i] - mean[a, k]) + noise


@kernel
def _error_density(
    x: np.ndarray, squares: np.ndarray, dates: float, sigma_prior: np.ndarray, rho_prior: np.ndarray
) -> float:
    """The log posterior of x = (log sigma_1, log sigma_2, artanh rho)."""
    first, second, rho = math.exp(x[0]), math.exp(x[1]), math.tanh(x[2])
    distance = (
        squares[0, 0] / first**2 + squares[1, 1] / second**2 - 2 * rho * squares[0, 1] / (first * second)
    )
    total = (
        (1 - dates) * (x[0] + x[1]) + (1 - dates / 2) * math.log1p(-(rho**2)) - distance / (2 - 2 * rho**2)
    )
    return total + log_prior(sigma_prior, first) + log_prior(sigma_prior, second) + log_prior(rho_prior, rho)


@kernel
def draw_errors(
    sigma: np.ndarray,
    rho: np.ndarray,
    moments: np.ndarray,
    beta: np.ndarray,
    sigma_prior: np.ndarray,
    rho_prior: np.ndarray,
    rng: np.random.Generator,
) -> None:
    last = beta.shape[2]
    squares, x = np.empty((2, 2)), np.empty(3)
    for i in range(len(beta)):
        for a in range(2):
            for b in range(a, 2):
                total = moments[i, last + a, last + b]
                for k in range(last):
                    total -= beta[i, a, k] * moments[i, k, last + b] + beta[i, b, k] * moments[i, k, last + a]
                    for m in range(last):
                        total += beta[i, a, k] * moments[i, k, m] * beta[i, b, m]
                squares[a, b] = total
        dates = moments[i, 0, 0]  # the first column is the constant
        x[0], x[1], x[2] = math.log(sigma[i, 0]), math.log(sigma[i, 1]), math.atanh(rho[i])
        now = _error_density(x, squares, dates, sigma_prior, rho_prior)
        for move in range(3 * _MOVES):
            old = x[move % 3]
            x[move % 3] += 2 / math.sqrt(dates) * rng.standard_normal()
            new = _error_density(x, squares, dates, sigma_prior, rho_prior)
            if accept(new - now, rng):
                now = new
            else:
                x[move % 3] = old
        sigma[i, 0], sigma[i, 1], rho[i] = math.exp(x[0]), math.exp(x[1]), math.tanh(x[2])


@kernel
def rescale(
    factors: np.ndarray,
    beta: np.ndarray,
    mean: np.ndarray,
    spread: np.ndarray,
    kind: np.ndarray,
    mean_prior: np.ndarray,
    spread_prior: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Divide a factor by s, and multiply its loadings, their mean and their spread by s."""
    dates, count = factors.shape
    for j in range(count):
        k, squares, scale, now = beta.shape[2] - count + j, 0.0, 1.0, 0.0
        for t in range(dates):
            squares += factors[t, j] ** 2
        for move in range(_MOVES + 1):  # the first pass evaluates s = 1
            s = scale * math.exp(1.7 / math.sqrt(dates) * rng.standard_normal()) if move else scale
            new = -dates * math.log(s) - squares / (2 * s**2)
            for a in range(2):
                if kind[a, k] > FREE:
                    new += math.log(s) + log_prior(spread_prior, s * spread[a, k])
                if kind[a, k] == POOLED:
                    new += math.log(s) - ((s * mean[a, k] - mean_prior[0]) / mean_prior[1]) ** 2 / 2
            if move == 0 or accept(new - now, rng):
                scale, now = s, new
        for t in range(dates):
            factors[t, j] /= scale
        for a in range(2):
            mean[a, k] *= scale
            spread[a, k] *= scale
            for i in range(len(beta)):
                beta[i, a, k] *= scale
