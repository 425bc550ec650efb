"""World and country uncertainty (Mumtaz and Theodoridis, 2017). Equations are numbered as in section 2.

    X_it = B_i^W F^W_t + B_i^C F^C_t + e_it                                          (1)
    F_t  = c + sum_j P_j F_{t-j} + v_t,     var(v_t) = lambda_t A^-1 diag(S) A^-1'   (2-3, 5-7)
    e_it = sum_j rho_ij e_{i,t-j} + h_it^(1/2) eps_it                                (4)

The series X are standardised. The world has one such VAR and so has each country; A is unit lower
triangular. Every log lambda and log h is an autoregression (8-10). Uncertainty is lambda^(1/2).
The loadings of a group's `anchors` form a positive diagonal, which identifies B. anchors=first is the
appendix's rule; by default an anchor also loads on the other group's factors.
The first factor values are N(their principal components, I), and the first errors N(0, 1).

For c, P, A, S and lambda the paper writes zeta, p, C, s and gamma in the world's VAR, and alpha, rho,
A, S and lambda in a country's. For our rho it writes mu, and for our v_t, Upsilon_t^(1/2) g_t or
Omega_t^(1/2) v_t.

Unlike in the paper, log variances start from their stationary distribution, so only priors set the
factors' scale; intercepts and lags have independent normal priors, centred on the whole sample's estimates;
every autoregression is truncated to stationarity; each series runs over its own `span`; and `Rounded` allows
for a tiny error in every value, and for exact zeros and repeats, in a series and in the factors that may
follow it. The paper has four factors of each kind.

The options errors=t, clip and preset=robust go beyond the paper. The first multiplies each lambda and h by
a tau ~ InverseGamma(nu / 2, (nu - 2) / 2) at each date, which makes the shocks Student t, and a group's v a
multivariate t. Uncertainty and the variance shares leave tau out.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from macrozoo.models import blocks
from macrozoo.models.lazy import dist, jnp, numpyro
from macrozoo.models.priors import prior
from macrozoo.models.spec import ModelData, Option, Preset, Problem

MODEL = "world-country-sv"  # whose data checks, reported quantities and report apply
OPTIONS = {
    "preset": Option(
        "paper", "the paper's priors, or those for messy real panels", choices=("paper", "robust")
    ),
    "world_factors": Option(1, "number of world factors", minimum=1),
    "country_factors": Option(1, "number of factors for each country", minimum=1),
    "lags": Option(2, "lags of the factors' VARs", minimum=1),
    "idio_lags": Option(1, "lags of the idiosyncratic errors", minimum=1),
    "errors": Option("normal", "law of all shocks; t has fat tails", choices=("normal", "t")),
    "anchors": Option(
        "auto", "series that identify the factors: auto, first (the paper's), or variables A,B"
    ),
    "tightness": Option(0.1, "prior standard deviation of a first own lag", minimum=1e-4),
    "clip": Option(0.0, "automatic priors see values cut at this many robust sd; 0: as they are", minimum=0),
    "jumps": Option(False, "Gibbs learns each country's modes in warm-up, and jumps between them"),
    "break_date": Option(
        "", "first date of the later period in the change of shares (default: 1990 or mid-sample)"
    ),
}
PRIORS = {
    "loadings": prior(
        "Normal(auto, 1)", "B, around principal components; may be a Horseshoe", hierarchical=True
    ),
    "world_intercept": prior("Normal(0, 1)", "c"),
    "world_lags": prior("Normal(auto, auto)", "P: Minnesota around an AR(1), stationary"),
    "world_impact": prior("Normal(auto, auto)", "A below its diagonal, around least squares"),
    "world_scale": prior("InverseGamma(0.5, auto)", "S", lower=0),
    "world_mu": prior("Normal(0, 1)", "level of log lambda"),
    "world_phi": prior("Normal(0.8, 1)", "its persistence", lower=-1, upper=1),
    "world_sigma": prior("RootInverseGamma(2.5, auto)", "standard deviation of its shocks", lower=0),
    "world_nu": prior("Exponential(0.1)", "with errors=t: degrees of freedom", lower=2),
    "country_intercept": prior("Normal(0, 1)", "c"),
    "country_lags": prior("Normal(auto, auto)", "P: Minnesota around an AR(1), stationary"),
    "country_impact": prior("Normal(auto, auto)", "A below its diagonal, around least squares"),
    "country_scale": prior("InverseGamma(0.5, auto)", "S", lower=0),
    "country_mu": prior("Normal(0, 1)", "level of log lambda"),
    "country_phi": prior("Normal(0.8, 1)", "its persistence", lower=-1, upper=1),
    "country_sigma": prior("RootInverseGamma(2.5, auto)", "standard deviation of its shocks", lower=0),
    "country_nu": prior("Exponential(0.1)", "with errors=t: degrees of freedom", lower=2),
    "idio_lags": prior("Normal(auto, auto)", "rho: Minnesota around an AR(1), stationary"),
    "idio_mu": prior("Normal(0, 1)", "level of log h"),
    "idio_phi": prior("Normal(0.8, 1)", "its persistence", lower=-1, upper=1),
    "idio_sigma": prior("RootInverseGamma(2.5, 0.005)", "standard deviation of its shocks", lower=0),
    "idio_nu": prior("Exponential(0.1)", "with errors=t: degrees of freedom", lower=2),
}
PRESETS = {
    "robust": Preset(
        options={"errors": "t", "clip": 4},
        priors={
            "loadings": "Normal(auto, 0.05)",
            "idio_mu": "Normal(auto, 1)",
            "idio_phi": "Uniform(0, 0.98)",
            **dict.fromkeys(("world_sigma", "country_sigma", "idio_sigma"), "HalfNormal(0.5)"),
            **dict.fromkeys(("world_nu", "country_nu", "idio_nu"), "Uniform(3, 30)"),
        },
    )
}


@dataclass(frozen=True)
class Data(ModelData):
    y: np.ndarray  # X: (date, series), NaN where missing
    span: np.ndarray  # (date, series): true from a series' first value to its last
    rounding: np.ndarray  # (date, series): the variance of each value's rounding error
    country_of: np.ndarray  # (series,): the number of its country
    free: np.ndarray  # (series, factor): the loadings that are not fixed at zero, the world's first
    positive: np.ndarray  # (series, factor): the anchors, whose loadings give the factors their signs
    world_components: np.ndarray  # (date, factor): principal components
    country_components: np.ndarray  # (date, country, factor)
    world_rounding: np.ndarray  # (1,): as `rounding`, for the factors' shocks; zero without a flat stretch
    country_rounding: np.ndarray  # (country, 1)


def model(problem: Problem[Data]) -> None:
    data, priors, options = problem.data, problem.priors, problem.options
    dates, series = data.y.shape

    F_world = factors("world", data.world_components, data.world_rounding, problem)  # (2)
    F_country = factors("country", data.country_components, data.country_rounding, problem)  # (3)

    B = numpyro.sample("loadings", blocks.Restricted(priors["loadings"], data.free, data.positive))
    B_world, B_country = jnp.split(B, [options["world_factors"]], axis=1)
    common = F_world @ B_world.T + (F_country[:, data.country_of] * B_country).sum(-1)  # (1)

    rho = numpyro.sample("idio_lags", blocks.Stationary(priors["idio_lags"], (series, options["idio_lags"])))
    log_h = log_variance("idio", dates, (series,), problem)  # (10)
    shocks = blocks.Rounded(dist.Normal(0, jnp.exp(log_h / 2)), data.rounding)
    errors = blocks.ARErrors(common, rho, shocks, start=dist.Normal(0, 1), span=data.span)  # (4)
    blocks.observe("X", errors, data.y)


def factors(group: str, components: np.ndarray, rounding: np.ndarray, problem: Problem[Data]) -> Any:
    """The VAR of the world's factors (date, factor), or of each country's (date, country, factor)."""
    dates, *countries, k = components.shape
    priors, lags = problem.priors, problem.options["lags"]

    log_lambda = log_variance(group, dates, tuple(countries), problem)  # (8-9)
    S = blocks.parameter(f"{group}_scale", priors, (*countries, k))
    sd = jnp.sqrt(S) * jnp.exp(log_lambda[..., None] / 2)  # (7)
    shocks = blocks.Rounded(dist.Normal(0, sd), rounding)

    below_diagonal = np.tile(np.tri(k, k, -1, bool), (*countries, 1, 1))
    unit_triangular = blocks.Restricted(priors[f"{group}_impact"], below_diagonal, fixed=np.eye(k))
    A = numpyro.sample(f"{group}_impact", unit_triangular)  # (5-6)

    c = blocks.parameter(f"{group}_intercept", priors, (*countries, k))
    P = numpyro.sample(f"{group}_lags", blocks.Stationary(priors[f"{group}_lags"], (*countries, lags, k, k)))
    first = dist.Normal(components[:lags], 1)
    return numpyro.sample(f"{group}_F", blocks.VAR(P, shocks, intercept=c, impact=A, start=first))  # (2-3)


def log_variance(group: str, dates: int, shape: tuple[int, ...], problem: Problem[Data]) -> Any:
    """Equations 8-10, whose constant is mu (1 - phi), whose slope is phi, and whose Q is sigma^2."""
    priors = problem.priors
    mu = blocks.parameter(f"{group}_mu", priors, shape)
    phi = blocks.parameter(f"{group}_phi", priors, shape)
    sigma = blocks.parameter(f"{group}_sigma", priors, shape)
    log_vol = numpyro.sample(f"{group}_log_vol", blocks.AR1(mu, phi, sigma, dates))
    if problem.options["errors"] == "normal":
        return log_vol
    nu = blocks.parameter(f"{group}_nu", priors, shape)
    return log_vol + numpyro.sample(f"{group}_log_tau", blocks.LogTau(nu, dates))
