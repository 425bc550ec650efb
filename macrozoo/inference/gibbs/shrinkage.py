"""Priors on coefficients that are normal given latent scales, and the updates of those scales."""

import math

import numpy as np

from macrozoo.inference.gibbs.numerics import accept, kernel
from macrozoo.inference.sampler import State
from macrozoo.models.priors import HORSESHOES, Prior

MIXTURES = ("Normal", "StudentT", "Cauchy", "Laplace", *HORSESHOES)


class ScaleMixture:
    """The prior of the coefficients in `mask`. Call `update` before `precision` in each sweep.

    The state holds `<name>_local` and, for a horseshoe, `<name>_global`, as standard deviations.
    """

    def __init__(self, name: str, prior: Prior, mask: np.ndarray) -> None:
        prior.require(MIXTURES, "The Gibbs sampler")
        self.family, self.mask = prior.family, np.array(mask, dtype=bool, order="C")
        self.local, self.overall = f"{name}_local", f"{name}_global"
        horseshoe = prior.family in HORSESHOES
        mean, scale = (0.0, prior.args[0]) if horseshoe else prior.args[-2:]
        self.mean, self.scale = np.full(mask.shape, mean, float), np.full(mask.shape, scale, float)
        self.df = prior.args[0] if prior.family == "StudentT" else 1.0
        self.slab = prior.args[1] ** -2 if prior.family == "RegularisedHorseshoe" else 0.0
        self._fixed = self.scale**-2

    def start(self, state: State) -> None:
        if self.family != "Normal":
            state[self.local] = np.ones(self.mask.shape)
        if self.family in HORSESHOES:
            state[self.overall] = np.array(0.5)

    def precision(self, state: State) -> np.ndarray:
        """The prior precision of each coefficient around `self.mean`, given the scales."""
        if self.family == "Normal":
            return self._fixed
        if self.family in HORSESHOES:
            return (state[self.local] * state[self.overall]) ** -2 + self.slab
        return self._fixed / state[self.local] ** 2

    def update(self, state: State, values: np.ndarray, rng: np.random.Generator) -> None:
        """Draw the scales given the coefficients."""
        if self.family == "Normal":
            return
        mask = self.mask
        if self.family in HORSESHOES:
            local = state[self.local][mask]
            overall = update_horseshoe(
                values[mask], local, float(state[self.overall]), self.scale.flat[0], self.slab, rng
            )
            state[self.local][mask], state[self.overall] = local, np.array(overall)
            return
        distance = np.abs((values - self.mean) / self.scale)[mask]
        if self.family == "Laplace":
            precision = rng.wald(1 / np.maximum(distance, 1e-8), 1.0)
        else:
            precision = rng.gamma((self.df + 1) / 2, 2 / (self.df + distance**2))
        state[self.local][mask] = precision**-0.5


@kernel
def update_horseshoe(
    values: np.ndarray, local: np.ndarray, overall: float, scale: float, slab: float, rng: np.random.Generator
) -> float:
    """Update `local` in place and return the global scale.

    Each half-Cauchy is an inverse-gamma mixture (Makalic and Schmidt, 2016). A slab, of precision
    `slab`, multiplies those conditionals by sqrt(1 + slab x variance), which a Metropolis step takes up.
    """
    squares = 0.0
    for j in range(len(values)):
        mixing = rng.standard_exponential() / (1 + local[j] ** -2)
        new = math.sqrt((mixing + 0.5 * (values[j] / overall) ** 2) / rng.standard_exponential())
        if slab == 0 or accept(_slab(slab, overall * new) - _slab(slab, overall * local[j]), rng):
            local[j] = new
        squares += (values[j] / local[j]) ** 2
    mixing = rng.standard_exponential() / (scale**-2 + overall**-2)
    new = math.sqrt((mixing + 0.5 * squares) / rng.standard_gamma((len(values) + 1) / 2))
    ratio = 0.0
    for j in range(len(values) if slab else 0):
        ratio += _slab(slab, new * local[j]) - _slab(slab, overall * local[j])
    return _trade_scales(local, new if accept(ratio, rng) else overall, scale, rng)


@kernel
def _slab(slab: float, sd: float) -> float:
    return 0.5 * math.log1p(slab * sd * sd)


@kernel
def _trade_scales(local: np.ndarray, overall: float, scale: float, rng: np.random.Generator) -> float:
    """Move the global scale against all local ones, which leaves every coefficient's prior as it is."""
    shift = 3 * rng.standard_normal() / math.sqrt(len(local) + 1)
    factor = math.exp(shift)
    ratio = shift + math.log((scale**2 + overall**2) / (scale**2 + (overall * factor) ** 2))
    for j in range(len(local)):
        ratio += math.log((1 + local[j] ** 2) / (1 + (local[j] / factor) ** 2)) - shift
    if not accept(ratio, rng):
        return overall
    local /= factor
    return overall * factor
