"""Real and financial factors behind growth and volatility (Cesa-Bianchi, Pesaran and Rebucci, 2017).

    z_it = a_i + Phi_i z_i,t-1 + sum_l Psi_il zbar_t-l + Gamma_i (f_t, g_t)' + xi_it
    Gamma_i = [gamma_i 0; lambda_i theta_i]          xi_it = (0, kappa_i' h_t)' + e_it

z_it is a country's (growth, volatility) and zbar its weighted mean over countries. The lags of zbar
carry what is predictable in the factors of equations 23-26, so the real factor f and the financial
factor g are standard normal shocks. The errors e_it are correlated within a country. The regional
factors h, whose loadings have mean zero, correlate volatility errors across countries; without
them the likelihood can spend f on a second volatility factor.

Loadings are draws from a common distribution (assumption 7), and with `pooling` so are the lag
coefficients. `beta` holds all of them, and the priors apply to standardised series.
"""

from typing import Any

import numpy as np

from macrozoo.data import Panel
from macrozoo.errors import InputError
from macrozoo.models import pymc_sites
from macrozoo.models.growth_volatility_design import (
    ABSENT,
    CENTRED,
    FREE,
    POOLED,
    SHOCKS,
    Design,
    country_regressions,
    observed_factors,
)
from macrozoo.models.growth_volatility_input import check_design, paired, read_weights, weights_of
from macrozoo.models.lazy import pm, pt
from macrozoo.models.priors import prior
from macrozoo.models.simulators.growth_volatility import simulate
from macrozoo.models.spec import Arrays, Example, Option, Problem, Setup

OPTIONS = {
    "growth": Option("growth", "the variable that holds output growth"),
    "volatility": Option("volatility", "the variable that holds realized volatility, or its log"),
    "lags": Option(1, "lags of the cross-country averages", minimum=0),
    "weights": Option("equal", "of the averages behind the factors: equal, or a CSV file", read=read_weights),
    "report_weights": Option(
        "same", "of the reported averages: same, equal, or a CSV file", read=read_weights
    ),
    "horizon": Option(20, "last horizon of responses and variance shares", minimum=1),
    "pooling": Option(False, "shrink lag coefficients to their mean over countries (not for ols)"),
    "regional_factors": Option(
        1, "volatility factors that average out over countries (not for ols)", minimum=0
    ),
}
PRIORS = {
    "coefficient": prior("Normal(0, 1)", "constants, and lag coefficients that are not pooled"),
    "mean": prior("Normal(0, 1)", "mean over countries of a loading or pooled coefficient"),
    "spread": prior("HalfNormal(0.5)", "its standard deviation over countries", lower=0),
    "sigma": prior("LogNormal(-0.5, 0.75)", "standard deviation of a country's errors", lower=0),
    "rho": prior("Beta(2, 2)", "correlation of a country's two errors", lower=-1, upper=1),
}
DIMS = {
    "beta": ("country", "variable", "term"),
    "beta_mean": ("variable", "term"),
    "beta_spread": ("variable", "term"),
    "sigma": ("country", "variable"),
    "rho": ("country",),
    "factors": ("date", "factor"),
}
SAMPLING = {
    "gibbs": {"draws": 300, "warmup": 50, "thin": 10},
    "nuts": {"draws": 400, "warmup": 200, "thin": 5, "rank": 20},
    "ols": {"draws": 500, "chains": 1},
}
SOURCES = (*SHOCKS, "own growth", "own volatility", "others")


def _example() -> Panel:
    panel, _ = simulate({name: option.default for name, option in OPTIONS.items()}, np.random.default_rng(0))
    return panel.with_values(
        panel.values, source="Simulated from growth-volatility: these are not real data."
    )


EXAMPLE = Example(_example)


def prepare(panel: Panel, options: dict[str, Any]) -> Setup:
    panel = paired(panel, options)
    countries, variables, regions = panel.countries, panel.variables, options["regional_factors"]
    z = panel.values.reshape(-1, len(countries), 2)
    design = Design.of(z, weights_of(countries, options["weights"], "weights"), options["lags"])
    check_design(design, z, panel)
    if regions >= min(len(countries), design.used.sum(1).min() - design.size - 2):
        raise InputError(f"The panel is too small for regional_factors={regions}. Use fewer.")
    reported = options["weights"] if options["report_weights"] == "same" else options["report_weights"]
    lagged = [f"average {name} lag {lag + 1}" for lag in range(design.lags) for name in variables]
    regressors = ["constant", *(f"own {name} lag 1" for name in variables), *lagged]
    factors = [*SHOCKS, *(f"regional {j + 1}" for j in range(regions))]
    kind = np.full((2, len(regressors) + len(factors)), POOLED)
    kind[:, : design.size if not options["pooling"] else 1] = FREE
    kind[0, design.size + 1 :], kind[1, design.size + 2 :] = ABSENT, CENTRED
    data = {"y": panel.values, "z": z, "panel": panel, "design": design, "kind": kind}
    data |= {
        "report_weights": weights_of(countries, reported, "report_weights"),
        **_guess(design, z, regions),
    }
    coords = {"date": [panel.dates[t] for t in design.rows], "series": panel.series, "country": countries}
    coords |= {
        "variable": variables,
        "regressor": regressors,
        "factor": factors,
        "term": regressors + factors,
    }
    coords |= {"shock": list(SHOCKS), "source": list(SOURCES), "other_series": panel.series}
    return Setup(data, {**coords, "horizon": range(options["horizon"] + 1)})


def _guess(design: Design, z: np.ndarray, regions: int) -> Arrays:
    """Least-squares terms and error scales, with principal components for the regional factors."""
    factors = observed_factors(design, z)
    beta, residuals = country_regressions(design, z, factors)
    _, roots, directions = np.linalg.svd(residuals[..., 1].T, full_matrices=False)
    regional = directions[:regions].T * roots[:regions] / np.sqrt(len(factors))
    beta = np.concatenate([beta, regional[:, None] * np.array([[0], [1]])], axis=-1)
    return {"beta": beta, "sigma": np.sqrt((residuals**2).sum(1) / design.used.sum(1)[:, None]).clip(0.05)}


def model(problem: Problem) -> Any:
    data, priors = problem.data, problem.priors
    target, regressors = data["design"].countries(data["y"].reshape(data["z"].shape))
    with pm.Model() as built:
        beta = _terms(problem)
        sigma = pymc_sites.sample("sigma", priors["sigma"], data["sigma"].shape, data["sigma"])
        rho = pymc_sites.sample("rho", priors["rho"], (len(target),), np.zeros(len(target)))
        slopes, loadings = beta[..., : data["design"].size], beta[..., data["design"].size :]
        surprises = target.transpose(0, 2, 1) - slopes @ regressors.transpose(0, 2, 1)
        _observe(data["design"].used, _whiten(surprises, sigma, rho), _whiten(loadings, sigma, rho))
        log_scale = pt.log(sigma).sum(1) + pt.log1p(-(rho**2)) / 2
        pm.Potential("error_scale", -(data["design"].used.sum(1) * log_scale).sum())
    return built


def _terms(problem: Problem) -> Any:
    """beta (country, variable, term), sampled as its distance from a rough conditional posterior.

    This change of variable is centred where the data outweigh the spread, and non-centred where not.
    """
    kind, priors = problem.data["kind"].ravel(), problem.priors
    guess = problem.data["beta"].reshape(-1, len(kind))
    counts = problem.data["design"].used.sum(1)[:, None]
    error = np.repeat(problem.data["sigma"] / np.sqrt(counts), len(kind) // 2, axis=1)
    free, learned, pooled = (np.eye(len(kind))[rows] for rows in (kind == FREE, kind > FREE, kind == POOLED))
    centre = guess.mean(0) * (kind == POOLED)
    mean = pymc_sites.sample("mean", priors["mean"], (len(pooled),), pooled @ centre) @ pooled
    spread = pymc_sites.sample("spread", priors["spread"], (len(learned),), learned @ guess.std(0))
    trust = spread**2 / (spread**2 + (error @ learned.T) ** 2)
    width = pt.sqrt(trust) * (error @ learned.T)
    gap = trust * ((guess - centre) @ learned.T) + width * pm.Flat("gap", shape=(len(guess), len(learned)))
    pm.Potential("exchangeable", (pm.logp(pm.Normal.dist(0, spread), gap) + pt.log(width)).sum())
    own = pymc_sites.sample("coefficient", priors["coefficient"], (len(guess), len(free)), guess @ free.T)
    pm.Deterministic("beta_mean", mean.reshape((2, -1)))
    pm.Deterministic("beta_spread", (spread @ learned).reshape((2, -1)))
    return pm.Deterministic("beta", (own @ free + mean + gap @ learned).reshape(problem.data["beta"].shape))


def _whiten(values: Any, sigma: Any, rho: Any) -> Any:
    """Values (country, variable, column) on the scale where the errors e are independent standard normals."""
    growth, volatility = (values[:, j] / sigma[:, j, None] for j in range(2))
    return pt.stack([growth, (volatility - rho[:, None] * growth) / pt.sqrt(1 - rho[:, None] ** 2)], axis=1)


def _observe(used: np.ndarray, surprises: Any, loadings: Any) -> None:
    """The likelihood with the factors integrated out, and the factors given the parameters."""
    patterns, pattern_of = np.unique(used.T * 1.0, axis=0, return_inverse=True)
    information = (loadings[..., :, None] * loadings[..., None, :]).sum(1)
    size = loadings.type.shape[-1]
    root = pt.linalg.cholesky(np.eye(size) + pt.tensordot(patterns, information, 1))
    inverse = pt.linalg.inv(root)[pattern_of]
    scores = (inverse * pt.tensordot(surprises, loadings, [[0, 1], [0, 1]])[:, None]).sum(2)
    log_roots = pt.log((root * np.eye(size)).sum(2)).sum(1)[pattern_of]
    pm.Potential("likelihood", ((scores**2).sum() - (surprises**2).sum()) / 2 - log_roots.sum())
    noise = pm.Normal("factor_noise", shape=(used.shape[1], size))
    pm.Deterministic("factors", (inverse * (scores + noise)[:, :, None]).sum(1))
