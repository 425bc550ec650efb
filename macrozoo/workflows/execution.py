"""Run a request's sampler or estimator, and hand back the DataTree of the run."""

import gc
import math
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from macrozoo.data.text import listing
from macrozoo.errors import DataWarning, InputError
from macrozoo.inference.diagnostics import DIVERGENT_SHARE
from macrozoo.inference.sampler import Sampler
from macrozoo.inference.usable import together
from macrozoo.models.spec import Option, Problem
from macrozoo.runs import assembly, storage
from macrozoo.runs.assessment import divergent_share
from macrozoo.runs.chains import Maker, check, cores, is_vectorised, pool, run_chains
from macrozoo.runs.checkpoint import Checkpoint
from macrozoo.workflows import nuts_recipe
from macrozoo.zoo.definition import CHAIN_SAMPLERS
from macrozoo.zoo.entry import Entry

_ROUNDS_IN_MODES = 4  # from the first to the last, the chains grow 3.4 times


@dataclass(frozen=True)
class Machine:
    """The settings that change how a run is computed. Only the device changes its draws, by rounding."""

    workers: int | None
    device: str
    progress: bool | None
    minutes: float  # zero: stop at the requested draws, converged or not

    def __post_init__(self) -> None:
        if self.workers is not None:
            Option(1, "", minimum=1).parse("workers", self.workers)
        Option(1.0, "", minimum=0).parse("until-converged", self.minutes)

    def processes(self, chains: int) -> int:
        return 1 if is_vectorised(self.device) else min(self.workers or cores(), chains)


def maker(entry: Entry, problem: Problem, request: storage.Request, machine: Machine) -> Maker | None:
    """The recipe for the chains, or None for a point estimator. Refuses what the sampler cannot do."""
    if machine.device != "cpu" and request.sampler != "nuts":
        raise InputError(f"--device is for NUTS. The sampler {request.sampler} runs on the CPU.")
    if request.sampler not in CHAIN_SAMPLERS:
        return None
    make = Maker(recipe(entry, problem, request, machine.device), request.sampler == "nuts", machine.device)
    check(make, machine.processes(request.chains))
    return make


def require_device(device: str) -> None:
    """A worker looks for it, so that this process holds none of the device's memory."""
    pool(1, device).submit(nuts_recipe.look_for, device).result()


def recipe(
    entry: Entry, problem: Problem, request: storage.Request, device: str = "cpu"
) -> Callable[[], Sampler]:
    """What builds the request's sampler, in any process."""
    if request.sampler == "gibbs":
        return partial(entry.require_standard("The Gibbs sampler").gibbs, problem)
    lanes = request.chains if is_vectorised(device) else 0
    return nuts_recipe.NutsRecipe.of(entry, problem, request.tuning, device, lanes)


def thin_to_fit(
    entry: Entry, problem: Problem, request: storage.Request, notes: list[str]
) -> storage.Request:
    factor, gigabytes = assembly.thinning_to_fit(entry, problem, request)
    if factor == 1:
        return request
    notes.append(_thinning_note(factor, gigabytes, request))
    warnings.warn(notes[-1], DataWarning, stacklevel=3)
    return replace(
        request,
        draws=request.draws // factor,
        warmup=math.ceil(request.warmup / factor),
        thin=request.thin * factor,
    )


def _thinning_note(factor: int, gigabytes: float, request: storage.Request) -> str:
    return (
        f"All draws would need about {gigabytes:.2g} GB, so one in {factor} is kept to stay within "
        f"--memory {request.memory:g}."
    )


def estimate(entry: Entry, problem: Problem, request: storage.Request, notes: list[str]) -> xr.DataTree:
    estimator = entry.require_standard("A point estimate").estimator(request.sampler)
    began = time.process_time()
    found = estimator(problem, request.draws, np.random.default_rng(request.seed))
    return assembly.from_estimate(entry, problem, request, found, time.process_time() - began, notes)


def _diverges(tree: xr.DataTree) -> bool:
    """Whether so many transitions diverge that more draws cannot bring their share under the limit."""
    share, sizes = divergent_share(tree.children.get("sample_stats")), tree["posterior"].sizes
    return share is not None and sizes["chain"] * sizes["draw"] >= 1000 and share > 2 * DIVERGENT_SHARE


def _lasting_modes(rounds: list[dict[str, str]]) -> list[str]:
    """The subjects whose chains have been grouped alike for some rounds."""
    if len(rounds) < _ROUNDS_IN_MODES:
        return []
    recent = rounds[-_ROUNDS_IN_MODES:]
    return [name for name, groups in rounds[-1].items() if all(each.get(name) == groups for each in recent)]


def sample(
    entry: Entry,
    problem: Problem,
    request: storage.Request,
    make: Maker,
    folder: Path,
    machine: Machine,
    notes: list[str],
) -> xr.DataTree:
    """Run the chains, and lengthen them by half until they converge, keep to their modes or time is up."""
    deadline = time.monotonic() + 60 * machine.minutes if machine.minutes else math.inf
    progress, asked = machine.progress, request.draws
    rounds: list[dict[str, str]] = []  # the modes after each
    while True:
        checkpoint = Checkpoint(folder / storage.CHECKPOINT, request.plan)
        positions = run_chains(make, checkpoint, machine.processes(request.chains), progress, deadline)
        request = replace(request, draws=min(request.draws, *map(checkpoint.kept, positions)))
        storage.write_request(folder, replace(request, draws=max(request.draws, asked)))
        stride, gigabytes = assembly.thinning_to_fit(entry, problem, request)
        thinned = [_thinning_note(stride, gigabytes, request)] if stride > 1 else []
        seconds = make.cpu_seconds + sum(position.cpu_seconds for position in positions)
        tree = assembly.from_chains(
            entry, problem, request, *checkpoint.draws(request.draws, stride), seconds, notes + thinned
        )
        hopeless = not machine.minutes or request.chains < 2 or _diverges(tree)
        if assembly.converged_alone(tree) or hopeless or time.monotonic() > deadline:
            return tree
        rounds.append(assembly.modes_of(tree))
        if lasting := _lasting_modes(rounds):
            tree.attrs["verdict"] += (
                f" --until-converged stopped early, since the modes of {listing(lasting)} stayed the same "
                "while the chains grew threefold."
            )
            return tree
        if rounds[-1] and not any(rounds[:-1]):
            warnings.warn(
                f"After {request.draws} draws the chains sit in separate modes: {together(rounds[-1])}. More "
                "draws seldom mend that, so --until-converged stops if they stay there.",
                DataWarning,
                stacklevel=3,
            )
        del tree
        gc.collect()  # a DataTree's nodes refer to each other, so its draws would outlive it
        request = replace(request, draws=math.ceil(1.5 * request.draws))
