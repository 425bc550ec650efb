"""What the benchmark scripts share: a command line of named parts, a meter, and the real panels."""

import argparse
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

import macrozoo

COMMAND = [sys.executable, "-m", "macrozoo"]
SHARED = Path(__file__).resolve().parents[2] / "shared"
_HEADLINES: list[tuple[str, str]] = []


def seeds(default: str) -> list[int]:
    """Those that the variable SEEDS names."""
    return [int(seed) for seed in os.environ.get("SEEDS", default).split(",")]


SEEDS = seeds("0,1")


def headline(case: str, result: str) -> None:
    """Print a result now, and again in the table that ends the run."""
    print(f"{case}: {result}", flush=True)
    _HEADLINES.append((case, result))


def wu_panel(shared: Path) -> macrozoo.Panel:
    """Inflation and growth in 26 countries."""
    return macrozoo.read(shared / "data/tidy/wu_like_panel.csv").transform("inflation=deseason")


def eleven_countries(shared: Path, variables: str) -> macrozoo.Panel:
    """The countries of Mumtaz and Theodoridis in the GVAR data, with all but inflation in differences."""
    panel = macrozoo.read(shared / "data/tidy/gvar2019.csv")
    panel = panel.select("USA,GBR,CAN,DEU,FRA,ESP,ITA,NLD,SWE,JPN,AUS", variables)
    return panel.transform([f"{name}=diff" for name in panel.variables if name != "Dp"])


@contextmanager
def measured(name: str, own: bool = True) -> Iterator[None]:
    """Print the wall time, and the CPU time and peak memory of the workers and, if `own`, this process."""
    process, peak, done = psutil.Process(), [0], threading.Event()
    before = {p.pid: sum(p.cpu_times()[:2]) for p in [process, *process.children(recursive=True)]}
    after = {}

    def watch() -> None:
        while not done.wait(0.2):
            with suppress(psutil.NoSuchProcess):
                family = [process] * own + process.children(recursive=True)
                peak.append(sum(p.memory_info().rss for p in family))
                after.update({p.pid: sum(p.cpu_times()[:2]) for p in family})

    began = time.monotonic()
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        done.set()
    wall, cpu = time.monotonic() - began, sum(value - before.get(pid, 0) for pid, value in after.items())
    headline(name, f"{wall:.0f} s wall, {cpu:.0f} CPU s, peak {max(peak) / 1e9:.2f} GB")


def fit_command(name: str, panel: macrozoo.Panel, out: Path, *flags: str) -> macrozoo.Result:
    """`macrozoo fit` on all cores, report included, from a cold start with no compiled kernels."""
    out.mkdir(parents=True, exist_ok=True)
    panel.frame.stack(["country", "variable"]).rename("value").to_csv(out / "data.csv")
    arguments = ["fit", name, str(out / "data.csv"), f"--out={out / name}", "--overwrite", *flags]
    with tempfile.TemporaryDirectory() as cache, measured(f"fit {name}, cold", own=False):
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        subprocess.run([*COMMAND, *arguments], env=environment, stdout=subprocess.DEVNULL, check=True)
    result = macrozoo.load(out / name)
    print(f"  {result.verdict}", flush=True)
    return result


def rates(result: macrozoo.Result) -> str:
    seconds, ess = result.tree.attrs["cpu_seconds"], result.summary["ess"]
    slowest, median = ess.min() / seconds, ess.median() / seconds
    return f"  {seconds:.0f} CPU s of sampling; ESS/s {slowest:.3g} slowest, {median:.3g} median"


def run_parts(about: str | None, *parts: Callable[[Path, Path], None]) -> None:
    """Call the parts named on the command line, or all, with the data folder and a folder for runs."""
    named = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of: {', '.join(named)}")
    parser.add_argument("--shared", type=Path, default=SHARED, help="the folder with data/ and reference/")
    parser.add_argument("--out", type=Path, help="keep the runs here")
    args = parser.parse_args()
    if wrong := set(args.parts) - set(named):
        parser.error(f"no such part: {', '.join(wrong)}")
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for name in args.parts or named:
            print(f"== {name}", flush=True)
            first = len(_HEADLINES)
            named[name](args.shared, args.out or Path(scratch))
            rows += [(name, *row) for row in _HEADLINES[first:]]
    if rows:
        print(
            "\n| Part | Case | Result |\n|---|---|---|", *(f"| {' | '.join(row)} |" for row in rows), sep="\n"
        )
