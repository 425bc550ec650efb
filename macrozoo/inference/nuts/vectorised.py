"""NUTS for an accelerator: each call makes many transitions of all the chains, side by side.

The device tunes the step size. The host draws the random numbers, from each chain's own generator and in
the order of `Nuts`, and estimates the metric between calls. So either sampler goes on from the other's state.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from macrozoo.inference.nuts import adaptation
from macrozoo.inference.nuts.geometry import Array, Values
from macrozoo.inference.nuts.sampler import CARRIED, Nuts, Traceable, relax_noise
from macrozoo.inference.sampler import State
from macrozoo.models.spec import Arrays

if TYPE_CHECKING:
    from macrozoo.inference.nuts.target import Target

_MOST_ROWS = 64  # transitions in one call
_MOST_ENTRIES = 2**22  # in one call's table of positions, which lowers that number for a large model
_CARRIED = (*CARRIED, "averaging")


class Order(NamedTuple):
    """What the device is told of one transition. A tree of no depth costs nothing."""

    momentum: Array
    seed: Array
    depth: Array
    tuning: Array  # whether the step size is adapted afterwards
    last: Array  # whether it ends the warm-up


@dataclass(frozen=True)
class Planned:
    """One transition of one chain, with all its random numbers."""

    order: Order
    fresh_noise: np.ndarray


class VectorisedNuts(Nuts):
    """Each chain keeps to the lane of its number, so its draws depend on nothing that the others do."""

    def __init__(self, lanes: int, *args: Any, **kwargs: Any) -> None:
        self.lanes = lanes
        self.pace = 1  # the transitions to ask for in the next call
        super().__init__(*args, **kwargs)

    @property
    def rows(self) -> int:
        """The most transitions, or draws, that one call makes of each chain."""
        return _rows(self.lanes, self.programs.size + self.programs.noise)

    def _functions(self, target: Target) -> tuple[Traceable, Traceable]:
        transition, outputs = super()._functions(target)
        carried, momentum, seed, depth = transition.arguments
        order = Order(momentum, seed, depth, np.array(False), np.array(False))
        table = _rows(self.lanes, target.size + target.noise), self.lanes

        def transitions(states: Values, orders: Order, count: Array, target_accept: Array) -> Values:
            def step(state: Values, order: Order) -> tuple[Values, Values]:
                moved = transition.function(state, order.momentum, order.seed, order.depth)
                moved |= _tuned(state, order, moved["acceptance_rate"], target_accept)
                return {name: moved.get(name, value) for name, value in state.items()}, moved

            return _scan_first(count, jax.vmap(step), states, orders)

        def draws(points: tuple[Array, ...], count: Array) -> Values:
            return _scan_first(count, lambda _, row: (None, jax.vmap(outputs.function)(*row)), None, points)

        states = _repeated(carried | {"averaging": np.zeros(4)}, (self.lanes,))
        return (
            Traceable(transitions, (states, _repeated(order, table), np.array(0), np.array(0.0))),
            Traceable(draws, (_repeated(outputs.arguments, table), np.array(0))),
        )

    def plan(self, state: State, count: int, rng: np.random.Generator) -> list[Planned]:
        """The next `count` transitions, or as many as one call can make with the present metric."""
        first, warmup = int(state["sweep"]), int(state["warmup"])
        count = min(count, self.rows, adaptation.left_in_window(state) or count)
        planned = []
        for sweep in range(first, first + count):
            momentum, seed = self._momentum_and_seed(rng)
            order = Order(momentum, seed, self._depth(sweep, warmup), sweep < warmup, sweep + 1 == warmup)
            planned.append(Planned(order, rng.standard_normal(self.programs.noise)))
        return planned

    def run(
        self, states: Mapping[int, State], orders: Mapping[int, Sequence[Order]]
    ) -> dict[int, list[Arrays]]:
        """By lane, what each transition changes in the state. The states themselves are left as they are."""
        filler = next(iter(states.values()))
        lanes = [states.get(lane, filler) for lane in range(self.lanes)]
        carried = {name: np.stack([state[name] for state in lanes]) for name in _CARRIED}
        table, count = self._table(orders)
        moved = self.programs.transition(carried, Order(*table), count, np.array(float(self.target_accept)))
        return _by_lane(moved, orders)

    def accept(self, state: State, planned: Planned, moved: Arrays) -> None:
        """The host's part of a transition that `run` has made."""
        state.update(moved, seed=planned.order.seed)
        relax_noise(state, planned.fresh_noise)
        if planned.order.tuning:
            adaptation.learn_metric(state)

    def draws(self, states: Mapping[int, Sequence[State]]) -> dict[int, list[Arrays]]:
        """By lane, what the run keeps of each state."""
        points = {
            lane: [(state["position"], state["noise"], state["seed"]) for state in own]
            for lane, own in states.items()
        }
        return _by_lane(self.programs.outputs(*self._table(points)), states)

    def draw(self, state: State) -> Arrays:
        return self.draws({0: [state]})[0][0]

    def _move(self, state: State, depth: int, rng: np.random.Generator) -> None:
        momentum, seed = self._momentum_and_seed(rng)
        (moved,) = self.run({0: state}, {0: [Order(momentum, seed, depth, False, False)]})[0]
        state.update(moved, seed=seed)

    def _table(self, records: Mapping[int, Sequence[tuple[Any, ...]]]) -> tuple[tuple[Array, ...], Array]:
        """Each field as an array (row, lane, ...) that is filled up with zeros, and the rows in use."""
        longest = max(records.values(), key=len)
        fields = map(np.asarray, longest[0])
        table = tuple(np.zeros((self.rows, self.lanes, *field.shape), field.dtype) for field in fields)
        for lane, own in records.items():
            for row, record in enumerate(own):
                for column, value in zip(table, record, strict=True):
                    column[row, lane] = value
        return table, np.array(len(longest))


def _rows(lanes: int, entries: int) -> int:
    return int(np.clip(_MOST_ENTRIES // (lanes * entries), 1, _MOST_ROWS))


def _repeated(arrays: Any, shape: tuple[int, ...]) -> Any:
    return jax.tree.map(lambda array: np.broadcast_to(array, (*shape, *array.shape)), arrays)


def _by_lane(table: Values, asked: Mapping[int, Sequence[object]]) -> dict[int, list[Arrays]]:
    """The rows that each lane asked for, as copies on the host."""
    columns = jax.device_get(table)

    def cell(row: int, lane: int) -> Arrays:
        return {name: np.array(column[row, lane]) for name, column in columns.items()}

    return {lane: [cell(row, lane) for row in range(len(own))] for lane, own in asked.items()}


def _tuned(state: Values, order: Order, acceptance: Array, target_accept: Array) -> Values:
    averaging, step_size = adaptation.average_step(state["averaging"], acceptance, target_accept, order.last)
    return {
        "averaging": jnp.where(order.tuning, averaging, state["averaging"]),
        "step_size": jnp.where(order.tuning, step_size, state["step_size"]),
    }


def _scan_first(
    count: Array, step: Callable[[Any, Any], tuple[Any, Values]], carry: Any, table: Any
) -> Values:
    """The outputs of `lax.scan`, over the first `count` rows only. One compilation serves every count."""
    step = jax.jit(step)  # so that it is traced once
    rows = len(jax.tree.leaves(table)[0])

    def row(index: Array) -> Any:
        return jax.tree.map(lambda column: column[index], table)

    def body(index: Array, looped: tuple[Any, Values]) -> tuple[Any, Values]:
        carry, results = looped
        carry, result = step(carry, row(index))
        return carry, {name: results[name].at[index].set(result[name]) for name in results}

    shapes = jax.eval_shape(step, carry, row(0))[1]
    empty = {name: jnp.zeros((rows, *like.shape), like.dtype) for name, like in shapes.items()}
    return jax.lax.fori_loop(0, count, body, (carry, empty))[1]
