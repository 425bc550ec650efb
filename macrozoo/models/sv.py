"""Stochastic volatility of one series (Kim, Shephard and Chib, 1998).

    y_t = x_t beta + exp(h_t / 2) e_t               e_t ~ N(0, 1)
    h_t = mu + phi (h_{t-1} - mu) + sigma u_t       u_t ~ N(0, 1)

h is `log_vol`, the log of the variance, and starts from its stationary distribution. With
process=random-walk, phi is 1 and h_1 ~ N(mu, sigma^2). x_t is empty unless there is a mean or regressors.
With errors=t, e_t is multiplied by sqrt(tau_t), tau_t ~ InverseGamma(nu / 2, (nu - 2) / 2), which makes it
a Student t of unit variance. With leverage, e_t and u_{t+1} have the correlation rho (Omori, Chib, Shephard
and Nakajima, 2007). All these options extend the paper's basic model, whose beta is our exp(mu / 2).

`Rounded` allows for exact zeros and repeated values. The default priors are not the paper's, and suit
returns in percent. A Beta prior on phi or rho is stretched over (-1, 1).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from macrozoo.models import blocks
from macrozoo.models.lazy import dist, jnp, numpyro
from macrozoo.models.priors import prior
from macrozoo.models.spec import ModelData, Option, Problem

MODEL = "sv"  # whose data checks, reported quantities and report apply
OPTIONS = {
    "process": Option("ar1", "law of the log variance", choices=("ar1", "random-walk")),
    "errors": Option("normal", "law of the shocks; t has fat tails", choices=("normal", "t")),
    "mean": Option(False, "whether the series has a constant mean, or the regression a constant"),
    "regressors": Option("", "series A,B of the data on which the remaining one is regressed"),
    "leverage": Option(False, "whether a shock is correlated with the next one to the log variance"),
}
PRIORS = {
    "mu": prior("Normal(0, 100)", "level of the log variance"),
    "phi": prior("Beta(5, 1.5)", "its persistence", lower=-1, upper=1),
    "sigma": prior("HalfNormal(1)", "standard deviation of its shocks", lower=0),
    "nu": prior("Exponential(0.1)", "with errors=t: degrees of freedom", lower=2),
    "beta": prior("Normal(0, 10000)", "the mean, and each regressor's coefficient", hierarchical=True),
    "rho": prior("Beta(4, 4)", "the correlation behind leverage", lower=-1, upper=1),
}


@dataclass(frozen=True)
class Data(ModelData):
    y: np.ndarray  # (date, 1), NaN where missing
    X: np.ndarray  # (date, regressor), any constant first
    rounding: np.ndarray  # (date,): the variance of the rounding error in exact zeros and repeated values


def model(problem: Problem[Data]) -> None:
    data, priors, options = problem.data, problem.priors, problem.options
    dates, regressors = data.X.shape

    mu = blocks.parameter("mu", priors)
    sigma = blocks.parameter("sigma", priors)
    if options["process"] == "ar1":
        phi = blocks.parameter("phi", priors)
        h = numpyro.sample("log_vol", blocks.AR1(mu, phi, sigma, dates))
    else:
        phi = 1.0
        h = numpyro.sample("log_vol", blocks.RandomWalk(mu, sigma, dates))

    mean = data.X @ blocks.parameter("beta", priors, (regressors,)) if regressors else 0.0
    returns = dist.Normal(mean, jnp.exp(h / 2))
    if options["leverage"]:
        u = (h[1:] - mu - phi * (h[:-1] - mu)) / sigma
        returns = given_next_shock(mean, h, u, problem)
    elif options["errors"] == "t":
        returns = blocks.UnitT(blocks.parameter("nu", priors), mean, jnp.exp(h / 2))
    blocks.observe("y", blocks.Rounded(returns, data.rounding), data.y[:, 0])


def given_next_shock(mean: Any, h: Any, u: Any, problem: Problem[Data]) -> Any:
    """The distribution of y, where e_t ~ N(rho u_{t+1}, 1 - rho^2). The last date has no next shock."""
    rho = blocks.parameter("rho", problem.priors)
    if problem.options["errors"] == "t":
        nu = blocks.parameter("nu", problem.priors)
        h = h + numpyro.sample("log_tau", blocks.LogTau(nu, len(h)))
    e_mean = jnp.append(rho * u, 0.0)
    e_sd = jnp.append(jnp.full(len(u), jnp.sqrt(1 - rho**2)), 1.0)
    return dist.Normal(mean + jnp.exp(h / 2) * e_mean, jnp.exp(h / 2) * e_sd)
