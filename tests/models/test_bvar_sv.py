"""The Gibbs sampler of the VAR with stochastic volatility, against Geweke's test and dense algebra."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

import macrozoo
from macrozoo.analysis.var.history import residuals
from macrozoo.inference.gibbs.factor_search import search
from macrozoo.inference.gibbs.regressions import Regression
from macrozoo.inference.validation.geweke import geweke, limit
from macrozoo.zoo.bvar_sv import factor_count, slopes
from macrozoo.zoo.bvar_sv.errors import covariances
from macrozoo.zoo.bvar_sv.gibbs import Gibbs
from macrozoo.zoo.bvar_sv.simulator import SIMULATOR, draw_data, draw_prior
from tests.helpers import all_but, pose, small_problem, wide_panel

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")
NAME = "bvar-sv"
GAPS = [(slice(0, 3), 1), (9, 0), (slice(-2, None), 2)]
TAME = {"drift": "Normal(0, 0.5)", "mu": "Normal(-1, 1)", "sigma": "HalfNormal(0.5)"}
TIGHT = {"own_tightness": "Gamma(4, 20)", "cross_tightness": "Gamma(4, 30)"}
SUMS = {"soc_tightness": "Gamma(4, 40)"}
RATES = {"own_tightness": 20, "cross_tightness": 30, "soc_tightness": 40}
TAILS = dict.fromkeys(("nu", "factor_nu"), "Exponential(0.4)")
# options, priors, series and gaps
CASES = {
    "gaps": ({"factors": 2, "white_noise": "y2"}, TIGHT | SUMS, 3, GAPS),
    "horseshoe": ({"white_noise": "all"}, {"coefficients": "Horseshoe(0.1)"}, 3, ()),
    "wide": ({"lags": 4, "white_noise": "y1,y4"}, TIGHT | SUMS, 5, ()),
    "regularised, t": ({"errors": "t"}, TAILS | {"coefficients": "RegularisedHorseshoe(0.1, 0.3)"}, 3, GAPS),
    "plain lags": ({"soc": False}, TIGHT | {"loadings": "Horseshoe(0.3)"}, 3, ()),
    "wide horseshoe": ({"lags": 4}, {"coefficients": "RegularisedHorseshoe(0.05, 0.2)"}, 5, ()),
}


def tiny(case):
    options, priors, series, gaps = CASES[case]
    options = {"lags": 2, "factors": 1} | options
    return small_problem(NAME, options, TAME | priors, gaps, dates=20, series=series)


def bounded(y):
    """A horseshoe draws some VARs that overflow. A choice by the data leaves each posterior as it is."""
    return np.abs(y).max() < 1e4


def bounded_prior(problem, rng):
    draws = (draw_prior(problem, rng) for _ in range(1000))
    return next(draw for draw in draws if bounded(draw_data(problem, draw, rng)))


def bounded_data(problem, parameters, rng):
    return next(filter(bounded, (draw_data(problem, parameters, rng) for _ in range(100_000))))


BOUNDED = replace(SIMULATOR, draw_prior=bounded_prior, draw_data=bounded_data)


def geweke_of(case, replications, sweep=None):
    problem = sweep.problem if sweep else tiny(case)

    def ties(draw):
        """Of the slopes to their tightnesses and to the loadings, which their margins would not show."""
        data = problem.data
        tightness = np.array([draw[name] for name in data.tightnesses])[data.group]
        standard = (draw["slopes"] - data.minnesota_mean) / (data.minnesota_sd * tightness)
        return {"standard": standard, "along": draw["loadings"][:, 0] @ standard[0]}

    scores = geweke(sweep or Gibbs(problem), BOUNDED, replications, steps=5, extra=ties)
    return scores[~(scores.abs() < limit(scores))]


@pytest.mark.parametrize("case", all_but(CASES, "regularised, t", "plain lags", "wide horseshoe"))
@pytest.mark.parametrize("replications", [120, pytest.param(1500, marks=pytest.mark.validate)])
def test_geweke(case, replications):
    assert geweke_of(case, replications).empty


def test_geweke_catches_a_rescaling_that_loses_a_sign():
    planted = Gibbs(tiny("gaps"))
    right = planted.equations.rescale
    planted.equations.rescale = lambda state, group, slope, *rest: right(state, group, abs(slope), *rest)
    assert not geweke_of("gaps", 120, planted).empty


def test_the_tightness_step_alone_keeps_its_prior_where_the_data_say_nothing():
    """The other steps on the tightnesses would hide a fault in this one from Geweke's test."""
    problem, rng = tiny("gaps"), np.random.default_rng(0)
    gibbs, silent, ranks = Gibbs(problem), np.full((3, 18), 1e-12), []
    for _ in range(300):
        state = gibbs.start(rng) | draw_prior(problem, rng) | {"sweep": 0, "warmup": 0}
        state["tightness_log_step"][:] = 0
        for _ in range(9):
            gibbs.equations.update(state, gibbs.past, silent, silent, rng)
        ranks += [stats.gamma.cdf(rate * state[name], 4) for name, rate in RATES.items()]
    assert stats.kstest(ranks, "uniform").pvalue > 0.001


class Noise:
    """In place of a generator, it hands out these normals in turn."""

    def __init__(self, values):
        self.values = iter(values)

    def standard_normal(self, size):
        return np.array([next(self.values) for _ in range(size)])


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(2, 7), st.integers(1, 9), st.integers(0, 99))
def test_a_regression_of_any_shape_matches_dense_algebra(dates, size, seed):
    rng = np.random.default_rng(seed)
    x, y, weights = rng.normal(size=(dates, size)), rng.normal(size=dates), rng.uniform(0.3, 3, dates)
    sd, other = rng.uniform(0.1, 2, (2, size))
    fit, rival = (Regression(x, y, weights).fit(each) for each in (sd, other))

    def evidence(sd):
        return stats.multivariate_normal.logpdf(y, cov=x * sd**2 @ x.T + np.diag(1 / weights))

    assert fit.log_evidence - rival.log_evidence == pytest.approx(evidence(sd) - evidence(other))
    covariance = np.linalg.inv(x.T * weights @ x + np.diag(sd**-2))
    mean = fit.draw(Noise(np.zeros(size + dates)))
    root = np.array([fit.draw(Noise(unit)) - mean for unit in np.eye(size + dates)])
    assert mean == pytest.approx(covariance @ x.T @ (weights * y))
    assert root.T @ root == pytest.approx(covariance)


def at_a_prior_draw(case):
    problem, rng = tiny(case), np.random.default_rng(3)
    gibbs = Gibbs(problem)
    return problem, gibbs, gibbs.start(rng) | draw_prior(problem, rng)


def test_missing_values_follow_their_dense_conditional_normal():
    problem, gibbs, state = at_a_prior_draw("gaps")
    data, gaps, lags = problem.data, np.isnan(problem.y), 2

    def shocks(values):
        y = data.y.copy()
        y[gaps] = values
        errors = residuals(y - data.ybar, state["drift"], state["coefficients"])
        return np.r_[(y[:lags] - data.first).ravel(), errors.ravel()]

    dated = covariances(*(state[name][None] for name in ("loadings", "log_vol", "factor_log_vol")))[0]
    weights = np.linalg.inv(linalg.block_diag(np.diag(data.first_sd.ravel() ** 2), *dated[lags:]))
    at_zero = shocks(np.zeros(gaps.sum()))
    effects = np.array([shocks(unit) - at_zero for unit in np.eye(gaps.sum())])
    precision = effects @ weights @ effects.T
    mean = -np.linalg.solve(precision, effects @ weights @ at_zero)

    rng, drawn = np.random.default_rng(0), []
    for _ in range(2000):
        gibbs.missing_values(state, rng)
        drawn.append(state["y_missing"])
    white = (drawn - mean) @ np.linalg.cholesky(precision)
    products = white[:, :, None] * white[:, None, :] - np.eye(len(mean))
    assert all((abs(values.mean(0)) < 4 * stats.sem(values)).all() for values in (white, products))


def test_the_errors_likelihood_is_the_dense_normals():
    problem, gibbs, state = at_a_prior_draw("gaps")
    gibbs.errors.y = gibbs.errors.seen * np.random.default_rng(0).normal(size=(3, 20))
    dated = covariances(*(state[name][None] for name in ("loadings", "log_vol", "factor_log_vol")))[0]
    dense = [stats.multivariate_normal.logpdf(gibbs.errors.y[:, t], cov=dated[t]) for t in range(2, 20)]
    dense -= (problem.data.rounding * np.exp(-state["log_vol"]))[2:].sum(1) / 2
    assert gibbs.errors.log_likelihood(state)[2:] - 1.5 * np.log(2 * np.pi) == pytest.approx(dense)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(1, 4), st.lists(st.booleans(), min_size=2, max_size=4))
def test_slopes_and_lag_matrices_give_the_same_fit(lags, summed):
    rng, summed, size = np.random.default_rng(0), np.array(summed), len(summed)
    layout = slopes.lay_out(lags, summed * 1.0, np.ones(size), np.ones(size), summed)
    y, drift, values = rng.normal(size=(9, size)), rng.normal(size=size), rng.normal(size=(lags, size, size))
    matrices = slopes.lag_matrices(values, layout.to_lags)
    fitted = slopes.slope_regressors(y, layout.to_lags) @ slopes.stack(drift, values).T
    assert y[lags:] - fitted == pytest.approx(residuals(y, drift, matrices))
    assert matrices.sum(0)[:, summed] == pytest.approx(values[0][:, summed])


def clusters(strengths, dates=200):
    """White noise in threes. Each three share a shock of that size."""
    rng = np.random.default_rng(0)
    common = rng.standard_normal((dates, len(strengths))) * strengths
    return np.repeat(common, 3, axis=1) + rng.standard_normal((dates, 3 * len(strengths)))


@pytest.mark.parametrize(("strengths", "count"), [((0, 0), 1), ((2, 0, 0), 1), ((2, 1.5, 1), 3)])
def test_auto_counts_the_clusters_and_no_crisis(strengths, count):
    shocks = clusters(strengths)
    shocks[100, -2:] = 40
    assert factor_count.suggested(shocks) == count


def test_the_search_leaves_a_trap_that_sweeps_do_not():
    problem = pose(NAME, wide_panel(clusters((2, 6))), {"lags": 1, "white_noise": "all", "factors": 1})
    gibbs, rng = Gibbs(problem), np.random.default_rng(0)
    errors, state = gibbs.errors, gibbs.start(rng) | {"sweep": np.array(0), "warmup": np.array(1)}
    errors.y = errors.seen * problem.y.T
    state["loadings"][:, 0] = [2, 2, 2, 0, 0, 0]
    state["log_vol"][:] = np.log([1, 1, 1, 37, 37, 37])
    for block in 350 * errors.blocks():
        block(state, rng)
    assert abs(state["loadings"]).argmax() < 3
    assert abs(search(errors, state, 350, rng)["loadings"]).argmax() >= 3


@pytest.mark.validate
def test_the_order_of_the_variables_changes_no_estimate():
    panel = macrozoo.example("fred").select(variables="GDPC1,PAYEMS,PCECTPI,FEDFUNDS", start="1985")
    panel = panel.transform("GDPC1,PAYEMS,PCECTPI=log,percent")
    first, second = (
        macrozoo.fit(NAME, data, options={"lags": 2}, seed=seed).summary
        for seed, data in enumerate((panel, panel.take(columns=[3, 1, 0, 2])))
    )
    z = ((first["mean"] - second["mean"]) / np.hypot(first["mcse"], second["mcse"])).dropna()
    structural = z.index.str.startswith(("response", "variance_share"))
    assert (~structural).sum() > 500 and z[~structural].abs().max() < stats.norm.isf(0.0005 / len(z))
    assert z[structural].abs().max() > 20  # a recursive order does matter
