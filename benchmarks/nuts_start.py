"""The time from `macrozoo fit --sampler nuts` to its first draw, with an empty cache and then a full one.

python benchmarks/nuts_start.py [MODEL ...]
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path

import psutil
from measure import COMMAND, headline

from macrozoo.inference.nuts import cache
from macrozoo.zoo import catalogue

ONE_DRAW = ["--sampler=nuts", "--draws=1", "--warmup=0", "--thin=1", "--chains=1"]


def _first_draw(model: str, out: Path, programs: Path) -> str:
    """The command is ended once the draw is on disk. Its worker then ends by itself."""
    arguments = [*COMMAND, "fit", model, *ONE_DRAW, f"--out={out}"]
    environment = os.environ | {cache.VARIABLE: str(programs)}
    began = time.perf_counter()
    with psutil.Popen(arguments, env=environment, stderr=subprocess.PIPE, text=True) as command:
        while not any(out.glob("checkpoint/chain*")):
            if command.poll() is not None:
                sys.exit(f"The fit of {model} ended without a draw. {command.stderr.read()}")
            time.sleep(0.02)
        wall = time.perf_counter() - began
        cpu = sum(sum(each.cpu_times()[:2]) for each in [command, *command.children(recursive=True)])
        command.kill()
    return f"{wall:.1f} s wall, {cpu:.1f} CPU s"


def _fit_twice(models: Iterable[str]) -> None:
    for model in models:
        with tempfile.TemporaryDirectory() as scratch:
            programs = Path(scratch, "cache")
            first, second = (_first_draw(model, Path(scratch, run), programs) for run in ("first", "second"))
            megabytes = sum(path.stat().st_size for path in programs.iterdir()) / 1e6
        headline(model, f"first {first}; second {second}; cache {megabytes:.1f} MB")


def nuts_start(shared: Path, out: Path) -> None:
    _fit_twice(catalogue.ZOO)


if __name__ == "__main__":
    _fit_twice(sys.argv[1:] or catalogue.ZOO)
