"""Jumps between the modes of a country that has one factor and a handful of series.

A mode is which series the factor follows. Warm-up starts the factor on each series in turn, and on none, and
learns a normal approximation to the parameters in every mode. The parameters and the volatility paths are
standard normals under their own mode's approximation, and those normals name a point in each other mode.
A jump draws one of these points by its posterior weight, which is exact however poor the approximations are.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from macrozoo.inference.gibbs.autoregression import whiten
from macrozoo.inference.gibbs.priors import within
from macrozoo.inference.gibbs.volatility_kernels import MU, SIGMA
from macrozoo.inference.sampler import State
from macrozoo.inference.volatility import rough_log_variance
from macrozoo.zoo.world_country_sv import gibbs_country_kernels as kernels
from macrozoo.zoo.world_country_sv.gibbs_collapsed import EXTREME
from macrozoo.zoo.world_country_sv.gibbs_country import Country, Parameters, Views, count_coordinates
from macrozoo.zoo.world_country_sv.gibbs_kernels import without
from macrozoo.zoo.world_country_sv.prepare import Problem

ATTEMPTS = 0.2  # a sweep, in each country
_EXPLORING = 0.75  # the share of warm-up spent in spells from different starts, with no jumps
_ROUNDS = 2  # of those starts. Where one leads is a matter of chance
_SETTLING = 0.15  # the share of a spell from which nothing is learnt
_LEARN_EVERY = 5  # sweeps
_FEWEST = 30  # draws of a mode, for jumps to or from it
_SHRINKAGE = 50  # draws' worth, of the correlations toward zero
_CARRIED, _UNUSED = 0.7, 1e-3  # at a start, the factor's share in the series that it follows, and in another
_FLAT = 0.05  # sigma at a start, of a series whose volatility the factor carries


class Mode(NamedTuple):
    """What was learnt of one: normal `Parameters.coordinates`, and typical paths in the lead's units."""

    number: int
    mean: np.ndarray
    root: np.ndarray
    log_vol: np.ndarray

    @property
    def lead(self) -> int:
        return self.number // 2


class Normals(NamedTuple):
    of_coordinates: np.ndarray
    of_paths: np.ndarray
    of_mu: np.ndarray


class Point(NamedTuple):
    values: Parameters
    coefficients: np.ndarray  # a draw of the intercept and the world loadings
    log_weight: float  # the posterior density of its `Normals`


class Jumps:
    """Keeps `jump_starts`, and for each country and mode the sums from which a `Mode` is made."""

    def __init__(self, problem: Problem) -> None:
        data, options = problem.data, problem.options
        loads = data.free[:, -1]
        self.members = [np.flatnonzero(loads & (data.country_of == g)) for g in np.unique(data.country_of)]
        self.most, self.dates = max(map(len, self.members)), len(data.y)
        self.size = count_coordinates(self.most, options["lags"], options["idio_lags"])

    def start(self, state: State, rng: np.random.Generator) -> None:
        """Each chain takes its starts in its own order, so the chains end their search in different modes."""
        modes = len(self.members), 2 * self.most
        state["jump_starts"] = rng.permuted(np.tile(np.arange(self.most + 1), (modes[0], _ROUNDS)), axis=1)
        state["jump_counts"] = np.zeros(modes)
        state["jump_sums"] = np.zeros((*modes, self.size))
        state["jump_products"] = np.zeros((*modes, self.size, self.size))
        state["jump_paths"] = np.zeros((*modes, self.most + 1, self.dates))
        state["jumps"] = np.array(0)  # since warm-up

    def update(self, state: State, views: Views, rng: np.random.Generator) -> None:
        """The countries' factors must be drawn afresh afterwards."""
        sweep, warmup = int(state["sweep"]), int(state["warmup"])
        spells = 1 + state["jump_starts"].shape[1]  # the first is from the chain's own start
        length = int(_EXPLORING * warmup / spells)
        spell, age = divmod(sweep, length) if length else (np.inf, 0)
        exploring = spell < spells
        settling = exploring and age < _SETTLING * length
        for g, members in enumerate(self.members):
            if exploring and spell > 0 and age == 0:
                _restart(Country(views, g, members), state["jump_starts"][g, int(spell) - 1], rng)
            if sweep < warmup and sweep % _LEARN_EVERY == 0 and not settling:
                learn(state, Country(views, g, members))
            if not exploring and rng.random() < ATTEMPTS:
                moved = jump(state, Country(views, g, members), rng)
                state["jumps"] += moved and sweep >= warmup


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
    own = slice(country.coordinates)
    state["jump_counts"][at] += 1
    state["jump_sums"][at][own] += coordinates
    state["jump_products"][at][own, own] += np.outer(coordinates, coordinates)
    state["jump_paths"][at][: len(values.theta)] += values.log_vol + values.units(lead)


def _learnt(state: State, country: Country, mode: int) -> Mode:
    at, own = (country.g, mode), slice(country.coordinates)
    count = state["jump_counts"][at]
    mean = state["jump_sums"][at][own] / count
    covariance = state["jump_products"][at][own, own] / count - mean[:, None] * mean
    shrunk = covariance * count / (count + _SHRINKAGE)
    np.fill_diagonal(shrunk, covariance.diagonal() + 1e-12)
    log_vol = state["jump_paths"][at][: len(country.members) + 1] / count
    return Mode(mode, mean, np.linalg.cholesky(shrunk), log_vol)


def jump(state: State, country: Country, rng: np.random.Generator) -> bool:
    """Draw the country's mode, among those that were learnt. Returns whether it changed."""
    values = country.read()
    known = np.flatnonzero(state["jump_counts"][country.g] >= _FEWEST).tolist()
    own = values.mode()
    if own not in known or len(known) < 2 or not _moderate(values):
        return False
    noise = rng.standard_normal(country.blank.prior_mean.size)
    here, normals = leave(country, values, _learnt(state, country, own), noise)
    others = (_learnt(state, country, mode) for mode in known if mode != own)
    points = [here, *filter(None, (arrive(country, values, normals, mode, noise) for mode in others))]
    log_weights = np.nan_to_num([point.log_weight for point in points], nan=-np.inf)
    chosen = points[np.argmax(log_weights + rng.gumbel(size=len(points)))]
    if chosen is here or not country.allows(chosen.coefficients):
        return False
    country.write(chosen.values)
    country.write_coefficients(chosen.coefficients)
    return True


def leave(country: Country, values: Parameters, mode: Mode, noise: np.ndarray) -> tuple[Point, Normals]:
    equations = country.equations(values)
    fit = _fit(country, equations, values, mode)
    of_coordinates = np.linalg.solve(mode.root, values.coordinates(mode.lead) - mode.mean)
    normals = Normals(of_coordinates, *kernels.standardise(fit, values.log_vol, values.theta))
    return _weighed(country, values, equations, mode, fit, noise), normals


def arrive(
    country: Country, like: Parameters, normals: Normals, mode: Mode, noise: np.ndarray
) -> Point | None:
    """The inverse of `leave`. None if the point is not allowed, or lies in another mode."""
    values = like.at(mode.mean + mode.root @ normals.of_coordinates, mode.lead, country.anchor)
    if not values.stationary():
        return None
    equations = country.equations(values)
    fit = _fit(country, equations, values, mode)
    values = replace(values, log_vol=kernels.place(fit, normals.of_paths, normals.of_mu, values.theta))
    if not _moderate(values) or values.mode() != mode.number:
        return None
    return _weighed(country, values, equations, mode, fit, noise)


def _moderate(values: Parameters) -> bool:
    return bool(np.abs(values.log_vol).max() < EXTREME)


def _fit(country: Country, equations: kernels.Equations, values: Parameters, mode: Mode) -> kernels.PathFit:
    """It reads neither the paths of `values` nor their mu, so the way back finds the same fit."""
    return kernels.fit_paths(equations, mode.log_vol - values.units(mode.lead), values.theta, country.levels)


def _weighed(
    country: Country,
    values: Parameters,
    equations: kernels.Equations,
    mode: Mode,
    fit: kernels.PathFit,
    noise: np.ndarray,
) -> Point:
    likelihood, coefficients = kernels.log_likelihood(equations, values.log_vol, noise)
    of_coordinates = np.log(mode.root.diagonal()).sum() + values.log_jacobian(mode.lead)
    jacobian = of_coordinates + kernels.log_jacobian(fit, values.theta)
    return Point(values, coefficients, likelihood + country.log_prior(values) + jacobian)
