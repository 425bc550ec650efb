"""The shared Gibbs kernels against dense linear algebra and the C library."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from macrozoo.inference.dynamics import spectral_radius
from macrozoo.inference.gibbs import factor_paths, gaussian, numerics, volatility_kernels
from macrozoo.inference.gibbs.autoregression import draw_gaps, is_stable, whiten

quick = settings(derandomize=True, deadline=None, max_examples=40)
seeds = st.integers(0, 2**32)


@given(st.floats(-690, 690))
@settings(quick, max_examples=300)
def test_exp_and_log_match_the_library(x):
    assert numerics.exp(x) == pytest.approx(np.exp(x), rel=2e-13)
    assert numerics.log(np.exp(x)) == pytest.approx(np.log(np.exp(x)), rel=1e-14, abs=1e-15)


def test_exp_and_log_pass_failures_on():
    assert np.isnan([numerics.exp(np.nan), numerics.log(np.nan), numerics.log(-1.0)]).all()


@given(seeds, st.integers(1, 12), st.integers(0, 5))
@quick
def test_banded_draws_have_the_dense_mean_and_covariance(seed, size, reach):
    rng = np.random.default_rng(seed)
    root = np.triu(np.tril(rng.standard_normal((size, size))), -reach)
    precision, linear = root @ root.T + np.eye(size), rng.standard_normal(size)
    band = np.array(
        [[precision[i, i - k] if k <= i else 0 for k in range(reach + 1)] for i in range(size)], float
    )
    solved, covariance = linear.copy(), np.linalg.inv(precision)
    integral = gaussian.factor_banded(band, solved)
    mean = gaussian.solve_factored(band, solved, np.zeros(size))
    spread = np.array([gaussian.solve_factored(band, solved, noise) - mean for noise in np.eye(size)])
    assert np.allclose(mean, covariance @ linear) and np.allclose(spread.T @ spread, covariance)
    assert integral == pytest.approx((linear @ mean + np.linalg.slogdet(covariance)[1]) / 2)


@given(seeds, st.integers(1, 3), st.integers(1, 3))
@quick
def test_terms_add_up_to_the_dense_system(seed, size, order):
    rng, dates = np.random.default_rng(seed), 9
    system = factor_paths.empty_system(size, order, dates)
    precision, linear = np.zeros((dates * size,) * 2), np.zeros(dates * size)
    for reach in [0] * (size + 2) + [order, 1]:
        effects, target = rng.standard_normal((reach + 1, size)), rng.standard_normal(dates)
        weights = rng.random(dates) + 0.1
        factor_paths.add_term(system, effects, target, weights, reach, dates)
        design = sum(np.kron(np.eye(dates, k=-lag), effects[lag]) for lag in range(reach + 1))[reach:]
        precision += design.T * weights[reach:] @ design
        linear += design.T @ (weights * target)[reach:]
    dense = (linear @ np.linalg.solve(precision, linear) - np.linalg.slogdet(precision)[1]) / 2
    assert factor_paths.log_integral(system) == pytest.approx(dense)


@given(seeds, st.floats(-0.95, 0.999), st.floats(0.01, 3), st.sampled_from([2, 30, 400]))
@quick
def test_the_volatility_path_integrates_out_as_a_dense_gaussian(seed, phi, sigma, dates):
    rng = np.random.default_rng(seed)
    weight, y, (mean, variance) = rng.random(dates) * 5 + 0.1, rng.standard_normal(dates), (0.4, 2.0)
    distance = np.abs(np.subtract.outer(*[np.arange(dates)] * 2))
    covariance = sigma**2 * phi**distance / (1 - phi**2) + variance + np.diag(1 / weight)
    dense = stats.multivariate_normal.logpdf(y, np.full(dates, mean), covariance)
    found, level, _ = volatility_kernels.integrate(
        phi, sigma, 0.0, np.array([mean, variance]), np.array([weight, weight * y]), np.empty((3, dates))
    )
    assert found + stats.norm.logpdf(y, 0, weight**-0.5).sum() == pytest.approx(dense, abs=1e-6)
    assert level == pytest.approx(mean + variance * np.linalg.solve(covariance, y - mean).sum(), abs=1e-7)


@given(seeds, st.integers(1, 3), st.integers(1, 3))
@quick
def test_stability_is_that_of_the_eigenvalues(seed, order, size):
    lags = np.random.default_rng(seed).standard_normal((order, size, size)) / np.sqrt(order * size)
    assert is_stable(lags) == (spectral_radius(lags) < 1)


def test_gaps_are_drawn_from_their_dense_conditional():
    rng, lags, gaps, count = np.random.default_rng(0), np.array([0.6, 0.3]), np.array([1, 4, 5, 7]), 4000
    e, weights = rng.standard_normal(10), rng.random(10) + 0.5
    design = np.array([whiten(unit, lags, 0) for unit in np.eye(10)]).T
    precision, known = design.T * weights @ design, np.delete(np.arange(10), gaps)
    covariance = np.linalg.inv(precision[np.ix_(gaps, gaps)])
    mean = -covariance @ precision[np.ix_(gaps, known)] @ e[known]
    draws = np.array([draw_gaps(e, gaps, lags, weights, 0, rng) or e[gaps] for _ in range(count)])
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws - mean).T)
    assert np.abs(white.mean(1)).max() < 4 / np.sqrt(count)
    assert np.abs(np.cov(white) - np.eye(4)).max() < 4 * np.sqrt(2 / count)


@pytest.mark.parametrize("mean", [3.0, 0.0, -0.5, -40.0])
def test_positive_normals_have_the_truncated_law(mean):
    rng = np.random.default_rng(0)
    draws = [gaussian.draw_positive(mean, 2.0, rng) for _ in range(2000)]
    assert stats.kstest(draws, stats.truncnorm(-mean / 2, np.inf, mean, 2).cdf).pvalue > 0.001
