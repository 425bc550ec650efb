"""Kernels for the coefficients of the panel UC model's gap equations.

`latent` (variable, date) stacks gaps and factors; `errors` and `weights` are their shocks and the
shocks' precisions. Each move is reversible for the posterior without the stability constraint, and
is undone if it ends unstable. That is a Metropolis step for the truncated posterior.
"""

import math
from typing import NamedTuple

import numpy as np

from macrozoo.inference.gibbs.autoregression import add_scaled
from macrozoo.inference.gibbs.gaussian import draw_positive, weighted_dot
from macrozoo.inference.gibbs.numerics import accept, kernel
from macrozoo.models.panel_uc import LAGS
from macrozoo.zoo.panel_uc.layout import FIXED, POSITIVE, Terms

MEAN, SCALE, SLAB, HYPERSCALE = range(4)  # columns of the table of groups; HYPERSCALE is 0 but for horseshoes
_CHECKS = 4  # of each block's stability in one pass over full matrices
_SQUARINGS = 40


class Equations(NamedTuple):
    """What the kernels read and write. `groups` is (group, 4), and the other tables (series, term)."""

    terms: Terms
    coefficients: np.ndarray
    local: np.ndarray
    groups: np.ndarray
    latent: np.ndarray
    errors: np.ndarray
    weights: np.ndarray


@kernel
def regressor(terms: Terms, latent: np.ndarray, i: int, k: int) -> np.ndarray:
    lag = terms.lag[i, k]
    return latent[terms.variable[i, k], LAGS - lag : latent.shape[1] - lag]


@kernel
def find_errors(terms: Terms, coefficients: np.ndarray, latent: np.ndarray) -> np.ndarray:
    errors = latent.copy()
    for i in range(len(coefficients)):
        row = errors[i, LAGS:]
        for k in range(coefficients.shape[1]):
            add_scaled(row, -coefficients[i, k], regressor(terms, latent, i, k))
    return errors


@kernel
def prior_precision(groups: np.ndarray, group: int, local: float) -> float:
    return 1 / (local * groups[group, SCALE]) ** 2 + groups[group, SLAB]


@kernel
def is_stable(coefficients: np.ndarray, reach: int, first: int, last: int) -> bool:
    """Whether the gaps are stable, after a change in the equations `first` to `last` of one block.

    A matrix is stable if one of its powers has a norm below one. A few squarings usually show it.
    """
    count = len(coefficients) // 2
    block = first // count
    if reach == 1:
        for i in range(first, last):
            second = block * coefficients[i, 1]
            if not (abs(coefficients[i, 0]) < 1 - second and second > -1):
                return False
        return True
    power = np.zeros(((block + 1) * count, (block + 1) * count))
    for i in range(count):
        for lag in range(block + 1):
            for s in range(count):
                power[i, lag * count + (i + s) % count] = coefficients[block * count + i, lag * count + s]
        if block:
            power[count + i, i] = 1.0
    for _ in range(_SQUARINGS):
        norm = 0.0
        for i in range(len(power)):
            total = 0.0
            for j in range(len(power)):
                total += abs(power[i, j])
            norm = max(norm, total)
        if not 1 <= norm < 1e50:
            return norm < 1
        power = np.dot(power, power)
    return False


@kernel
def _log_normal_cdf(x: float) -> float:
    if x > -35:
        return math.log(0.5 * math.erfc(-x / math.sqrt(2)))
    return -0.5 * x * x - math.log(-x * math.sqrt(2 * math.pi)) - 1 / x**2


@kernel
def _collapsed_local(
    local: float,
    scale: float,
    slab: float,
    information: float,
    pull: float,
    positive: bool,
    rng: np.random.Generator,
) -> float:
    """A horseshoe's local scale, with its coefficient integrated out.

    Proposals come from the prior or, as often, from a half-Cauchy as wide as the likelihood.
    """
    wide = 1 + 1 / (scale * math.sqrt(information + 1e-6))
    u = rng.random()
    new = math.tan(math.pi * u) * (1.0 if u < 0.5 else -wide)
    ratio, odds = 0.0, 1.0
    for value, sign in ((new, 1.0), (local, -1.0)):
        precision = 1 / (value * scale) ** 2 + slab
        total = precision + information
        ratio += sign * 0.5 * pull**2 / total
        if positive:
            ratio += sign * _log_normal_cdf(pull / math.sqrt(total))
        weight = math.sqrt(precision / total) / (1 + wide * (1 + value**2) / (wide**2 + value**2))
        odds *= weight if sign > 0 else 1 / weight
    return new if rng.random() < odds * math.exp(ratio) else local


@kernel
def draw_term(
    groups: np.ndarray, group: int, local: float, information: float, pull: float, rng: np.random.Generator
) -> tuple[float, float, float]:
    """A coefficient and its local scale, given the likelihood exp(pull x - information x^2 / 2), and
    for an own Phillips slope the probability that it would have been negative."""
    if groups[group, HYPERSCALE] > 0:
        scale, slab = groups[group, SCALE], groups[group, SLAB]
        local = _collapsed_local(local, scale, slab, information, pull, group == POSITIVE, rng)
    precision = prior_precision(groups, group, local)
    sd = 1 / math.sqrt(precision + information)
    mean = (pull + precision * groups[group, MEAN]) * sd**2
    if group == POSITIVE:
        return draw_positive(mean, sd, rng), local, math.exp(_log_normal_cdf(-mean / sd))
    return mean + sd * rng.standard_normal(), local, 0.0


@kernel
def update_equation(system: Equations, i: int, information: np.ndarray, rng: np.random.Generator) -> float:
    """Draw one equation's coefficients in turn, forwards or backwards. Returns the probability that
    its own Phillips slope would have been negative."""
    terms, coefficients, local, groups, latent, errors, weights = system
    error, weight, size = errors[i, LAGS:], weights[i, LAGS:], coefficients.shape[1]
    backwards, negative = rng.random() < 0.5, 0.0
    for step in range(size):
        k = size - 1 - step if backwards else step
        group = terms.group[i, k]
        if group == FIXED:
            continue
        x = regressor(terms, latent, i, k)
        own = pull = 0.0
        for t in range(len(x)):
            own += weight[t] * x[t] * x[t]
            pull += weight[t] * x[t] * error[t]
        new, local[i, k], below = draw_term(
            groups, group, local[i, k], own, pull + own * coefficients[i, k], rng
        )
        negative += below
        add_scaled(error, coefficients[i, k] - new, x)
        coefficients[i, k], information[i, k] = new, own
    return negative


@kernel
def copy_rows(target: np.ndarray, source: np.ndarray, first: int, last: int) -> None:
    for i in range(first, last):
        for k in range(target.shape[1]):
            target[i, k] = source[i, k]


@kernel
def update_coefficients(system: Equations, information: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Update all equations, a batch at a time, and fill in the data's `information` on each coefficient.

    Returns the shares of inflation and output batches that were unstable, and of negative slopes.
    """
    count, reach = len(system.coefficients) // 2, system.terms.reach
    batches = count if reach == 1 else min(count, _CHECKS)
    coefficients, local, errors = system.coefficients.copy(), system.local.copy(), system.errors.copy()
    binding = np.zeros(3)
    for batch in range(2 * batches):
        first, last = batch * count // batches, (batch + 1) * count // batches
        for i in range(first, last):
            binding[2] += update_equation(system, i, information, rng) / count
        if not is_stable(system.coefficients, reach, first, last):
            binding[batch // batches] += 1 / batches
            copy_rows(system.coefficients, coefficients, first, last)
            copy_rows(system.local, local, first, last)
            copy_rows(system.errors, errors, first, last)
    return binding


@kernel
def _rescale_group(
    system: Equations, group: int, shift: float, first: int, last: int, information: np.ndarray
) -> float:
    """Multiply a global scale by exp(shift), and its coefficients by as much as their conditional
    standard deviations change. Returns the log of the Metropolis ratio."""
    terms, coefficients, local, groups, latent, errors, weights = system
    old, slab, hyperscale = groups[group, SCALE], groups[group, SLAB], groups[group, HYPERSCALE]
    new = old * math.exp(shift)
    ratio = shift + math.log((hyperscale**2 + old**2) / (hyperscale**2 + new**2))
    for i in range(first, last):
        error, weight, volume = errors[i, LAGS:], weights[i, LAGS:], 1.0
        squares = weighted_dot(error, error, weight)
        for k in range(coefficients.shape[1]):
            if terms.group[i, k] == group:
                before, after = 1 / (local[i, k] * old) ** 2 + slab, 1 / (local[i, k] * new) ** 2 + slab
                square, value = (before + information[i, k]) / (after + information[i, k]), coefficients[i, k]
                volume *= square * after / before
                squares += (before - after * square) * value**2
                coefficients[i, k] = value * math.sqrt(square)
                add_scaled(error, value - coefficients[i, k], regressor(terms, latent, i, k))
        ratio += 0.5 * (math.log(volume) + squares - weighted_dot(error, error, weight))
    groups[group, SCALE] = new
    return ratio


@kernel
def update_global_scale(
    system: Equations, group: int, block: int, information: np.ndarray, rng: np.random.Generator
) -> None:
    """A partly non-centred move of one horseshoe: the coefficients that the prior rules move with it."""
    count, scale = len(system.coefficients) // 2, system.groups[group, SCALE]
    first, last = block * count, (block + 1) * count
    coefficients, errors = system.coefficients.copy(), system.errors.copy()
    shift = rng.standard_normal() * math.exp(0.5 - 2 * rng.random())
    ratio = _rescale_group(system, group, shift, first, last, information)
    if not (accept(ratio, rng) and is_stable(system.coefficients, system.terms.reach, first, last)):
        system.groups[group, SCALE] = scale
        copy_rows(system.coefficients, coefficients, first, last)
        copy_rows(system.errors, errors, first, last)
