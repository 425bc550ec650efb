"""The compiled functions of one posterior, and finding them in the cache without running the model's file."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from macrozoo.inference.nuts import cache, compilation
from macrozoo.inference.nuts.compilation import Device, Executable

_TRACED = ("macrozoo", "jax", "numpyro", "pymc", "pytensor")  # a program is made of their code
_NUMERICAL = ("numpy", "scipy", "pandas", "numba")  # and of constants that these compute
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
    """Empty if a source file is newer than this process, which may then be running an earlier one."""
    try:
        files = {str(path): path.stat() for package in _TRACED for path in _sources(package)}
        versions = [version(name) for name in _NUMERICAL]
    except (OSError, ImportError):
        return ""
    started = psutil.Process().create_time() - _CLOCK_ERROR
    if any(max(file.st_mtime, file.st_ctime) > started for file in files.values()):
        return ""
    stamps = [(name, file.st_size, file.st_mtime_ns, file.st_ctime_ns) for name, file in files.items()]
    return cache.digest(recipe, stamps, versions, compilation.machine(device))


def _sources(package: str) -> list[Path]:
    """Without importing it."""
    folders = getattr(find_spec(package), "submodule_search_locations", None) or ()
    if found := sorted(path for folder in folders for path in Path(folder).rglob("*.py")):
        return found
    raise FileNotFoundError(f"{package} has no source files")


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
