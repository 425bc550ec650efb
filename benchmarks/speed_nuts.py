"""NUTS on real data, against the plain model files under NumPyro's defaults. Each run has one process."""

import os
import time
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import jax
import numpy as np
import pandas as pd
from measure import eleven_countries, measured, rates, wu_panel
from numpyro.infer import MCMC, NUTS

import macrozoo
from macrozoo.inference.nuts.numpyro_file import NumPyroFile
from macrozoo.models.spec import Arrays, Problem
from macrozoo.runs import assembly
from macrozoo.runs.chains import pool
from macrozoo.workflows import fit as fitting
from macrozoo.zoo import catalogue

PLAIN = {"warmup": 200, "draws": 100, "chains": 2, "seed": 0}  # its trees are full, at 1,023 steps
MINUTES = 8  # for world-country-sv, whose chains settle in different modes of these data


def _describe(result: macrozoo.Result) -> None:
    steps = float(result.tree["sample_stats"]["n_steps"].mean())
    print(f"  {result.verdict}", rates(result), f"  {steps:.0f} steps a draw", sep="\n", flush=True)


def _in_worker(
    name: str, panel: macrozoo.Panel, options: dict[str, Any], lengths: dict[str, int]
) -> tuple[Arrays, Arrays, float]:
    """The draws under a run's names and the sampler's statistics (chain, draw, ...), and the CPU seconds."""
    began, model = time.process_time(), macrozoo.declare(name, panel, options=options)
    run = MCMC(
        NUTS(model),
        num_warmup=lengths["warmup"],
        num_samples=lengths["draws"],
        num_chains=lengths["chains"],
        chain_method="sequential",
        progress_bar=False,
    )
    run.run(jax.random.key(lengths["seed"]), extra_fields=("num_steps",))
    found, stats = jax.device_get(
        (run.get_samples(group_by_chain=True), run.get_extra_fields(group_by_chain=True))
    )
    seconds = time.process_time() - began
    return as_stored(name, catalogue.find(name).pose(panel, options), found), stats, seconds


def as_stored(name: str, problem: Problem, found: Arrays) -> Arrays:
    """What a run holds of these draws (chain, draw, ...) of the file's sites."""
    file = NumPyroFile.read(partial(catalogue.find(name).file.model, problem))
    stored = catalogue.ZOO[name].geometry(problem).stored

    def kept(sites: Arrays) -> Arrays:
        point = file.at({}, sites)
        values = {key: store(point) for key, store in stored.items()} | point.outputs()
        return {key: value for key, value in values.items() if key in problem.dims and value.size}

    return {key: np.asarray(x) for key, x in jax.jit(jax.vmap(jax.vmap(kept)))(found).items()}


def _plain(name: str, panel: macrozoo.Panel, options: dict[str, Any]) -> macrozoo.Result:
    """In a worker like those of a fit, so with the same compiler settings."""
    entry = catalogue.find(name)
    problem = entry.pose(panel, options)
    with measured("plain NumPyro"):
        draws, stats, seconds = pool(1).submit(_in_worker, name, panel, options, PLAIN).result()
    stats["n_steps"] = stats.pop("num_steps")
    request = fitting.make_request(entry, "nuts", problem, PLAIN | {"thin": 1, "memory": None}, None)
    result = macrozoo.Result(assembly.from_chains(entry, problem, request, draws, stats, seconds, []))
    _describe(result)
    return result


def _ours(
    name: str, panel: macrozoo.Panel, options: dict[str, Any], out: Path, **length: Any
) -> macrozoo.Result:
    """Compilation is counted, as it is for NumPyro."""
    with measured("macrozoo"), mock.patch.dict(os.environ, MACROZOO_NUTS_CACHE="off"):
        result = macrozoo.fit(
            name, panel, sampler="nuts", options=options, workers=1, out=out / name, overwrite=True, **length
        )
    _describe(result)
    return result


def _both(name: str, panel: macrozoo.Panel, options: dict[str, Any], out: Path, **length: Any) -> None:
    ours, theirs = _ours(name, panel, options, out, **length).summary, _plain(name, panel, options).summary
    gaps: pd.Series = ((theirs["mean"] - ours["mean"]) / ours["sd"]).abs()
    print(f"Gap between the two posterior means, in standard deviations: median {gaps.median():.2f}")


def nuts_panel_uc(shared: Path, out: Path) -> None:
    _both("panel-uc", wu_panel(shared), {}, out, draws=1000, until_converged=60)


def nuts_world_country(shared: Path, out: Path) -> None:
    panel = eleven_countries(shared, "y,Dp,eq").select(start="1979Q3")
    _both("world-country-sv", panel, {}, out, warmup=60, draws=100, until_converged=MINUTES)
