"""What the benchmark scripts share: a command line of named parts, and a meter."""

import argparse
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

SHARED = Path(__file__).resolve().parents[2] / "shared"


@contextmanager
def measured(name: str) -> Iterator[None]:
    """Print the wall time, and the CPU time and peak memory of this process and its workers together."""
    process, peak, done = psutil.Process(), [0], threading.Event()
    before = {p.pid: sum(p.cpu_times()[:2]) for p in [process, *process.children(recursive=True)]}
    after = {}

    def watch() -> None:
        while not done.wait(0.2):
            with suppress(psutil.NoSuchProcess):
                family = [process, *process.children(recursive=True)]
                peak.append(sum(p.memory_info().rss for p in family))
                after.update({p.pid: sum(p.cpu_times()[:2]) for p in family})

    began = time.monotonic()
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        done.set()
    wall, cpu = time.monotonic() - began, sum(value - before.get(pid, 0) for pid, value in after.items())
    print(f"{name}: {wall:.0f} s wall, {cpu:.0f} CPU s, peak {max(peak) / 1e9:.2f} GB", flush=True)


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
    with tempfile.TemporaryDirectory() as scratch:
        for name in args.parts or named:
            print(f"== {name}", flush=True)
            named[name](args.shared, args.out or Path(scratch))
