"""Calibrate a sampler of the zoo on the model's reported quantities, over local or Dask workers."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from macrozoo.analysis.posterior import Outputs
from macrozoo.inference.sampler import Sampler
from macrozoo.inference.segment import Plan
from macrozoo.inference.validation import calibration
from macrozoo.models.spec import Arrays, Problem
from macrozoo.workflows.cluster import Cluster
from macrozoo.workflows.variants import float64, require_in_zoo

_PER_JOB = {"gibbs": 25, "nuts": 250}  # data sets; each job of NUTS compiles once


def calibrate(
    model: str,
    problem: Problem,
    plan: Plan,
    sampler: str = "gibbs",
    cluster: Cluster | None = None,
    alter: Callable[[Sampler], None] | None = None,
    keep: calibration.Keep = None,
) -> pd.Series:
    """z-scores from `plan.chains` simulated data sets, with one chain each.

    The priors, the missing values and whatever else `prepare` computed stay those of `problem`.
    `alter` is called on the sampler before each data set, to plant an error. `keep` chooses among data sets.
    """
    size = _PER_JOB[sampler]
    jobs = {
        first: partial(_ranks, model, problem, plan, sampler, alter, keep, range(first, plan.chains)[:size])
        for first in range(0, plan.chains, size)
    }
    found = dict((cluster or Cluster()).run(jobs, needs_worker=sampler == "nuts"))
    return calibration.z_scores([ranks for first in jobs for ranks in found[first]], plan.draws)


def _ranks(
    model: str,
    problem: Problem,
    plan: Plan,
    sampler: str,
    alter: Callable[[Sampler], None] | None,
    keep: calibration.Keep,
    replications: range,
) -> list[Arrays]:
    entry = require_in_zoo(model)
    definition = entry.require_standard("Calibration")
    build, simulator = definition.gibbs, definition.simulator
    gibbs, quantities = build(problem), partial(_reported, definition.outputs, problem)
    with float64(sampler):
        if sampler == "nuts":
            from macrozoo.inference.nuts.reusable import for_many

            tuning = {k: v for k, v in entry.sampling("nuts").items() if k in ("target_accept", "rank")}
            nuts = for_many(entry.file.model, problem, definition.geometry, **tuning)
        found = []
        for i in replications:
            sweep = nuts if sampler == "nuts" else build(problem)  # it may keep what it learnt of the data
            if alter is not None:
                alter(sweep)
            found.append(calibration.ranks(sweep, gibbs, simulator, quantities, plan, i, keep))
        return found


def _reported(outputs: Outputs, problem: Problem, draws: Arrays, rng: np.random.Generator) -> Arrays:
    """What signs and rotations leave alone: no chain visits every mirror image of the others."""
    values = draws | outputs.derive(problem, draws, rng)
    return {name: values[name] for name in outputs.reported(problem) if name in values}
