"""Fit a model, go on with a fit, or simulate from a model."""

import math
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from macrozoo import assembly, catalogue, runs
from macrozoo.analysis.posterior import label
from macrozoo.catalogue import Entry
from macrozoo.data import Panel, as_panel
from macrozoo.errors import ConvergenceWarning, DataWarning, InputError, SamplingError, unknown
from macrozoo.inference.chains import Maker, cores, run_chains
from macrozoo.inference.checkpoint import Checkpoint
from macrozoo.inference.sweep import Sweep
from macrozoo.models.spec import Option, Problem, pose, resolve_options
from macrozoo.result import Result

DEFAULT_MINUTES = 60.0
_SAMPLING = {"draws": 1000, "warmup": 1000, "thin": 1, "chains": 4, "seed": 0, "memory": 4.0}
_SMALLEST = {"draws": 1, "warmup": 0, "thin": 1, "chains": 1, "seed": 0, "memory": 0.001}


@dataclass(frozen=True)
class _Machine:
    """The settings that change how a run is computed, not its draws."""

    workers: int | None
    device: str
    progress: bool | None
    minutes: float  # zero: stop at the requested draws, converged or not

    def __post_init__(self) -> None:
        if self.workers is not None:
            Option(1, "", minimum=1).parse("workers", self.workers)
        Option(1.0, "", minimum=0).parse("until-converged", self.minutes)


def fit(
    model: str | Path,
    data: Any = None,
    *,
    sampler: str | None = None,
    options: Mapping[str, Any] | None = None,
    priors: Mapping[str, str] | None = None,
    draws: int | None = None,
    warmup: int | None = None,
    thin: int | None = None,
    chains: int | None = None,
    seed: int = 0,
    until_converged: bool | float = False,
    target_accept: float | None = None,
    memory: float | None = None,
    workers: int | None = None,
    device: str = "cpu",
    progress: bool | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Fit a model of the zoo, or the one in a Python file.

    `data` is a DataFrame, a Panel or a path; without it the model's bundled example is used.
    `warmup` and `draws` count iterations per chain, each of `thin` sweeps; their defaults are the
    model's. `until_converged` samples on for up to that many minutes (True: 60). `memory` limits the
    gigabytes that the draws take. With `out`, the run is checkpointed there and its report written.
    """
    entry = catalogue.find(model)
    sampler = sampler or entry.samplers[0]
    if sampler not in entry.samplers:
        raise unknown(f"sampler for {Path(entry.name).name}:", sampler, entry.samplers)
    panel, options = data_or_example(entry, data, options)
    problem, notes = _pose(entry, panel, options, priors)
    given = {"draws": draws, "warmup": warmup, "thin": thin, "chains": chains, "seed": seed, "memory": memory}
    request = _request(entry, sampler, problem, given, target_accept)
    machine = _Machine(workers, device, progress, _minutes(until_converged))
    make = _maker(entry, problem, request, device)
    if make is not None:
        request = _thin_to_fit(entry, problem, request, notes)
    with ExitStack() as stack:
        folder = Path(out if out is not None else stack.enter_context(tempfile.TemporaryDirectory()))
        runs.require_free(folder, overwrite)
        stack.enter_context(runs.locked(folder))
        runs.clear(folder)
        if make is None:
            tree = _estimate(entry, problem, request, notes)
        else:
            runs.write_request(folder, request, panel)
            tree = _sample(entry, problem, request, make, folder, machine, notes)
        return _finish(tree, problem, None if out is None else folder)


def resume(
    run: str | Path,
    *,
    draws: int | None = None,
    until_converged: bool | float = False,
    model: str | Path | None = None,
    workers: int | None = None,
    device: str = "cpu",
    progress: bool | None = None,
) -> Result:
    """Finish an interrupted run, or extend a finished one to `draws` per chain in all.

    The draws are those that one uninterrupted run would have made. A run of your own model file
    goes on only if you name that file again as `model`, since it has to be executed.
    """
    folder = Path(run)
    request, panel = runs.read_request(folder)
    if request.model not in catalogue.ZOO and model is None:
        raise InputError(
            f"This run used the model file {request.model}. To execute it, name it with --model."
        )
    if request.model in catalogue.ZOO and model not in (None, request.model):
        raise InputError(f"This run is of the model {request.model}, not {model}.")
    entry = catalogue.find(model or request.model)
    if draws is not None:
        request = replace(request, draws=Option(1, "", minimum=request.draws).parse("draws", draws))
    problem, notes = _pose(entry, panel, request.options, request.priors)
    machine = _Machine(workers, device, progress, _minutes(until_converged))
    make = _maker(entry, problem, request, device)
    if make is None:
        raise InputError(f"A run by {request.sampler} has no chains to resume.")
    with runs.locked(folder):
        return _finish(_sample(entry, problem, request, make, folder, machine, notes), problem, folder)


def simulate(
    model: str,
    *,
    options: Mapping[str, Any] | None = None,
    dates: int | None = None,
    series: int | None = None,
    seed: int = 0,
) -> tuple[Panel, xr.Dataset]:
    """Simulated data, and the true parameters and paths behind them."""
    entry = catalogue.find(model)
    simulator = entry.part("models.simulators")
    if simulator is None:
        raise InputError("Only the models of the zoo have simulators.")
    sizes = {
        name: Option(1, "", minimum=1).parse(name, value)
        for name, value in {"dates": dates, "series": series}.items()
        if value is not None
    }
    rng = np.random.default_rng(Option(0, "", minimum=0).parse("seed", seed))
    panel, truth = simulator.simulate(resolve_options(entry.model, options or {}), rng, **sizes)
    panel = panel.with_values(panel.values, source=f"Simulated from {model}, seed {seed}.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        problem = pose(entry.model, panel, options)
    return panel, label(truth, assembly.all_dims(entry, problem), problem.coords, leading=())


def data_or_example(
    entry: Entry, data: Any, options: Mapping[str, Any] | None
) -> tuple[Panel, dict[str, Any]]:
    """The user's data and options, or else the model's example with the options that go with it."""
    if data is not None:
        return as_panel(data), dict(options or {})
    example = getattr(entry.model, "EXAMPLE", None)
    if example is None:
        raise InputError(f"The model {entry.name} has no example. Give it data.")
    return example.load(), {**example.options, **(options or {})}


def _minutes(until_converged: bool | float) -> float:
    return DEFAULT_MINUTES if until_converged is True else until_converged or 0.0


def _pose(entry: Entry, panel: Panel, options: Any, priors: Any) -> tuple[Problem, list[str]]:
    """The problem, and the notes for its report, among them the warnings about the data."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        problem = pose(entry.model, panel, options, priors)
    for warning in caught:
        warnings.warn(warning.message, stacklevel=3)
    return problem, [str(w.message) for w in caught if w.category is DataWarning] + problem.notes


def _request(
    entry: Entry, sampler: str, problem: Problem, given: dict[str, Any], target_accept: float | None
) -> runs.Request:
    defaults = _SAMPLING | getattr(entry.model, "SAMPLING", {}).get(sampler, {})
    settings = {
        name: Option(_SAMPLING[name], "", minimum=_SMALLEST[name]).parse(name, value)
        if value is not None
        else defaults[name]
        for name, value in given.items()
    }
    tuning = {name: value for name, value in defaults.items() if name not in settings}
    if target_accept is not None:
        if sampler != "nuts" or not 0 < target_accept < 1:
            raise InputError("--target-accept is for NUTS, and lies between 0 and 1.")
        tuning["target_accept"] = target_accept
    priors = {name: prior.text for name, prior in problem.priors.items()}
    return runs.Request(entry.name, sampler, problem.options, priors, tuning=tuning, **settings)


def _maker(entry: Entry, problem: Problem, request: runs.Request, device: str) -> Maker | None:
    """The recipe for the chains, or None for a point estimator. Refuses what the sampler cannot do."""
    if device != "cpu":
        import_module("macrozoo.inference.nuts").require_device(device)
        if request.sampler != "nuts":
            raise InputError(f"--device is for NUTS. The sampler {request.sampler} runs on the CPU.")
    if request.sampler == "nuts":
        return Maker(partial(_nuts, entry.model.model, problem, device, request.tuning), needs_worker=True)
    gibbs = entry.part("inference.gibbs")
    if request.sampler != "gibbs" or gibbs is None:
        return None
    make = Maker(partial(gibbs.Gibbs, problem))
    make()  # so that a prior it cannot follow is refused before anything is written
    return make


def _nuts(model: Callable[..., Any], problem: Problem, device: str, tuning: dict[str, Any]) -> Sweep:
    from macrozoo.inference.nuts import Nuts

    return Nuts(model, problem, device, **tuning)


def _thin_to_fit(entry: Entry, problem: Problem, request: runs.Request, notes: list[str]) -> runs.Request:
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


def _thinning_note(factor: int, gigabytes: float, request: runs.Request) -> str:
    return (
        f"All draws would need about {gigabytes:.2g} GB, so one in {factor} is kept to stay within "
        f"--memory {request.memory:g}."
    )


def _estimate(entry: Entry, problem: Problem, request: runs.Request, notes: list[str]) -> xr.DataTree:
    estimator, began = import_module(f"macrozoo.inference.{request.sampler}"), time.process_time()
    estimate = estimator.estimate(problem, request.draws, np.random.default_rng(request.seed))
    return assembly.from_estimate(entry, problem, request, estimate, time.process_time() - began, notes)


def _sample(
    entry: Entry,
    problem: Problem,
    request: runs.Request,
    make: Maker,
    folder: Path,
    machine: _Machine,
    notes: list[str],
) -> xr.DataTree:
    """Run the chains, and lengthen them by half until they converge or the time is up."""
    deadline = time.monotonic() + 60 * machine.minutes if machine.minutes else math.inf
    workers = machine.workers or (cores() if machine.device == "cpu" else 1)
    progress = (
        sys.stderr.isatty() or "ipykernel" in sys.modules if machine.progress is None else machine.progress
    )
    while True:
        runs.write_request(folder, request)
        checkpoint = Checkpoint(folder / runs.CHECKPOINT, request.plan)
        try:
            positions = run_chains(make, checkpoint, workers, progress, deadline)
        except InputError:
            if not any(checkpoint.folder.glob("chain*")):  # a model that cannot be built leaves no run
                runs.clear(folder)
            raise
        except SamplingError as error:
            raise SamplingError(f"{error} The draws so far are in {checkpoint.folder}.") from None
        request = replace(request, draws=min(request.draws, *map(checkpoint.kept, positions)))
        runs.write_request(folder, request)
        stride, gigabytes = assembly.thinning_to_fit(entry, problem, request)
        thinned = [_thinning_note(stride, gigabytes, request)] if stride > 1 else []
        seconds = sum(position.cpu_seconds for position in positions)
        tree = assembly.from_chains(
            entry, problem, request, *checkpoint.draws(request.draws, stride), seconds, notes + thinned
        )
        if (
            tree.attrs["converged"]
            or not machine.minutes
            or request.chains < 2
            or time.monotonic() > deadline
        ):
            return tree
        del tree
        request = replace(request, draws=math.ceil(1.5 * request.draws))


def _finish(tree: xr.DataTree, problem: Problem, folder: Path | None) -> Result:
    result = Result(tree, folder, problem)
    if folder is not None:
        runs.write_tree(folder / runs.POSTERIOR, tree)
        result.report()
    if not result.converged:
        warnings.warn(result.verdict.text, ConvergenceWarning, stacklevel=3)
    return result
