"""Advance one chain by a few iterations, as a pure function of where it stood."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from macrozoo.errors import InputError
from macrozoo.inference.failures import likely_causes, not_finite
from macrozoo.inference.sampler import Sampler, State
from macrozoo.models.spec import Arrays

# Given a chain's number, its state and a count of sweeps, it reads what those need of the state from disk.
Recall = Callable[[int, State, int], None]


@dataclass(frozen=True)
class Plan:
    """How to run the chains. An iteration is `thin` sweeps; `warmup` and `draws` count iterations."""

    draws: int
    warmup: int
    thin: int
    chains: int
    seed: int


@dataclass
class Position:
    """Where a chain stands: all that is needed to go on."""

    chain: int
    iteration: int = 0
    state: State = field(default_factory=dict)
    generator: dict[str, Any] = field(default_factory=dict)
    cpu_seconds: float = 0.0


@dataclass
class Segment:
    """The draws and sampler statistics (draw, ...) that led up to `position`."""

    position: Position
    draws: Arrays
    stats: Arrays
    failure: str = ""


def advance(
    make: Callable[[], Sampler], plan: Plan, position: Position, seconds: float, recall: Recall | None = None
) -> Segment:
    """Run for about `seconds`, or to the end. How a chain is cut up does not change its draws."""
    began = time.process_time()
    sampler = make()
    with np.errstate(all="ignore"):
        segment = _run(sampler, plan, position, time.monotonic() + seconds, recall, careful=False)
        if segment.failure:  # the same draws again, checking after every block
            segment = _run(sampler, plan, position, np.inf, recall, careful=True)
    segment.position.cpu_seconds = position.cpu_seconds + time.process_time() - began
    return segment


def take_up(sampler: Sampler, plan: Plan, position: Position) -> tuple[State, np.random.Generator]:
    """A state and a generator to go on with, which leave `position` as it is. A new chain is started."""
    rng = np.random.default_rng(np.random.SeedSequence(plan.seed, spawn_key=(position.chain,)))
    if position.state:
        rng.bit_generator.state = position.generator
        return _copy(position.state), rng
    return {**sampler.start(rng), "sweep": np.array(0), "warmup": np.array(plan.warmup * plan.thin)}, rng


def failure_text(sampler: Sampler, last_good: Position, done: int, fault: str) -> str:
    """For a chain that failed after `done` whole iterations."""
    failure = f"Chain {last_good.chain + 1} failed at iteration {done + 1} {fault}."
    return " ".join([failure, *likely_causes(sampler, last_good.state)])


def _run(
    sampler: Sampler, plan: Plan, position: Position, deadline: float, recall: Recall | None, careful: bool
) -> Segment:
    state, rng = take_up(sampler, plan, position)
    draws: list[Arrays] = []
    stats: list[Arrays] = []
    failure, iteration = "", position.iteration
    while iteration < plan.warmup + plan.draws:
        if careful:
            position = Position(position.chain, iteration, _copy(state), dict(rng.bit_generator.state))
        if recall is not None and iteration < plan.warmup:
            recall(position.chain, state, plan.thin)
        if fault := _iterate(sampler, state, plan.thin, rng, careful):
            failure = failure_text(sampler, position, iteration, fault)
            break
        iteration += 1
        if iteration > plan.warmup:
            draws.append(_copy(sampler.draw(state)))
            stats.append(_copy({name: state[name] for name in sampler.stats}))
        if time.monotonic() > deadline:
            break
    if not failure:
        position = Position(position.chain, iteration, state, dict(rng.bit_generator.state))
    return Segment(position, stacked(draws), stacked(stats), failure)


def _iterate(sampler: Sampler, state: State, sweeps: int, rng: np.random.Generator, careful: bool) -> str:
    """Make one iteration. Returns what went wrong, if anything."""
    blocks = sampler.blocks()
    for _ in range(sweeps):
        for block in blocks:
            try:
                block(state, rng)
                fault = not_finite(sampler, state) if careful else ""
            except InputError:
                raise
            except (ArithmeticError, ValueError) as error:  # LinAlgError is a ValueError
                fault = str(error)
            if fault:
                return f"in the block '{block.__name__}': {fault}"
        state["sweep"] = np.array(state["sweep"] + 1)
    return not_finite(sampler, state)


def _copy(state: State) -> State:
    return {name: np.array(value) for name, value in state.items()}


def stacked(rows: Sequence[Arrays]) -> Arrays:
    """Arrays of the same names, each along a new first axis."""
    return {name: np.stack([row[name] for row in rows]) for name in rows[0]} if rows else {}
