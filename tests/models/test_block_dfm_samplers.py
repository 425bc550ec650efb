import numpy as np
import pytest

import macrozoo
from macrozoo.zoo.block_dfm.gibbs import Gibbs
from macrozoo.zoo.block_dfm.outputs import derive
from tests.helpers import all_but, geweke_excess, nuts_target, pose, small_problem, with_gaps
from tests.models.test_block_dfm_em import GAPS, dense_law, ragged

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")

HOLES = [(slice(0, 6), 0), (slice(8, 14), 1), (10, slice(None)), (slice(-3, None), 4)]
NOISY = {"sigma": "RootInverseGamma(3, 4)", "series_mu": "Normal(0.5, 0.5)"}  # so that few sweeps go far
# Near a unit root the prior draws log variances of 90, and data beyond the reach of float64.
TAME = {"factor_phi": "Beta(12, 4)", "series_phi": "Beta(12, 4)"}
FAT = dict.fromkeys(("factor_nu", "series_nu"), "Exponential(0.4)")
CASES = {
    "default": ({}, {}),
    "systems": (
        {"global_factors": 2, "lags": 2},
        {"factor_ar": "Normal(0.1, 0.3)", "loadings": "Normal(0.3, 0.7)"},
    ),
    "volatility": ({"volatility": "both"}, {"loadings": "Laplace(0.3, 0.5)"}),
    "horseshoe": (
        {"volatility": "factors", "global_factors": 2},
        {"loadings": "RegularisedHorseshoe(1, 1)", "rho": "Beta(4, 2)", "sigma": "Gamma(6, 5)"},
    ),
    "t": ({"errors": "t", "global_factors": 2}, FAT),
    "t, volatility": ({"errors": "t", "volatility": "both"}, FAT),
}


def tiny(options, priors):
    return small_problem("block-dfm", options, NOISY | TAME | priors, HOLES, dates=22, series=9)


def sizes(values):
    """Quantities that signs and rotations leave alone, and that the joint moves change."""
    paths, loadings = values["factor_changes"], values["loadings"]
    return {
        "paths": (paths**2).mean(0),
        "start": (paths[0] ** 2).sum() - (values["factor_ar"] ** 2).sum(),
        "overlap": (paths[:, :1] * paths).mean(0) ** 2,
        "sizes": (loadings**2).mean(0),
    }


@pytest.mark.parametrize("case", all_but(CASES, "t, volatility"))
@pytest.mark.parametrize("replications", [150, pytest.param(3000, marks=pytest.mark.validate)])
def test_geweke(case, replications):
    assert geweke_excess("block-dfm", tiny(*CASES[case]), replications, 6, extra=sizes).empty


def test_geweke_catches_a_wrong_scale_move():
    class Planted(Gibbs):
        def remix(self, state, rng):
            super().remix(state, rng)
            state["loadings"] *= 1.1
            state["factor_changes"] /= 1.1

    problem = tiny({}, {})
    assert not geweke_excess("block-dfm", problem, 150, 6, Planted(problem), sizes).empty


def test_em_refuses_fat_tails():
    with pytest.raises(macrozoo.InputError, match='errors=t use `sampler="gibbs"'):
        macrozoo.fit("block-dfm", sampler="em", options={"errors": "t"})


def test_gibbs_refuses_a_prior_it_cannot_follow():
    with pytest.raises(macrozoo.InputError, match="factor_ar=Laplace"):
        Gibbs(tiny({}, {"factor_ar": "Laplace(0, 1)"}))


def assert_density_matches_dense_algebra(problem):
    """The terms for the factors and the data, at a random point of the NumPyro model."""
    import jax
    from scipy import stats

    rng = np.random.default_rng(0)

    def run(x):
        point = target.point(x)[0]
        paths = sum(point.law(name).log_prob(point[name]).sum() for name in ("global_F", "block_F"))
        return target.outputs(x, None, None), paths + target.integral.log_likelihood(point)

    with jax.enable_x64(True):
        target = nuts_target("block-dfm", problem)
        values, density = jax.device_get(jax.jit(run)(rng.standard_normal(target.size)))
    integrated = (problem.data.gap > 1) | problem.data.quarter_ends
    dropped = -0.5 * np.log(2 * np.pi) * integrated.sum()  # by the integral, as a constant
    factors, data, cross = dense_law(problem, values)
    y = problem.data.y
    point = np.r_[values["factor_changes"].ravel(), y[~np.isnan(y)]]
    assert density + dropped == pytest.approx(
        stats.multivariate_normal(cov=np.block([[factors, cross], [cross.T, data]])).logpdf(point), rel=1e-8
    )


@pytest.mark.parametrize("options", [{"global_factors": 2, "lags": 2}, {"volatility": "both"}])
def test_numpyro_density_matches_dense_algebra(options):
    assert_density_matches_dense_algebra(ragged(options, gaps=GAPS))


@pytest.mark.validate
@pytest.mark.parametrize(
    ("options", "priors"),
    [
        ({}, {}),
        ({"lags": 2, "global_factors": 2}, {}),
        ({"volatility": "both"}, {}),
        ({}, {"loadings": "Horseshoe"}),
    ],
)
def test_nuts_agrees_with_gibbs(options, priors):
    panel = with_gaps(macrozoo.simulate("block-dfm", options=options, dates=100, series=18)[0], GAPS)
    check = macrozoo.crosscheck("block-dfm", panel, options=options, priors=priors, workers=1)
    assert check.outcome == "agree", check.text


def test_the_prior_does_not_distort_many_series_over_few_dates():
    panel, truth = macrozoo.simulate("block-dfm", dates=60, series=200)
    problem, rng = pose("block-dfm", panel), np.random.default_rng(0)
    sweep = Gibbs(problem)
    state, kept = sweep.start(rng), []
    for _ in range(150):
        for block in sweep.blocks():
            block(state, rng)
        kept.append({name: value.copy() for name, value in sweep.draw(state).items()})
    draws = {name: np.array([draw[name] for draw in kept[50:]]) for name in kept[0]}
    derived = derive(problem, draws, rng)
    true = derive(problem, {name: truth[name].values[None] for name in truth}, rng)
    np.testing.assert_allclose(
        derived["variance_share"].mean((0, 1)), true["variance_share"].mean((0, 1)), atol=0.05
    )
    assert derived["loadings"].mean() == pytest.approx(true["loadings"].mean(), rel=0.1)
