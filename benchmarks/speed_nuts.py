"""NUTS on real data, against the textbook models under NumPyro's defaults. Each run has one process."""

from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd
from measure import eleven_countries, measured, rates, wu_panel

import macrozoo
from macrozoo.models.spec import pose
from macrozoo.runs import assembly
from macrozoo.runs.chains import pool
from macrozoo.workflows import fit as fitting
from macrozoo.zoo import catalogue

TEXTBOOK = {"warmup": 200, "draws": 100, "chains": 2, "seed": 0}  # its trees are full, at 1,023 steps
MINUTES = 8  # for world-country-sv, whose chains settle in different modes of these data


def _describe(result: macrozoo.Result) -> None:
    steps = float(result.tree["sample_stats"]["n_steps"].mean())
    print(f"  {result.verdict}", rates(result), f"  {steps:.0f} steps a draw", sep="\n", flush=True)


def _in_worker(name: str, problem: Any) -> Any:
    textbook = import_module("textbook")
    return textbook.sample(getattr(textbook, name.replace("-", "_")), problem, **TEXTBOOK)


def _textbook(name: str, panel: macrozoo.Panel, options: dict[str, Any]) -> macrozoo.Result:
    """In a worker like those of a fit, so with the same compiler settings."""
    entry = catalogue.find(name)
    problem = pose(entry.model, panel, options)
    with measured("textbook"):
        draws, stats, seconds = pool(1).submit(_in_worker, name, problem).result()
    stats["n_steps"] = stats.pop("num_steps")
    request = fitting.make_request(entry, "nuts", problem, TEXTBOOK | {"thin": 1, "memory": None}, None)
    result = macrozoo.Result(assembly.from_chains(entry, problem, request, draws, stats, seconds, []))
    _describe(result)
    return result


def _ours(
    name: str, panel: macrozoo.Panel, options: dict[str, Any], out: Path, **length: Any
) -> macrozoo.Result:
    with measured("macrozoo"):
        result = macrozoo.fit(
            name, panel, sampler="nuts", options=options, workers=1, out=out / name, overwrite=True, **length
        )
    _describe(result)
    return result


def _both(name: str, panel: macrozoo.Panel, options: dict[str, Any], out: Path, **length: Any) -> None:
    ours, theirs = _ours(name, panel, options, out, **length).summary, _textbook(name, panel, options).summary
    gaps: pd.Series = ((theirs["mean"] - ours["mean"]) / ours["sd"]).abs()
    print(f"Gap between the two posterior means, in standard deviations: median {gaps.median():.2f}")


def nuts_panel_uc(shared: Path, out: Path) -> None:
    _both("panel-uc", wu_panel(shared), {}, out, draws=1000, until_converged=60)


def nuts_world_country(shared: Path, out: Path) -> None:
    panel = eleven_countries(shared, "y,Dp,eq").select(start="1979Q3")
    _both("world-country-sv", panel, {}, out, warmup=60, draws=100, until_converged=MINUTES)
