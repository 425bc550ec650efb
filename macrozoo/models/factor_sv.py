"""Factor stochastic volatility (Kastner, Fruehwirth-Schnatter and Lopes, 2017).

    y_t = L f_t + e_t,      f_jt ~ N(0, exp(g_jt)),      e_it ~ N(0, exp(h_it))

Each h_i (`log_vol`) and g_j (`factor_log_vol`) is an autoregression with its own mu, phi and sigma.
The level of g is fixed at zero, which gives the loadings L their scale. The series have no mean
term. Integrating f out, y_t ~ N(0, L diag(exp g_t) L' + diag(exp h_t)).
"""

from typing import Any

import numpy as np

from macrozoo.data import Panel, example
from macrozoo.models import sites
from macrozoo.models.factor_sv_setup import prepare_factors
from macrozoo.models.lazy import jnp, numpyro
from macrozoo.models.priors import prior
from macrozoo.models.spec import Example, Option, Problem, Setup
from macrozoo.models.volatility import Volatility, log_volatility

OPTIONS = {
    "factors": Option(1, "number of factors that all series share", minimum=1),
    "loadings": Option(
        "triangular",
        "zero above the diagonal, unrestricted, or triangular plus a factor per country",
        choices=("triangular", "free", "block"),
    ),
    "process": Option("ar1", "law of the log variances", choices=("ar1", "random-walk")),
}
PRIORS = {
    "loadings": prior("Normal(0, 1)", "each free loading; may be a Horseshoe", hierarchical=True),
    "mu": prior("Normal(0, 10)", "level of an idiosyncratic log variance"),
    "phi": prior("Beta(10, 3)", "its persistence", lower=-1, upper=1),
    "sigma": prior("HalfNormal(1)", "standard deviation of its shocks", lower=0),
    "factor_phi": prior("Beta(10, 3)", "persistence of a factor's log variance", lower=-1, upper=1),
    "factor_sigma": prior("HalfNormal(1)", "standard deviation of its shocks", lower=0),
}
DIMS = {
    "loadings": ("series", "factor"),
    **dict.fromkeys(("mu", "phi", "sigma"), ("series",)),
    **dict.fromkeys(("factor_phi", "factor_sigma"), ("factor",)),
    "log_vol": ("date", "series"),
    "factor_log_vol": ("date", "factor"),
}
SAMPLING = {
    "gibbs": {"draws": 400, "warmup": 100, "thin": 20},
    "nuts": {"draws": 600, "warmup": 400, "target_accept": 0.9},
}
EXAMPLE = Example(
    lambda: (
        example("fx")
        .select(variables="USD,AUD,CAD,GBP,JPY,NOK,NZD,SEK", start="2024")
        .transform("logdiff,percent")
    ),
    {"factors": 2},
)


def prepare(panel: Panel, options: dict[str, Any]) -> Setup:
    return prepare_factors(panel, options["factors"], options["loadings"])


def volatilities(problem: Problem) -> tuple[Volatility, Volatility]:
    """The idiosyncratic block and the factors'."""
    priors, ar1 = problem.priors, problem.options["process"] == "ar1"
    return (
        Volatility("", priors["mu"], priors["phi"] if ar1 else None, priors["sigma"]),
        Volatility("factor_", None, priors["factor_phi"] if ar1 else None, priors["factor_sigma"]),
    )


def model(problem: Problem) -> None:
    data, (own, common) = problem.data, volatilities(problem)
    h = log_volatility(own, data["guess"], hidden=data["hidden"])
    g = log_volatility(common, data["factor_guess"], data["factor_information"])
    # The data pin down the loadings times the factor's typical size, so NUTS moves that product.
    loadings = sites.coefficients(
        "loadings",
        problem.priors["loadings"],
        data["loadings"],
        data["information"],
        data["mask"],
        jnp.exp(-g.mean(0) / 2),
    )
    numpyro.deterministic("loadings", loadings)
    numpyro.factor(
        "y", log_likelihood(data["y"], loadings, g, h) - 0.5 * (data["rounding"] * jnp.exp(-h)).sum()
    )


def log_likelihood(y: np.ndarray, loadings: Any, g: Any, h: Any) -> Any:
    """The density of y (date, series) with the factors integrated out, by Woodbury's identity.

    The small Cholesky factor is written out, which vectorises over dates as a library call does not.
    """
    seen, y, size = ~np.isnan(y), np.nan_to_num(y), loadings.shape[1]
    weights = seen * jnp.exp(-h)
    gram = weights @ (loadings[:, :, None] * loadings[:, None, :]).reshape(len(loadings), -1)
    pull = (weights * y) @ loadings
    root: dict[tuple[int, int], Any] = {}
    solved: list[Any] = []
    for j in range(size):
        for k in range(j + 1):
            rest = gram[:, j * size + k] - sum(root[j, m] * root[k, m] for m in range(k))
            root[j, k] = rest / root[k, k] if k < j else jnp.sqrt(jnp.maximum(rest, 0) + jnp.exp(-g[:, j]))
        solved.append((pull[:, j] - sum(root[j, k] * solved[k] for k in range(j))) / root[j, j])
    for j in reversed(range(size)):
        solved[j] = (solved[j] - sum(root[k, j] * solved[k] for k in range(j + 1, size))) / root[j, j]
    f = jnp.stack(solved, axis=1)  # the factors' conditional mean; squares about it do not cancel
    squares = (weights * (y - f @ loadings.T) ** 2).sum() + (f**2 * jnp.exp(-g)).sum()
    determinant = (seen * h).sum() + g.sum() + 2 * sum(jnp.log(root[j, j]).sum() for j in range(size))
    return -0.5 * (squares + determinant + seen.sum() * np.log(2 * np.pi))
