"""Kernels for the factors of the panel UC model, and for its constant variances."""

import math

import numpy as np

from macrozoo.inference.gibbs.autoregression import add_scaled
from macrozoo.inference.gibbs.gaussian import weighted_dot
from macrozoo.inference.gibbs.numerics import accept, kernel
from macrozoo.inference.gibbs.priors import FAMILY, FIRST, NORMAL, log_prior
from macrozoo.models.panel_uc import LAGS
from macrozoo.zoo.panel_uc.gibbs_coefficients import MEAN, Equations, prior_precision
from macrozoo.zoo.panel_uc.gibbs_collapsed import Paths, update_beside_noise
from macrozoo.zoo.panel_uc.layout import FIXED

_CERTAIN = 37.0  # log odds beyond which a probability rounds to one in float64


@kernel
def evidence(system: Equations, first: int, last: int, k: int, without: int) -> tuple[np.ndarray, np.ndarray]:
    """The precision and linear term of the factor in term k by date, from all shocks but `without`."""
    j = system.terms.variable[first, k]
    factor = system.latent[j, LAGS:]
    information, pull = np.full(len(factor), 1e-200), np.zeros(len(factor))
    if without != j:
        add_scaled(information, 1.0, system.weights[j, LAGS:])
    for i in range(first, last):
        loading, error, weight = system.coefficients[i, k], system.errors[i, LAGS:], system.weights[i, LAGS:]
        for t in range(len(factor) if i != without else 0):
            information[t] += loading**2 * weight[t]
            pull[t] += loading * weight[t] * (error[t] + loading * factor[t])
    return information, pull


@kernel
def update_without_factor(
    system: Equations, first: int, last: int, k: int, shock: int, paths: Paths, rng: np.random.Generator
) -> None:
    """Integrate out the factor in term k of the equations `first` to `last`, update the log variance
    of `shock`, which is that factor or one of those equations, and draw the factor again."""
    j = system.terms.variable[first, k]
    factor, loading = system.latent[j, LAGS:], 1.0 if shock == j else system.coefficients[shock, k]
    values, noise = np.empty(len(factor)), np.empty(len(factor))
    information, pull = evidence(system, first, last, k, shock)
    for t in range(len(factor)):
        whole = 0.0 if shock == j else system.errors[shock, t + LAGS] + loading * factor[t]
        values[t], noise[t] = whole - loading * pull[t] / information[t], loading**2 / information[t]
    update_beside_noise(system, paths, shock, values, noise, rng)
    information, pull = evidence(system, first, last, k, -1)
    change = np.empty(len(factor))
    for t in range(len(factor)):
        new = pull[t] / information[t] + rng.standard_normal() / math.sqrt(information[t])
        change[t], factor[t], system.errors[j, t + LAGS] = new - factor[t], new, new
    for i in range(first, last):
        add_scaled(system.errors[i, LAGS:], -system.coefficients[i, k], change)


@kernel
def _loadings_prior(system: Equations, first: int, last: int, k: int) -> tuple[int, float, float]:
    """How many loadings in term k are free, and the sums in their log prior, `cross` - `squares` / 2."""
    terms, coefficients, local, groups = system.terms, system.coefficients, system.local, system.groups
    count, squares, cross = 0, 0.0, 0.0
    for i in range(first, last):
        if terms.group[i, k] != FIXED:
            precision = prior_precision(groups, terms.group[i, k], local[i, k])
            count, squares = count + 1, squares + precision * coefficients[i, k] ** 2
            cross += precision * coefficients[i, k] * groups[terms.group[i, k], MEAN]
    return count, squares, cross


@kernel
def _anchor(system: Equations, first: int, k: int) -> int:
    """The equation whose loading in term k is fixed at one."""
    anchor = first
    while system.terms.fixed[anchor, k] != 1:
        anchor += 1
    return anchor


@kernel
def _multiply_factor(system: Equations, first: int, last: int, k: int, multiple: float) -> None:
    """And divide its free loadings, so that only its anchor's shocks change."""
    terms, coefficients, _, _, latent, errors, weights = system
    j = terms.variable[first, k]
    add_scaled(errors[_anchor(system, first, k), LAGS:], 1 - multiple, latent[j, LAGS:])
    for t in range(LAGS, latent.shape[1]):
        latent[j, t] *= multiple
        errors[j, t] = latent[j, t]
        weights[j, t] /= multiple**2
    for i in range(first, last):
        if terms.group[i, k] != FIXED:
            coefficients[i, k] /= multiple


@kernel
def _anchor_evidence(system: Equations, first: int, k: int) -> tuple[float, float]:
    """The precision and linear term that the anchor's shocks give to an increase of its loading."""
    anchor, factor = _anchor(system, first, k), system.latent[system.terms.variable[first, k], LAGS:]
    error, weight = system.errors[anchor, LAGS:], system.weights[anchor, LAGS:]
    return weighted_dot(factor, factor, weight), weighted_dot(factor, error, weight)


@kernel
def draw_sign(system: Equations, first: int, last: int, k: int, rng: np.random.Generator) -> None:
    """Of the factor in term k and its free loadings together.

    Where the anchor says little, the other sign is a second mode, which no small step leads out of.
    """
    information, pull = _anchor_evidence(system, first, k)
    _, _, cross = _loadings_prior(system, first, last, k)
    odds_to_stay = 2 * (information + pull + cross)  # in logs
    if odds_to_stay < _CERTAIN and rng.random() < 1 / (1 + math.exp(odds_to_stay)):
        _multiply_factor(system, first, last, k, -1.0)


@kernel
def rescale_factor(
    system: Equations,
    first: int,
    last: int,
    k: int,
    level: float,
    prior: np.ndarray,
    rng: np.random.Generator,
) -> float:
    """Shrink the factor in term k of the equations `first` to `last`, and raise its free loadings to match.

    Only its anchor's shocks change. Returns what to add to its log variance, whose `level` has `prior`.
    """
    count, squares, cross = _loadings_prior(system, first, last, k)
    information, pull = _anchor_evidence(system, first, k)
    shift, density = 0.0, cross - squares / 2 + log_prior(prior, level)
    for _ in range(8):
        proposal = shift + rng.standard_normal() * math.exp(-0.5 - 2.5 * rng.random())
        up, lost = math.exp(proposal), 1 - math.exp(-proposal)
        new = count * proposal + up * (cross - up * squares / 2) - lost * (pull + lost * information / 2)
        new += log_prior(prior, level - 2 * proposal)
        if accept(new - density, rng):
            shift, density = proposal, new
    _multiply_factor(system, first, last, k, math.exp(-shift))
    return -2 * shift


@kernel
def shear_factors(system: Equations, first: int, last: int, k: int, m: int, rng: np.random.Generator) -> None:
    """Add a multiple of term m's loadings to the free ones of term k, and take as much of factor k
    out of factor m. Only the anchors' shocks change, and the multiple is normal."""
    terms, coefficients, local, groups, latent, errors, weights = system
    source, j = latent[terms.variable[first, k], LAGS:], terms.variable[first, m]
    information = weighted_dot(source, source, weights[j, LAGS:])
    pull = weighted_dot(source, latent[j, LAGS:], weights[j, LAGS:])
    for i in range(first, last):
        group, loading = terms.group[i, k], coefficients[i, m]
        if group == FIXED:
            information += loading**2 * weighted_dot(source, source, weights[i, LAGS:])
            pull -= loading * weighted_dot(source, errors[i, LAGS:], weights[i, LAGS:])
        else:
            precision = prior_precision(groups, group, local[i, k])
            information += precision * loading**2
            pull -= precision * loading * (coefficients[i, k] - groups[group, MEAN])
    multiple = pull / information + rng.standard_normal() / math.sqrt(information)
    add_scaled(latent[j, LAGS:], -multiple, source)
    add_scaled(errors[j, LAGS:], -multiple, source)
    for i in range(first, last):
        if terms.group[i, k] == FIXED:
            add_scaled(errors[i, LAGS:], multiple * coefficients[i, m], source)
        else:
            coefficients[i, k] += multiple * coefficients[i, m]


@kernel
def update_constant_variances(
    log_vol: np.ndarray, squares: np.ndarray, count: int, priors: np.ndarray, rng: np.random.Generator
) -> None:
    """Metropolis steps on log variances that each govern `count` shocks with these summed squares."""
    for i in range(len(log_vol)):
        of_prior = priors[i, FIRST + 1] ** -2 if priors[i, FAMILY] == NORMAL else 0.0
        step = 2.4 / math.sqrt(count / 2 + of_prior)
        for _ in range(4):
            old = log_vol[i]
            new = old + step * rng.standard_normal()
            ratio = -0.5 * (count * (new - old) + squares[i] * (math.exp(-new) - math.exp(-old)))
            if accept(ratio + log_prior(priors[i], new) - log_prior(priors[i], old), rng):
                log_vol[i] = new
