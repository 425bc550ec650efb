"""Advance all the chains of a `VectorisedNuts` together, as `segment.advance` does one chain."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from macrozoo.inference.failures import not_finite
from macrozoo.inference.nuts.vectorised import Planned, VectorisedNuts
from macrozoo.inference.sampler import State
from macrozoo.inference.segment import Plan, Position, Recall, Segment, failure_text, stacked, take_up
from macrozoo.models.spec import Arrays

_CALLS = 2  # in a segment, so that it ends soon after its time is up


@dataclass
class _Chain:
    """A chain while it runs."""

    number: int
    state: State
    rng: np.random.Generator
    end: int  # the sweep at which it stops
    draws: list[Arrays] = field(default_factory=list)
    stats: list[Arrays] = field(default_factory=list)
    fault: str = ""

    @property
    def sweep(self) -> int:
        return int(self.state["sweep"])


def advance_together(
    make: Callable[[], VectorisedNuts],
    plan: Plan,
    positions: Sequence[Position],
    seconds: float,
    recall: Recall | None = None,
) -> list[Segment]:
    """Run for about `seconds`, or to the end. The chains may stand at different iterations."""
    began = time.process_time()
    nuts = make()
    with np.errstate(all="ignore"):
        chains = _run(nuts, plan, positions, [plan.warmup + plan.draws] * len(positions), seconds, recall)
        faults = [chain.fault for chain in chains]
        if any(faults):  # the same draws again, up to the last whole iteration
            chains = _run(nuts, plan, positions, [c.sweep // plan.thin for c in chains], math.inf, recall)
    share = (time.process_time() - began) / len(positions)
    segments = []
    for chain, fault, before in zip(chains, faults, positions, strict=True):
        iteration, generator = chain.sweep // plan.thin, dict(chain.rng.bit_generator.state)
        position = Position(chain.number, iteration, chain.state, generator, before.cpu_seconds + share)
        failure = failure_text(nuts, position, iteration, fault) if fault else ""
        segments.append(Segment(position, stacked(chain.draws), stacked(chain.stats), failure))
    return segments


def _run(
    nuts: VectorisedNuts,
    plan: Plan,
    positions: Sequence[Position],
    iterations: Sequence[int],
    seconds: float,
    recall: Recall | None,
) -> list[_Chain]:
    deadline = time.monotonic() + seconds
    chains = [
        _Chain(position.chain, *take_up(nuts, plan, position), end=last * plan.thin)
        for position, last in zip(positions, iterations, strict=True)
    ]
    while running := [chain for chain in chains if chain.sweep < chain.end and not chain.fault]:
        began = time.monotonic()
        made = _call(nuts, plan, running, recall)
        affordable = made * seconds / _CALLS / max(time.monotonic() - began, 1e-6)
        nuts.pace = int(np.clip(affordable, 1, min(4 * nuts.pace, nuts.rows)))
        if time.monotonic() > deadline:
            for chain in running:
                chain.end = min(chain.end, math.ceil(chain.sweep / plan.thin) * plan.thin)
    return chains


def _call(nuts: VectorisedNuts, plan: Plan, chains: Sequence[_Chain], recall: Recall | None) -> int:
    """Go to the device once for the transitions, and once for the draws. Returns the transitions' number."""
    planned = {}
    for chain in chains:
        nuts.restart_if_outdated(chain.state, chain.rng)
        planned[chain.number] = nuts.plan(chain.state, min(nuts.pace, chain.end - chain.sweep), chain.rng)
        if recall is not None:
            recall(chain.number, chain.state, len(planned[chain.number]))
    states = {chain.number: chain.state for chain in chains}
    moved = nuts.run(states, {lane: [each.order for each in own] for lane, own in planned.items()})
    kept = {c.number: _follow(nuts, plan, c, planned[c.number], moved[c.number]) for c in chains}
    if any(kept.values()):
        draws = nuts.draws(kept)
        for chain in chains:
            chain.draws += draws[chain.number]
            chain.stats += [{name: state[name] for name in nuts.stats} for state in kept[chain.number]]
    return max(map(len, planned.values()))


def _follow(
    nuts: VectorisedNuts, plan: Plan, chain: _Chain, planned: Sequence[Planned], moves: Sequence[Arrays]
) -> list[State]:
    """Take the chain through the device's transitions, up to any fault. Returns the states to draw from."""
    kept = []
    for transition, moved in zip(planned, moves, strict=True):
        try:
            nuts.accept(chain.state, transition, moved)
            fault = not_finite(nuts, chain.state)
        except (ArithmeticError, ValueError) as error:  # LinAlgError is a ValueError
            fault = str(error)
        if fault:
            chain.fault = f"in the block 'trajectory': {fault}"
            break
        chain.state["sweep"] = np.array(chain.sweep + 1)
        if chain.sweep % plan.thin == 0 and chain.sweep > plan.warmup * plan.thin:
            kept.append(dict(chain.state))
    return kept
