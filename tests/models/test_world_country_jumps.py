"""The jumps of world-country-sv's Gibbs sampler between a country's modes."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import macrozoo
from macrozoo import InputError, Panel
from macrozoo.inference import chain_statistics
from macrozoo.inference.segment import Plan, Position, advance
from macrozoo.workflows.fit import make_request
from macrozoo.zoo import catalogue
from macrozoo.zoo.world_country_sv import (
    gibbs_country,
    gibbs_country_kernels,
    gibbs_jumps,
    gibbs_kernels,
    simulator,
)
from macrozoo.zoo.world_country_sv.gibbs import Gibbs
from macrozoo.zoo.world_country_sv.prepare import PREPARATION
from tests.helpers import geweke_excess, pose, small_problem
from tests.models.test_world_country_sv import GAPS, NAME, SWAPPED, TAME, dense_log_density

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")

WEAK = TAME | {
    "loadings": "Normal(0, 0.5)",
    "country_sigma": "HalfNormal(0.3)",
}  # so jumps are often accepted
CASES = {
    "default": ({}, WEAK | {"loadings": "Normal(auto, 0.5)"}),
    "anchored, t": ({"anchors": "first", "errors": "t", "lags": 1, "idio_lags": 2}, WEAK | SWAPPED),
    "two world factors, horseshoe": ({"world_factors": 2}, WEAK | {"loadings": "Horseshoe(0.3)"}),
}


class JumpsAlone(Gibbs):
    """No other move hides an error. The modes are learnt from the prior.

    Only one country jumps: that of the series with gaps inside, or else that of the first world anchor.
    """

    accepted = 0

    def __init__(self, problem):
        super().__init__(problem)
        data = problem.data
        anchored = problem.options["anchors"] == "auto"
        self.g = data.country_of[data.positive[:, 0].argmax() if anchored else 4]

    def start(self, rng):
        state = self.blank = super().start(rng)
        for _ in range(400):
            drawn = simulator.SIMULATOR.draw_prior(self.problem, rng)
            gibbs_jumps.learn(state, self.country(state | drawn, self.g))
        return state

    def mode(self, values):
        lead, strong = divmod(self.country(self.blank | values, self.g).read().mode(), 2)
        return {"lead": np.array(lead), "strong": np.array(strong)}

    def country(self, state, g):
        views = self.views({name: np.array(value, order="C") for name, value in state.items()})
        return gibbs_country.Country(views, g, self.jumps.members[g])

    def blocks(self):
        return [self.jump]

    def jump(self, state, rng):
        views = self.views(state)
        gibbs_kernels.fill_gaps(views.series, views.world, views.countries, rng)
        country = gibbs_country.Country(views, self.g, self.jumps.members[self.g])
        self.accepted += gibbs_jumps.jump(state, country, rng)
        gibbs_kernels.draw_factors(views.series, views.countries, views.world, rng)


def problem_for(case):
    options, priors = CASES[case]
    series = 4 * (2 + options.get("world_factors", 1))
    return small_problem(NAME, options | {"jumps": True}, priors, GAPS, dates=22, series=series)


def excess_of_jumps(case, replications=1000):
    sweep = JumpsAlone(problem_for(case))
    steps = 36 if "horseshoe" in case else 12  # its modes are far from normal, so fewer jumps succeed
    excess = geweke_excess(NAME, sweep.problem, replications, steps=steps, sweep=sweep, extra=sweep.mode)
    assert sweep.accepted > replications / 2
    return excess


@pytest.mark.validate
@pytest.mark.parametrize("case", CASES)
def test_geweke(case):
    assert excess_of_jumps(case).empty


@pytest.mark.validate
def test_geweke_catches_a_mode_that_is_favoured(monkeypatch):
    right = gibbs_country.Parameters.log_jacobian
    monkeypatch.setattr(gibbs_country.Parameters, "log_jacobian", lambda self, lead: right(self, lead) + lead)
    assert not excess_of_jumps("default").empty


def test_the_integrated_likelihood_matches_dense_linear_algebra():
    problem = small_problem(NAME, {"jumps": True, "idio_lags": 2}, WEAK, GAPS[:2], dates=22, series=12)
    sweep, rng = JumpsAlone(problem), np.random.default_rng(0)
    values = Gibbs.start(sweep, rng) | simulator.SIMULATOR.draw_prior(problem, rng)

    def dense(coefficients):
        values["country_intercept"][0], values["loadings"][:3, 0] = coefficients[0], coefficients[1:]
        prior = stats.norm.logpdf(coefficients, 0, [1, 0.5, 0.5, 0.5]).sum()
        return dense_log_density(problem, values, problem.data.y) + prior

    gaps = []
    for _ in range(3):
        other = simulator.SIMULATOR.draw_prior(problem, rng)
        for name in ("country_lags", "country_scale"):
            values[name][0] = other[name][0]
        values["loadings"][:3], values["idio_lags"][:3] = other["loadings"][:3], other["idio_lags"][:3]
        values["country_log_vol"][:, 0] = other["country_log_vol"][:, 0]
        values["idio_log_vol"][:, :3] = other["idio_log_vol"][:, :3]
        country = sweep.country(values, 0)
        own = country.read()
        ours, mean = gibbs_country_kernels.log_likelihood(country.equations(own), own.log_vol, np.zeros(4))
        mean, steps = mean[:, 0], np.eye(4)
        top = dense(mean)
        falls = np.array([[top - dense(mean + a + b) for a in steps] for b in steps])
        precision = falls - (falls.diagonal()[:, None] + falls.diagonal()) / 4  # exact for a quadratic
        gaps.append(ours - top + np.linalg.slogdet(precision)[1] / 2)
    assert np.ptp(gaps) < 1e-6


def test_a_point_in_another_mode_has_the_same_normals_and_its_own_weight():
    sweep, rng = JumpsAlone(problem_for("default")), np.random.default_rng(0)
    state, noise = sweep.start(rng), rng.standard_normal(4)
    country = sweep.country(state, sweep.g)
    modes = [
        gibbs_jumps._learnt(state, country, mode)
        for mode in np.flatnonzero(state["jump_counts"][sweep.g] > 30)
    ]
    normals = gibbs_jumps.Normals(*(rng.normal(0, 0.5, size) for size in (country.coordinates, (4, 22), 4)))
    points = [(mode, gibbs_jumps.arrive(country, country.read(), normals, mode, noise)) for mode in modes]
    points = [(mode, point) for mode, point in points if point]
    assert len(points) > 1
    for mode, point in points:
        same, found = gibbs_jumps.leave(country, point.values, mode, noise)
        assert same.log_weight == pytest.approx(point.log_weight)
        assert all(a == pytest.approx(b, abs=1e-7) for a, b in zip(found, normals, strict=True))


@given(seed=st.integers(0, 1000), lead=st.integers(0, 2), anchor=st.integers(0, 2))
@settings(max_examples=20, deadline=None, derandomize=True)
def test_coordinates_have_their_inverse_and_their_jacobian(seed, lead, anchor):
    blank = gibbs_country.Parameters(
        np.ones(3), np.ones((3, 2)), np.ones(1), 1.0, np.ones((4, 3)), np.ones(0)
    )
    point = np.random.default_rng(seed).normal(0, 0.7, 19)
    values = blank.at(point, lead, anchor)
    assert values.loadings[anchor] > 0 and values.coordinates(lead) == pytest.approx(point)

    def scored(coordinates):
        """What `log_prior` is a density of."""
        at = blank.at(coordinates, lead, anchor)
        return np.r_[at.loadings, at.idio_lags.ravel(), at.lags, at.scale, at.coordinates(lead)[-8:]]

    jacobian = optimize.approx_fprime(point, scored, 1e-7)
    assert values.log_jacobian(lead) == pytest.approx(np.linalg.slogdet(jacobian)[1], abs=1e-4)


DATES, LOADING_SD, LEVEL = 150, 1.0, (-1.0, 0.4)
CORRELATIONS = {"A": (0.700, 0.710), "B": (0.705, 0.690)}  # within each of a country's two pairs of series
STATIC = {  # one static factor of variance one in each country, and no world
    **{f"{group}_sigma": "Uniform(0.0005, 0.001)" for group in ("country", "idio")},
    **{f"{group}_phi": "Uniform(-0.1, 0.1)" for group in ("country", "idio")},
    **dict.fromkeys(("country_mu", "country_intercept", "country_lags", "idio_lags"), "Normal(0, 0.001)"),
    "country_scale": "Uniform(0.999, 1.001)",
    "idio_mu": "Normal({}, {})".format(*LEVEL),
    "loadings": f"Normal(0, {LOADING_SD})",
}


def two_pairs(jumps):
    """A country's factor can follow either of two uncorrelated pairs of series, and not both."""
    rng, columns = np.random.default_rng(0), {}
    for country, pairs in CORRELATIONS.items():
        noise = rng.standard_normal((DATES - 1, 4))
        white = np.linalg.qr(noise - noise.mean(0))[0] * np.sqrt(DATES)
        for k, rho in enumerate(pairs):
            columns[f"{country}:x{k}"] = white[:, 2 * k]
            columns[f"{country}:z{k}"] = rho * white[:, 2 * k] + np.sqrt(1 - rho**2) * white[:, 2 * k + 1]
    frame = pd.DataFrame(columns, pd.period_range("1980Q2", periods=DATES - 1, freq="Q"))
    frame.loc[pd.Period("1980Q1")] = 0.0
    problem = pose(NAME, Panel.from_frame(frame.sort_index()), {"jumps": jumps, "lags": 1}, STATIC)
    sd = np.tile([1e-5, LOADING_SD], (8, 1))
    loadings = replace(problem.priors["loadings"], args=(0.0, sd))
    return replace(problem, priors={**problem.priors, "loadings": loadings})


def mass_of_first_pair(problem, g):
    """By importance sampling, from the likelihood of a static factor model. With its standard error.

    The first date has its own variances, and its series are zero. The loadings' sign is the anchor's.
    """
    members, rng = problem.data.country_of == g, np.random.default_rng(0)
    y, start = problem.data.y[1:, members], problem.data.country_components[0, g, 0]

    def log_density(x):
        b, log_variance = x[:, :4], x[:, 4:]
        covariance = b[:, :, None] * b[:, None] + np.exp(log_variance)[..., None] * np.eye(4)
        later = len(y) * np.linalg.slogdet(covariance)[1] + (np.linalg.inv(covariance) * (y.T @ y)).sum(
            (1, 2)
        )
        strength = (b**2).sum(1)
        first = np.log1p(strength) + start**2 * strength / (1 + strength)
        prior = stats.norm.logpdf(b, 0, LOADING_SD).sum(1) + stats.norm.logpdf(log_variance, *LEVEL).sum(1)
        return prior - (later + first) / 2

    masses, errors = [], []
    for pair in np.eye(2).repeat(2, axis=1):
        mean, covariance = np.r_[0.84 * pair, -1.2 * pair], np.diag(np.repeat([0.1, 0.3], 4) ** 2)
        for _ in range(3):
            proposal = stats.multivariate_t(mean, covariance, df=10)
            x = proposal.rvs(20_000, rng)
            log_weights = log_density(x) - proposal.logpdf(x)
            weights = special.softmax(log_weights)
            mean, covariance = weights @ x, np.cov(x.T, aweights=weights)
        masses.append(special.logsumexp(log_weights))
        errors.append(np.sqrt((weights**2).sum()))
    mass = special.expit(masses[0] - masses[1])
    return mass, mass * (1 - mass) * np.hypot(*errors)


def on_first_pair(problem, draws, warmup):
    """(country, chain, draw)."""
    plan = Plan(draws=draws, warmup=warmup, thin=5, chains=2, seed=0)
    chains = [advance(lambda: Gibbs(problem), plan, Position(chain), np.inf) for chain in range(2)]
    squares = np.array([chain.draws["loadings"][..., 1] for chain in chains]).reshape(2, draws, 2, 2, 2) ** 2
    return np.ascontiguousarray(np.moveaxis(squares.sum(-1).argmin(-1), -1, 0), float)


@pytest.mark.validate
def test_two_modes_get_their_unequal_masses():
    problem = two_pairs(jumps=True)
    visits = on_first_pair(problem, draws=2000, warmup=1000)
    for g, ess in enumerate(chain_statistics.diagnose(visits)[2]):
        mass, error = mass_of_first_pair(problem, g)
        tolerance = 4 * np.hypot(error, np.sqrt(mass * (1 - mass) / ess))
        print(f"mass {mass:.3f} ({error:.3f}), visits {visits[g].mean():.3f}, ESS {ess:.0f}")
        assert abs(visits[g].mean() - mass) < tolerance < abs(mass - 0.5)


@pytest.mark.validate
def test_without_jumps_no_chain_leaves_its_mode():
    assert not np.ptp(on_first_pair(two_pairs(jumps=False), 200, 50), axis=-1).any()


@pytest.mark.parametrize(
    ("options", "series", "message"),
    [
        ({"country_factors": 2}, 16, "needs country_factors=1"),
        ({}, 36, "at most 8 series a country, unlike C1"),
    ],
)
def test_jumps_are_refused_where_they_cannot_work(options, series, message):
    with pytest.raises(InputError, match=message):
        pose(NAME, macrozoo.simulate(NAME, dates=40, series=series)[0], options | {"jumps": True})


@pytest.mark.parametrize(
    ("options", "flags"),
    [
        ({}, ["jumps=true", "preset=robust"]),
        ({"country_factors": 2}, ["preset=robust"]),
        ({"jumps": True, "preset": "robust"}, []),
    ],
)
def test_a_run_in_separate_modes_is_told_only_what_it_can_still_try(options, flags):
    problem = pose(NAME, macrozoo.simulate(NAME, dates=40, series=16)[0], options)
    assert re.findall(r"--set ([\w=]+)", PREPARATION.cure_for_modes(problem, "gibbs")) == flags


def test_warm_up_is_lengthened_for_the_jumps_and_a_short_one_is_refused():
    entry = catalogue.find(NAME)
    problem = pose(NAME, macrozoo.simulate(NAME, dates=40, series=12)[0], {"jumps": True})
    given = dict.fromkeys(("draws", "warmup", "chains", "seed", "memory")) | {"thin": 100}
    assert make_request(entry, "gibbs", problem, given, None).warmup == 100
    with pytest.raises(InputError, match=r"warmup=20` is too short.* at least 34"):
        make_request(entry, "gibbs", problem, given | {"warmup": 20}, None)


def test_a_chain_with_jumps_goes_on_from_a_saved_position(monkeypatch):
    monkeypatch.setattr(gibbs_jumps, "_FEWEST", 3)
    panel = macrozoo.simulate(NAME, dates=30, series=16)[0].take(columns=list(range(15)))  # unequal countries
    make = partial(Gibbs, pose(NAME, panel, {"jumps": True}))
    plan = Plan(draws=8, warmup=20, thin=20, chains=1, seed=0)
    whole = advance(make, plan, Position(0), np.inf)
    part = advance(make, replace(plan, draws=2), Position(0), np.inf)
    rest = advance(make, plan, part.position, np.inf)
    assert rest.stats["jumps"][-1] > part.stats["jumps"][-1]
    assert np.array_equal(rest.draws["loadings"], whole.draws["loadings"][2:])
