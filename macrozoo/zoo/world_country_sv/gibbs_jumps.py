"""Jumps between the modes of a country that has one factor and a handful of series.

A mode is which series the factor follows. Warm-up starts the factor on each series in turn, and on none, and
learns a normal approximation to the parameters in every mode. A jump takes the parameters and the volatility
paths to the same standard normals in another mode's approximation. A Metropolis step keeps the posterior
exact, however poor the approximations are.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from macrozoo.inference.gibbs.autoregression import whiten
from macrozoo.inference.gibbs.numerics import accept
from macrozoo.inference.gibbs.priors import within
from macrozoo.inference.gibbs.volatility_kernels import MU, SIGMA
from macrozoo.inference.sampler import State
from macrozoo.inference.volatility import rough_log_variance
from macrozoo.zoo.world_country_sv import gibbs_country_kernels as kernels
from macrozoo.zoo.world_country_sv.gibbs_collapsed import EXTREME
from macrozoo.zoo.world_country_sv.gibbs_country import Country, Parameters, Views
from macrozoo.zoo.world_country_sv.gibbs_kernels import without
from macrozoo.zoo.world_country_sv.prepare import Problem

ATTEMPTS = 0.2  # a sweep, in each country
_EXPLORING = 0.75  # the share of warm-up spent in spells from different starts, with no jumps
_SETTLING = 0.15  # the share of a spell from which nothing is learnt
_LEARN_EVERY = 5  # sweeps
_FEWEST = 30  # draws of a mode, for jumps to or from it
_SHRINKAGE = 50  # draws' worth, of the correlations toward zero
_CARRIED, _UNUSED = 0.7, 1e-3  # at a start, the factor's share in the series that it follows, and in another
_FLAT = 0.05  # sigma at a start, of a series whose volatility the factor carries


class Mode(NamedTuple):
    """What was learnt of one: normal `Parameters.coordinates`, and typical paths in the lead's units."""

    lead: int
    mean: np.ndarray
    root: np.ndarray
    log_vol: np.ndarray


class Jumps:
    """Keeps `jump_starts`, and for each country and mode the sums from which a `Mode` is made."""

    def __init__(self, problem: Problem) -> None:
        data, options = problem.data, problem.options
        loads = data.free[:, -1]
        self.members = [np.flatnonzero(loads & (data.country_of == g)) for g in np.unique(data.country_of)]
        self.most, self.dates = max(map(len, self.members)), len(data.y)
        self.size = self.most * (3 + options["idio_lags"]) + options["lags"] + 3  # the most coordinates

    def start(self, state: State, rng: np.random.Generator) -> None:
        """Each chain takes its starts in its own order, so the chains end their search in different modes."""
        modes = len(self.members), 2 * self.most
        state["jump_starts"] = np.array([rng.permutation(self.most + 1) for _ in self.members])
        state["jump_counts"] = np.zeros(modes)
        state["jump_sums"] = np.zeros((*modes, self.size))
        state["jump_products"] = np.zeros((*modes, self.size, self.size))
        state["jump_paths"] = np.zeros((*modes, self.most + 1, self.dates))
        state["jumps"] = np.array(0)

    def update(self, state: State, views: Views, rng: np.random.Generator) -> None:
        """The countries' factors must be drawn afresh afterwards."""
        sweep, warmup = int(state["sweep"]), int(state["warmup"])
        length = int(_EXPLORING * warmup / (self.most + 2))
        spell, age = divmod(sweep, length) if length else (np.inf, 0)
        exploring = spell < self.most + 2  # the first spell is from the chain's own start
        settling = exploring and age < _SETTLING * length
        for g, members in enumerate(self.members):
            if exploring and spell > 0 and age == 0:
                _restart(Country(views, g, members), state["jump_starts"][g, int(spell) - 1], rng)
            if sweep < warmup and sweep % _LEARN_EVERY == 0 and not settling:
                learn(state, Country(views, g, members))
            if not exploring and rng.random() < ATTEMPTS:
                state["jumps"] += jump(state, Country(views, g, members), rng)


def _restart(country: Country, lead: int, rng: np.random.Generator) -> None:
    """Let the factor carry the volatility of the series `lead`, or of none if there is no such series."""
    series, shocks, world, _ = country.views
    values, members = country.read(), country.members
    residuals = np.array(
        [whiten(without(series, i, series.y[i], world), series.lags[i], series.first[i]) for i in members]
    )
    rough = rough_log_variance(np.where(shocks.regular[members], residuals, np.nan).T).T
    theta, shares = values.theta.copy(), np.full(len(members), _UNUSED)
    theta[1:, MU], theta[1:, SIGMA] = rough.mean(1), rng.uniform(0.15, 0.5, len(members))
    log_vol = np.vstack([np.full(rough.shape[1], theta[0, MU]), rough])
    if lead < len(members):
        shares[lead] = _CARRIED
        log_vol[0] += rough[lead] - rough[lead].mean()
        log_vol[lead + 1] = theta[lead + 1, MU] = rough[lead].mean() + np.log(1 - _CARRIED)
        theta[lead + 1, SIGMA] = _FLAT
    theta = within(country.path_priors, theta)
    log_vol += theta[:, SIGMA, None] * rng.standard_normal(log_vol.shape) / 2
    loadings = np.sqrt(shares * np.exp(rough.mean(1) - theta[0, MU]) / values.scale)
    country.write(replace(values, loadings=loadings, lags=0 * values.lags, theta=theta, log_vol=log_vol))


def learn(state: State, country: Country) -> None:
    """Add the country's parameters to the sums of the mode that they are in."""
    values = country.read()
    mode = values.mode()
    at, lead = (country.g, mode), mode // 2
    coordinates = values.coordinates(lead)
    own = slice(len(coordinates))
    state["jump_counts"][at] += 1
    state["jump_sums"][at][own] += coordinates
    state["jump_products"][at][own, own] += np.outer(coordinates, coordinates)
    state["jump_paths"][at][: len(values.theta)] += values.log_vol + values.units(lead)


def _learnt(state: State, g: int, mode: int, coordinates: int, paths: int) -> Mode:
    count, own = state["jump_counts"][g, mode], slice(coordinates)
    mean = state["jump_sums"][g, mode, own] / count
    covariance = state["jump_products"][g, mode, own, own] / count - np.outer(mean, mean)
    variances, kept = np.diag(covariance.diagonal() + 1e-12), count / (count + _SHRINKAGE)
    root = np.linalg.cholesky(kept * covariance + (1 - kept) * variances)
    return Mode(mode // 2, mean, root, state["jump_paths"][g, mode, :paths] / count)


def jump(state: State, country: Country, rng: np.random.Generator) -> bool:
    """Propose another learnt mode, each as likely. Returns whether the country went there."""
    old = country.read()
    here, known = old.mode(), np.flatnonzero(state["jump_counts"][country.g] >= _FEWEST).tolist()
    if here not in known or len(known) < 2:
        return False
    known.remove(here)
    there, coordinates = known[rng.integers(len(known))], old.coordinates(here // 2)
    origin, goal = (
        _learnt(state, country.g, mode, len(coordinates), len(old.theta)) for mode in (here, there)
    )
    normals = np.linalg.solve(origin.root, coordinates - origin.mean)
    new = old.at(goal.mean + goal.root @ normals, goal.lead, country.anchor)
    if not new.stationary():
        return False

    old_equations, new_equations = country.equations(old), country.equations(new)
    old_fit = _fit(country, old_equations, old, origin)
    new_fit = _fit(country, new_equations, new, goal)
    of_paths, of_mu = kernels.standardise(old_fit, old.log_vol, old.theta)
    new = replace(new, log_vol=kernels.place(new_fit, of_paths, of_mu, new.theta))
    moderate = np.abs([old.log_vol, new.log_vol]).max() < EXTREME
    if not moderate or new.mode() != there:
        return False

    noise = rng.standard_normal(old_equations.prior_mean.size)
    before, _ = kernels.log_likelihood(old_equations, old.log_vol, noise)
    after, coefficients = kernels.log_likelihood(new_equations, new.log_vol, noise)
    before += country.log_prior(old) + _log_jacobian(old, origin, old_fit)
    after += country.log_prior(new) + _log_jacobian(new, goal, new_fit)
    if not (accept(after - before, rng) and country.allows(coefficients)):
        return False
    country.write(new)
    country.write_coefficients(coefficients)
    return True


def _fit(country: Country, equations: kernels.Equations, values: Parameters, mode: Mode) -> kernels.PathFit:
    """It reads neither the paths of `values` nor their mu, so the way back finds the same fit."""
    return kernels.fit_paths(equations, mode.log_vol - values.units(mode.lead), values.theta, country.levels)


def _log_jacobian(values: Parameters, mode: Mode, fit: kernels.PathFit) -> float:
    """Of the parameters and the paths, by their standard normals."""
    dates = values.log_vol.shape[1]
    of_paths = np.log(fit.factors[:, 0]).sum() / 2 + dates * np.log(values.theta[:, SIGMA]).sum()
    of_coordinates = np.log(mode.root.diagonal()).sum() + values.log_jacobian(mode.lead)
    return float(of_coordinates + of_paths + np.log(fit.mu_sd).sum())
