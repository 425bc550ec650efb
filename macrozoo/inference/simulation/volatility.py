"""Simulated log-variance paths."""

from typing import Any

import numpy as np

from macrozoo.inference.simulation.priors import draw
from macrozoo.inference.volatility import Volatility
from macrozoo.models.spec import Arrays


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
    return {block.prefix + name: value for name, value in values.items()}
