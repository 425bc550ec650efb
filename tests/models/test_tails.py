"""The shared pieces of errors=t, against SciPy, quadrature and Geweke's test."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate, special, stats

import macrozoo
from macrozoo import InputError
from macrozoo.inference.gibbs.tails import TailedVolatility
from macrozoo.inference.sampler import Sampler
from macrozoo.inference.scores.assumed_density import log_densities
from macrozoo.inference.scores.draws import chosen
from macrozoo.inference.simulation import Simulator
from macrozoo.inference.simulation.volatility import draw_volatility
from macrozoo.inference.tails import is_of_tails, log_variance
from macrozoo.inference.validation.geweke import geweke, limit
from macrozoo.inference.volatility import Volatility
from macrozoo.models import blocks
from macrozoo.models.priors import prior
from macrozoo.runs.assembly import thinning_to_fit
from macrozoo.zoo import catalogue
from tests.helpers import all_but, pose, small_problem, wide_panel

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")
T = {"errors": "t"}


def unit_t(nu, sd=1.0):
    return stats.t(nu, 0, sd * np.sqrt(1 - 2 / nu))


def with_outlier(dates, size):
    y = np.random.default_rng(0).standard_normal(dates)
    y[dates // 2] = size
    return y


def test_the_blocks_have_scipys_densities_and_rounding_passes_through_tau():
    import jax

    nu, log_tau = np.array([2.5, 9.0]), np.random.default_rng(0).standard_normal((5, 2))
    tau = stats.invgamma(nu / 2, scale=nu / 2 - 1)

    @jax.jit
    def densities():
        law = blocks.UnitT(nu, 0.5, 2.0)
        rounded = blocks.Rounded(law, 0.3).log_prob(1.5)
        return blocks.LogTau(nu, 5).log_prob(log_tau), law.log_prob(1.5), rounded

    def given_tau(x):
        return stats.norm.pdf(1.0, 0, 2 * x**0.5) * np.exp(-0.3 / (8 * x)) * tau.pdf(x)

    with jax.enable_x64(True):
        latent, direct, rounded = jax.device_get(densities())
    assert latent == pytest.approx((tau.logpdf(np.exp(log_tau)) + log_tau).sum())
    assert direct == pytest.approx(unit_t(nu, 2.0).logpdf(1.0))
    assert rounded == pytest.approx(np.log(integrate.quad_vec(given_tau, 0, np.inf)[0]))


@pytest.mark.validate
def test_the_blocks_draw_the_unit_variance_t():
    import jax

    keys = jax.random.split(jax.random.key(0), 3)
    mixed = np.exp(blocks.LogTau(5.0, 20_000).sample(keys[0]) / 2) * jax.random.normal(keys[1], (20_000,))
    for draws in (mixed, blocks.UnitT(5.0).sample(keys[2], (20_000,))):
        assert stats.kstest(draws, unit_t(5).cdf).pvalue > 0.001


class Shared(Sampler):
    """Two paths, each with three shocks a date that share its tau."""

    SHAPE = (12, 2, 3)

    def __init__(self, volatility, alone):
        y = np.zeros(self.SHAPE)
        y[3], y[5:8, 0, :2], y[-1, 1, 0] = np.nan, np.nan, np.nan
        super().__init__(SimpleNamespace(y=y, dims={}))
        self.block, self.alone = TailedVolatility(volatility, (2,), moves=4), alone

    def start(self, rng):
        self.block.start(state := {}, np.zeros(self.SHAPE[:2]), rng)
        return state

    def blocks(self):
        return [
            self.nu_with_paths if self.alone else lambda state, rng: self.block.update(state, self.y**2, rng)
        ]

    def nu_with_paths(self, state, rng):
        self.block._move_nu_with_paths(state, self.y**2, rng)
        self.block.tails.update(state, self.y**2, state["log_vol"], rng)


@pytest.mark.parametrize(
    "alone", [pytest.param(False, marks=pytest.mark.validate), True], ids=["whole block", "joint move"]
)
@pytest.mark.parametrize("replications", [200, pytest.param(8000, marks=pytest.mark.validate)])
def test_geweke_with_several_shocks_a_date(alone, replications):
    phi, nu = prior("Beta(5, 2)", lower=-1, upper=1), prior("Exponential(0.3)", lower=2)
    volatility = Volatility("", prior("Normal(0, 1)"), phi, prior("HalfNormal(0.6)"), nu=nu)
    simulator = Simulator(
        None,
        lambda problem, rng: draw_volatility(volatility, Shared.SHAPE[:2], rng),
        lambda problem, state, rng: (
            np.exp(log_variance(state) / 2)[..., None] * rng.normal(size=Shared.SHAPE)
        ),
    )
    scores = geweke(Shared(volatility, alone), simulator, replications, steps=6)
    assert scores.abs().max() < limit(scores)


@pytest.fixture(scope="module")
def steady():
    priors = {"mu": "Normal(0, 1)", "sigma": "HalfNormal(0.0001)"}
    panel = wide_panel(with_outlier(60, 12.0))
    return macrozoo.fit("sv", panel, options=T, priors=priors, draws=500, warmup=50, thin=2, workers=1)


def test_constant_volatility_matches_quadrature_over_mu_and_nu(steady):
    mu, nu = np.meshgrid(np.linspace(-2, 5, 120), 2 + np.exp(np.linspace(-7, 4.5, 120)))
    y = steady.panel.values[:, :, None]
    density = unit_t(nu, np.exp(mu / 2)).logpdf(y).sum(0) - mu**2 / 2 - 0.1 * nu + np.log(nu - 2)
    for name, grid in {"mu": mu, "nu": nu}.items():
        row = steady.summary.loc[name]
        assert abs(row["mean"] - np.average(grid, weights=np.exp(density - density.max()))) < 4 * row["mcse"]


def test_the_table_names_the_outlier(steady):
    table = steady.table("outliers")
    assert table.index[0] == ("2002-07", "y1") and table["probability"].iloc[0] > 0.99
    assert len(steady.table("outliers", threshold=10)) == 1
    assert steady.table("outliers", threshold=1e6).empty
    with pytest.raises(InputError, match="threshold must be at least 1"):
        steady.table("outliers", threshold=0)


@pytest.mark.validate
def test_an_outlier_passes_between_the_path_and_tau_with_the_right_odds():
    """Either a large sigma or a small nu explains it. The oracle weighs the prior's draws by the filter."""
    panel, model = wide_panel(with_outlier(80, 14.0)), catalogue.ZOO["sv"]
    priors = {"mu": "Normal(0, 0.5)", "nu": "LogNormal(3, 0.8)"}
    problem, rng = pose("sv", panel, T, priors), np.random.default_rng(0)
    draws = [model.simulator.draw_prior(problem, rng) for _ in range(40_000)]
    density = np.array([log_densities(model.state_space.system(problem, draw)).sum() for draw in draws])
    weights = special.softmax(density)
    values = {name: np.array([draw[name] for draw in draws]) for name in ("mu", "phi", "sigma", "nu")}
    assert 0.1 < weights @ (values["sigma"] > 0.6) < 0.9
    for sampler in ("gibbs", "nuts"):
        result = macrozoo.fit("sv", panel, sampler=sampler, options=T, priors=priors, draws=2000, workers=1)
        assert result.converged
        for name, drawn in values.items():
            row, exact = result.summary.loc[name], weights @ drawn
            z = (row["mean"] - exact) / np.hypot(row["mcse"], np.linalg.norm(weights * (drawn - exact)))
            print(f"{sampler} {name}: {exact:.3f}, z {z:.1f}, effective sample {row['ess']:.0f}")
            assert abs(z) < 4


def test_forecasts_and_replicates_have_the_t():
    problem, rng = small_problem("sv", T, dates=4000), np.random.default_rng(0)
    draw, model = {"mu": 0.0, "phi": 0.0, "sigma": 1e-9, "nu": 4.0}, catalogue.ZOO["sv"]
    draws = {name: np.full(4000, value) for name, value in draw.items()} | {"log_vol": np.zeros((4000, 1))}
    ahead = model.forecasts.moments(problem, draws, 2, rng).variance[:, 1, 0] ** 0.5 * rng.normal(size=4000)
    for values in (ahead, model.state_space.system(problem, draw).simulate(rng)[:, 0]):
        assert stats.kstest(values, unit_t(4).cdf).pvalue > 0.001


def test_bad_input_is_named():
    with pytest.raises(InputError, match="option errors"):
        macrozoo.fit("sv", options={"errors": "cauchy"})
    with pytest.raises(InputError, match=r"nu=Uniform.* has no mass between 2"):
        macrozoo.fit("sv", options=T, priors={"nu": "Uniform(0, 2)"})


def test_normal_errors_reserve_no_memory_for_tau():
    entry = catalogue.find("sv")
    request = SimpleNamespace(chains=4, draws=1000, memory=4.0)
    problems = [entry.pose(*entry.data_or_example(None, options)) for options in (T, {})]
    with_tau, without = (thinning_to_fit(entry, problem, request)[1] for problem in problems)
    assert with_tau - without == pytest.approx(2 * 8 * 4 * 1000 * (len(problems[0].y) + 1) / 1e9)


PANELS = {
    "factor-sv": ({}, {"dates": 30, "series": 5}, "nu", "y4"),
    "panel-uc": ({"variant": "bi-uc-sv"}, {"dates": 30, "series": 6}, "output_nu", "output C02"),
    "block-dfm": ({"blocks": "none"}, {"dates": 30, "series": 9}, "series_nu", "series Region B:asset4"),
}


def with_planted_outlier(model, options, sizes, series):
    panel = macrozoo.simulate(model, options=options, seed=1, **sizes)[0]
    values = panel.values.copy()
    if model == "block-dfm":  # its data are prices
        values[20:, series] *= np.exp(0.9)
    else:
        values[20, series] += 30
    return panel.with_values(values)


@pytest.mark.filterwarnings("ignore::macrozoo.errors.ConvergenceWarning")
@pytest.mark.parametrize("sampler", ["gibbs", pytest.param("nuts", marks=pytest.mark.validate)])
@pytest.mark.parametrize("model", all_but(PANELS, "factor-sv", "panel-uc"))
def test_a_panels_outlier_is_named_scored_and_forecast_with_its_own_nu(model, sampler):
    options, sizes, name, shock = PANELS[model]
    series, own = (4, 1) if model == "panel-uc" else (3, 3)
    panel, parts = with_planted_outlier(model, options, sizes, series), catalogue.ZOO[model]
    steady = {"factor-sv": {"sigma": "HalfNormal(0.1)"}}.get(model)
    lengths = {"draws": 60, "warmup": 60 if sampler == "gibbs" else 200, "thin": 1, "chains": 1, "workers": 1}
    result = macrozoo.fit(model, panel, options=options | T, priors=steady, sampler=sampler, **lengths)
    assert (panel.dates[20], shock) in result.table("outliers").index[:2]

    draw = chosen(result.posterior, np.array([-1]))[0]
    thin = draw | {key: 1e4 + 0 * value for key, value in draw.items() if is_of_tails(key) and "nu" in key}
    normal = {key: value for key, value in draw.items() if not is_of_tails(key)}
    problem, plain = pose(model, panel, options | T), pose(model, panel, options)
    found, expected = (
        log_densities(parts.state_space.system(*pair)) for pair in ((problem, thin), (plain, normal))
    )
    assert found[:20] == pytest.approx(expected[:20], abs=0.1)
    thin[name][own] = 3.0
    assert log_densities(parts.state_space.system(problem, thin))[20] > found[20] + 10

    draws = {key: np.repeat(values.values[0, -1:], 40, axis=0) for key, values in result.posterior.items()}
    draws |= {key: np.repeat([value], 40, axis=0) for key, value in thin.items() if key.endswith("nu")}
    variance = parts.forecasts.moments(problem, draws, 1, np.random.default_rng(0)).variance[:, 0]
    assert np.log(variance).std(0).argmax() == series


def real_panel(model):
    """Bundled data with a crisis."""
    if model == "panel-uc":
        levels = macrozoo.example("oecd").select("USA,DEU,JPN", "consumption_deflator,gdp", end="2019")
        options = {"inflation": "consumption_deflator", "output": "gdp", "variant": "bi-uc-sv"}
        return levels.transform("logdiff,percent,annualise", start="2005"), options
    if model == "factor-sv":
        rates = macrozoo.example("fx").select(variables="AUD,CAD,NZD,NOK,SEK", start="2020-01", end="2020-08")
        return rates.transform("logdiff,percent"), {}
    currencies = macrozoo.example("currencies").select(start="2012")
    return currencies.take(columns=list(range(9))), {"blocks": "none"}


@pytest.mark.validate
@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("model", PANELS)
def test_nuts_agrees_with_gibbs_on_real_data(model, seed):
    panel, options = real_panel(model)
    check = macrozoo.crosscheck(model, panel, options=options | T, seed=seed, workers=1)
    print(model, panel.values.shape, check.text)
    for run in (check.gibbs, check.nuts):
        print(f"{run.tree.attrs['cpu_seconds']:.0f} s", run.verdict, run.table("outliers").head(3), sep="\n")
    assert check.outcome == "agree", check.text
