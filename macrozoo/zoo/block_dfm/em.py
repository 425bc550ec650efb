"""Maximum likelihood for the block factor model, by EM from principal components.

The E step takes the factors' moments from their sparse precision matrix, in time linear in the number
of series. The M step frees the variance of the factors' shocks and then rescales it to one, and every
second step is extrapolated (SQUAREM; Varadhan and Roland, 2008). Both only shorten the way.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from macrozoo.data.text import listing
from macrozoo.errors import InputError, SamplingError
from macrozoo.inference.dynamics import spectral_radius
from macrozoo.inference.sampler import Estimate
from macrozoo.inference.tails import has_tails
from macrozoo.models.block_dfm import PRIORS
from macrozoo.models.blocks.months import MONTHS
from macrozoo.models.spec import Arrays
from macrozoo.zoo.block_dfm import em_envelope as envelope
from macrozoo.zoo.block_dfm import em_quarters
from macrozoo.zoo.block_dfm.em_dynamics import lag_matrices, log_jacobian, maximise_var, whitening
from macrozoo.zoo.block_dfm.em_series import LARGEST_RHO, SMALLEST_SIGMA, add_observations, maximise_series
from macrozoo.zoo.block_dfm.identification import comovement
from macrozoo.zoo.block_dfm.layout import Layout
from macrozoo.zoo.block_dfm.prepare import Problem
from macrozoo.zoo.block_dfm.quarters import is_quarterly


class Parameters(NamedTuple):
    """As the model names and shapes them."""

    loadings: np.ndarray
    rho: np.ndarray
    sigma: np.ndarray
    factor_ar: np.ndarray


class Smoothed(NamedTuple):
    """The states given the data: N(P^-1 linear, P^-1), where P has the Cholesky factor `root`."""

    log_likelihood: float
    mean: np.ndarray
    root: np.ndarray
    linear: np.ndarray


@dataclass(frozen=True)
class Maximum:
    parameters: Parameters
    history: list[float]  # the log likelihood at each point that was kept
    steps: int
    converged: bool
    factors: np.ndarray  # (date, factor): their means given the data
    moments: np.ndarray  # (factor, factor): their second moments given the data, averaged over the dates
    comovement: float  # between the blocks, in standard errors. It decides rotation=auto


class Steps:
    """The two steps of EM for one data set. Each date's states are the factors, then the quarterly series.

    A quarterly series goes to the kernels as zeros, with a loading of -1 on its own state.
    """

    def __init__(self, problem: Problem) -> None:
        data = problem.data
        self.layout: Layout = data.layout
        self.dates, self.quarterly = len(data.y), is_quarterly(data.month_weights)
        self.states = self.layout.size + int(self.quarterly.sum())
        y, gap = (np.array(values.T, order="C") for values in (data.y, data.gap))
        y[self.quarterly], gap[self.quarterly, 1:] = 0.0, 1
        counts = self.layout.mask.sum(1)
        self.own_states = np.flatnonzero(self.quarterly), counts[self.quarterly]
        columns = np.pad(self.layout.columns, ((0, 0), (0, 1)))
        columns[self.own_states] = np.arange(self.layout.size, self.states)
        self.series = y, gap, columns, counts + self.quarterly
        self.constraints, jacobian = em_quarters.constraints(data.y, data.month_weights, self.layout.size)
        unseen_months = self.quarterly.sum() * self.dates - data.quarter_ends.sum()
        self.constant = jacobian + 0.5 * np.log(2 * np.pi) * unseen_months
        reach = np.maximum(gap.max(0), self.layout.lags)
        earliest = np.maximum(np.arange(self.dates) - reach, 0)
        for date in np.flatnonzero(data.quarter_ends.any(1)).tolist():  # a quarter links all of its months
            months = slice(max(date - MONTHS + 1, 0), date + 1)
            earliest[months] = np.minimum(earliest[months], months.start)
        self.first = np.repeat(earliest * self.states, self.states)
        self.base = envelope.offsets(self.first)

    def expect(self, at: Parameters) -> Smoothed:
        size, order, base = self.layout.size, self.layout.lags, self.base
        precision, linear = np.zeros(base[-1] + len(base)), np.zeros(len(base))
        filters = whitening(self.layout.full_ar(at.factor_ar))
        for t in range(order + 1):
            rows = np.zeros((size, t + 1, self.states))
            rows[:, :, :size] = filters[t, :, t::-1]
            window = rows.reshape(size, -1).T @ rows.reshape(size, -1)
            envelope.add_windows(precision, base, window, self.states, 1 if t < order else self.dates - order)
        loadings = np.c_[at.loadings, np.zeros(len(at.loadings))]
        loadings[self.own_states] = -1.0
        density = add_observations(precision, linear, base, *self.series, loadings, at.rho, at.sigma)
        density += em_quarters.substitute(precision, linear, base, self.constraints) + self.constant
        log_determinant = envelope.factorise(precision, self.first, base)
        mean = envelope.solve(precision, self.first, base, linear, np.zeros(len(base)))
        density += log_jacobian(filters).sum() + 0.5 * (linear @ mean - log_determinant)
        return Smoothed(float(density), mean, precision, linear)

    def maximise(self, at: Parameters, smoothed: Smoothed) -> Parameters:
        layout, count, mean = self.layout, self.dates - self.layout.lags, smoothed.mean.copy()
        moments = envelope.second_moments(smoothed.root, self.first, self.base, mean)
        em_quarters.restore(mean, moments, self.base, self.constraints)
        loadings, rho, sigma = maximise_series(*self.series, self.quarterly, mean, moments, self.base, at.rho)
        ar, shocks = maximise_var(
            layout.full_ar(at.factor_ar),
            self._window(moments, layout.lags + 1, count),
            self._window(moments, layout.lags, 1),
            count,
            layout.ar_allowed[:, : layout.size],
        )
        basis = np.linalg.cholesky(shocks)
        loadings, factor_ar = rebased(layout, loadings[:, :-1], layout.compact_ar(ar), basis)
        return Parameters(loadings, rho, sigma, factor_ar)

    def factors(self, states: np.ndarray) -> np.ndarray:
        """(date, factor)"""
        return states.reshape(self.dates, -1)[:, : self.layout.size]

    def draw(self, smoothed: Smoothed, rng: np.random.Generator) -> np.ndarray:
        """A path of the factors given the data."""
        noise = rng.standard_normal(len(self.base))
        return self.factors(envelope.solve(smoothed.root, self.first, self.base, smoothed.linear, noise))

    def factor_moments(self, smoothed: Smoothed) -> np.ndarray:
        moments = envelope.second_moments(smoothed.root, self.first, self.base, smoothed.mean)
        return self._window(moments, 1, self.dates) / self.dates

    def _window(self, moments: np.ndarray, length: int, count: int) -> np.ndarray:
        """The factors' second moments at `length` dates, latest first, summed over `count` positions."""
        size, states = self.layout.size, self.states
        total = envelope.sum_windows(moments, self.base, length * states, states, count)
        return total.reshape(length, states, length, states)[::-1, :size, ::-1, :size].reshape(
            length * size, -1
        )


def rebased(
    layout: Layout, loadings: np.ndarray, factor_ar: np.ndarray, basis: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The same model for factors g, where f = basis @ g. `basis` is block diagonal, (..., factor, factor)."""
    each = basis[..., None, :, :]
    lags = np.linalg.solve(each, lag_matrices(layout.full_ar(factor_ar)) @ each)
    ar = np.swapaxes(lags, -3, -2).reshape(*basis.shape[:-1], -1)
    return layout.compact_loadings(layout.full_loadings(loadings) @ basis), layout.compact_ar(ar)


def starting_point(problem: Problem) -> Parameters:
    layout, start = problem.data.layout, problem.data.start
    return Parameters(start.loadings, start.rho, start.sigma, np.zeros(layout.ar_mask.shape))


def climb(steps: Steps, at: Parameters, tolerance: float, most: int) -> Maximum:
    """Go on until two cycles of three steps each gain under `tolerance`, for at most about `most` steps."""
    here, longest, done, stalled = steps.expect(at), 4.0, 0, 0
    history = [here.log_likelihood]
    while done < most and stalled < 2:
        before, once = here.log_likelihood, steps.maximise(at, here)
        middle = steps.expect(once)
        twice = steps.maximise(once, middle)
        history.append(middle.log_likelihood)
        leap, length = _extrapolated(steps.layout, at, once, twice, longest)
        at = twice if leap is None else steps.maximise(leap, steps.expect(leap))
        here = steps.expect(at)
        if leap is None:
            longest = max(length / 2, 2.0)
        elif here.log_likelihood < middle.log_likelihood:
            at, here, longest = twice, steps.expect(twice), max(length / 2, 2.0)
        elif length == longest:
            longest *= 4
        history.append(here.log_likelihood)
        if not np.isfinite(history[-2:]).all():
            raise SamplingError(
                f"EM's likelihood is not finite at step {done + 1}. Look for near-duplicate series."
            )
        done += 3
        stalled = stalled + 1 if here.log_likelihood - before < tolerance else 0
    at, converged = _principal_axes(steps.layout, at), stalled == 2 or most == 0
    here = steps.expect(at)
    factors, moments = steps.factors(here.mean), steps.factor_moments(here)
    between_blocks = comovement(steps.layout, steps.layout.full_loadings(at.loadings), moments, factors)
    return Maximum(at, history, done, converged, factors, moments, between_blocks)


def _extrapolated(
    layout: Layout, at: Parameters, once: Parameters, twice: Parameters, longest: float
) -> tuple[Parameters | None, float]:
    """Where the parabola through three iterates leads, unless its VAR is explosive, and how far that is."""
    slope = [b - a for a, b in zip(at, once, strict=True)]
    bend = [c - b - s for b, c, s in zip(once, twice, slope, strict=True)]
    ratio = sum((s**2).sum() for s in slope) / (sum((b**2).sum() for b in bend) + 1e-300)
    length = min(max(ratio**0.5, 1.0), longest)
    leap = Parameters(*(a + 2 * length * s + length**2 * b for a, s, b in zip(at, slope, bend, strict=True)))
    if not spectral_radius(lag_matrices(layout.full_ar(leap.factor_ar))) < 1:
        return None, length
    rho, sigma = np.clip(leap.rho, -LARGEST_RHO, LARGEST_RHO), np.maximum(leap.sigma, SMALLEST_SIGMA)
    return leap._replace(rho=rho, sigma=sigma), length


def _principal_axes(layout: Layout, at: Parameters) -> Parameters:
    """Each group's factors with orthogonal loadings, strongest first, which sum to a positive number."""
    loadings, basis = layout.full_loadings(at.loadings), np.zeros((layout.size, layout.size))
    for group in layout.groups:
        axes = np.linalg.svd(loadings[:, group], full_matrices=False)[2].T
        basis[group, group] = axes * np.where((loadings[:, group] @ axes).sum(0) < 0, -1, 1)
    loadings, factor_ar = rebased(layout, at.loadings, at.factor_ar, basis)
    return at._replace(loadings=loadings, factor_ar=factor_ar)


def maximum(problem: Problem) -> Maximum:
    """The estimate, computed once for each problem."""
    if not problem.data.maximum:
        options = problem.options
        found = climb(Steps(problem), starting_point(problem), options["tolerance"], options["iterations"])
        problem.data.maximum.append(found)
    return problem.data.maximum[0]


def estimate(problem: Problem, replications: int, rng: np.random.Generator) -> Estimate:
    """The replicates are paths of the factors given the data, at the estimated parameters."""
    if problem.options["volatility"] != "none":
        raise InputError("EM has constant variances. For the option volatility use --sampler gibbs or nuts.")
    if has_tails(problem.options):
        raise InputError("EM has normal shocks. For the option errors=t use --sampler gibbs or nuts.")
    if swapped := [name for name, prior in problem.priors.items() if prior.text != PRIORS[name].text]:
        raise InputError(
            f"EM uses no priors, so it cannot follow that of {listing(swapped)}. Use --sampler gibbs or nuts."
        )
    steps, found = Steps(problem), maximum(problem)
    smoothed = steps.expect(found.parameters)
    point: Arrays = {
        **found.parameters._asdict(),
        "factor_changes": found.factors,
        "log_likelihood": np.array(smoothed.log_likelihood),
        "log_likelihood_path": np.array(found.history),
    }
    paths = np.array([steps.draw(smoothed, rng) for _ in range(replications)])
    return Estimate(point, {"factor_changes": paths}, found.converged, _message(problem, found))


def _message(problem: Problem, found: Maximum) -> str:
    reached = f"a log likelihood of {found.history[-1]:,.2f}"
    if not found.steps:
        return (
            "Two-step estimate: the factors are smoothed once at the principal components' loadings. "
            f"Its log likelihood, {found.history[0]:,.2f}, is not the maximum."
        )
    if not found.converged:
        return f"EM was still climbing after {found.steps} steps, at {reached}. Raise the option iterations."
    exact = np.array(problem.coords["series"])[found.parameters.sigma < 2 * SMALLEST_SIGMA]
    edge = f" The factors fit {listing(exact)} almost exactly; a sampler's priors prevent that."
    return f"Converged. EM took {found.steps} steps to {reached}.{edge if len(exact) else ''}"
