"""Hints for blocks that come with none, from simulating the model at its starting values."""

from collections.abc import Collection
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from numpyro import handlers

from macrozoo.inference.nuts.compilation import jit
from macrozoo.inference.nuts.geometry import Array, Hint, Values
from macrozoo.inference.nuts.numpyro_file import NumPyroFile, NumPyroPoint
from macrozoo.models.blocks.autoregressions import VAR
from macrozoo.models.blocks.paths import InPlate, Path

_SIMULATIONS = 16
_JITTER = 0.1  # so that no coefficient is exactly zero
_USUAL_INFORMATION = 0.5  # what one normal value says about its log variance


def starting_point(file: NumPyroFile) -> NumPyroPoint:
    """Every site near its start, and every path that has none at its mean. The values are plain numbers."""
    rng = np.random.default_rng(0)
    paths = [name for name, site in file.sites.items() if site.is_path and name not in file.starts]
    free = {name: _JITTER * rng.standard_normal(site.free_shape) for name, site in file.sites.items()}
    plain = {name: free[name] for name, site in file.sites.items() if site.plain}

    def values() -> Values:
        others = {name: value for name, value in free.items() if name in plain or name not in paths}
        point = replace(file.at(others, {}), choose=lambda site, _: _mean(site["fn"]))
        return {name: point[name] for name in file.sites if name not in plain}

    return file.at(plain, {name: np.asarray(value) for name, value in jit(values, hurried=True)().items()})


def _mean(law: Path | InPlate | VAR) -> Array:
    if isinstance(law, InPlate):
        return jnp.moveaxis(_mean(law.paths), 0, -1)
    return jnp.broadcast_to(law.loc if isinstance(law, VAR) else law.mu, law.event_shape) * 1.0


def hints(start: NumPyroPoint, wanted: Collection[str], states: Collection[str]) -> dict[str, Hint]:
    """The Fisher information: the mean square of a site's score, in simulated states and data."""
    file = start.file
    held = {name: value for name, value in start.given.items() if name not in states}

    def scores(key: Array) -> Values:
        simulating = replace(file, model=handlers.seed(handlers.uncondition(file.model), key))
        trace = simulating.at(start.free, held).trace
        drawn = {name: site["value"] for name, site in trace.items() if site["type"] == "sample"}
        drawn = {name: value for name, value in drawn.items() if name not in start.free and jnp.size(value)}

        def children(own: Values) -> Array:
            point = file.at(start.free, drawn | own)
            priors = (point.law(name).log_prob(drawn[name]).sum() for name in wanted)
            return point.log_density(without=wanted) + sum(priors)

        return jax.grad(children)({name: jnp.asarray(held[name]) for name in wanted})

    keys = jax.random.split(jax.random.key(0), _SIMULATIONS)
    try:
        simulated = jit(lambda keys: jax.lax.map(scores, keys), hurried=True)(keys)
    except NotImplementedError:  # some observed distribution cannot be sampled
        simulated = {name: np.full((1, *np.shape(held[name])), np.nan) for name in wanted}

    found = {}
    for name in wanted:
        law, information = file.sites[name].law, np.mean(np.square(simulated[name]), axis=0)
        information = np.where(np.isfinite(information), information, _USUAL_INFORMATION)
        if file.sites[name].is_path:
            found[name] = Hint(held[name], information.mean(-1 if isinstance(law, InPlate) else 0))
        else:
            found[name] = Hint(0.0, information)
    return found
