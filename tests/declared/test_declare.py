"""`macrozoo.declare` gives a model that plain NumPyro or PyMC can use."""

import ast

import jax
import numpy as np
import numpyro
import pymc as pm
import pytensor
import pytest
from numpyro import handlers
from numpyro.infer import MCMC, NUTS, Predictive
from numpyro.infer.util import initialize_model
from scipy import stats

import macrozoo
from macrozoo.inference.validation.geweke import limit
from macrozoo.zoo import catalogue
from tests.declared.quick import jit
from tests.helpers import pose, with_gaps

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning", "ignore::FutureWarning")
KEY, DRAWS = jax.random.key(0), 400
STABLE = {
    "own": "Normal(0.2, 0.3)",
    "cross": "Normal(0, 0.1)",
    "vol_level": "Normal(0, 1)",
    "vol_scale": "HalfNormal(0.1)",
}
# model: the size of its data, its options, its priors, and its observed sites
NUMPYRO = {
    "sv": ({"dates": 24}, {}, {"mu": "Normal(1, 1)"}, ["y"]),
    "factor-sv": (
        {"dates": 24, "series": 4},
        {"factors": 2},
        {"loadings": "Horseshoe", "mu": "Normal(1, 1)"},
        ["y"],
    ),
    "world-country-sv": ({"dates": 24, "series": 16}, {"country_factors": 2}, {}, ["X"]),
    "block-dfm": ({"dates": 26, "series": 9}, {"volatility": "both", "lags": 2}, {}, ["y"]),
    "bvar-sv": ({"dates": 24, "series": 3}, {"lags": 2}, {}, ["y"]),
    "panel-uc": ({"dates": 16, "series": 6}, {}, STABLE, ["inflation", "output"]),
}


def declared(model):
    size, options, priors, observed = NUMPYRO[model]
    panel = with_gaps(macrozoo.simulate(model, options=options, **size)[0], [(5, 0)])
    return (
        macrozoo.declare(model, panel, options=options, priors=priors),
        pose(model, panel, options, priors),
        observed,
    )


def test_every_model_is_here():
    assert {*NUMPYRO, "bvar", "growth-volatility"} == set(catalogue.ZOO)


@pytest.mark.parametrize("model", catalogue.ZOO)
def test_a_model_file_holds_no_tuning(model):
    tree = ast.parse(catalogue.ZOO[model].path.read_text())
    attributes = {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
    keywords = {node.arg for node in ast.walk(tree) if isinstance(node, ast.keyword)}
    assert not attributes & {"factor", "Potential", "Flat", "ImproperUniform", "reparam", "guess"}
    assert not keywords & {"infer", "initval", "transform"}


def features(y):
    """Of simulated data (draw, date, series): values at some dates, and products with neighbours."""
    late = y[:, -1]
    found = [
        y[:, 0],
        y[:, 3],
        late,
        np.abs(late),
        late * y[:, -2],
        late * y[:, -3],
        late * np.roll(late, 1, 1),
    ]
    return np.hstack(found)


@pytest.mark.usefixtures("float64")
@pytest.mark.parametrize(
    "model", [pytest.param(name, marks=[] if name == "sv" else pytest.mark.validate) for name in NUMPYRO]
)
def test_predictive_simulates_the_data_that_the_gibbs_samplers_simulator_does(model):
    function, problem, observed = declared(model)
    draws = jit(Predictive(handlers.uncondition(function), num_samples=DRAWS))(KEY)
    ours = np.concatenate(
        [np.reshape(draws[name], (DRAWS, len(problem.y), -1)) for name in observed], axis=-1
    )
    simulator, rng = catalogue.ZOO[model].simulator, np.random.default_rng(0)
    theirs = np.array(
        [simulator.draw_data(problem, drawn(problem, simulator, rng), rng) for _ in range(DRAWS)]
    )
    first = np.isnan(problem.y).argmin(0).max()
    scores = stats.ranksums(features(ours[:, first:]), features(theirs[:, first:])).statistic
    assert np.abs(scores).max() < limit(scores)


def drawn(problem, simulator, rng):
    return {"steady_log_vol": np.zeros(0)} | simulator.draw_prior(problem, rng)


@pytest.mark.parametrize("model", NUMPYRO)
def test_numpyro_draws_the_graph_in_its_default_precision(model):
    function, _, observed = declared(model)
    graph = numpyro.render_model(function).source
    assert all(f"-> {name}\n" in graph for name in observed)


@pytest.mark.validate
@pytest.mark.parametrize("model", NUMPYRO)
def test_numpyros_own_nuts_runs_on_the_bundled_example(model):
    function = macrozoo.declare(model)
    assert np.isfinite(initialize_model(KEY, function).param_info.potential_energy)
    chain = MCMC(NUTS(function, max_tree_depth=5), num_warmup=60, num_samples=20, progress_bar=False)
    chain.run(KEY)
    draws = chain.get_samples()
    assert all(np.isfinite(values).all() for values in draws.values())
    assert max(np.ptp(values, axis=0).max() for values in draws.values()) > 1e-3
    assert set(Predictive(function, draws)(KEY)) & set(NUMPYRO[model][3])


def test_pymc_simulates_a_var_whose_coefficients_have_the_minnesota_prior():
    panel, _ = macrozoo.simulate("bvar", dates=30, series=2)
    options = {"lags": 2, "dummies": "none", "fix": "lambda=0.3", "white_noise": "y2"}
    with pytensor.config.change_flags(cxx=""), macrozoo.declare("bvar", panel, options=options):
        drawn = pm.sample_prior_predictive(DRAWS, random_seed=0)
    A, Sigma = (drawn["prior"][name].values[0] for name in ("coefficients", "covariance"))
    psi = pose("bvar", panel, options).data.psi
    sd = 0.3 * np.sqrt(np.einsum("dii->di", Sigma)[:, None, :, None] / psi) / np.array([1, 2])[:, None, None]
    mean = np.array([np.diag([1, 0]), np.zeros((2, 2))])
    assert stats.kstest(((A - mean) / sd).ravel(), "norm").pvalue > 0.001
    assert stats.kstest(psi[0] / Sigma[:, 0, 0], stats.chi2(3).cdf).pvalue > 0.001
    assert drawn["prior_predictive"]["Y"].shape == (1, DRAWS, 28, 2)


@pytest.mark.parametrize("model", ["bvar", "growth-volatility"])
def test_pymc_simulates_the_bundled_example(model):
    with pytensor.config.change_flags(cxx=""), macrozoo.declare(model) as built:
        drawn = pm.sample_prior_predictive(5, random_seed=0)["prior_predictive"]
    assert built.observed_RVs and not built.potentials
    for variable in built.observed_RVs:
        assert np.isfinite(drawn[variable.name]).all() and drawn[variable.name].std("draw").min() > 0
