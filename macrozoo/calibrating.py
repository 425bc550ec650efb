"""Calibrate a sampler of the zoo on the model's reported quantities, over local or Dask workers."""

from collections.abc import Callable
from functools import partial
from importlib import import_module

import numpy as np
import pandas as pd

from macrozoo.analysis.posterior import reported
from macrozoo.inference import calibration
from macrozoo.inference.segment import Plan
from macrozoo.inference.sweep import Sweep
from macrozoo.models.spec import Arrays, Problem
from macrozoo.tasks import Cluster
from macrozoo.variants import float64, module_of

_PER_JOB = {"gibbs": 25, "nuts": 250}  # data sets; each job of NUTS compiles once


def calibrate(
    model: str,
    problem: Problem,
    plan: Plan,
    sampler: str = "gibbs",
    cluster: Cluster | None = None,
    alter: Callable[[Sweep], None] | None = None,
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
    alter: Callable[[Sweep], None] | None,
    keep: calibration.Keep,
    replications: range,
) -> list[Arrays]:
    declared, simulator = module_of(model, "models"), module_of(model, "models.simulators")
    build, quantities = module_of(model, "inference.gibbs").Gibbs, partial(_reported, model, problem)
    gibbs = build(problem)
    with float64(sampler):
        if sampler == "nuts":
            tuning = {k: v for k, v in declared.SAMPLING["nuts"].items() if k in ("target_accept", "rank")}
            nuts = import_module("macrozoo.inference.reusable_nuts").for_many(
                declared.model, problem, **tuning
            )
        found = []
        for i in replications:
            sweep = nuts if sampler == "nuts" else build(problem)  # it may keep what it learnt of the data
            if alter is not None:
                alter(sweep)
            found.append(calibration.ranks(sweep, gibbs, simulator, quantities, plan, i, keep))
        return found


def _reported(model: str, problem: Problem, draws: Arrays, rng: np.random.Generator) -> Arrays:
    """What signs and rotations leave alone: no chain visits every mirror image of the others."""
    analysis = module_of(model, "analysis")
    values = draws | analysis.derive(problem, draws, rng)
    return {name: values[name] for name in reported(analysis, problem, values)}
