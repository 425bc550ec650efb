"""The Bayesian model: its two samplers, its density and its identification."""

import numpy as np
import pytest
from scipy import stats

import macrozoo
from macrozoo.models import growth_volatility as model
from macrozoo.models.scipy_priors import frozen
from macrozoo.zoo.growth_volatility.design import FREE, POOLED
from macrozoo.zoo.growth_volatility.gibbs import Gibbs
from macrozoo.zoo.growth_volatility.outputs import derive
from macrozoo.zoo.growth_volatility.simulator import draw_prior
from tests.helpers import geweke_excess, small_problem, with_gaps
from tests.scores.oracles import growth_volatility_density

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")
NAME = "growth-volatility"
GAPS = [(slice(0, 2), 0), (9, 3)]
TAME = {"coefficient": "Normal(0.05, 0.25)", "mean": "Normal(0.1, 0.3)", "spread": "HalfNormal(0.2)"}
CASES = {
    "default": ({}, TAME),
    "pooled": ({"pooling": True, "regional_factors": 2}, TAME),
    "plain": (
        {"lags": 0, "regional_factors": 0},
        TAME
        | {
            "mean": "Normal(1, 0.3)",
            "spread": "Gamma(3, 5)",
            "sigma": "HalfNormal(1)",
            "rho": "Uniform(0, 0.9)",
        },
    ),
}


def tiny(case):
    return small_problem(NAME, *CASES[case], gaps=GAPS, dates=17, series=6)


def products(draw):
    """What the shift and scale moves trade against each other."""
    common = draw["beta"][:, 1, -draw["factors"].shape[1] :] @ draw["factors"].T
    return {"size": (draw["factors"] ** 2).mean(0), "level": draw["factors"].mean(0), "common": common[:, 0]}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("replications", [200, pytest.param(3000, marks=pytest.mark.validate)])
def test_geweke(case, replications):
    assert geweke_excess(NAME, tiny(case), replications, steps=6, extra=products).empty


def test_geweke_catches_a_wrong_likelihood():
    class Planted(Gibbs):
        def observe(self, y):
            super().observe(y)
            self.target *= 1.1

    problem = tiny("default")
    assert not geweke_excess(NAME, problem, 200, 6, Planted(problem), products).empty


@pytest.mark.validate
def test_geweke_catches_a_shift_that_forgets_the_prior_of_the_mean():
    class Planted(Gibbs):
        def shifts(self, state, rng):
            right, self.mean = self.mean, np.array([0.0, 100.0])
            super().shifts(state, rng)
            self.scales(state, rng)
            self.mean = right

    problem = tiny("plain")
    assert not geweke_excess(NAME, problem, 3000, 6, Planted(problem), products).empty


def batch(problem, seed):
    return {name: value[None] for name, value in draw_prior(problem, np.random.default_rng(seed)).items()}


def test_log_density_is_that_of_the_stacked_normal():
    from macrozoo.zoo.growth_volatility.system import System

    problem = tiny("pooled")
    draws, design, z = batch(problem, 0), problem.data.design, problem.data.z
    named = derive(problem, draws, None)
    system, b = System.of(design, draws | named), named["coefficients"][0]
    covariance = system.covariance[0] + system.loading[0] @ system.loading[0].T
    expected = []
    for t in range(1, len(z)):
        mean = np.array([b[i] @ np.r_[1, z[t - 1, i], np.nanmean(z[t - 1], 0)] for i in range(3)])
        seen = np.repeat(np.isfinite(mean + z[t]).all(1), 2)
        law = stats.multivariate_normal(mean.ravel()[seen], covariance[np.ix_(seen, seen)])
        expected.append(law.logpdf(z[t].ravel()[seen]))
    assert growth_volatility_density(problem, draws)[0] == pytest.approx(expected)


def test_the_pymc_density_is_the_prior_times_the_likelihood():
    """Up to a constant: the file's, with the factors placed as for NUTS, and the integral over them."""
    import jax
    import pytensor

    from macrozoo.zoo.growth_volatility.nuts import geometry

    problem, rng = tiny("pooled"), np.random.default_rng(0)
    built, kind, priors = model.model(problem), problem.data.kind, problem.priors
    wanted = [built.logp(jacobian=False), *built.replace_rvs_by_values(built.free_RVs)]
    run = pytensor.function(built.value_vars, wanted, mode="FAST_COMPILE")
    tuning, names = geometry(problem), [variable.name for variable in built.free_RVs]
    (factors,) = (placement for placement in tuning.placements if "factors" in placement.sites)

    @jax.jit
    def as_for_nuts(sites, noise):
        stored = {name: store(sites) for name, store in tuning.stored.items()}
        return sites | stored, factors.place(noise, sites), tuning.integral.log_likelihood(sites)

    start, gaps = built.initial_point(0), []
    for _ in range(3):
        at = {name: value + 0.3 * rng.standard_normal(value.shape) for name, value in start.items()}
        sites, noise = dict(zip(names, run(**at)[1:], strict=True)), rng.standard_normal(factors.size)
        with jax.enable_x64(True):
            draw, (placed, log_jacobian), integral = jax.device_get(as_for_nuts(sites, noise))
        beta, mean, spread, learned = draw["beta"], draw["beta_mean"], draw["beta_spread"], kind > FREE
        likelihood = growth_volatility_density(problem, {name: value[None] for name, value in draw.items()})
        parts = [
            likelihood,
            stats.norm.logpdf(beta[:, learned], mean[learned], spread[learned]),
            stats.norm.logpdf(noise),
            frozen(priors["coefficient"]).logpdf(beta[:, kind == FREE]),
            frozen(priors["mean"]).logpdf(mean[kind == POOLED]),
            frozen(priors["spread"]).logpdf(spread[learned]),
            *(frozen(priors[name]).logpdf(draw[name]) for name in ("sigma", "rho")),
        ]
        total = run(**at | placed)[0] + log_jacobian
        gaps.append([total - sum(part.sum() for part in parts), integral - likelihood.sum()])
    assert np.ptp(gaps, axis=0).max() < 1e-7


def test_outputs_do_not_depend_on_the_signs_or_the_rotation_of_the_factors():
    problem = tiny("pooled")
    draws, turn = batch(problem, 1), -np.eye(4)
    turn[1:, 1:] = stats.ortho_group.rvs(3, random_state=0)
    beta = np.concatenate([draws["beta"][..., :-4], draws["beta"][..., -4:] @ turn], axis=-1)
    first = derive(problem, draws, None)
    second = derive(problem, draws | {"beta": beta, "factors": draws["factors"] @ turn}, None)
    for name, values in first.items():
        assert second[name] == pytest.approx(values), name
    assert first["average_irf"][0, 0, 0, 0] > 0 and first["average_irf"][0, 1, 1, 0] > 0


def test_gibbs_recovers_the_truth_with_honest_bands():
    panel, truth = macrozoo.simulate(NAME, series=32, dates=80)
    result = macrozoo.fit(NAME, panel, options={"horizon": 4}, draws=250, thin=3, workers=1)
    assert result.converged and "CAUTION" not in result.finding
    assert result["variance_share"].sum("source").values == pytest.approx(1)
    for name in ("real_factor", "financial_factor", "coefficients", "error_sd"):
        z = (
            (result[name].mean(("chain", "draw")) - truth[name]) / result[name].std(("chain", "draw"))
        ).values
        assert abs(np.log(np.sqrt((z**2).mean()))) < 4 / np.sqrt(2 * z.size), name


def test_gibbs_refuses_a_prior_that_it_cannot_follow():
    with pytest.raises(macrozoo.InputError, match="cannot follow the prior coefficient=Laplace"):
        macrozoo.fit(NAME, priors={"coefficient": "Laplace(0, 1)"})


@pytest.mark.filterwarnings("ignore::macrozoo.errors.ConvergenceWarning")
def test_the_regional_factor_keeps_the_real_factor_real(shared):
    panel = macrozoo.read(shared / "data" / "tidy" / "cpr_gdp_vol.csv")
    findings = []
    for regions in (0, 1):
        options = {"growth": "gdp_growth", "volatility": "rv", "horizon": 1, "regional_factors": regions}
        findings.append(macrozoo.fit(NAME, panel, options=options, draws=40, chains=1, workers=1).finding)
    assert ["latent real factor correlates only" in text for text in findings] == [True, False]


@pytest.mark.validate
@pytest.mark.parametrize("pooling", [False, True])
def test_the_samplers_agree(pooling):
    panel = with_gaps(macrozoo.simulate(NAME, series=16, dates=60)[0], GAPS)
    check = macrozoo.crosscheck(NAME, panel, options={"pooling": pooling, "horizon": 4}, workers=1)
    assert check.outcome == "agree", check.text
