"""Each block's `sample` and `log_prob` against dense algebra, closed forms and each other."""

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpyro import handlers
from scipy import linalg, special, stats

from macrozoo import InputError
from macrozoo.inference.dynamics import spectral_radius
from macrozoo.inference.nuts.coefficients import place_coefficients
from macrozoo.models import blocks, scipy_priors
from macrozoo.models.blocks.stationary import is_stable
from macrozoo.models.priors import prior
from tests.declared.quick import jit

pytestmark = pytest.mark.usefixtures("float64")
KEY, DRAWS, DATES = jax.random.key(0), 4000, 6
RNG = np.random.default_rng(0)
SD = RNG.uniform(0.5, 1.5, (DATES, 2))
LAGS = np.array([[[0.5, 0.2], [-0.1, 0.3]], [[0.1, 0.0], [0.2, -0.2]]])


def drawn(law):
    return np.asarray(jit(lambda key: law.sample(key, (DRAWS,)))(KEY))


def from_recursion(weights, shift, sd):
    """The mean and covariance of x, where weights x = shift + N(0, sd^2)."""
    inverse = np.linalg.inv(weights)
    return inverse @ shift, inverse * sd**2 @ inverse.T


def lagged(matrices, first):
    """I less the lag matrices, at the dates from `first` on."""
    later = (np.arange(DATES) >= first)[:, None]
    past = (np.kron(later * np.eye(DATES, k=-j), matrix) for j, matrix in enumerate(matrices, 1))
    return np.eye(DATES * len(matrices[0])) - sum(past)


def ar1():
    covariance = linalg.toeplitz(0.8 ** np.arange(DATES)) / (1 - 0.8**2)
    law = blocks.AR1(np.array([1.0, -1.0]), 0.8, np.array([0.5, 2.0]), DATES)
    return law, np.tile([1.0, -1.0], DATES), np.kron(covariance, np.diag([0.25, 4.0]))


def random_walk():
    covariance = 9 + 0.25 * np.minimum.outer(range(DATES), range(DATES))
    return blocks.RandomWalk(2.0, 0.5, DATES, start_sd=3.0), np.full(DATES, 2.0), covariance


def heteroskedastic_walk():
    shift = np.r_[1.0, 1.0, np.zeros(2 * DATES - 2)]
    return blocks.RandomWalk(1.0, SD), *from_recursion(lagged([np.eye(2)], 1), shift, SD.ravel())


def var_from_a_start():
    impact, intercept, loc = (
        np.array([[1.5, 0.2], [0.7, 1]]),
        np.array([0.3, -0.2]),
        RNG.normal(size=(DATES, 2)),
    )
    start = dist.Normal(np.ones((3, 2)), 2.0)
    law = blocks.VAR(LAGS, dist.Normal(0, SD), intercept, impact, start, loc)
    mixing = linalg.block_diag(np.eye(6), *[impact] * (DATES - 3))
    shift = mixing @ np.r_[np.ones(6), np.tile(intercept, DATES - 3)]
    mean, covariance = from_recursion(mixing @ lagged(LAGS, 3), shift, np.r_[np.full(6, 2.0), SD[3:].ravel()])
    return law, mean + loc.ravel(), covariance


def stationary_var():
    transition = np.vstack([np.hstack(LAGS), np.eye(2, 4)])
    state = linalg.solve_discrete_lyapunov(transition, np.diag([1.0, 9, 0, 0]))
    ahead = [(np.linalg.matrix_power(transition, k) @ state)[:2, :2] for k in range(DATES)]
    covariance = np.block(
        [[ahead[s - t] if s >= t else ahead[t - s].T for t in range(DATES)] for s in range(DATES)]
    )
    return (
        blocks.VAR(LAGS, dist.Normal(np.zeros((DATES, 2)), np.array([1.0, 3.0]))),
        np.zeros(2 * DATES),
        covariance,
    )


def stationary_errors():
    rho, loc = np.array([0.6, -0.4]), RNG.normal(size=(DATES, 2))
    sd = SD / np.sqrt(1 - np.eye(DATES, 1) * rho**2)
    _, covariance = from_recursion(lagged([np.diag(rho)], 1), np.zeros(2 * DATES), sd.ravel())
    return blocks.ARErrors(loc, rho[:, None], dist.Normal(0, SD)), loc.ravel(), covariance


def errors_from_a_start():
    rho, sd = np.array([[0.6, 0.1], [-0.4, 0.3]]), np.vstack([np.full((2, 2), 3.0), SD[2:]])
    law = blocks.ARErrors(0.0, rho, dist.Normal(0, SD), start=dist.Normal(0, 3.0))
    return law, *from_recursion(lagged([np.diag(own) for own in rho.T], 2), np.zeros(2 * DATES), sd.ravel())


NORMALS = [ar1, random_walk, heteroskedastic_walk, var_from_a_start, stationary_var]


@pytest.mark.parametrize("case", [*NORMALS, stationary_errors, errors_from_a_start])
def test_a_normal_block_draws_and_scores_as_its_dense_form(case):
    law, mean, covariance = case()
    values = drawn(law)
    flat = values.reshape(DRAWS, -1)
    exact = stats.multivariate_normal(mean, covariance).logpdf(flat[:5])
    np.testing.assert_allclose(jit(law.log_prob)(values[:5]), exact, rtol=1e-9)
    white = np.linalg.solve(np.linalg.cholesky(covariance), (flat - mean).T)
    assert np.abs(white.mean(1)).max() < 4 / DRAWS**0.5
    assert np.abs(white @ white.T / DRAWS - np.eye(len(mean))).max() < 4 * (2 / DRAWS) ** 0.5


def test_errors_have_no_density_outside_their_span():
    span, values = np.ones((DATES, 2), bool), RNG.normal(size=(DATES, 2))
    span[:2, 0] = span[-1, 1] = False
    rho = np.array([[0.6], [-0.4]])
    alone = [
        blocks.ARErrors(0.0, rho[[j]], dist.Normal(0, SD[rows][:, [j]])).log_prob(values[rows][:, [j]])
        for j, rows in enumerate(span.T)
    ]
    assert blocks.ARErrors(0.0, rho, dist.Normal(0, SD), span=span).log_prob(values) == pytest.approx(
        sum(alone)
    )


def test_in_a_plate_each_member_has_one_path_with_the_dates_last():
    def model():
        with numpyro.plate("country", 2):
            sigma = numpyro.sample("sigma", dist.HalfNormal())
            numpyro.sample("h", blocks.AR1(0.0, 0.5, sigma, DATES))

    trace = handlers.trace(handlers.seed(model, 0)).get_trace()
    paths, sigma = trace["h"]["value"], trace["sigma"]["value"]
    alone = [blocks.AR1(0.0, 0.5, own, DATES).log_prob(path) for own, path in zip(sigma, paths, strict=True)]
    assert paths.shape == (2, DATES)
    np.testing.assert_allclose(trace["h"]["fn"].log_prob(paths), alone)


def test_the_horseshoes_density_is_its_closed_form():
    x = np.array([1e-6, 1e-3, -0.2, 1.0, 7.0])
    half_square = (x / 0.5) ** 2 / 2
    exact = np.log(special.exp1(half_square) / (0.5 * np.sqrt(2 * np.pi**3))) + half_square
    np.testing.assert_allclose(blocks.Horseshoe(0.5).log_prob(x), exact, atol=1e-6)


@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("slab", [None, 1.0])
def test_a_horseshoes_draws_density_and_coordinates_agree_with_its_definition(slab, positive):
    rng, law = np.random.default_rng(0), blocks.Horseshoe(0.5, slab, positive)
    sd = 0.5 * np.abs(rng.standard_cauchy(200_000))
    direct = (sd / np.hypot(1, sd) if slab else sd) * rng.standard_normal(len(sd))
    direct = np.abs(direct) if positive else direct

    sizes = np.exp(np.linspace(-25, 20, 451))
    line = np.r_[-sizes, sizes]
    masses = np.exp(law.log_prob(line)) * np.abs(line) * 0.1
    assert masses.sum() == pytest.approx(1, abs=1e-5)

    grid = np.stack(np.meshgrid(np.linspace(-14, 5, 77), np.linspace(-20.01, 30, 1001)), axis=-1).reshape(
        -1, 2
    )
    array = blocks.Restricted(law, np.ones(1, bool))
    placed, density = jit(jax.vmap(lambda raw: place_coefficients(array, raw, 3.0, 1 / 900, 1.0)))(grid)
    for feature in (lambda b: np.exp(-(b**2)), lambda b: np.exp(-100 * b**2), np.tanh):
        expected, error = feature(direct).mean(), stats.sem(feature(direct))
        assert abs(masses @ feature(line) - expected) < 4 * error
        assert (
            abs(special.softmax(np.asarray(density)) @ feature(np.asarray(placed)[:, 0]) - expected)
            < 4 * error
        )
    assert stats.ks_2samp(drawn(law), direct).pvalue > 0.001


@pytest.mark.parametrize(
    "row",
    [prior("Normal(0.8, 1)", lower=-1, upper=1), prior("InverseGamma(1, 0.001)", lower=1, upper=500)],
    ids=lambda row: row.text,
)
def test_a_truncated_prior_is_drawn_and_normalised(row):
    law, scipy_law = blocks.distribution(row), scipy_priors.frozen(row)
    below, above = scipy_law.cdf(row.support)
    values = drawn(law)
    assert stats.kstest((scipy_law.cdf(values) - below) / (above - below), "uniform").pvalue > 0.001
    np.testing.assert_allclose(law.log_prob(values[:5]), scipy_law.logpdf(values[:5]) - np.log(above - below))


def test_restricted_loadings_keep_their_zeros_signs_and_fixed_values():
    free, positive = np.tri(3, 2, dtype=bool), np.eye(3, 2, dtype=bool)
    law = blocks.Restricted(dist.StudentT(4, -0.3, 1.0), free, positive, fixed=7.0)
    values, t = drawn(law), stats.t(4, -0.3)
    assert (values[:, ~free] == 7).all()
    assert stats.kstest(t.sf(values[:, 1, 1]) / t.sf(0), "uniform").pvalue > 0.001
    assert stats.kstest(values[:, 2, 0], t.cdf).pvalue > 0.001
    assert law.log_prob(values[0]) == pytest.approx(t.logpdf(values[0][free]).sum() - 2 * t.logsf(0))
    assert (
        law.log_prob(np.where(free, values[0], 0)) == law.log_prob(values[0] * (1 - 2 * positive)) == -np.inf
    )


@pytest.mark.parametrize(
    "law",
    [
        lambda: blocks.Stationary(dist.Normal(), (2, 3)),
        lambda: blocks.Stationary(dist.Normal(), (2, 2, 2)),
        lambda: blocks.OwnAndCross(dist.Normal(), dist.Uniform(-1, 2), (2, 2), positive=True),
    ],
    ids=["equations", "system", "own and cross"],
)
def test_plain_numpyro_gets_a_bijection_with_the_right_jacobian(law):
    law = law()
    bijection = dist.biject_to(law.support)
    free = np.random.default_rng(0).uniform(-2, 2, bijection.inverse_shape(law.shape()))

    def checks(free):
        value, slopes = bijection(free), jax.jacfwd(bijection)(free).reshape(free.size, -1)
        return bijection.inv(value), bijection.log_abs_det_jacobian(free, value), slopes, law.log_prob(value)

    back, jacobian, slopes, density = jit(checks)(free)
    np.testing.assert_allclose(back, free)
    assert jacobian == pytest.approx(np.linalg.slogdet(slopes)[1]) and np.isfinite(density)


STABLE = jax.jit(is_stable)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.floats(0.2, 0.8))
def test_stability_agrees_with_the_eigenvalues(seed, size):
    lags = size * np.random.default_rng(seed).standard_normal((20, 2, 2, 2))
    with jax.enable_x64(True):
        assert np.array_equal(STABLE(lags), spectral_radius(lags) < 1)


def test_stationary_draws_are_the_priors_stable_ones():
    candidates = 0.6 * np.random.default_rng(0).standard_normal((20_000, 1, 2, 2))
    radius = spectral_radius(candidates)
    values = drawn(blocks.Stationary(dist.Normal(0, 0.6), (1, 2, 2)))
    assert stats.ks_2samp(spectral_radius(values), radius[radius < 1]).pvalue > 0.001
    hopeless = jit(blocks.Stationary(dist.Normal(5, 0.1), (1, 2, 2)).sample)(KEY)
    assert spectral_radius(np.asarray(hopeless)) == pytest.approx(0.99)


def test_rounding_adds_its_variance_to_a_squared_shock_under_any_law():
    normal = float(blocks.Rounded(dist.Normal(0.1, 2.0), 0.3).log_prob(0.5))
    assert normal == pytest.approx(stats.norm.logpdf(np.sqrt(0.4**2 + 0.3), 0, 2))
    assert blocks.Rounded(dist.StudentT(1e7, 0.1, 2.0), 0.3).log_prob(0.5) == pytest.approx(normal, abs=1e-5)


def test_missing_values_are_left_out_if_independent_and_otherwise_sampled():
    values = np.array([1.0, np.nan, 2.0])

    def model():
        blocks.observe("alone", dist.LogNormal(), values)
        return blocks.observe("linked", blocks.RandomWalk(0.0, 1.0, 3), values)

    density, trace = numpyro.infer.util.log_density(model, (), {}, {"linked_missing": np.array([5.0])})
    assert list(trace["linked"]["value"]) == [1, 5, 2]
    assert density == pytest.approx(
        stats.lognorm.logpdf([1, 2], 1).sum() + stats.norm.logpdf([1, 4, -3]).sum()
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: blocks.AR1(0.0, 0.5, 1.0), "needs `dates`"),
        (
            lambda: blocks.VAR(LAGS, dist.Normal(0, SD), start=dist.Normal(0, SD[0])),
            r"`start` \(date, variable\)",
        ),
        (
            lambda: blocks.observe("y", dist.Normal(0, SD[:, 0]), SD[:, :1]),
            r"shape \(6, 1\), and their distribution",
        ),
        (lambda: blocks.Stationary(dist.MultivariateNormal(SD[0], np.eye(2)), (2,)), "of single entries"),
        (lambda: blocks.VAR(LAGS, dist.Normal(0, SD), intercept=1.0), "needs `start`"),
        (lambda: blocks.VAR(LAGS[0], dist.Normal(0, SD)), r"takes lags \(lag, equation, variable\)"),
        (lambda: blocks.AR1(0.0, 0.5, 1.0, 4).log_prob(np.zeros(5)), r"has the shape \(4,\), not \(5,\)"),
    ],
)
def test_a_misshapen_block_says_what_it_takes(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_parameter_without_a_prior_is_named():
    with pytest.raises(InputError, match="'nu'"):
        blocks.parameter("nu", {"mu": prior("Normal(0, 1)")})
