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
    """Print the wall time, and the peak resident memory of this process and its workers together."""
    process, peak, done = psutil.Process(), [0], threading.Event()

    def watch() -> None:
        while not done.wait(0.2):
            with suppress(psutil.NoSuchProcess):
                family = [process, *process.children(recursive=True)]
                peak[0] = max(peak[0], sum(member.memory_info().rss for member in family))

    began = time.perf_counter()
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        done.set()
    print(f"{name}: {time.perf_counter() - began:.0f} s, {peak[0] / 1e9:.2f} GB", flush=True)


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
