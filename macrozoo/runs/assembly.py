"""Turn a sampler's raw draws into the DataTree of a run, within a limit on memory."""

import json
import math

import numpy as np
import xarray as xr

from macrozoo.analysis.posterior import derive_all, label
from macrozoo.errors import MISFITS, InputError
from macrozoo.inference.diagnostics import FEWEST_DRAWS, Verdict, judge, shortfalls, summarise
from macrozoo.inference.sampler import Estimate
from macrozoo.inference.tails import has_tails, is_of_tails
from macrozoo.inference.usable import assess, describe, flaw_of
from macrozoo.models.spec import Arrays, Problem
from macrozoo.runs import storage
from macrozoo.runs.assessment import as_attributes, divergent_share, stored
from macrozoo.runs.chains import release_workers
from macrozoo.zoo.entry import Entry

_WORKING_COPIES = 2.0  # memory allowed over the size of the draws. It sets the thinning, and so the draws
_LARGE = 3e8  # bytes of draws, which take far longer to summarise than a Gibbs worker takes to start


def thinning_to_fit(entry: Entry, problem: Problem, request: storage.Request) -> tuple[int, float]:
    """By what factor to thin the draws to stay within the memory limit, and the gigabytes they would need."""
    normal = entry.standard is not None and not has_tails(problem.options)  # so it keeps neither nu nor tau
    kept = [dims for name, dims in entry.dims.items() if not (normal and is_of_tails(name))]
    sizes = [[len(problem.coords.get(dim, ())) for dim in dims] for dims in kept]
    values = sum(map(math.prod, sizes)) or problem.y.size
    each = _WORKING_COPIES * 8 * values * request.chains / 1e9
    most = int(request.memory / each)
    if most < min(request.draws, FEWEST_DRAWS):
        raise InputError(
            f"One draw of each chain needs {each:.2g} GB, too much for --memory {request.memory:g}. "
            "Raise it, or fit fewer series or dates."
        )
    return math.ceil(request.draws / most), each * request.draws


def from_chains(
    entry: Entry,
    problem: Problem,
    request: storage.Request,
    draws: Arrays,
    stats: Arrays,
    seconds: float,
    notes: list[str],
) -> xr.DataTree:
    if request.sampler == "gibbs" and sum(values.nbytes for values in draws.values()) > _LARGE:
        release_workers()  # for their memory. Those of NUTS would have to compile again for another round
    try:
        posterior = _labelled(entry, problem, draws, request.seed)
        summary = summarise(posterior, _reported(entry, problem, posterior))
    except MISFITS as error:
        if not entry.edited or isinstance(error, InputError):
            raise
        posterior = label(draws, entry.dims, problem.coords)
        summary = summarise(posterior, list(draws))
        notes = [
            *notes,
            f"The quantities of {request.base} cannot be computed from this file's draws "
            f"({type(error).__name__}: {error}), so the verdict is on its sites as they were sampled.",
        ]
    divergent = divergent_share(stats)
    advice, assessed = "", {}
    if shortfalls(summary.dropna(subset="rhat")):
        flaw = flaw_of(request.chains, divergent, bool(problem.doubts))
        assessment = assess(posterior, summary, problem.panel, request.draws, flaw)
        cure = entry.standard.preparation.cure_for_modes(problem, request.sampler) if entry.standard else ""
        advice, assessed = describe(assessment, summary, request.draws, cure), as_attributes(assessment)
    verdict = judge(summary, request.chains, divergent, advice)
    groups = {"posterior": posterior, "summary": summary.to_xarray()}
    if stats:
        groups["sample_stats"] = label(stats, {}, {})
    if "refused" in stats and (refused := stats["refused"].mean()) > 0.5:
        notes = [
            *notes,
            f"NUTS refused {refused:.0%} of its proposals as unstable, so it moves slowly. Use Gibbs.",
        ]
    tree = _tree(groups, problem, request, verdict, seconds, notes)
    tree.attrs |= assessed
    return tree


def from_estimate(
    entry: Entry,
    problem: Problem,
    request: storage.Request,
    estimate: Estimate,
    seconds: float,
    notes: list[str],
) -> xr.DataTree:
    """The estimate is the one draw of the posterior group; replicates give the summary its spread."""
    point = {name: np.asarray(value)[None, None] for name, value in estimate.point.items()}
    groups = {"posterior": _labelled(entry, problem, point, request.seed)}
    summary = summarise(groups["posterior"], _reported(entry, problem, groups["posterior"]), chains=False)
    summary[["q16", "q84"]] = np.nan
    if estimate.replicates:
        replicates = {name: values[None] for name, values in estimate.replicates.items()}
        groups["bootstrap"] = _labelled(entry, problem, replicates, request.seed)
        spread = summarise(groups["bootstrap"], _reported(entry, problem, groups["bootstrap"]), chains=False)
        summary.update(spread[["sd", "q16", "q84"]])
    text = f"{'' if estimate.converged else 'NOT CONVERGED: '}{estimate.message}"
    groups["summary"] = summary.to_xarray()
    return _tree(groups, problem, request, Verdict(estimate.converged, text), seconds, notes)


def _labelled(entry: Entry, problem: Problem, draws: Arrays, seed: int) -> xr.Dataset:
    if entry.definition is not None:
        draws = derive_all(entry.definition.outputs, problem, draws, seed)
    return label(draws, entry.dims, problem.coords)


def _reported(entry: Entry, problem: Problem, posterior: xr.Dataset) -> list[str]:
    return entry.reported(problem, [str(name) for name in posterior])


def _tree(
    groups: dict[str, xr.Dataset],
    problem: Problem,
    request: storage.Request,
    verdict: Verdict,
    seconds: float,
    notes: list[str],
) -> xr.DataTree:
    tree = xr.DataTree.from_dict({**groups, "observed_data": problem.panel.to_dataset()})
    tree.attrs = {
        "format_version": request.format,
        "request": request.to_json(),
        "versions": json.dumps(storage.versions()),
        "converged": int(verdict.converged),
        "verdict": verdict.text,
        "notes": json.dumps(notes),
        "cpu_seconds": seconds,
    }
    if problem.unread_priors:
        tree.attrs["unread_priors"] = json.dumps(list(problem.unread_priors))
    if problem.doubts:
        text = f"NOT CONVERGED: {' '.join(problem.doubts)} This fit alone: {verdict.text}"
        tree.attrs |= {"converged": 0, "verdict": text, "converged_alone": int(verdict.converged)}
    return tree


def converged_alone(tree: xr.DataTree) -> bool:
    """Whether the run's own draws converged, whatever doubts it inherits."""
    return bool(tree.attrs.get("converged_alone", tree.attrs["converged"]))


def modes_of(tree: xr.DataTree) -> dict[str, str]:
    """The chains that sit together, for each country or quantity that has separate modes."""
    assessment = stored(tree.attrs)
    return {subject: str(each) for subject, each in assessment.modes.items()} if assessment else {}
