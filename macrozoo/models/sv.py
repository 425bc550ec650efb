"""Stochastic volatility of one series (Kim, Shephard and Chib, 1998).

    y_t = exp(h_t / 2) e_t                          e_t ~ N(0, 1)
    h_t = mu + phi (h_{t-1} - mu) + sigma u_t       u_t ~ N(0, 1)

h is `log_vol`, the log of the variance, and starts from its stationary distribution. With
process=random-walk, phi is 1 and h_1 ~ N(mu, sigma^2). `Rounded` allows for exact zeros and repeated
values. With errors=t, e_t is a Student t with nu degrees of freedom, scaled to unit variance.
The series has no mean term. The default priors are not the paper's, and suit returns in percent.
A Beta prior on phi is stretched over (-1, 1).
"""

from dataclasses import dataclass

import numpy as np

from macrozoo.models import blocks
from macrozoo.models.lazy import dist, jnp, numpyro
from macrozoo.models.priors import prior
from macrozoo.models.spec import ModelData, Option, Problem

MODEL = "sv"  # whose data checks, reported quantities and report apply
OPTIONS = {
    "process": Option("ar1", "law of the log variance", choices=("ar1", "random-walk")),
    "errors": Option("normal", "law of the shocks; t has fat tails", choices=("normal", "t")),
}
PRIORS = {
    "mu": prior("Normal(0, 100)", "level of the log variance"),
    "phi": prior("Beta(5, 1.5)", "its persistence", lower=-1, upper=1),
    "sigma": prior("HalfNormal(1)", "standard deviation of its shocks", lower=0),
    "nu": prior("Exponential(0.1)", "with errors=t: degrees of freedom", lower=2),
}


@dataclass(frozen=True)
class Data(ModelData):
    y: np.ndarray  # (date, 1), NaN where missing
    rounding: np.ndarray  # (date,): the variance of the rounding error in exact zeros and repeated values


def model(problem: Problem[Data]) -> None:
    data, priors = problem.data, problem.priors
    dates = len(data.y)

    mu = blocks.parameter("mu", priors)
    sigma = blocks.parameter("sigma", priors)
    if problem.options["process"] == "ar1":
        phi = blocks.parameter("phi", priors)
        h = numpyro.sample("log_vol", blocks.AR1(mu, phi, sigma, dates))
    else:
        h = numpyro.sample("log_vol", blocks.RandomWalk(mu, sigma, dates))

    returns = dist.Normal(0, jnp.exp(h / 2))
    if problem.options["errors"] == "t":
        returns = blocks.UnitT(blocks.parameter("nu", priors), 0, jnp.exp(h / 2))
    blocks.observe("y", blocks.Rounded(returns, data.rounding), data.y[:, 0])
