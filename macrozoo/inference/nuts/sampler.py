"""The No-U-Turn sampler for any NumPyro or PyMC model: NumPyro's trees, with the warm-up of `adaptation`.

It runs in worker processes, where JAX is in float64, so the user's own JAX settings never change.
"""

import os
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.infer.hmc_util import IntegratorState, build_tree, velocity_verlet

from macrozoo.errors import InputError, SamplingError
from macrozoo.inference.nuts import adaptation
from macrozoo.inference.nuts.compilation import jit
from macrozoo.inference.nuts.geometry import Geometry
from macrozoo.inference.nuts.target import Model, build_target
from macrozoo.inference.sampler import Block, Sampler, State
from macrozoo.models.spec import Arrays, Problem

_CARRIED = ("position", "gradient", "lp", "scale", "directions", "stretch", "step_size")
_EARLY_DEPTH = 6
# The noise behind states that are integrated out is over-relaxed (Adler, 1981), as a trajectory through
# them would be. It stays standard normal. Means gain twice the effective draws, and variances lose a fifth.
_RELAXATION = -0.35
_TREE, _STATES = range(2)  # the two uses of a transition's seed
# Raise this when any model's coordinates change. A saved chain then warms up again before it goes on.
_COORDINATES = 4
_RESERVED = ("chain", "draw")


class Nuts(Sampler):
    """`rank` is the number of directions, beside the coordinates, along which the metric is tuned."""

    stats = ("diverging", "refused", "n_steps", "acceptance_rate", "step_size", "energy", "lp")

    def __init__(
        self,
        model: Model,
        problem: Problem,
        geometry: Geometry | None = None,
        edited: bool = False,
        device: str = "cpu",
        target_accept: float = 0.85,
        rank: int = 10,
        max_depth: int = 10,
    ) -> None:
        super().__init__(problem)
        self.target_accept, self.rank, self.max_depth = target_accept, rank, max_depth
        self.device = jax.devices(device)[0]
        self._build = partial(build_target, model, geometry=geometry, edited=edited)
        self.compile(problem)

    def compile(self, problem: Problem) -> None:
        """What the model cannot do is refused here, before any sampling."""
        self._transition = jit(lambda *args: self._tree(*args))
        self._outputs = jit(lambda *args: self._kept(*args))
        try:
            with jax.default_device(self.device):
                self.target = self._build(problem)
                kept = self._outputs.eval_shape(
                    np.zeros(self.target.size), np.zeros(self.target.noise), np.zeros(2, np.uint32)
                )
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"The model could not be built. {type(error).__name__}: {error}") from error
        dimensions = {*_RESERVED, *(dim for name in kept for dim in problem.dims.get(name, ()))}
        if taken := [name for name in kept if name in dimensions or name.startswith(".")]:
            raise InputError(f"A run cannot hold a variable named {taken[0]!r}. Rename it in the model file.")

    def start(self, rng: np.random.Generator) -> State:
        for attempt in range(20):
            position = self.target.start(0.8**attempt * rng.standard_normal(self.target.size))
            state = {
                "position": position,
                "gradient": 0 * position,
                "noise": rng.standard_normal(self.target.noise),
            }
            adaptation.start(state, self.rank)
            self._evaluate(state, rng)
            if state["lp"] > -1e300 and np.isfinite(state["gradient"]).all():
                adaptation.start(state, self.rank)
                return state
        raise SamplingError(
            "NUTS found no starting point with a finite density and gradient. Check the scale of the "
            "data and the priors, and that the model handles missing values."
        )

    def _evaluate(self, state: State, rng: np.random.Generator) -> None:
        """A step of no length from a hopeless density evaluates the position, with no second compilation."""
        step = state["step_size"]
        state.update(lp=np.array(-1e300), step_size=np.array(0.0))
        self._move(state, 1, rng)
        state.update(step_size=step, coordinates=np.array(_COORDINATES))

    def _restart(self, state: State, rng: np.random.Generator) -> None:
        """A position saved in other coordinates means nothing here, so the chain repeats its warm-up."""
        done, warmup = int(state["sweep"]), state["warmup"]
        state.clear()
        state.update(self.start(rng), warmup=warmup)
        for sweep in range(min(done, int(warmup))):
            state["sweep"] = np.array(sweep)
            self.trajectory(state, rng)
        state["sweep"] = np.array(done)

    def blocks(self) -> list[Block]:
        return [self.trajectory]

    def trajectory(self, state: State, rng: np.random.Generator) -> None:
        if state.get("coordinates") != _COORDINATES:
            self._restart(state, rng)
        depth = min(_EARLY_DEPTH, self.max_depth) if adaptation.is_early(state) else self.max_depth
        self._move(state, depth, rng)
        fresh = rng.standard_normal(self.target.noise)
        state["noise"] = _RELAXATION * state["noise"] + (1 - _RELAXATION**2) ** 0.5 * fresh
        if state["sweep"] < state["warmup"]:
            adaptation.adapt(state, self.target_accept)

    def _move(self, state: State, depth: int, rng: np.random.Generator) -> None:
        momentum, seed = rng.standard_normal(self.target.size), rng.integers(2**32, size=2, dtype=np.uint32)
        with jax.default_device(self.device):
            moved = self._transition({name: state[name] for name in _CARRIED}, momentum, seed, depth)
        state.update({name: np.array(value) for name, value in moved.items()}, seed=seed)

    def draw(self, state: State) -> Arrays:
        with jax.default_device(self.device):
            kept = self._outputs(state["position"], state["noise"], state["seed"])
        return {name: np.asarray(value) for name, value in kept.items()}

    def _kept(self, position: jax.Array, noise: jax.Array, seed: jax.Array) -> dict[str, jax.Array]:
        return self.target.outputs(position, noise, jax.random.fold_in(_key(seed), _STATES))

    def _tree(self, state: dict[str, Any], momentum: Any, seed: Any, depth: Any) -> dict[str, Any]:
        """One transition, in coordinates z with a unit metric: x = position + scale * stretched(z).

        A proposal that breaks the model's constraints is refused, which is a Metropolis step for them.
        """
        scale, directions = state["scale"], state["directions"]

        def stretched(z: Any, stretch: Any = state["stretch"]) -> Any:
            return z + (stretch * (directions @ z)) @ directions if self.rank else z

        def position(z: Any) -> Any:
            return state["position"] + scale * stretched(z)

        def kinetic(inverse_mass: Any, r: Any) -> Any:
            return 0.5 * r @ r

        _, leapfrog = velocity_verlet(lambda z: self.target.potential(position(z)), kinetic)
        here = IntegratorState(
            jnp.zeros_like(scale), momentum, -state["lp"], stretched(scale * state["gradient"])
        )
        tree = build_tree(
            leapfrog,
            kinetic,
            here,
            jnp.ones_like(scale),
            state["step_size"],
            jax.random.fold_in(_key(seed), _TREE),
            1000.0,
            (depth, self.max_depth),
        )
        moved = {
            "position": position(tree.z_proposal),
            "gradient": stretched(tree.z_proposal_grad, 1 / (1 + state["stretch"]) - 1) / scale,
            "lp": -tree.z_proposal_pe,
        }
        allowed = self.target.allowed(moved["position"])
        return {name: jnp.where(allowed, value, state[name]) for name, value in moved.items()} | {
            "refused": jnp.logical_not(allowed),
            "energy": tree.z_proposal_energy,
            "diverging": tree.diverging,
            "n_steps": tree.num_proposals,
            "acceptance_rate": tree.sum_accept_probs / tree.num_proposals,
        }


def _key(seed: jax.Array) -> jax.Array:
    return jax.random.wrap_key_data(seed, impl="threefry2x32")


def require_device(device: str) -> None:
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # the workers need that memory
    try:
        jax.devices(device)
    except RuntimeError:
        found = ", ".join(sorted({"cpu", *(d.platform for d in jax.devices())}))
        raise InputError(
            f"JAX finds no device {device!r} here, only: {found}. A GPU needs JAX's own GPU build."
        ) from None
