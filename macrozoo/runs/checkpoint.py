"""Chains on disk: a file of draws per segment and one position per chain, as plain NumPy archives.

The draws are written before the position that counts them, so a crash between the two only
leaves a file that is written again. Nothing is pickled. `compaction` folds a finished run's files away.
"""

import json
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from macrozoo.errors import InputError
from macrozoo.inference.segment import Plan, Position, Segment
from macrozoo.models.spec import Arrays
from macrozoo.support.files import atomic


class Checkpoint:
    def __init__(self, folder: Path, plan: Plan) -> None:
        self.folder, self.plan = folder, plan

    def kept(self, position: Position) -> int:
        """The number of draws that the chain has made."""
        return max(position.iteration - self.plan.warmup, 0)

    def position(self, chain: int) -> Position:
        path = self.folder / f"chain{chain}-position.npz"
        if not path.exists():
            return Position(chain)
        state = _read(path)
        return Position(chain, state=state, **json.loads(str(state.pop(".position"))))

    def save(self, segment: Segment) -> None:
        position = segment.position
        if segment.draws:
            first = self.kept(position) - len(next(iter(segment.draws.values())))
            stats = {f".{name}": values for name, values in segment.stats.items()}
            _write(draws_path(self.folder, position.chain, first), segment.draws | stats)
        where = {name: getattr(position, name) for name in ("iteration", "generator", "cpu_seconds")}
        _write(
            self.folder / f"chain{position.chain}-position.npz",
            position.state | {".position": np.array(json.dumps(where))},
        )

    def files(self, chain: int) -> Iterator[tuple[int, Arrays]]:
        """Each of the chain's files of draws: the number of its first draw, and its arrays (draw, ...)."""
        first, count = 0, self.kept(self.position(chain))
        while first < count:
            arrays = _read(draws_path(self.folder, chain, first))
            yield first, arrays
            first += len(next(iter(arrays.values())))

    def draws(self, count: int, stride: int = 1) -> tuple[Arrays, Arrays]:
        """Every `stride`-th of each chain's first `count` draws, and their statistics: (chain, draw, ...)."""
        every: Arrays = {}
        for chain in range(self.plan.chains):
            for first, part in self.files(chain):
                if first >= count:
                    break
                for name, values in part.items():
                    if name not in every:
                        shape = (self.plan.chains, -(-count // stride), *values.shape[1:])
                        every[name] = np.zeros(shape, values.dtype)  # earlier files may lack a statistic
                    wanted, at = values[-first % stride : count - first : stride], -(-first // stride)
                    every[name][chain, at : at + len(wanted)] = wanted
        stats = {name[1:]: every.pop(name) for name in list(every) if name.startswith(".")}
        return every, stats


class Archive:
    """A NumPy archive that is read one array at a time."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with _reading(path):
            self._arrays = np.load(path, allow_pickle=False)

    def __getitem__(self, name: str) -> np.ndarray:
        with _reading(self._path):
            return self._arrays[name]

    def close(self) -> None:
        self._arrays.close()


def draws_path(folder: Path, chain: int, first: int) -> Path:
    return folder / f"chain{chain}-draws{first:09d}.npz"


def write_archive(path: Path, arrays: Iterable[tuple[str, np.ndarray]]) -> None:
    with atomic(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, values in arrays:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(values), allow_pickle=False)


def _write(path: Path, arrays: Arrays) -> None:
    write_archive(path, arrays.items())


def _read(path: Path) -> Arrays:
    with _reading(path), np.load(path, allow_pickle=False) as archive:
        return dict(archive)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"The checkpoint file {path} is missing or damaged: {error}") from None
