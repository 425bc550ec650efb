"""Random draws from the priors, by SciPy's quantile functions."""

from typing import Any

import numpy as np

from macrozoo.models.priors import HORSESHOES, Prior
from macrozoo.models.scipy_priors import quantile
from macrozoo.models.spec import Arrays


def draw(prior: Prior, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Independent draws from a prior that is not a horseshoe, truncated to its range."""
    return quantile(prior, rng.random(shape))


def draw_coefficients(
    name: str, prior: Prior, mask: np.ndarray, rng: np.random.Generator, overall: Any = None
) -> Arrays:
    """Coefficients, zero outside `mask`, with the scales of a horseshoe where there is one.

    Its global scale is drawn unless `overall` gives it.
    """
    if prior.family not in HORSESHOES:
        return {name: draw(prior, mask.shape, rng) * mask}
    local = np.abs(rng.standard_cauchy(mask.shape))
    overall = prior.args[0] * abs(rng.standard_cauchy()) if overall is None else overall
    sd = local * overall
    if prior.family == "RegularisedHorseshoe":
        sd = sd / np.sqrt(1 + (sd / prior.args[1]) ** 2)
    value = sd * rng.standard_normal(mask.shape) * mask
    return {name: value, f"{name}_local": local, f"{name}_global": np.array(overall)}
