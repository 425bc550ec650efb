"""A NumPyro or PyMC model as a density on one flat, unconstrained vector. Needs JAX in float64.

A constraint from `sites.constrain` is left out of the density, and `allowed` tests it. A trajectory may then
cross the edge, where it would have stopped as if it had diverged.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpyro import handlers
from numpyro.distributions.transforms import biject_to
from numpyro.infer.util import constrain_fn, potential_energy

from macrozoo.errors import InputError
from macrozoo.models.sites import CONSTRAINT, HOLDS
from macrozoo.models.spec import Dims, Problem


@dataclass
class Target:
    potential: Callable[[jax.Array], jax.Array]  # minus the log density
    outputs: Callable[[jax.Array], dict[str, jax.Array]]  # named parameters and deterministics
    start: Callable[[np.ndarray], jax.Array]  # a starting point, from standard normals
    size: int
    dims: Dims
    allowed: Callable[[jax.Array], Any] = lambda x: True


def build_target(model: Callable[[Problem], Any], problem: Problem) -> Target:
    """A NumPyro model runs its statements; a PyMC model returns a `pymc.Model`."""
    shapes: dict[str, tuple[int, ...]] = {}
    returned = []

    def record(name: str, shape: tuple[int, ...]) -> jax.Array:
        shapes[name] = shape
        return jnp.zeros(shape)

    jax.eval_shape(lambda: returned.append(_starting(model, record, {})(problem)))
    if type(returned[0]).__module__.startswith("pymc"):
        return _from_pymc(returned[0], problem)
    if not shapes:
        raise InputError("model(problem) must sample a NumPyro parameter or return a pymc.Model.")

    def start(noise: np.ndarray) -> jax.Array:
        parts = _split(noise, shapes)
        values: dict[str, Any] = {}
        _starting(model, lambda name, shape: parts[name], values)(problem)
        return jnp.concatenate([values[name].ravel() for name in shapes])

    def sites(x: jax.Array) -> dict[str, jax.Array]:
        return constrain_fn(model, (problem,), {}, _split(x, shapes), return_deterministic=True)

    smooth = handlers.block(model, lambda site: (site.get("name") or "").endswith(CONSTRAINT))
    return Target(
        lambda x: potential_energy(smooth, (problem,), {}, _split(x, shapes)),
        lambda x: {name: value for name, value in sites(x).items() if not name.endswith(HOLDS)},
        jax.jit(start),
        sum(int(np.prod(shape)) for shape in shapes.values()),
        problem.dims,
        lambda x: jnp.array([value for name, value in sites(x).items() if name.endswith(HOLDS)], bool).all(),
    )


def _starting(model: Callable[..., Any], noise: Callable[..., Any], values: dict[str, Any]) -> Any:
    """The model with each parameter near its `start`, or near zero on the unconstrained scale."""

    def choose(site: dict[str, Any]) -> Any:
        if site["type"] != "sample" or site["is_observed"]:
            return None
        if site["fn"].support.is_discrete:
            raise InputError(f"NUTS cannot sample the discrete parameter {site['name']!r}.")
        transform, hints = biject_to(site["fn"].support), site["infer"]
        shape = tuple(site["kwargs"].get("sample_shape") or ()) + site["fn"].shape()
        value = hints.get("jitter", 0.5) * noise(site["name"], transform.inverse_shape(shape))
        if hints.get("start") is not None:
            centre = transform.inv(jnp.broadcast_to(hints["start"], shape) * 1.0)
            value += jnp.where(jnp.isfinite(centre), centre, 0.0)
        values[site["name"]] = value
        return transform(value)

    return handlers.substitute(model, substitute_fn=choose)


def _split(x: Any, shapes: dict[str, tuple[int, ...]]) -> dict[str, Any]:
    ends = np.cumsum([int(np.prod(shape)) for shape in shapes.values()])
    parts = jnp.split(x, ends[:-1])
    return {name: part.reshape(shape) for (name, shape), part in zip(shapes.items(), parts, strict=True)}


def _from_pymc(model: Any, problem: Problem) -> Target:
    from pymc.sampling.jax import get_jaxified_graph, get_jaxified_logp

    if model.discrete_value_vars:
        raise InputError(f"NUTS cannot sample the discrete parameter {model.discrete_value_vars[0].name!r}.")
    point = model.initial_point(random_seed=0)
    shapes = {variable.name: point[variable.name].shape for variable in model.value_vars}
    centre = np.concatenate([point[name].ravel() for name in shapes])
    wanted = [variable for variable in model.unobserved_value_vars if not variable.name.endswith("__")]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Loop fusion failed")  # XLA fuses the loops itself
        log_density = get_jaxified_logp(model)
        compute = get_jaxified_graph(inputs=model.value_vars, outputs=wanted)
    names = [variable.name for variable in wanted]
    return Target(
        lambda x: -log_density(list(_split(x, shapes).values())),
        lambda x: dict(zip(names, compute(*_split(x, shapes).values()), strict=True)),
        lambda noise: centre + 0.3 * noise,
        len(centre),
        problem.dims,
    )
