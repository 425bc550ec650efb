"""Simulated log-variance paths, and fat tails."""

from typing import Any

import numpy as np

from macrozoo.inference.simulation.priors import draw
from macrozoo.inference.tails import log_variance
from macrozoo.inference.volatility import Volatility
from macrozoo.models.priors import Prior
from macrozoo.models.spec import Arrays

_USUAL_NU = 6.0


def draw_path(
    mu: Any, phi: Any, sigma: Any, shape: tuple[int, ...], rng: np.random.Generator, start_variance: float = 1
) -> np.ndarray:
    """Autoregressive paths (date, ...), or random walks if `phi` is None."""
    gap = sigma * rng.standard_normal(shape)
    gap[0] *= np.sqrt(start_variance if phi is None else 1 / (1 - phi**2))
    for t in range(1, len(gap)):
        gap[t] += gap[t - 1] if phi is None else phi * gap[t - 1]
    return mu + gap


def draw_volatility(block: Volatility, shape: tuple[int, ...], rng: np.random.Generator) -> Arrays:
    """The block's parameters and paths (date, ...), from the prior."""
    priors = {"mu": block.mu, "phi": block.phi, "sigma": block.sigma}
    values = {name: draw(prior, shape[1:], rng) for name, prior in priors.items() if prior}
    values["log_vol"] = draw_path(
        values.get("mu", 0.0), values.get("phi"), values["sigma"], shape, rng, block.start_variance
    )
    named = {block.prefix + name: value for name, value in values.items()}
    return named | draw_tails(block.prefix, block.nu, shape, rng)


def draw_log_tau(nu: Any, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """tau ~ InverseGamma(nu / 2, (nu - 2) / 2)."""
    return np.log((nu - 2) / rng.chisquare(nu, shape))


def draw_tails(prefix: str, prior: Prior | None, shape: tuple[int, ...], rng: np.random.Generator) -> Arrays:
    """nu and log tau (date, ...), from the prior. Without one the shocks are normal, and there are none."""
    if prior is None:
        return {}
    nu = draw(prior, shape[1:], rng)
    return {f"{prefix}nu": nu, f"{prefix}log_tau": draw_log_tau(nu, shape, rng)}


def usual_tails(prefix: str, shape: tuple[int, ...], rng: np.random.Generator) -> Arrays:
    """The same at nu = 6, for example data."""
    nu = np.full(shape[1:], _USUAL_NU)
    return {f"{prefix}nu": nu, f"{prefix}log_tau": draw_log_tau(nu, shape, rng)}


def draw_factor_shocks(parameters: Arrays, rng: np.random.Generator) -> np.ndarray:
    """loadings f_t + e_t as (date, series), given the log variances of e and of the factors f."""
    own, common = (
        np.exp(h / 2) * rng.standard_normal(h.shape)
        for h in (log_variance(parameters), log_variance(parameters, "factor_"))
    )
    return common @ parameters["loadings"].T + own
