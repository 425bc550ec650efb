"""The tables of docs/speed.md."""

import subprocess
import time
import tracemalloc
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import speed_dask
import speed_nutpie
import speed_nuts
import speed_peers
from block_dfm import simulated
from measure import COMMAND, SEEDS, fit_command, headline, measured, rates, run_parts
from nuts_start import nuts_start
from threadpoolctl import threadpool_limits

import macrozoo
from macrozoo import Panel
from macrozoo.inference.segment import Plan, Position, advance
from macrozoo.zoo import catalogue
from macrozoo.zoo.block_dfm import em

FOUR_AND_FOUR = {"world_factors": 4, "country_factors": 4}


def _world_country_panel(seed: int = 0) -> Panel:
    entry = catalogue.find("world-country-sv")
    options, rng = entry.resolve_options(FOUR_AND_FOUR), np.random.default_rng(seed)
    return entry.definition.simulator.simulate(options, rng, dates=215, series=243, countries=11)[0]


def _panel_uc_panel(seed: int = 0) -> Panel:
    return macrozoo.simulate("panel-uc", dates=90, series=68, seed=seed)[0]


def _sweep(name: str, panel: Panel, options: dict[str, Any], sweeps: int = 40) -> tuple[float, float]:
    """CPU milliseconds a sweep after a short warm-up, and the megabytes that a sweep holds at most."""
    sweep = catalogue.ZOO[name].gibbs(catalogue.find(name).pose(panel, options))
    with threadpool_limits(1):
        warm = advance(lambda: sweep, Plan(0, 1, sweeps, 1, 0), Position(0), np.inf).position
        done = advance(lambda: sweep, Plan(1, 1, sweeps, 1, 0), warm, np.inf).position
        tracemalloc.start()
        advance(lambda: sweep, Plan(2, 1, 1, 1, 0), done, np.inf)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return 1e3 * (done.cpu_seconds - warm.cpu_seconds) / sweeps, peak / 1e6


def _em_step(panel: Panel) -> tuple[float, float]:
    problem = catalogue.find("block-dfm").pose(panel)
    steps, at, seconds = em.Steps(problem), em.starting_point(problem), []
    with threadpool_limits(1):
        for _ in range(9):
            began = time.process_time()
            steps.maximise(at, steps.expect(at))
            seconds.append(time.process_time() - began)
        tracemalloc.start()
        steps.maximise(at, steps.expect(at))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return 1e3 * float(np.median(seconds)), peak / 1e6


def sweeps(shared: Path, out: Path) -> None:
    """At the papers' sizes, on three simulated panels each."""
    for name, make, options in (
        ("world-country-sv", _world_country_panel, FOUR_AND_FOUR),
        ("panel-uc", _panel_uc_panel, {}),
    ):
        costs = [_sweep(name, make(seed), options, 100)[0] for seed in range(3)]
        headline(name, f"ms a sweep {np.sort(costs).round(1)}")


def growth(shared: Path, out: Path) -> None:
    """Ten times the dates, and ten times the series."""
    cases = [("sv", 1, {}), ("factor-sv", 12, {}), ("world-country-sv", 20, {}), ("block-dfm", 24, {})]
    cases += [("panel-uc", 20, {"variant": variant}) for variant in ("uc-fsv", "puc-fsv")]
    cases += [("growth-volatility", 16, {}), ("bvar", 3, {}), ("em", 100, {})]
    for name, series, options in cases:
        print(name, *options.values(), end=": ")
        for dates, count in [(100, series), (1000, series), (100, 10 * series)][: 2 if series == 1 else 3]:
            if name == "em":
                ms, mb = _em_step(simulated(count, dates))
            else:
                panel = macrozoo.simulate(name, options=options, dates=dates, series=count)[0]
                ms, mb = _sweep(name, panel, options)
            print(f"{count} x {dates}: {ms:.2f} ms, {mb:.2f} MB;", end=" ")
        print(flush=True)


def start_up(shared: Path, out: Path) -> None:
    began = time.perf_counter()
    subprocess.run([*COMMAND, "--help"], check=True, capture_output=True)
    headline("--help", f"{time.perf_counter() - began:.2f} s")
    for run in ("first", "second"):
        began = time.perf_counter()
        arguments = ["fit", "sv", "--draws", "1", "--warmup", "0", "--out", str(out / run), "--overwrite"]
        with subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.DEVNULL) as process:
            while process.poll() is None and not any((out / run).glob("checkpoint/chain*-draws*")):
                time.sleep(0.01)
            headline(f"{run} fit sv, to its first draw", f"{time.perf_counter() - began:.1f} s")


def _timed_fits(case: str, out: Path, *arguments: str) -> None:
    """The whole command on all cores, until it converges, with compiled kernels."""
    for seed in SEEDS:
        flags = [f"--out={out}", "--overwrite", "--until-converged=10", f"--seed={seed}"]
        with measured(f"{case}, seed {seed}", own=False):
            subprocess.run([*COMMAND, "fit", *arguments, *flags], check=True, stderr=subprocess.DEVNULL)


def demo(shared: Path, out: Path) -> None:
    _timed_fits("make demo", out / "demo", "world-country-sv")


def real_panel_uc(shared: Path, out: Path) -> None:
    _timed_fits(
        "34 countries", out / "wu", "panel-uc", str(shared / "data/tidy/wu34_1995_2018.csv"), "--thin=8"
    )


def cold(shared: Path, out: Path) -> None:
    """The cases with a peer, from a cold start to a converged answer and its report."""
    reference, until = shared / "reference", "--until-converged=10"
    fit_command("sv", macrozoo.read(reference / "sv_T1000_data.csv"), out, until)
    fit_command("bvar", macrozoo.read(reference / "bvar22_data.csv"), out, until, "--set=ybar=sample")
    fit_command("block-dfm", simulated(100), out, "--sampler=em")
    result = fit_command("factor-sv", speed_peers.currencies(shared), out, until, "--set=factors=2")
    print(rates(result))


def large_world_country(shared: Path, out: Path) -> None:
    """Until converged, at the paper's size."""
    flags = [f"--set={name}={count}" for name, count in FOUR_AND_FOUR.items()]
    panel = _world_country_panel()
    print(rates(fit_command("world-country-sv", panel, out, *flags, "--until-converged=18")))


def large_panel_uc(shared: Path, out: Path) -> None:
    print(rates(fit_command("panel-uc", _panel_uc_panel(), out, "--until-converged=9")))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_parts(
        __doc__,
        *(
            speed_peers.sv,
            speed_peers.sv_command,
            speed_peers.sv_t,
            speed_peers.sv_leverage,
            speed_peers.factor_sv,
            speed_peers.bvar,
            speed_peers.bvar_sv,
            speed_peers.em,
        ),
        *(sweeps, growth, start_up, demo, real_panel_uc, cold, large_world_country, large_panel_uc),
        *(speed_nuts.nuts_panel_uc, speed_nuts.nuts_world_country),
        *(speed_nutpie.against_nutpie, nuts_start, speed_dask.dask),
    )
