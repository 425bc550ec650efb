"""NUTS beside nutpie, on the same model file and its bundled example.

    python benchmarks/speed_nutpie.py [MODEL ...]

Both sides run one chain for each of the SEEDS, 0,1,2 by default, with warm-up counted and compilation
not. nutpie gets the file's density from NumPyro, compiled by JAX, as it does a PyMC model's.
"""

import argparse
import math
import time
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd
from jax.flatten_util import ravel_pytree
from measure import headline, seeds
from numpyro.infer.util import initialize_model
from speed_nuts import as_stored

import macrozoo
from macrozoo.inference.diagnostics import FEWEST_DRAWS
from macrozoo.inference.nuts.compilation import jit
from macrozoo.inference.segment import Position, advance
from macrozoo.models.spec import Arrays, Problem
from macrozoo.runs import assembly
from macrozoo.runs.chains import pool
from macrozoo.runs.storage import Request
from macrozoo.workflows import execution
from macrozoo.workflows import fit as fitting
from macrozoo.zoo import catalogue

SEEDS = seeds("0,1,2")
OUR_DRAWS = 2000
THEIR_DRAWS = {"sv": 25_000, "factor-sv": 2500, "panel-uc": 1000}
SUMMARISED = 2500  # of nutpie's draws, at most. Its slowest quantity forgets far more slowly than that thins
MOST_MINUTES = 22  # of CPU time, after which a chain of nutpie is cut short
MODELS = tuple(THEIR_DRAWS)
FEWEST = 100  # effective draws, below which a rate is not to be trusted


@dataclass(frozen=True)
class Chain:
    """Arrays are (1, draw, ...)."""

    draws: Arrays
    steps: np.ndarray
    diverging: np.ndarray
    cpu_seconds: float


def _ours(problem: Problem, request: Request) -> Chain:
    nuts = execution.recipe(catalogue.find(request.model), problem, request)()
    run = advance(lambda: nuts, request.plan, Position(0), math.inf)
    draws = {name: values[None] for name, values in run.draws.items()}
    return Chain(draws, run.stats["n_steps"][None], run.stats["diverging"][None], run.position.cpu_seconds)


def _theirs(problem: Problem, request: Request) -> Chain:
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    model = partial(catalogue.find(request.model).file.model, problem)
    start, potential, constrain, _ = initialize_model(jax.random.key(request.seed), model)
    origin, unravel = ravel_pytree(start.z)
    compiled = jit(jax.value_and_grad(lambda x: -potential(unravel(x)))).lower(origin).compile()

    def density(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = compiled(x)
        return float(value), np.asarray(gradient)

    peer = from_pyfunc(
        origin.size,
        lambda: density,
        lambda *seeds: lambda x: {"x": np.array(x)},
        [np.dtype(float)],
        [origin.shape],
        ["x"],
        make_initial_point_fn=lambda seed: np.array(origin),
    )
    began = time.process_time()
    running = nutpie.sample(
        peer,
        draws=request.draws,
        tune=request.warmup,
        chains=1,
        seed=request.seed + 1,
        save_warmup=False,
        progress_bar=False,
        blocking=False,
    )
    trace = _trace_by(running, began + 60 * MOST_MINUTES)
    seconds = time.process_time() - began
    made = trace.posterior.sizes["draw"]
    print(f"nutpie made {made} of {request.draws} draws in {seconds:.0f} CPU s", flush=True)
    if made < FEWEST_DRAWS:
        raise SystemExit("That is too few for a rate.")
    kept = trace.posterior["x"].values[:, :: math.ceil(made / SUMMARISED)]
    values = jax.jit(jax.vmap(jax.vmap(lambda x: constrain(unravel(x)))))(kept)
    draws = as_stored(request.model, problem, {name: values[name] for name in start.z})
    return Chain(draws, trace.sample_stats["n_steps"].values, trace.sample_stats["diverging"].values, seconds)


def _trace_by(running: Any, deadline: float) -> Any:
    """nutpie's whole chain, or as much as it has made when the process's CPU time reaches `deadline`."""
    while time.process_time() < deadline:
        with suppress(TimeoutError):
            return running.wait(timeout=1)
    return running.abort()


def _measure(
    side: Callable[[Problem, Request], Chain], problem: Problem, request: Request
) -> tuple[dict[str, float], pd.DataFrame]:
    """The chain's figures, and the summary of the model's reported quantities."""
    chain = pool(1).submit(side, problem, request).result()
    request = replace(request, draws=chain.steps.shape[1])
    tree = assembly.from_chains(catalogue.find(request.model), problem, request, chain.draws, {}, 0.0, [])
    summary = macrozoo.Result(tree).summary
    figures = {
        "ESS/s, slowest": summary["ess"].min() / chain.cpu_seconds,
        "smallest ESS": summary["ess"].min(),
        "CPU s": chain.cpu_seconds,
        "steps a draw": chain.steps.mean(),
        "divergent share": chain.diverging.mean(),
    }
    return figures, summary


def _side(
    label: str, side: Callable[[Problem, Request], Chain], problem: Problem, request: Request
) -> tuple[float, pd.DataFrame]:
    """Prints its figures. Returns the slowest quantity's rate, and the summary averaged over the seeds."""
    runs = [_measure(side, problem, replace(request, seed=seed)) for seed in SEEDS]
    table = pd.DataFrame([figures for figures, _ in runs])
    summary = sum(summary[["mean", "sd", "ess"]] for _, summary in runs) / len(runs)
    print(f"{request.model}, {label}; slowest: {summary['ess'].idxmin()}")
    print(table.agg(["median", "min", "max"]).T.round(3).to_string(), flush=True)
    if table["smallest ESS"].median() < FEWEST:
        print(f"Under {FEWEST} effective draws, so the slowest rate is rough.")
    return table["ESS/s, slowest"].median(), summary


def _race(name: str) -> None:
    entry = catalogue.find(name)
    problem = entry.pose(*entry.data_or_example(None, None))
    lengths = {"draws": OUR_DRAWS, "warmup": None, "thin": 1, "chains": 1, "seed": 0, "memory": None}
    request = fitting.make_request(entry, "nuts", problem, lengths, None)
    rate, ours = _side("macrozoo", _ours, problem, request)
    their_rate, theirs = _side("nutpie", _theirs, problem, replace(request, draws=THEIR_DRAWS[name]))
    gaps = ((theirs["mean"] - ours["mean"]) / ours["sd"]).abs()
    headline(name, f"{rate / their_rate:.1f} times nutpie's ESS/s; means within {gaps.max():.2f} sd")


def _races(models: Iterable[str]) -> None:
    if find_spec("nutpie") is None:
        print("nutpie is not installed. See docs/speed.md.")
        return
    for name in models:
        _race(name)


def against_nutpie(shared: Path, out: Path) -> None:
    _races(MODELS)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("models", nargs="*", default=MODELS, metavar="MODEL", help=f"of: {', '.join(MODELS)}")
    models = parser.parse_args().models
    if wrong := set(models) - set(MODELS):
        parser.error(f"no such model: {', '.join(wrong)}")
    _races(models)
