"""The No-U-Turn sampler for any NumPyro or PyMC model: NumPyro's trees, with the warm-up of `adaptation`.

It runs in worker processes, where JAX is in float64, so the user's own JAX settings never change.
NumPyro and PyMC are imported only if the compiled programs are not in the cache.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from macrozoo.errors import InputError, SamplingError
from macrozoo.inference.nuts import adaptation
from macrozoo.inference.nuts.compilation import Executable, executable
from macrozoo.inference.nuts.devices import find_device
from macrozoo.inference.nuts.geometry import Geometry
from macrozoo.inference.nuts.programs import Programs, find_or_build
from macrozoo.inference.sampler import Block, Sampler, State
from macrozoo.models.spec import Arrays, Problem

if TYPE_CHECKING:
    from macrozoo.inference.nuts.target import Model, Target

CARRIED = ("position", "gradient", "lp", "scale", "directions", "stretch", "step_size")
_EARLY_DEPTH = 6
_HOPELESS = -1e300  # a log density that any finite one beats
# The noise behind states that are integrated out is over-relaxed (Adler, 1981), as a trajectory through
# them would be. It stays standard normal. Means gain twice the effective draws, and variances lose a fifth.
_RELAXATION = -0.35
# Raise this when any model's coordinates change. A saved chain then warms up again before it goes on.
_COORDINATES = 4
_RESERVED = ("chain", "draw")


@dataclass(frozen=True)
class Traceable:
    """A function for JAX, and arguments of the shapes that it will be given."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]


class Nuts(Sampler):
    """`rank` is the number of directions, beside the coordinates, along which the metric is tuned.

    `identity` is a digest of the model, its geometry and the problem, if they read nothing but one another
    and this package. It finds the compiled programs in the cache, with no call of `model` or `geometry`.
    """

    stats = ("diverging", "refused", "n_steps", "acceptance_rate", "step_size", "energy", "lp")
    lanes = 0  # the chains in one call, if they are vectorised

    def __init__(
        self,
        model: Model,
        problem: Problem,
        geometry: Geometry | Callable[[], Geometry] | None = None,
        edited: bool = False,
        device: str = "cpu",
        target_accept: float = 0.85,
        rank: int = 10,
        max_depth: int = 10,
        identity: str = "",
    ) -> None:
        super().__init__(problem)
        self.model, self.geometry, self.edited = model, geometry, edited
        self.target_accept, self.rank, self.max_depth = target_accept, rank, max_depth
        self.device = find_device(device)
        build = partial(self._build, problem)
        recipe = identity, edited, rank, max_depth, self.lanes
        self.programs = find_or_build(recipe, self.device, build) if identity else build()

    def _build(self, problem: Problem) -> Programs:
        """What the model cannot do is refused here, before any sampling."""
        try:
            with jax.default_device(self.device):
                target = self._target(problem)
                transition, outputs = self._functions(target)
                kept = self._compile(outputs)
                _require_storable(kept.compiled.out_info, problem)
                return Programs(target.jitter, target.noise, self._compile(transition), kept)
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"The model could not be built. {type(error).__name__}: {error}") from error

    def _target(self, problem: Problem) -> Target:
        from macrozoo.inference.nuts.target import build_target

        geometry = self.geometry() if callable(self.geometry) else self.geometry
        return build_target(self.model, problem, geometry, self.edited)

    def _functions(self, target: Target) -> tuple[Traceable, Traceable]:
        """The transition, and what is kept of it."""
        from macrozoo.inference.nuts.transition import outputs, transition

        vector, seed = np.zeros(target.size), np.zeros(2, np.uint32)
        state = {"position": vector, "gradient": vector, "lp": np.array(0.0)}
        adaptation.start(state, self.rank)
        carried = {name: state[name] for name in CARRIED}
        return (
            Traceable(partial(transition, target, self.max_depth), (carried, vector, seed, np.array(1))),
            Traceable(partial(outputs, target), (vector, np.zeros(target.noise), seed)),
        )

    def _compile(self, traceable: Traceable) -> Executable:
        return executable(traceable.function, traceable.arguments, self.device)

    def start(self, rng: np.random.Generator) -> State:
        for attempt in range(20):
            position = self.programs.jitter * (0.8**attempt * rng.standard_normal(self.programs.size))
            state = {
                "position": position,
                "gradient": 0 * position,
                "noise": rng.standard_normal(self.programs.noise),
            }
            adaptation.start(state, self.rank)
            self._evaluate(state, rng)
            if state["lp"] > _HOPELESS and np.isfinite(state["gradient"]).all():
                adaptation.start(state, self.rank)  # again, now that there is a gradient to scale by
                return state
        raise SamplingError(
            "NUTS found no starting point with a finite density and gradient. Check the scale of the "
            "data and the priors, and that the model handles missing values."
        )

    def _evaluate(self, state: State, rng: np.random.Generator) -> None:
        """A step of no length from a hopeless density evaluates the position, with no second compilation."""
        step = state["step_size"]
        state.update(lp=np.array(_HOPELESS), step_size=np.array(0.0))
        self._move(state, 1, rng)
        state.update(step_size=step, coordinates=np.array(_COORDINATES))

    def restart_if_outdated(self, state: State, rng: np.random.Generator) -> None:
        """A position saved in other coordinates means nothing here, so the chain repeats its warm-up."""
        if state.get("coordinates") == _COORDINATES:
            return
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
        self.restart_if_outdated(state, rng)
        self._move(state, self._depth(int(state["sweep"]), int(state["warmup"])), rng)
        relax_noise(state, rng.standard_normal(self.programs.noise))
        if state["sweep"] < state["warmup"]:
            adaptation.adapt(state, self.target_accept)

    def _depth(self, sweep: int, warmup: int) -> int:
        return min(_EARLY_DEPTH, self.max_depth) if adaptation.is_early(sweep, warmup) else self.max_depth

    def _momentum_and_seed(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        return rng.standard_normal(self.programs.size), rng.integers(2**32, size=2, dtype=np.uint32)

    def _move(self, state: State, depth: int, rng: np.random.Generator) -> None:
        momentum, seed = self._momentum_and_seed(rng)
        carried = {name: state[name] for name in CARRIED}
        moved = self.programs.transition(carried, momentum, seed, np.array(depth))
        state.update({name: np.array(value) for name, value in moved.items()}, seed=seed)

    def draw(self, state: State) -> Arrays:
        kept = self.programs.outputs(state["position"], state["noise"], state["seed"])
        return {name: np.asarray(value) for name, value in kept.items()}


def relax_noise(state: State, fresh: np.ndarray) -> None:
    state["noise"] = _RELAXATION * state["noise"] + (1 - _RELAXATION**2) ** 0.5 * fresh


def _require_storable(kept: Collection[str], problem: Problem) -> None:
    dimensions = {*_RESERVED, *(dim for name in kept for dim in problem.dims.get(name, ()))}
    if taken := [name for name in kept if name in dimensions or name.startswith(".")]:
        raise InputError(f"A run cannot hold a variable named {taken[0]!r}. Rename it in the model file.")
