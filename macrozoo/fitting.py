"""Fit a model, go on with a fit, or simulate from a model."""

import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from macrozoo import assembly, catalogue, runs, sampling
from macrozoo.analysis.posterior import label
from macrozoo.catalogue import Entry
from macrozoo.data import Panel, as_panel
from macrozoo.errors import ConvergenceWarning, DataWarning, InputError, SamplingError, unknown
from macrozoo.inference.chains import release_workers
from macrozoo.models.spec import Option, Problem, pose, resolve_options
from macrozoo.result import Result

DEFAULT_MINUTES = 60.0
_LARGE = 3e8  # bytes of draws. Saving them doubles that, so the workers' memory is freed first
_SAMPLING = {"draws": 1000, "warmup": 1000, "thin": 1, "chains": 4, "seed": 0, "memory": 4.0}
_SMALLEST = {"draws": 1, "warmup": 0, "thin": 1, "chains": 1, "seed": 0, "memory": 0.001}


def fit(
    model: str | Path,
    data: Any = None,
    *,
    transform: Any = None,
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
    `transform` is applied to it, as by `Panel.transform`.
    `warmup` and `draws` count iterations per chain, each of `thin` sweeps; their defaults are the
    model's. `until_converged` samples on for up to that many minutes (True: 60), though warm-up
    always finishes. `memory` limits the
    gigabytes that the draws take. With `out`, the run is checkpointed there and its report written.
    """
    entry = catalogue.find(model)
    sampler = sampler or entry.samplers[0]
    if sampler not in entry.samplers:
        raise unknown(f"sampler for {Path(entry.name).name}:", sampler, entry.samplers)
    panel, options = data_or_example(entry, data, options)
    panel = panel if transform is None else panel.transform(transform)
    problem, notes = pose_with_notes(entry, panel, options, priors)
    given = {"draws": draws, "warmup": warmup, "thin": thin, "chains": chains, "seed": seed, "memory": memory}
    request = make_request(entry, sampler, problem, given, target_accept)
    machine = sampling.Machine(workers, device, progress, _minutes(until_converged))
    if out is not None:
        runs.require_free(Path(out), overwrite)
    make = sampling.maker(entry, problem, request, machine)
    if make is not None:
        request = sampling.thin_to_fit(entry, problem, request, notes)
    with ExitStack() as stack:
        folder = Path(out if out is not None else stack.enter_context(tempfile.TemporaryDirectory()))
        stack.enter_context(runs.locked(folder))
        runs.require_free(folder, overwrite)
        if make is None:
            tree = sampling.estimate(entry, problem, request, notes)
            runs.clear(folder)
        else:
            runs.clear(folder)
            runs.write_request(folder, request, panel)
            with _saying_where(out):
                tree = sampling.sample(entry, problem, request, make, folder, machine, notes)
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
    if entry.fingerprint != request.fingerprint:
        raise InputError(
            f"{model} is not the file that this run began with. Its draws cannot be added to these."
        )
    if draws is not None:
        request = replace(request, draws=Option(1, "", minimum=1).parse("draws", draws))
    problem, notes = pose_with_notes(entry, panel, request.options, request.priors)
    machine = sampling.Machine(workers, device, progress, _minutes(until_converged))
    make = sampling.maker(entry, problem, request, machine)
    if make is None:
        raise InputError(f"A run by {request.sampler} has no chains to resume.")
    with runs.locked(folder), _saying_where(folder):
        runs.write_request(folder, request)
        return _finish(
            sampling.sample(entry, problem, request, make, folder, machine, notes), problem, folder
        )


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


def pose_with_notes(entry: Entry, panel: Panel, options: Any, priors: Any) -> tuple[Problem, list[str]]:
    """The problem, and the notes for its report, among them the warnings about the data."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        problem = pose(entry.model, panel, options, priors)
    for warning in caught:
        warnings.warn(warning.message, stacklevel=3)
    return problem, [str(w.message) for w in caught if w.category is DataWarning] + problem.notes


def make_request(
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
    return runs.Request(
        entry.name, sampler, problem.options, priors, tuning=tuning, fingerprint=entry.fingerprint, **settings
    )


@contextmanager
def _saying_where(folder: str | Path | None) -> Iterator[None]:
    """Add to a numerical failure what has become of the draws."""
    try:
        yield
    except SamplingError as error:
        kept = f"The draws so far are kept. `macrozoo resume {folder} --draws N` reports N of each chain."
        raise SamplingError(
            f"{error} {kept if folder else 'Pass out= to keep the draws before a failure.'}"
        ) from None


def _finish(tree: xr.DataTree, problem: Problem, folder: Path | None) -> Result:
    result = Result(tree, folder, problem)
    if folder is not None:
        if tree.nbytes > _LARGE:
            release_workers()
        runs.write_tree(folder / runs.POSTERIOR, tree)
        result.report()
    if not result.converged:
        warnings.warn(result.verdict.text, ConvergenceWarning, stacklevel=3)
    return result
