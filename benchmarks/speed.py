"""The table of docs/speed.md: effective draws per CPU second, cost per sweep, and start-up."""

import gc
import subprocess
import sys
import time
import tracemalloc
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from measure import measured, run_parts
from threadpoolctl import threadpool_limits

import macrozoo
from macrozoo import Panel, catalogue
from macrozoo.inference.segment import Plan, Position, advance
from macrozoo.models.spec import pose

COMMAND = [sys.executable, "-m", "macrozoo"]


def _rates(name: str, panel: Panel, quantity: str, **settings: Any) -> None:
    """Over three seeds, with warm-up counted and the kernels already compiled."""
    macrozoo.fit(name, panel, **settings | {"draws": 8, "warmup": 2, "workers": 1})
    rates = []
    for seed in range(3):
        with measured(f"{name}, seed {seed}"):
            result = macrozoo.fit(name, panel, seed=seed, workers=1, **settings)
        ess, seconds = result.summary["ess"].dropna(), result.tree.attrs["cpu_seconds"]
        chosen = ess[ess.index.str.startswith(quantity)]
        del result
        gc.collect()
        rates.append([value / seconds for value in (chosen.min(), chosen.median(), ess.min(), ess.median())])
    for label, column in zip(
        (f"{quantity} slowest", "median", "of all, slowest", "median"), np.array(rates).T, strict=True
    ):
        print(f"  ESS/s, {label}: {np.median(column):.0f} ({column.min():.0f} to {column.max():.0f})")


def sv(shared: Path, out: Path) -> None:
    _rates("sv", macrozoo.read(shared / "reference/sv_T1000_data.csv"), "sigma")


def factor_sv(shared: Path, out: Path) -> None:
    panel = macrozoo.read(shared / "reference/fsv_exrates_data.csv")
    panel = panel.select(variables=list(dict.fromkeys(["USD", "AUD", *panel.variables])))
    _rates(
        "factor-sv",
        panel,
        "last_covariance",
        options={"factors": 2},
        thin=4,
        chains=2,
        draws=1000,
        warmup=250,
    )


def _sweep(name: str, panel: Panel, options: dict[str, Any], sweeps: int = 40) -> tuple[float, float]:
    """CPU milliseconds a sweep after a short warm-up, and the megabytes that a sweep holds at most."""
    entry = catalogue.find(name)
    sweep = entry.part("inference.gibbs").Gibbs(pose(entry.model, panel, options))  # type: ignore[union-attr]
    with threadpool_limits(1):
        warm = advance(lambda: sweep, Plan(0, 1, sweeps, 1, 0), Position(0), np.inf).position
        done = advance(lambda: sweep, Plan(1, 1, sweeps, 1, 0), warm, np.inf).position
        tracemalloc.start()
        advance(lambda: sweep, Plan(2, 1, 1, 1, 0), done, np.inf)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return 1e3 * (done.cpu_seconds - warm.cpu_seconds) / sweeps, peak / 1e6


def _in_countries(panel: Panel, count: int) -> Panel:
    series = range(len(panel.series))
    countries = [f"C{i * count // len(series)}" for i in series]
    return Panel.from_arrays(panel.values, countries, [f"x{i}" for i in series])


def full_size(shared: Path, out: Path) -> None:
    options = {"world_factors": 4, "country_factors": 4}
    panel = _in_countries(
        macrozoo.simulate("world-country-sv", options=options, dates=215, series=243)[0], 11
    )
    print(f"world-country-sv, 243 x 215: {_sweep('world-country-sv', panel, options, 100)[0]:.1f} ms a sweep")


def growth(shared: Path, out: Path) -> None:
    """Ten times the dates, and ten times the series."""
    for name, series in {
        "sv": 1,
        "factor-sv": 12,
        "world-country-sv": 20,
        "block-dfm": 24,
        "panel-uc": 8,
    }.items():
        sizes = [(100, series), (1000, series), (100, 10 * series)][: 2 if series == 1 else 3]
        costs = [_sweep(name, macrozoo.simulate(name, dates=t, series=n)[0], {}) for t, n in sizes]
        print(
            name,
            *(f"{n} x {t}: {ms:.2f} ms, {mb:.2f} MB;" for (t, n), (ms, mb) in zip(sizes, costs, strict=True)),
        )


def start_up(shared: Path, out: Path) -> None:
    began = time.perf_counter()
    subprocess.run([*COMMAND, "--help"], check=True, capture_output=True)
    print(f"--help: {time.perf_counter() - began:.2f} s")
    for run in ("first", "second"):
        began = time.perf_counter()
        arguments = ["fit", "sv", "--draws", "1", "--warmup", "0", "--out", str(out / run), "--overwrite"]
        with subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.DEVNULL) as process:
            while process.poll() is None and not any((out / run).glob("checkpoint/chain*-draws*")):
                time.sleep(0.01)
            print(f"{run} fit sv, to its first draw: {time.perf_counter() - began:.1f} s")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_parts(__doc__, sv, factor_sv, full_size, growth, start_up)
