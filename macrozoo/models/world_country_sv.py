"""World and country uncertainty (Mumtaz and Theodoridis, 2017).

    X_it = B_i^W F^W_t + B_i^C F^C_t + e_it                                          (1)
    F_t  = c + sum_j P_j F_{t-j} + v_t,     var(v_t) = lambda_t A^-1 diag(S) A^-1'   (2-3, 5-7)
    e_it = sum_j rho_ij e_{i,t-j} + h_it^(1/2) eps_it                                (4)

The series X are standardised. The world has one such VAR and so has each country; A is unit lower
triangular. Every log lambda and log h is an autoregression (8-10). Uncertainty is lambda^(1/2).
The first factor values are N(their principal components, I), and the first errors N(0, 1).
"""

from typing import Any

import numpy as np

from macrozoo.data import Panel, example
from macrozoo.models import sites
from macrozoo.models.dynamics import stationary_lags
from macrozoo.models.factor_var import declare_var, sample_factors
from macrozoo.models.integrated import Terms, by_group, log_integral
from macrozoo.models.lazy import jnp, numpyro
from macrozoo.models.priors import Prior, prior
from macrozoo.models.spec import Example, Option, Problem, Setup
from macrozoo.models.volatility import Volatility, log_volatility
from macrozoo.models.world_country_sv_setup import prepare_groups

OPTIONS = {
    "world_factors": Option(1, "number of world factors", minimum=1),
    "country_factors": Option(1, "number of factors for each country", minimum=1),
    "lags": Option(2, "lags of the factors' VARs", minimum=1),
    "idio_lags": Option(1, "lags of the idiosyncratic errors", minimum=1),
    "anchors": Option(
        "auto", "series that identify the factors: auto, first (the paper's), or variables A,B"
    ),
    "tightness": Option(0.1, "prior standard deviation of a first own lag", minimum=1e-4),
    "break_date": Option(
        "", "first date of the later period in the change of shares (default: 1990 or mid-sample)"
    ),
}


def _group_priors(group: str) -> dict[str, Prior]:
    return {
        f"{group}_intercept": prior("Normal(0, 1)", "c"),
        f"{group}_lags": prior("Normal(auto, auto)", "P: Minnesota around an AR(1), stationary"),
        f"{group}_impact": prior("Normal(auto, auto)", "A below its diagonal, around least squares"),
        f"{group}_scale": prior("InverseGamma(0.5, auto)", "S", lower=0),
        f"{group}_mu": prior("Normal(0, 1)", "level of log lambda"),
        f"{group}_phi": prior("Normal(0.8, 1)", "its persistence", lower=-1, upper=1),
        f"{group}_sigma": prior("RootInverseGamma(2.5, auto)", "standard deviation of its shocks", lower=0),
    }


PRIORS = {
    "loadings": prior(
        "Normal(auto, 1)", "B, around principal components; may be a Horseshoe", hierarchical=True
    ),
    **_group_priors("world"),
    **_group_priors("country"),
    "idio_lags": prior("Normal(auto, auto)", "rho: Minnesota around an AR(1), stationary"),
    "idio_mu": prior("Normal(0, 1)", "level of log h"),
    "idio_phi": prior("Normal(0.8, 1)", "its persistence", lower=-1, upper=1),
    "idio_sigma": prior("RootInverseGamma(2.5, 0.005)", "standard deviation of its shocks", lower=0),
}


def _group_dims(group: str, *each: str) -> dict[str, tuple[str, ...]]:
    factor, source = f"{group}_factor", f"{group}_source"
    return {
        f"{group}_factors": (*each, factor, "date"),
        f"{group}_intercept": (*each, factor),
        f"{group}_lags": (*each, "lag", factor, source),
        f"{group}_impact": (*each, factor, source),
        f"{group}_scale": (*each, factor),
        f"{group}_log_vol": ("date", *each),
        **{f"{group}_{name}": each for name in ("mu", "phi", "sigma")},
    }


DIMS = {
    "loadings": ("series", "factor"),
    **_group_dims("world"),
    **_group_dims("country", "country"),
    "idio_lags": ("series", "idio_lag"),
    "idio_log_vol": ("date", "series"),
    **dict.fromkeys(("idio_mu", "idio_phi", "idio_sigma"), ("series",)),
}
SAMPLING = {
    "gibbs": {"draws": 300, "warmup": 50, "thin": 40},
    "nuts": {"draws": 400, "warmup": 150, "thin": 4, "target_accept": 0.9, "rank": 0},
}
EXAMPLE = Example(
    lambda: (
        example("oecd")
        .select(variables="gdp,consumption,investment,exports,imports")
        .transform("logdiff,percent")
    )
)


def prepare(panel: Panel, options: dict[str, Any]) -> Setup:
    return prepare_groups(panel, options)


def volatility(problem: Problem, group: str) -> Volatility:
    mu, phi, sigma = (problem.priors[f"{group}_{name}"] for name in ("mu", "phi", "sigma"))
    return Volatility(f"{group}_", mu, phi, sigma)


def model(problem: Problem) -> None:
    """The world's factors are sampled. The countries', which their few series pin down too unevenly
    for NUTS, are integrated out."""
    data, priors, count = problem.data, problem.priors, problem.options["world_factors"]
    world, country = (
        declare_var(volatility(problem, group), priors, data[group]) for group in ("world", "country")
    )
    factors = sample_factors("world_factors", world, data["world"], data["world_information"])

    # The data pin down a loading times the size of its factor's shocks, so NUTS moves that product.
    unit = 1 / jnp.hstack([world.unit[0 * data["country_index"]], country.unit[data["country_index"]]])
    start = data["loadings"] * data["shock_sd"]
    loadings = sites.coefficients(
        "loadings", priors["loadings"], start, data["information"], data["mask"], unit, data["positive"]
    )
    rho = stationary_lags("idio_lags", priors["idio_lags"], data["idio_lags"])[..., 0, 0]
    log_h = log_volatility(volatility(problem, "idio"), data["idio_guess"], 0.3)
    numpyro.deterministic("loadings", loadings)
    numpyro.deterministic("idio_lags", rho)

    x, gaps = jnp.asarray(np.nan_to_num(data["y"])), np.nonzero(data["gaps"])
    if len(gaps[0]):
        x = x.at[gaps].set(sites.free("gaps", gaps[0].shape))
    rest, own = x.T - loadings[:, :count] @ factors, loadings[:, None, count:]
    difference = jnp.hstack([jnp.ones((len(rho), 1)), -rho])  # 1 - rho(L)
    shocks = sum(difference[:, [j]] * jnp.roll(rest, j, axis=1) for j in range(difference.shape[1]))
    weights = data["regular"] * jnp.exp(-log_h)
    series = Terms(difference[..., None] * own, shocks, weights.T), Terms(own, rest, data["initial"].T * 1.0)
    numpyro.factor(
        "y", log_integral(*(by_group(terms, data["country_index"]) for terms in series), *country.terms)
    )
    numpyro.factor("y_scale", -0.5 * (data["regular"] * log_h + data["rounding"] * weights).sum())
