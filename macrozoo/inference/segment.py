"""Advance one chain by a few iterations, as a pure function of where it stood."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from macrozoo.errors import InputError
from macrozoo.inference.failures import likely_causes, not_finite
from macrozoo.inference.sampler import Sampler, State
from macrozoo.models.spec import Arrays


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


def advance(make: Callable[[], Sampler], plan: Plan, position: Position, seconds: float) -> Segment:
    """Run for about `seconds`, or to the end. How a chain is cut up does not change its draws."""
    began = time.process_time()
    sweep = make()
    with np.errstate(all="ignore"):
        segment = _run(sweep, plan, position, time.monotonic() + seconds, careful=False)
        if segment.failure:  # the same draws again, checking after every block
            segment = _run(sweep, plan, position, np.inf, careful=True)
    segment.position.cpu_seconds = position.cpu_seconds + time.process_time() - began
    return segment


def _run(sweep: Sampler, plan: Plan, position: Position, deadline: float, careful: bool) -> Segment:
    rng = np.random.default_rng(np.random.SeedSequence(plan.seed, spawn_key=(position.chain,)))
    if position.state:
        state, rng.bit_generator.state = _copy(position.state), position.generator
    else:
        counts = {"sweep": 0, "warmup": plan.warmup * plan.thin, "thin": plan.thin}
        state = sweep.start(rng) | {name: np.array(count) for name, count in counts.items()}
    draws, stats = defaultdict(list), defaultdict(list)
    failure, iteration = "", position.iteration
    while iteration < plan.warmup + plan.draws:
        if careful:
            position = Position(position.chain, iteration, _copy(state), dict(rng.bit_generator.state))
        failure = _iterate(sweep, state, plan.thin, rng, careful)
        if failure:
            failure = f"Chain {position.chain + 1} failed at iteration {iteration + 1} {failure}."
            failure = " ".join([failure, *likely_causes(sweep, position.state)])
            break
        iteration += 1
        if iteration > plan.warmup:
            for name, value in sweep.draw(state).items():
                draws[name].append(np.array(value))
            for name in sweep.stats:
                stats[name].append(np.array(state[name]))
        if time.monotonic() > deadline:
            break
    if not failure:
        position = Position(position.chain, iteration, state, dict(rng.bit_generator.state))
    return Segment(position, _stack(draws), _stack(stats), failure)


def _iterate(sweep: Sampler, state: State, sweeps: int, rng: np.random.Generator, careful: bool) -> str:
    """Make one iteration. Returns what went wrong, if anything."""
    blocks = sweep.blocks()
    for _ in range(sweeps):
        for block in blocks:
            try:
                block(state, rng)
                fault = not_finite(sweep, state) if careful else ""
            except InputError:
                raise
            except (ArithmeticError, ValueError) as error:  # LinAlgError is a ValueError
                fault = str(error)
            if fault:
                return f"in the block '{block.__name__}': {fault}"
        state["sweep"] = np.array(state["sweep"] + 1)
    return not_finite(sweep, state)


def _copy(state: State) -> State:
    return {name: np.array(value) for name, value in state.items()}


def _stack(lists: dict[str, list[np.ndarray]]) -> Arrays:
    return {name: np.stack(values) for name, values in lists.items()}
