import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

import macrozoo
from benchmarks.statsmodels_peer import peer_log_likelihood
from macrozoo.inference.scores.assumed_density import log_densities
from macrozoo.zoo.block_dfm import em
from macrozoo.zoo.block_dfm.outputs import derive
from macrozoo.zoo.block_dfm.simulator import draw_prior
from macrozoo.zoo.block_dfm.state_space import system
from tests.helpers import small_problem

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")

GAPS = [(slice(0, 6), 0), (slice(8, 17), 1), (10, slice(None)), (slice(-3, None), 4), (slice(4, 24, 3), 7)]
SHAPES = {
    "default": {},
    "two lags": {"lags": 2},
    "two global factors": {"global_factors": 2, "lags": 2},
    "no blocks": {"blocks": "none"},
}


def ragged(options=None, dates=26, series=9, gaps=GAPS):
    return small_problem("block-dfm", options, gaps=gaps, dates=dates, series=series)


def dense_law(problem, values):
    """The covariances of the factors, of the observed values, and between them, written out in full."""
    layout, y = problem.data.layout, problem.data.y
    (dates, series), size, order = y.shape, layout.size, layout.lags
    ar, full = layout.full_ar(values["factor_ar"]), size * order
    transition = np.vstack([ar, np.eye(full - size, full)])
    start = linalg.solve_discrete_lyapunov(transition, np.diag(np.arange(full) < size) * 1.0)
    lagged = [(np.linalg.matrix_power(transition, k) @ start)[:size, :size] for k in range(dates)]
    root = np.linalg.cholesky(
        np.block([[lagged[t - s] if t >= s else lagged[s - t].T for s in range(dates)] for t in range(dates)])
    )
    if "factor_log_vol" in values:
        root = root * np.exp(values["factor_log_vol"][:, layout.group_of] / 2).ravel()
    factors, errors, seen = root @ root.T, np.zeros((dates, series, dates, series)), ~np.isnan(y)
    shocks = (
        np.exp(values["series_log_vol"])
        if "series_log_vol" in values
        else values["sigma"] ** 2 * np.ones(y.shape)
    )
    for i, rho in enumerate(values["rho"]):
        first = problem.data.span[:, i].argmax()
        response = np.tril(linalg.toeplitz(rho ** np.arange(dates)))[:, first:]
        response[:, 0] /= np.sqrt(1 - rho**2)
        errors[:, i, :, i] = response * shocks[first:, i] @ response.T
    design, keep = np.kron(np.eye(dates), layout.full_loadings(values["loadings"])), seen.ravel()
    data = design @ factors @ design.T + errors.reshape(y.size, y.size)
    sums = month_sums(problem)[keep]
    return factors, sums @ data @ sums.T, factors @ design.T @ sums.T


def month_sums(problem):
    """The matrix from all monthly returns to all values, each in the order (date, series)."""
    lags = enumerate(problem.data.month_weights.T)
    return sum(np.kron(np.eye(len(problem.y), k=-lag), np.diag(weights)) for lag, weights in lags)


def dense_log_likelihood(problem, values, dates=None):
    y = problem.data.y[:dates]
    observed = y[~np.isnan(y)]
    return stats.multivariate_normal(
        cov=dense_law(problem, values)[1][: len(observed), : len(observed)]
    ).logpdf(observed)


def parameters_of(values):
    return em.Parameters(*(values[name] for name in em.Parameters._fields))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.sampled_from(list(SHAPES)), st.floats(0, 0.3), st.integers(0, 10**6))
def test_likelihood_and_smoother_match_dense_algebra_under_any_gaps(shape, share, seed):
    rng = np.random.default_rng(seed)
    holes = rng.random((26, 9)) < share
    holes[-12:-6] = False
    problem = ragged(SHAPES[shape], gaps=[holes])
    values, y = draw_prior(problem, rng), problem.data.y
    smoothed, (_, data, cross) = em.Steps(problem).expect(parameters_of(values)), dense_law(problem, values)
    assert smoothed.log_likelihood == pytest.approx(dense_log_likelihood(problem, values), rel=1e-9)
    np.testing.assert_allclose(smoothed.mean, cross @ np.linalg.solve(data, y[~np.isnan(y)]), atol=1e-8)


def test_second_moments_and_draws_match_dense_algebra():
    problem, rng = ragged({"lags": 2}), np.random.default_rng(0)
    values, steps = draw_prior(problem, rng), em.Steps(problem)
    smoothed, (factors, data, cross) = steps.expect(parameters_of(values)), dense_law(problem, values)
    covariance = factors - cross @ np.linalg.solve(data, cross.T)
    expected = covariance + np.outer(smoothed.mean, smoothed.mean)
    moments = em.envelope.second_moments(smoothed.root, steps.first, steps.base, smoothed.mean)
    within = np.concatenate(
        [row[first : i + 1] for i, (row, first) in enumerate(zip(expected, steps.first, strict=True))]
    )
    np.testing.assert_allclose(moments, within, atol=1e-9)
    draws = np.array([steps.draw(smoothed, rng).ravel() for _ in range(300)]) - smoothed.mean
    white = linalg.solve_triangular(np.linalg.cholesky(covariance), draws.T, lower=True)
    assert abs((white**2).mean() - 1) < 4 * np.sqrt(2 / white.size)


def predictive_log_density(problem, values):
    return log_densities(system(problem, {"factor_mix": np.eye(problem.data.layout.size)} | values))


@pytest.mark.parametrize("options", SHAPES.values())
def test_predictive_densities_add_up_to_the_dense_likelihood_of_each_prefix(options):
    problem = ragged(options)
    values = draw_prior(problem, np.random.default_rng(1))
    running = predictive_log_density(problem, values).cumsum()
    for dates in (2, 9, 13, 19, 26):
        assert running[dates - 1] == pytest.approx(dense_log_likelihood(problem, values, dates), rel=1e-9)


@pytest.mark.parametrize("lags", [1, 2])
def test_likelihood_matches_statsmodels(lags):
    problem = ragged({"lags": lags}, dates=80, series=12)
    found = em.maximum(problem)
    assert found.history[-1] == pytest.approx(peer_log_likelihood(problem, found.parameters), rel=1e-9)


@pytest.mark.parametrize("shape", SHAPES)
def test_plain_steps_never_lower_the_likelihood(shape):
    """From a poor start, and without the safeguard that extrapolated steps have."""
    problem = ragged(SHAPES[shape])
    steps, at, path = em.Steps(problem), parameters_of(draw_prior(problem, np.random.default_rng(2))), []
    for _ in range(100):
        smoothed = steps.expect(at)
        at = steps.maximise(at, smoothed)
        path.append(smoothed.log_likelihood)
    assert np.diff(path).min() > -1e-9 and path[-1] > path[0] + 10


def assert_em_ends_where_the_likelihood_is_flat(problem):
    found, steps, rng = em.maximum(problem), em.Steps(problem), np.random.default_rng(0)
    assert found.converged and np.diff(found.history).min() > -1e-9
    for name, value in found.parameters._asdict().items():
        step = 1e-5 * rng.standard_normal(value.shape)
        up, down = (
            steps.expect(found.parameters._replace(**{name: value + s})).log_likelihood for s in (step, -step)
        )
        assert abs(up - down) / 2e-5 < 0.01, name


@pytest.mark.parametrize("options", [{}, {"lags": 2}, {"global_factors": 2}])
def test_em_ends_where_the_exact_likelihood_is_flat(options):
    assert_em_ends_where_the_likelihood_is_flat(ragged(options | {"tolerance": 1e-9}, dates=150, series=24))


def test_recovers_the_simulated_factor_and_loadings():
    panel, truth = macrozoo.simulate("block-dfm", dates=300, series=90)
    result = macrozoo.fit("block-dfm", panel, sampler="em")
    assert result.converged
    changes = np.diff(result["global_factor"].values[0, 0])
    assert np.corrcoef(changes, np.diff(truth["global_factor"]))[0, 1] > 0.93
    assert np.abs(result["loadings"].values[0, 0] - truth["loadings"].values).mean() < 0.06
    low, estimate, high = result.bands("global_factor").values[[0, 2, 4]]
    assert (low < estimate).all() and (estimate < high).all()


def test_a_run_cut_short_says_so():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = macrozoo.fit("block-dfm", sampler="em", options={"iterations": 3}, draws=10)
    assert not result.converged and "iterations" in result.verdict.text


@pytest.mark.parametrize(
    "extra", [{"options": {"volatility": "both"}}, {"priors": {"loadings": "Horseshoe"}}]
)
def test_em_refuses_what_only_the_samplers_do(extra):
    with pytest.raises(macrozoo.InputError, match='sampler="gibbs"'):
        macrozoo.fit("block-dfm", sampler="em", **extra)


def test_a_reported_draw_has_the_likelihood_of_the_raw_one():
    problem, rng = ragged({"volatility": "both", "global_factors": 2, "lags": 2}), np.random.default_rng(3)
    raw = draw_prior(problem, rng)
    derived = derive(problem, {name: value[None] for name, value in raw.items()}, rng)
    reported = raw | {name: value[0] for name, value in derived.items()}
    assert not np.allclose(reported["loadings"] ** 2, raw["loadings"] ** 2)
    layout = problem.data.layout
    unmixed = layout.full_loadings(reported["loadings"]) @ np.linalg.inv(reported["factor_mix"])
    reported["loadings"] = layout.compact_loadings(unmixed)
    assert dense_log_likelihood(problem, reported, 26) == pytest.approx(
        dense_log_likelihood(problem, raw, 26)
    )
