"""Factor stochastic volatility (Kastner, Fruehwirth-Schnatter and Lopes, 2017).

    y_t = L f_t + e_t,      f_jt ~ N(0, exp(g_jt)),      e_it ~ N(0, exp(h_it))

Each h_i (`log_vol`) and g_j (`factor_log_vol`) is an autoregression with its own mu, phi and sigma.
It starts from its stationary distribution, or as a random walk from N(mu, sigma^2). The level of g is
fixed at zero, which gives the loadings L their scale; their signs are free. `Rounded` allows for exact
zeros and repeated values. The series have no mean term. A Beta prior on phi is stretched over (-1, 1).
With errors=t, each f_jt and e_it is a Student t of the same variance, with its own degrees of freedom nu.
That, random walks, loadings by block and the horseshoe go beyond the paper.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from macrozoo.models import blocks
from macrozoo.models.lazy import dist, jnp, numpyro
from macrozoo.models.priors import prior
from macrozoo.models.spec import ModelData, Option, Problem

MODEL = "factor-sv"  # whose data checks, reported quantities and report apply
OPTIONS = {
    "factors": Option(1, "number of factors that all series share", minimum=1),
    "loadings": Option(
        "triangular",
        "zero above the diagonal, unrestricted, or triangular plus a factor per country",
        choices=("triangular", "free", "block"),
    ),
    "process": Option("ar1", "law of the log variances", choices=("ar1", "random-walk")),
    "errors": Option("normal", "law of the shocks; t has fat tails", choices=("normal", "t")),
}
PRIORS = {
    "loadings": prior("Normal(0, 1)", "each free loading; may be a Horseshoe", hierarchical=True),
    "mu": prior("Normal(0, 10)", "level of an idiosyncratic log variance"),
    "phi": prior("Beta(10, 3)", "its persistence", lower=-1, upper=1),
    "sigma": prior("HalfNormal(1)", "standard deviation of its shocks", lower=0),
    "factor_phi": prior("Beta(10, 3)", "persistence of a factor's log variance", lower=-1, upper=1),
    "factor_sigma": prior("HalfNormal(1)", "standard deviation of its shocks", lower=0),
    "nu": prior("Exponential(0.1)", "with errors=t: degrees of freedom of a series' own shocks", lower=2),
    "factor_nu": prior("Exponential(0.1)", "the same of a factor", lower=2),
}


@dataclass(frozen=True)
class Data(ModelData):
    y: np.ndarray  # (date, series), NaN where missing
    free: np.ndarray  # (series, factor): the loadings that are not fixed at zero
    rounding: np.ndarray  # the variance of the rounding error in exact zeros and repeated values


def model(problem: Problem[Data]) -> None:
    data, priors = problem.data, problem.priors
    series, factors = data.free.shape

    mu = blocks.parameter("mu", priors, (series,))
    h = log_variance("", mu, series, problem)
    g = log_variance("factor_", 0.0, factors, problem)
    if problem.options["errors"] == "t":
        h += log_tau("", series, problem)
        g += log_tau("factor_", factors, problem)

    L = numpyro.sample("loadings", blocks.Restricted(priors["loadings"], data.free))
    f = numpyro.sample("factors", dist.Normal(0, jnp.exp(g / 2)))

    returns = dist.Normal(f @ L.T, jnp.exp(h / 2))
    blocks.observe("y", blocks.Rounded(returns, data.rounding), data.y)


def log_variance(prefix: str, mu: Any, paths: int, problem: Problem[Data]) -> Any:
    """x_t = mu + phi (x_{t-1} - mu) + sigma u_t, as (date, path). A random walk has phi = 1."""
    dates = len(problem.data.y)
    sigma = blocks.parameter(f"{prefix}sigma", problem.priors, (paths,))
    if problem.options["process"] == "random-walk":
        return numpyro.sample(f"{prefix}log_vol", blocks.RandomWalk(mu, sigma, dates))
    phi = blocks.parameter(f"{prefix}phi", problem.priors, (paths,))
    return numpyro.sample(f"{prefix}log_vol", blocks.AR1(mu, phi, sigma, dates))


def log_tau(prefix: str, paths: int, problem: Problem[Data]) -> Any:
    """tau ~ InverseGamma(nu / 2, (nu - 2) / 2) multiplies a date's variance, which makes the shock a t."""
    nu = blocks.parameter(f"{prefix}nu", problem.priors, (paths,))
    return numpyro.sample(f"{prefix}log_tau", blocks.LogTau(nu, len(problem.data.y)))
