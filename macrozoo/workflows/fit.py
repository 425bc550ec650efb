"""Fit a model, or go on with a fit."""

import math
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from macrozoo.data import Panel
from macrozoo.errors import ConvergenceWarning, DataWarning, InputError, SamplingError
from macrozoo.models.spec import Option, Preset, Problem
from macrozoo.runs import assembly, compaction, storage
from macrozoo.runs.chains import release_workers
from macrozoo.runs.checkpoint import Checkpoint
from macrozoo.runs.result import Result, load
from macrozoo.runs.summarising import summarised
from macrozoo.workflows import execution
from macrozoo.zoo import catalogue, model_file
from macrozoo.zoo.definition import CHAIN_SAMPLERS, Definition
from macrozoo.zoo.entry import Entry

DEFAULT_MINUTES = 60.0
KEEP = Option(storage.KEEP_DRAWS, "", choices=(storage.KEEP_DRAWS, storage.KEEP_SUMMARIES))
_LARGE = 3e8  # bytes of draws, beyond which the workers' memory is freed for the report
_AGAIN = (
    "The run in {folder} kept summaries in place of some draws, so its chains are sampled again from their "
    "seed. On the same machine and library versions they repeat the saved draws. Elsewhere they replace them."
)
_EDITED = (
    "{file} differs in structure from {model}, so it is fitted by NUTS as it stands. The quantities that "
    "{model} derives from the draws keep their formulas: check that your edit leaves them their meaning."
)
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
    keep: str = "draws",
    workers: int | None = None,
    device: str = "cpu",
    progress: bool | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Fit a model of the zoo, or the one in a Python file.

    Args:
        model: A name from `macrozoo list`, or the path of a model file.
        data: A Panel, a DataFrame or a path. Without it the model's bundled example is used.
        transform: Applied to the data, as by `Panel.transform`.
        sampler: "gibbs", "nuts", or a point estimator of the model. By default Gibbs, where it applies.
        options: Values for the model's OPTIONS.
        priors: Text such as "Normal(0, 1)", for rows of the model's PRIORS.
        draws: The iterations that each chain keeps. Like `warmup` and `thin`, by default the model's.
        warmup: The iterations that each chain discards first.
        thin: The sweeps in one iteration.
        chains: Their number, by default four.
        seed: With the data and the settings above, it determines the draws.
        until_converged: Sample on for up to this many minutes (True: 60). Warm-up always finishes.
        target_accept: The acceptance rate that NUTS tunes its step to.
        memory: The gigabytes that the draws may take. Beyond it they are thinned, with a warning.
        keep: "draws", or "summaries" for only the mean and the bands of each date-by-series array.
        workers: The number of processes, by default one for each core.
        device: The JAX device for NUTS.
        progress: Whether to show a bar. By default, in a terminal or a notebook.
        out: A folder for the checkpoints, the run and its report.
        overwrite: Whether to replace a run in that folder.
    """
    entry = catalogue.find(model)
    sampler = entry.choose_sampler(sampler)
    panel, options = entry.data_or_example(data, options)
    panel = panel if transform is None else panel.transform(transform)
    problem, notes = pose_with_notes(entry, panel, options, priors, sampler)
    given = {"draws": draws, "warmup": warmup, "thin": thin, "chains": chains, "seed": seed, "memory": memory}
    request = _keeping(make_request(entry, sampler, problem, given, target_accept), keep)
    machine = execution.Machine(workers, device, progress, _minutes(until_converged))
    if out is not None:
        storage.require_free(Path(out), overwrite)
    make = execution.maker(entry, problem, request, machine)
    if make is not None:
        request = execution.thin_to_fit(entry, problem, request, notes)
    with ExitStack() as stack:
        folder = Path(out if out is not None else stack.enter_context(tempfile.TemporaryDirectory()))
        stack.enter_context(storage.locked(folder))
        storage.require_free(folder, overwrite)
        if make is None:
            tree = execution.estimate(entry, problem, request, notes)
            storage.clear(folder)
        else:
            storage.clear(folder)
            storage.write_request(folder, request, panel)
            with _saying_where(out):
                tree = execution.sample(entry, problem, request, make, folder, machine, notes)
        return _finish(entry, problem, Result(tree, None if out is None else folder, problem))


def resume(
    run: str | Path,
    *,
    draws: int | None = None,
    until_converged: bool | float = False,
    model: str | Path | None = None,
    keep: str | None = None,
    workers: int | None = None,
    device: str = "cpu",
    progress: bool | None = None,
) -> Result:
    """Finish an interrupted run, or extend a finished one to `draws` per chain in all.

    The draws are those that one uninterrupted run would have made. A run that kept summaries has to
    sample its chains again from their start for that.

    Args:
        run: The run's folder.
        draws: The iterations that each chain is to have kept in all.
        until_converged: As in `fit`.
        model: For a run of your own or an edited model file, that file again, since it has to be executed.
        keep: As in `fit`. By default what the run has kept so far.
        workers: As in `fit`.
        device: As in `fit`.
        progress: As in `fit`.
    """
    folder = Path(run)
    request, panel = storage.read_request(folder)
    entry = _entry_of(request, model)
    if draws is not None:
        request = replace(request, draws=Option(1, "", minimum=1).parse("draws", draws))
    if keep is not None:
        request = _keeping(request, keep)
    priors = {**entry.file.defaults.priors, **request.priors}  # some are newer than the run
    problem, notes = pose_with_notes(
        entry, panel, entry.saved_options(request.options), priors, request.sampler
    )
    machine = execution.Machine(workers, device, progress, _minutes(until_converged))
    with storage.locked(folder):
        if (saved := _saved_to_summarise(folder, request, machine)) is not None:
            compaction.expand(folder)
            storage.write_request(folder, request)
            return _finish(entry, problem, summarised(saved))
    make = execution.maker(entry, problem, request, machine)
    if make is None:
        raise InputError(f"A run by {request.sampler} has no chains to resume.")
    with storage.locked(folder), _saying_where(folder):
        compaction.expand(folder)
        storage.write_request(folder, request)
        if dropped := _dropped_draws(folder, request):
            warnings.warn(_AGAIN.format(folder=folder), DataWarning, stacklevel=2)
        if dropped and machine.minutes:  # the time limit must not leave the run shorter than it was
            again, unlimited = replace(request, draws=dropped), replace(machine, minutes=0.0)
            execution.sample(entry, problem, again, make, folder, unlimited, notes)
            storage.write_request(folder, request)
        tree = execution.sample(entry, problem, request, make, folder, machine, notes)
        return _finish(entry, problem, Result(tree, folder, problem))


def _keeping(request: storage.Request, keep: str) -> storage.Request:
    request = replace(request, keep=KEEP.parse("keep", keep))
    if request.keep == storage.KEEP_SUMMARIES and request.sampler not in CHAIN_SAMPLERS:
        raise InputError(f"--keep summaries is for gibbs and nuts. {request.sampler} gives a point estimate.")
    return request


def _saved_to_summarise(folder: Path, request: storage.Request, machine: execution.Machine) -> Result | None:
    """The finished run, if all that is asked for is summaries of the very draws that it has or had."""
    finished = storage.finished_request(folder)
    if finished is None or replace(finished, keep=storage.KEEP_SUMMARIES) != request:
        return None
    saved = load(folder)
    return saved if saved.converged or not machine.minutes else None


def _dropped_draws(folder: Path, request: storage.Request) -> int:
    """How many draws a chain the finished run had, of those now asked for, if its chains lack some."""
    finished = storage.finished_request(folder)
    had = 0 if finished is None else min(finished.draws, request.draws)
    checkpoint = Checkpoint(folder / storage.CHECKPOINT, request.plan)
    fewest = min(checkpoint.kept(checkpoint.position(chain)) for chain in range(request.chains))
    return had if fewest < had else 0


def _entry_of(request: storage.Request, model: str | Path | None) -> Entry:
    """The model that a run began with, or a refusal."""
    in_place = request.base in catalogue.ZOO and request.model == str(catalogue.ZOO[request.base].path)
    if model is None and request.model not in catalogue.ZOO and not in_place:
        raise InputError(
            f"This run used the model file {request.model}. To execute it, name it with --model."
        )
    entry = catalogue.find(model or request.base or request.model)
    if request.model in catalogue.ZOO:
        if entry.definition is not catalogue.ZOO[request.model]:
            raise InputError(f"This run is of the model {request.model}, not {model}.")
        entry.require_standard("This run")
    if entry.fingerprint != request.fingerprint:
        raise InputError(
            f"{entry.file.path} is not the file that this run began with. Its draws cannot be added to these."
        )
    return entry


def _minutes(until_converged: bool | float) -> float:
    return DEFAULT_MINUTES if until_converged is True else until_converged or 0.0


def pose_with_notes(
    entry: Entry, panel: Panel, options: Any, priors: Any, sampler: str = "nuts"
) -> tuple[Problem, list[str]]:
    """The problem, and the notes for its report, among them the warnings about the data."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        problem = entry.pose(panel, options, priors)
        if problem.refusal:
            raise InputError(problem.refusal)
        if entry.definition is not None and entry.edited:
            warnings.warn(
                _EDITED.format(file=entry.name, model=entry.definition.name), DataWarning, stacklevel=1
            )
        if entry.standard is not None:
            _warn_of_switched_off(entry.standard, problem, priors or {}, sampler)
        elif priors or (options and entry.edited):
            problem = _with_unread(entry, problem, priors or {})
    for warning in caught:
        warnings.warn(warning.message, stacklevel=3)
    return problem, [str(w.message) for w in caught if w.category is DataWarning] + problem.notes


def _warn_of_switched_off(
    definition: Definition, problem: Problem, given: Mapping[str, str], sampler: str
) -> None:
    """Of priors that were given, or changed in a copy of the file."""
    unused = definition.preparation.switched_off(problem, sampler)
    installed = model_file.read(definition.path)
    preset = installed.presets.get(problem.options.get("preset", ""), Preset())
    defaults = {**installed.defaults.priors, **preset.priors}
    restated = given.keys() >= problem.priors.keys()  # as by a saved request, which lists the defaults too
    for name, prior in problem.priors.items():
        if name in unused and ((name in given and not restated) or prior.text != defaults[name]):
            message = f"The prior {name}={prior.text} is not used, since {unused[name]}."
            warnings.warn(message, DataWarning, stacklevel=1)


def _with_unread(entry: Entry, problem: Problem, given: Mapping[str, str]) -> Problem:
    """The problem with its `unread_priors`. Warns of those that were given, and of unread options."""
    from macrozoo.zoo.unread import unread

    priors, options = unread(entry, problem)
    swapped = [name for name in given if problem.priors[name].text != entry.file.priors[name].text]
    names = [f"the prior {name}" for name in swapped if name in priors]
    names += [f"the option {name}" for name in options]
    if names:
        message = f"Not used, since the model in {entry.name} does not read it: {', '.join(names)}."
        warnings.warn(message, DataWarning, stacklevel=1)
    return replace(problem, unread_priors=priors)


def make_request(
    entry: Entry, sampler: str, problem: Problem, given: dict[str, Any], target_accept: float | None
) -> storage.Request:
    defaults: dict[str, Any] = _SAMPLING | entry.sampling(sampler)
    settings = {
        name: Option(_SAMPLING[name], "", minimum=_SMALLEST[name]).parse(name, value)
        if value is not None
        else defaults[name]
        for name, value in given.items()
    }
    if sampler == "gibbs" and entry.standard:
        sweeps = entry.standard.preparation.learning_sweeps(problem)
        usual = math.ceil(sweeps / settings["thin"])
        if given["warmup"] is None:
            settings["warmup"] = max(settings["warmup"], usual)
        elif settings["warmup"] < usual / 3:
            raise InputError(
                f"With these options Gibbs learns in warm-up, for which --warmup {settings['warmup']} is too "
                f"short. Leave it out, or give at least {math.ceil(usual / 3)}."
            )
    tuning = {name: value for name, value in defaults.items() if name not in settings}
    if target_accept is not None:
        if sampler != "nuts" or not 0 < target_accept < 1:
            raise InputError("--target-accept is for NUTS, and lies between 0 and 1.")
        tuning["target_accept"] = target_accept
    priors = {name: prior.text for name, prior in problem.priors.items()}
    base = entry.definition.name if entry.definition and entry.edited else ""
    return storage.Request(
        entry.name,
        sampler,
        problem.options,
        priors,
        tuning=tuning,
        fingerprint=entry.fingerprint,
        base=base,
        **settings,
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


def _finish(entry: Entry, problem: Problem, result: Result) -> Result:
    request, folder = result._request, result.folder
    if folder is not None and result.tree.nbytes > _LARGE:
        release_workers()
    if request.keep == storage.KEEP_SUMMARIES:
        result = summarised(result)
    if folder is not None:
        storage.write_tree(folder / storage.POSTERIOR, result._saved_tree())
        earlier = storage.listed_items(folder)
        result.report()
        storage.remove_items(folder, earlier - storage.listed_items(folder))
        if request.sampler in CHAIN_SAMPLERS:
            stride, _ = assembly.thinning_to_fit(entry, problem, request)
            compaction.compact(folder, request.plan, stride)
    if not result.converged:
        warnings.warn(result.verdict.text, ConvergenceWarning, stacklevel=3)
    return result
