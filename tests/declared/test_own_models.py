"""A user's own model: with scans, scopes, plates and subclasses, and made of blocks with no tuning code."""

import json
import textwrap
from pathlib import Path

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from scipy import linalg

import macrozoo
from macrozoo import InputError
from macrozoo.inference.nuts.target import build_target
from macrozoo.models import blocks
from macrozoo.models.spec import Option, resolve_options
from tests.helpers import pose, wide_panel

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.ConvergenceWarning")
Y = np.array([0.4, 1.9, 1.2, 2.8, 2.1, 3.5, 2.9, 4.4, 3.0, 4.1])
HEADER = """
import jax.numpy as jnp, numpyro, numpyro.distributions as dist
from numpyro.contrib.control_flow import scan
from macrozoo.models import blocks
"""


def fitted(tmp_path, body, values=Y, **settings):
    (tmp_path / "mine.py").write_text(HEADER + textwrap.dedent(body))
    lengths = {"draws": 500, "warmup": 300, "chains": 2, "workers": 1} | settings
    return macrozoo.fit(tmp_path / "mine.py", wide_panel(values), **lengths)


def assert_means(result, name, expected):
    rows = result.summary[result.summary.index.str.partition("[").get_level_values(0) == name]
    assert len(rows) == np.size(expected)
    assert (np.abs(rows["mean"] - np.ravel(expected)) < 4 * rows["mcse"]).all()


def smoothed(covariance, y):
    return covariance @ np.linalg.solve(covariance + np.eye(len(y)), y)


def test_latent_states_in_a_scan_with_supports_that_depend_on_them(tmp_path):
    body = """
        def model(problem):
            def step(last, y):
                level = numpyro.sample("level", dist.Normal(last, 0.5))
                numpyro.sample("above", dist.Uniform(level, level + 1 + level**2))
                numpyro.sample("y", dist.Normal(level, 1), obs=y)
                return level, None
            scan(step, 0.0, jnp.asarray(problem.panel.values[:, 0]))
    """
    result, steps = fitted(tmp_path, body), np.arange(1, 11)
    assert_means(result, "level", smoothed(0.25 * np.minimum.outer(steps, steps), Y))
    assert (
        set(result.posterior) == {"level", "above"}
        and (result["above"].values > result["level"].values).all()
    )


def test_scoped_names_and_blocks_in_plates(tmp_path):
    body = """
        REPORTED = ("usa/path",)
        def model(problem):
            with numpyro.handlers.scope(prefix="usa"), numpyro.plate("series", 2):
                mu = numpyro.sample("mu", dist.Normal(0, 2))
                path = numpyro.sample("path", blocks.AR1(mu, 0.5, 1.0, 10))
                numpyro.sample("y", dist.Normal(path, 1).to_event(1), obs=problem.panel.values.T)
    """
    result = fitted(tmp_path, body, np.column_stack([Y, -2 * Y]), out=tmp_path / "run")
    expected = smoothed(4 + linalg.toeplitz(0.5 ** np.arange(10)) / 0.75, Y)
    assert_means(result, "usa.path", [expected, -2 * expected])
    assert macrozoo.load(tmp_path / "run")["usa/mu"].shape == (2, 500, 2)


def test_a_subclass_of_pymcs_model(tmp_path):
    body = """
        import pymc as pm
        class Mine(pm.Model):
            def __init__(self, y):
                super().__init__("mine")
                pm.Normal("y", pm.Normal("mean", 0, 1), 1, observed=y)
        def model(problem):
            return Mine(problem.panel.values[:, 0])
    """
    assert_means(fitted(tmp_path, body), "mine::mean", Y.sum() / 11)


@pytest.mark.validate
def test_blocks_that_the_data_say_nothing_of_keep_their_priors_without_diverging(tmp_path):
    """Funnels, each of them, in the plain coordinates."""
    body = """
        def model(problem):
            scale = numpyro.sample("scale", dist.LogNormal(-2, 1))
            with numpyro.plate("series", 2):
                path = numpyro.sample("path", blocks.AR1(0.0, 0.9, scale, 10))
            lags = jnp.array([[[0.5, 0.1], [0.0, 0.3]]])
            var = numpyro.sample("var", blocks.VAR(lags, dist.Normal(jnp.zeros((10, 2)), scale)))
            b = numpyro.sample("b", blocks.Restricted(blocks.Horseshoe(scale), [True, False, True]))
            faint = jnp.tanh(path.sum() ** 3 + (var**3).sum() + b.sum()) * 1e-4
            numpyro.sample("y", dist.Normal(faint, 1), obs=0.0)
            numpyro.deterministic("log_scale", jnp.log(scale))
            numpyro.deterministic("square", (jnp.log(scale) + 2) ** 2)
    """
    result = fitted(tmp_path, body, draws=1000)
    assert_means(result, "log_scale", -2)
    assert_means(result, "square", 1)
    assert (
        result.summary.loc["log_scale", "ess"] > 500
        and result.tree["sample_stats"]["diverging"].mean() < 0.01
    )


@pytest.mark.usefixtures("float64")
def test_a_subclass_of_a_block_is_scored_by_its_own_density():
    def pulled(block):
        return type("Pulled", (block,), {"density": lambda self, x: block.density(self, x) + 1000 * x.sum()})

    def model(problem):
        numpyro.sample("b", pulled(blocks.Restricted)(dist.Normal(), [True, True]))
        with numpyro.plate("series", 2):
            numpyro.sample("path", pulled(blocks.AR1)(0.0, 0.5, 1.0, 3))

    target = build_target(model, pose("sv"))
    np.testing.assert_allclose(jax.grad(target.potential)(np.zeros(target.size)), np.full(8, -1000))


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ('numpyro.sample("draw", dist.Normal())', "cannot hold a variable named 'draw'"),
        ('numpyro.sample("k", dist.Bernoulli(0.5))', "cannot sample the discrete parameter 'k'"),
    ],
)
def test_what_a_run_cannot_hold_is_refused_before_sampling(statement, message, tmp_path):
    with pytest.raises(InputError, match=message):
        fitted(tmp_path, f"def model(problem):\n    {statement}\n", out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("default", [None, (1, 4), [0.5], ("USA", "JPN"), (), {"USA": 2}, [[1, 2], [3, 4]]])
def test_an_options_default_comes_back_from_a_saved_run(default):
    saved = json.loads(json.dumps({"extra": default}))
    assert resolve_options({"extra": Option(default, "")}, saved) == {"extra": default}


@pytest.mark.parametrize(
    ("default", "given", "expected"),
    [(None, "2008-09", "2008-09"), ((1, 4), "2, 12", (2, 12)), ([0.5], (1, 2), [1.0, 2.0]), (("a",), "", ())],
)
def test_an_option_that_is_none_or_a_list_can_be_set(default, given, expected):
    option = Option(default, "")
    assert option.parse("extra", given) == expected
    assert option.parse("extra", json.loads(json.dumps(expected))) == expected


@pytest.mark.parametrize(
    ("option", "given", "message"),
    [
        (Option((1, 4), ""), "1,x", "extra must be a whole number, not 'x'"),
        (Option((1, 4), "", minimum=1), "0,2", "extra must be at least 1"),
        (Option({"USA": 2}, ""), "USA=3", "extra cannot be set"),
    ],
)
def test_a_bad_value_of_such_an_option_is_named(option, given, message):
    with pytest.raises(InputError, match=message):
        option.parse("extra", given)


@pytest.mark.validate
@pytest.mark.parametrize("seed", [0, 1])
def test_trend_inflation_converges_on_us_data(seed):
    file = Path(__file__).parents[2] / "examples/trend_inflation.py"
    prices = macrozoo.example("fred").select(variables="PCECTPI")
    result = macrozoo.fit(file, prices, transform="logdiff,percent,annualise", seed=seed)
    trend = result["trend"].mean(("chain", "draw")).to_series()
    assert result.converged and len(file.read_text().splitlines()) < 40
    assert trend["1980Q1"] > 8 and 1 < trend["2015Q1":"2019Q4"].mean() < 2.2
