"""Groups of factors that follow a VAR with one common volatility (Carriero, Clark and Marcellino, 2016).

A (F_t - c - sum_j P_j F_{t-j}) ~ N(0, lambda_t diag(S))
"""

from typing import Any, NamedTuple

import numpy as np

from macrozoo.models import sites
from macrozoo.models.dynamics import stationary_lags
from macrozoo.models.integrated import Terms, log_density
from macrozoo.models.lazy import jax, jnp, numpyro
from macrozoo.models.priors import Prior
from macrozoo.models.spec import Arrays
from macrozoo.models.volatility import Volatility, log_volatility, smooth_path


class FactorVar(NamedTuple):
    terms: tuple[Terms, Terms]  # the VAR, and the prior of the first values
    unit: Any  # (group, k): the size of each factor's shocks when they are large enough to see
    log_variance: Any  # (group, k, date) of those shocks


def declare_var(block: Volatility, priors: dict[str, Prior], start: Arrays) -> FactorVar:
    """Declare lambda, S, c, P and A for one group or for several, and the normalising constant of the
    factors' density. The first factor values are N(start["factors"], I)."""
    name, shape = block.prefix, start["scale"].shape
    size, order, dates = shape[-1], start["lags"].shape[-3], len(start["guess"])
    log_lambda = log_volatility(block, start["guess"], 0.2 * size)
    scale = sites.sample(f"{name}scale", priors[f"{name}scale"], shape, start["scale"])
    visible = (1 + np.exp(-start["guess"])) ** -2
    unit = jnp.sqrt(scale * jnp.exp((visible / visible.sum(0) * log_lambda).sum(0))[..., None])
    intercept = sites.coefficients(
        f"{name}intercept", priors[f"{name}intercept"], np.zeros(shape), dates, unit=unit
    )
    lags = stationary_lags(f"{name}lags", priors[f"{name}lags"], start["lags"])
    below = np.tri(size, k=-1, dtype=bool)
    impact = np.eye(size) + sites.coefficients(
        f"{name}impact", priors[f"{name}impact"], start["impact"], dates, below
    )
    for part, value in (("intercept", intercept), ("lags", lags), ("impact", impact)):
        numpyro.deterministic(name + part, value)

    impact, lags = impact.reshape(-1, 1, size, size), lags.reshape(-1, order, size, size)
    effects = jnp.concatenate([impact, -impact @ lags], axis=1).swapaxes(1, 2)
    constant = impact[:, 0] @ intercept.reshape(-1, size, 1)
    log_variance = jnp.log(scale).reshape(-1, size, 1) + log_lambda.T.reshape(-1, 1, dates)
    later = np.arange(dates) >= order
    numpyro.factor(f"{name}var_scale", -0.5 * (later * log_variance).sum())
    first = start["factors"].reshape(-1, size, dates)
    terms = (
        Terms(effects, constant * np.ones(dates), later * jnp.exp(-log_variance)),
        Terms(np.tile(np.eye(size)[:, None], (len(first), 1, 1, 1)), first, ~later * np.ones(first.shape)),
    )
    return FactorVar(terms, unit.reshape(-1, size), log_variance)


def sample_factors(name: str, var: FactorVar, start: Arrays, information: np.ndarray) -> Any:
    """The paths (k, date) of a single group, under its VAR.

    NUTS moves rough shocks, in multiples of their posterior standard deviation given that the data
    hold about `information` (k, date) on them. So calm dates are non-centred and crises centred.
    """
    unit, rho = var.unit.T, np.diagonal(start["lags"][0])
    step = jax.lax.rsqrt(unit**2 * jnp.exp(-var.log_variance[0]) + information)
    first = start["factors"] / np.sqrt(start["scale"])[:, None]
    first[:, 1:] -= rho[:, None] * first[:, :-1]
    shocks = unit * step * smooth_path(f"{name}_raw", information * step * first)
    _, factors = jax.lax.scan(lambda last, shock: (rho * last + shock,) * 2, jnp.zeros(len(rho)), shocks.T)
    density = sum(log_density(terms, factors.T[None]) for terms in var.terms)
    numpyro.factor(f"{name}_jacobian", jnp.log(unit * step).sum())
    numpyro.factor(f"{name}_prior", density)
    return numpyro.deterministic(name, factors.T)
