import numpy as np
import pandas as pd
import pytest
from scipy import stats

import macrozoo
from macrozoo.inference.gibbs import mixture
from tests.helpers import all_but, geweke_excess, small_problem, wide_panel

TAME = {"mu": "Normal(0, 2)"}
CASES = {
    "default": ({}, TAME),
    "random walk": ({"process": "random-walk"}, TAME),
    "swapped": (
        {},
        {"mu": "StudentT(4, 1, 1)", "phi": "Normal(0.8, 0.3)", "sigma": "RootInverseGamma(3, 0.3)"},
    ),
    "bounded": ({}, {"mu": "Uniform(-2, 1)", "phi": "Uniform(0, 0.9)", "sigma": "Gamma(2, 5)"}),
    "t": ({"errors": "t"}, TAME),
    "t, random walk": ({"errors": "t", "process": "random-walk"}, TAME | {"nu": "Uniform(2, 6)"}),
    "regression, t": ({"mean": True, "regressors": "x", "errors": "t"}, TAME | {"beta": "Laplace(0.3, 1)"}),
    "leverage, mean": (
        {"leverage": True, "mean": True},
        TAME | {"beta": "Normal(0, 1)", "rho": "Beta(2, 5)"},
    ),
    "leverage, t, random walk": (
        {"leverage": True, "errors": "t", "process": "random-walk"},
        TAME | {"rho": "Beta(2, 5)", "nu": "Exponential(0.4)"},
    ),
}


@pytest.mark.parametrize(
    "case", all_but(CASES, "t, random walk", "regression, t", "leverage, t, random walk")
)
@pytest.mark.parametrize("replications", [400, pytest.param(8000, marks=pytest.mark.validate)])
def test_geweke(case, replications):
    problem = small_problem("sv", *CASES[case], gaps=[(slice(5, 8), 0), (-1, 0)], dates=24)
    assert geweke_excess("sv", problem, replications, steps=10).empty


def test_geweke_catches_a_wrong_likelihood():
    from macrozoo.zoo.sv.gibbs import Gibbs

    class Planted(Gibbs):
        def observe(self, y):
            super().observe(1.1 * y)

    problem = small_problem("sv", {}, TAME, dates=24)
    assert not geweke_excess("sv", problem, 400, 10, Planted(problem)).empty


def test_mixture_is_close_to_log_chi_square():
    x = np.linspace(-12, 2.5, 200)
    approximate = stats.norm.pdf(x[:, None], mixture.MEAN, np.sqrt(mixture.VARIANCE)) @ mixture.WEIGHT
    assert approximate == pytest.approx(stats.chi2(1).pdf(np.exp(x)) * np.exp(x), abs=1e-3)


def test_constant_volatility_matches_quadrature_even_with_an_outlier():
    """With sigma near zero the posterior of mu is one-dimensional. The uncorrected mixture misses it."""
    y = np.random.default_rng(0).standard_normal(60)
    y[30] = 7.0
    priors = {"mu": "Normal(0, 0.3)", "sigma": "HalfNormal(0.0001)"}
    row = macrozoo.fit("sv", wide_panel(y), priors=priors, draws=1500, thin=2, workers=1).summary.loc["mu"]
    grid = np.linspace(-2, 3, 2001)
    density = stats.norm.logpdf(y[:, None], 0, np.exp(grid / 2)).sum(0) + stats.norm.logpdf(grid, 0, 0.3)
    assert abs(row["mean"] - np.average(grid, weights=np.exp(density - density.max()))) < 4 * row["mcse"]


def test_a_run_of_exact_zeros_gives_a_low_but_bounded_volatility():
    y = np.round(np.random.default_rng(0).standard_normal(150) * 2) / 4
    y[60:100] = 0
    result = macrozoo.fit("sv", wide_panel(y), workers=1)
    assert result.converged
    flat = float(result.volatility().isel(date=80).median())
    assert flat == pytest.approx(0.25 / np.sqrt(12), rel=0.3)  # the rounding error of steps of 0.25


@pytest.mark.parametrize(
    ("sampler", "settings"),
    [
        ("gibbs", {}),
        pytest.param("gibbs", {"draws": 5000}, marks=pytest.mark.validate),
        pytest.param("nuts", {"draws": 4000}, marks=pytest.mark.validate),
    ],
)
def test_matches_stochvol(shared, sampler, settings):
    folder = shared / "reference"
    result = macrozoo.fit("sv", folder / "sv_T1000_data.csv", sampler=sampler, **settings)
    assert result.converged
    ours, theirs = result.summary, pd.read_csv(folder / "sv_T1000_params.csv", index_col="name")
    names = ["mu", "phi", "sigma"]
    z = (ours["mean"][names] - theirs["mean"][names]) / np.hypot(ours["mcse"][names], theirs["mcse"][names])
    path, reference = ours.filter(like="log_vol", axis=0), pd.read_csv(folder / "sv_T1000_h.csv")
    z_path = (path["mean"].values - reference["h_mean"]) / np.hypot(path["mcse"].values, reference["h_mcse"])
    print(f"{sampler}: {z.round(1).to_dict()}, largest on the path {z_path.abs().max():.1f}")
    assert z.abs().max() < 3.6 and z_path.abs().max() < 4.9  # Bonferroni at 0.1%
    assert np.allclose(path["sd"], reference["h_sd"], rtol=5 / np.sqrt(path["ess"].min()))
