"""What NUTS samples is the model file: for every model, and every option that changes its density.

The file's side is plain NumPyro or PyMC. Its states are integrated out by dense algebra on its own
Hessian, and the Jacobian of NUTS's coordinates is found by differentiation.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from numpyro.infer.util import compute_log_probs
from scipy import stats

from macrozoo.inference.nuts.pymc_file import PyMCPoint
from macrozoo.inference.nuts.target import build_target
from macrozoo.models import bvar
from macrozoo.zoo import catalogue
from tests.declared.quick import jit
from tests.helpers import small_problem

pytestmark = [
    pytest.mark.usefixtures("float64"),
    pytest.mark.filterwarnings(
        "ignore::macrozoo.errors.DataWarning", "ignore:Loop fusion", "ignore::FutureWarning"
    ),
]
GAPS = [(slice(0, 3), 1), (slice(-2, None), 2), (slice(6, 9), 0), (1, 3), (11, 3)]
SIZES = {
    "sv": {"dates": 22, "gaps": [(slice(3, 5), 0)]},
    "factor-sv": {"dates": 20, "series": 6, "gaps": GAPS},
    "world-country-sv": {"dates": 24, "series": 20, "gaps": GAPS},
    "block-dfm": {"dates": 26, "series": 15, "gaps": GAPS},
    "panel-uc": {"dates": 16, "series": 6, "gaps": GAPS},
    "bvar": {"dates": 40, "series": 2},
    "bvar-sv": {"dates": 20, "series": 3, "gaps": GAPS[:3]},
    "growth-volatility": {"dates": 26, "series": 8, "gaps": GAPS},
}
SMOOTH = {
    "own": "Normal(0.2, 0.5)",
    "cross": "Laplace(0, 0.2)",
    "vol_level": "Normal(0, 2)",
    "vol_scale": "HalfNormal(0.3)",
}
CASES = [
    ("sv", {}, {}),
    ("sv", {"process": "random-walk"}, {"mu": "StudentT(4, 0, 3)"}),
    ("factor-sv", {"factors": 2}, {}),
    ("factor-sv", {"loadings": "block", "process": "random-walk"}, {"loadings": "Uniform(-9, 9)"}),
    ("factor-sv", {"factors": 3, "loadings": "free"}, {"loadings": "RegularisedHorseshoe"}),
    ("world-country-sv", {"errors": "t"}, {"loadings": "Horseshoe"}),
    (
        "world-country-sv",
        {"world_factors": 2, "country_factors": 2, "lags": 1, "idio_lags": 2, "anchors": "first"},
        {},
    ),
    ("block-dfm", {"blocks": "none", "global_factors": 2, "lags": 2, "volatility": "factors"}, {}),
    ("block-dfm", {"block_factors": 2, "volatility": "series"}, {}),
    ("panel-uc", {"inflation_factors": 2}, SMOOTH),
    ("panel-uc", {"variant": "uc-fsv", "output_factors": 0, "sparse_loadings": True}, {}),
    ("panel-uc", {"variant": "bi-uc-sv", "trend_start_variance": 50}, SMOOTH),
    ("growth-volatility", {}, {}),
    ("growth-volatility", {"lags": 2, "pooling": True, "regional_factors": 0}, {}),
    ("growth-volatility", {"lags": 0, "regional_factors": 2}, {}),
    ("factor-sv", {"errors": "t"}, {}),
    ("bvar-sv", {"lags": 2, "factors": 2, "white_noise": "y2"}, {}),
]
LONG_CASES = [
    ("bvar-sv", {"lags": 2, "errors": "t", "soc": False}, {"coefficients": "RegularisedHorseshoe"}),
    ("sv", {"errors": "t", "mean": True}, {}),
    ("sv", {"errors": "t", "regressors": "x", "leverage": True}, {}),
    ("panel-uc", {"errors": "t"}, SMOOTH),
    ("block-dfm", {"errors": "t", "blocks": "none", "global_factors": 2}, {}),
    ("block-dfm", {"flows": "asset1", "stocks": "asset2"}, {}),
]
VARS = [
    {"lags": 2, "outliers": "covid", "white_noise": "y2"},
    {"lags": 1, "dummies": "soc", "fix": "soc=0.5", "ybar": "sample"},
    {"lags": 1, "dummies": "none", "fix": "lambda=0.3"},
]


def posed(model, options, priors, edited=False):
    entry = catalogue.find(model)
    problem = small_problem(model, options, priors, **SIZES[model])
    rounding = getattr(problem.data, "rounding", None)
    if rounding is not None:  # simulated values never repeat
        rounding += 0.01 * ~np.isnan(problem.y.reshape(rounding.shape))
    for name in {"world_rounding", "country_rounding", "factor_rounding"} & set(vars(problem.data)):
        getattr(problem.data, name)[:] += 0.01
    target = build_target(entry.file.model, problem, entry.definition.geometry(problem), edited)
    points = [
        target.start(0.5 * np.random.default_rng(seed).standard_normal(target.size)) for seed in range(3)
    ]
    return partial(entry.file.model, problem), problem, target, points


def latent_values(point):
    names = point.file.latent if isinstance(point, PyMCPoint) else point.file.sites
    return {name: point[name] for name in names}


def file_density(model, point, without=()):
    """As a function of the values of some real-valued sites, with the others as at `point`."""
    if isinstance(point, PyMCPoint):
        from pymc.sampling.jax import get_jaxified_graph

        built = point.file.model
        with jax.ensure_compile_time_eval():
            density = get_jaxified_graph(point.file.inputs, [built.logp(jacobian=False)])
        return lambda values: density(*(point.free | values).values())[0]

    def density(values):
        terms = compute_log_probs(model, (), {}, latent_values(point) | values)[0]
        return sum(term for name, term in terms.items() if name not in without)

    return density


def log_determinant(slopes):
    """Of the rows that vary, each once: an array's fixed entries do not, and a symmetric one repeats some."""
    slopes = np.asarray(slopes)
    slopes = np.unique(slopes[np.abs(slopes).max(1) > 0].round(13), axis=0)
    assert slopes.shape[0] == slopes.shape[1]
    return np.linalg.slogdet(slopes)[1]


def gaps_from_the_file(model, target, points, horseshoe=False):
    """NUTS's log density less the file's, at each point. A horseshoe's coordinates are tested apart."""
    integrated = target.integral.states if target.integral else ()

    def sampled(x):
        values = latent_values(target.point(x)[0])
        return ravel_pytree({name: value for name, value in values.items() if name not in integrated})[0]

    def both_sides(x):
        point, added = target.point(x)
        density = file_density(model, point, target.chart.scored if horseshoe else ())
        zero, unravel = ravel_pytree({name: jnp.zeros_like(point[name]) for name in integrated})
        with_slope = jax.value_and_grad(lambda states: density(unravel(states)))
        (value, slope), curvature = jax.linearize(with_slope, zero.astype(float))
        precision = -jax.vmap(curvature)(np.eye(zero.size))[1]
        ours = -target.potential(x) - (added + point.log_density(point.trace) if horseshoe else 0)
        return ours, value, slope, precision, None if horseshoe else jax.jacfwd(sampled)(x)

    found = []
    for ours, value, slope, precision, slopes in map(jit(both_sides), points):
        marginal = value + (slope @ np.linalg.solve(precision, slope) - np.linalg.slogdet(precision)[1]) / 2
        found.append([ours, marginal + (0 if horseshoe else log_determinant(slopes))])
    ours, theirs = np.transpose(found)
    assert np.ptp(ours) > 0.1
    return ours - theirs


def name_of(case):
    return " ".join([case[0], *(f"{key}={value}" for key, value in case[1].items())])


@pytest.mark.parametrize(
    "case", [*CASES, *(pytest.param(case, marks=pytest.mark.validate) for case in LONG_CASES)], ids=name_of
)
def test_nuts_samples_the_file_with_its_states_integrated_out(case):
    model, _, target, points = posed(*case)
    assert (target.integral is None) == (case[0] == "sv")
    horseshoe = any(name.endswith("_global") for name in target.chart.shapes)
    assert np.ptp(gaps_from_the_file(model, target, points, horseshoe)) < 1e-6


def test_a_missing_term_would_be_noticed():
    model, _, target, points = posed(*CASES[2])
    right = target.integral.log_likelihood
    object.__setattr__(
        target.integral, "log_likelihood", lambda point: right(point) + 1e-3 * point["log_vol"].sum()
    )
    assert np.ptp(gaps_from_the_file(model, target, points)) > 1e-4


EDITED = [
    (CASES[2], "factors"),
    (("world-country-sv", {"lags": 1}, {}), "country_F"),
    (CASES[12], "factors"),
    (("bvar", VARS[0], {}), "B"),
]


@pytest.mark.parametrize(("case", "states"), EDITED, ids=[case[0] for case, _ in EDITED])
def test_an_edited_file_is_scored_whole_and_its_normal_states_are_standardised(case, states):
    model, _, target, points = posed(*case, edited=True)
    assert target.integral is None and states in target.chart.placements[-1].sites
    assert np.ptp(gaps_from_the_file(model, target, points)) < 1e-6
    size = np.prod(target.chart.placements[-1].sites[states])
    potential, (x, other, _) = jit(target.potential), points
    moved = np.r_[x[:-size], other[-size:]]
    assert potential(moved) - potential(x) == pytest.approx((moved @ moved - x @ x) / 2, abs=1e-5)


def conjugate_posterior(problem, hyper):
    """Of Sigma, and the mean and row covariance of B, by least squares on the data and the dummies."""
    data, lags = problem.data, problem.options["lags"]
    rows = [block / hyper.get(name, 1.0) for name, block in bvar.dummy_rows(data, lags).items()]
    rows.append(bvar.regression_rows(data.y, lags) / bvar.shock_scale(hyper, data.since[lags:])[:, None])
    X, Y = np.split(np.vstack(rows), [-len(data.psi)], axis=1)
    mean = np.linalg.lstsq(X, Y)[0]
    return (
        stats.invwishart(len(X) - X.shape[1] + 2, (Y - X @ mean).T @ (Y - X @ mean)),
        mean,
        np.linalg.inv(X.T @ X),
    )


@pytest.mark.parametrize("options", VARS, ids=str)
def test_the_vars_marginal_likelihood_and_exact_draws_are_the_files(options):
    _, problem, target, points = posed("bvar", options, {})

    def both_sides(x, key):
        point = target.point(x)[0]
        noise_key, key = jax.random.split(key)
        drawn = target.integral.draw(point, jax.random.normal(noise_key, (target.noise,)), key)
        hyperpriors = point.updated(drawn).log_density(("covariance", "B", "Y"))
        return (
            point.outputs() | drawn,
            point.updated(drawn).log_density() - hyperpriors,
            target.potential(x) + hyperpriors,
        )

    evaluate = jit(jax.vmap(both_sides, (None, 0)))
    for x in points:
        draws, joint, rest = jax.device_get(evaluate(x, jax.random.split(jax.random.key(0), 2000)))
        hyper = problem.data.fixed | {name: draws[name][0] for name in problem.data.free}
        covariance, mean, rows = conjugate_posterior(problem, hyper)
        Sigma, B = draws["covariance"], draws["B"]
        conditional = covariance.logpdf(Sigma[0]) + stats.matrix_normal.logpdf(B[0], mean, rows, Sigma[0])
        assert draws["log_ml"][0] == pytest.approx(joint[0] - conditional, abs=1e-5)
        assert -rest[0] == pytest.approx(draws["log_ml"][0] - (0 if problem.data.free else x @ x / 2))
        white = (
            np.linalg.solve(np.linalg.cholesky(rows), B - mean) @ np.linalg.inv(np.linalg.cholesky(Sigma)).mT
        )
        for values, expected in ((Sigma, covariance.mean()), (white, 0), (white**2, 1)):
            assert (np.abs(values.mean(0) - expected) < 4 * stats.sem(values)).all()


def test_every_model_and_option_is_covered_or_leaves_the_density_alone():
    of_data_or_outputs = {
        *("preset", "clip", "jumps", "rotation", "first_guess"),
        *("tightness", "break_date", "input", "wild", "min_dates", "market", "tolerance", "iterations"),
        *("inflation", "output", "anchors", "growth", "volatility", "weights", "report_weights", "horizon"),
        *("factor", "identification", "shock", "order", "signs", "tries", "instrument", "impact"),
        *("forecast", "conditions", "date"),
    }
    tried = [*CASES, *LONG_CASES, *(("bvar", options, {}) for options in VARS)]
    for model in catalogue.ZOO:
        varied = {name for case in tried if case[0] == model for name in case[1]}
        assert varied and set(catalogue.find(model).file.options) - varied <= of_data_or_outputs, model
