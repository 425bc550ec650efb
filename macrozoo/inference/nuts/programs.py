"""The compiled functions of one posterior, and finding them in the cache without running the model's file."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from macrozoo.inference.nuts import cache, compilation
from macrozoo.inference.nuts.compilation import Device, Executable

_PACKAGE = Path(__file__).resolve().parents[2]
_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "numpyro", "pymc", "pytensor")
_CLOCK_ERROR = 2.0  # seconds, in a file's time or a process's


@dataclass(frozen=True)
class Programs:
    jitter: np.ndarray  # how far apart the chains start, in each coordinate
    noise: int  # the standard normals behind the states that are integrated out
    transition: Callable[..., Any]
    outputs: Callable[..., Any]

    @property
    def size(self) -> int:
        return len(self.jitter)


def find_or_build(recipe: tuple[object, ...], device: Device, build: Callable[[], Programs]) -> Programs:
    """`recipe` must hold all that `build` reads, beside this package's code and its libraries."""
    key = _key(recipe, device)
    found = _find(key, device) if key else None
    if found is not None:
        return found
    built = build()
    if key and key == _key(recipe, device):  # the code has not changed meanwhile
        _record(key, built)
    return built


def _key(recipe: tuple[object, ...], device: Device) -> str:
    source = _source_digest()
    if not source:
        return ""
    return cache.digest(recipe, source, [version(name) for name in _LIBRARIES], compilation.machine(device))


def _source_digest() -> str:
    """Empty if a file is newer than this process, which may then be running other code than it holds."""
    started = psutil.Process().create_time() - _CLOCK_ERROR
    contents = {}
    try:
        for path in sorted(_PACKAGE.rglob("*.py")):
            contents[path.relative_to(_PACKAGE).as_posix()] = path.read_bytes()
            times = path.stat()
            if max(times.st_mtime, times.st_ctime) > started:
                return ""
    except OSError:
        return ""
    return cache.digest(contents) if contents else ""


def _record(key: str, programs: Programs) -> None:
    transition, outputs = programs.transition, programs.outputs
    assert isinstance(transition, Executable) and isinstance(outputs, Executable)
    cache.write(key, pickle.dumps((programs.jitter, programs.noise, transition.key, outputs.key)))


def _find(key: str, device: Device) -> Programs | None:
    record = cache.read(key)
    if record is None:
        return None
    jitter, noise, *keys = pickle.loads(record)
    transition, outputs = (compilation.load(own, device) for own in keys)
    if transition is None or outputs is None:
        return None
    return Programs(jitter, noise, transition, outputs)
