"""Trend inflation with two stochastic volatilities (Stock and Watson, 2007).

    inflation_t = trend_t + eta_t       eta_t ~ N(0, exp(h_t))
    trend_t     = trend_{t-1} + eps_t   eps_t ~ N(0, exp(g_t))

h and g are random walks. The paper fixes the standard deviation of their steps at 0.2; here it is learnt.
"""

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist

from macrozoo.models import blocks
from macrozoo.models.priors import prior

PRIORS = {"gamma": prior("Gamma(4, 20)", "standard deviation of the log variances' steps", lower=0)}
DIMS = {"gamma": (), "trend": ("date",), "h": ("date",), "g": ("date",)}


def model(problem):
    inflation = problem.panel.values[:, 0]
    dates = len(inflation)

    gamma = blocks.parameter("gamma", problem.priors)
    h = numpyro.sample("h", blocks.RandomWalk(0.0, gamma, dates, start_sd=3.0))
    g = numpyro.sample("g", blocks.RandomWalk(0.0, gamma, dates, start_sd=3.0))

    trend = numpyro.sample("trend", blocks.RandomWalk(0.0, jnp.exp(g / 2), start_sd=10.0))
    blocks.observe("inflation", dist.Normal(trend, jnp.exp(h / 2)), inflation)
