"""A finished run holds each draw once.

`compact` replaces the checkpoint's files of draws by one archive, the rest: all that posterior.nc does not
hold bit for bit. That is what `derive` replaced, what --memory left out, draws beyond those reported, and the
sampler's statistics. `expand` writes the same files again, before the chains go on.

The archive is written before any file is removed, and removed after every file is back. So wherever a
process dies, either the archive and posterior.nc together are whole, or the files are.
"""

import json
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from macrozoo.errors import InputError
from macrozoo.inference.segment import Plan
from macrozoo.models.spec import Arrays
from macrozoo.runs import storage
from macrozoo.runs.checkpoint import Archive, Checkpoint, draws_path, write_archive
from macrozoo.runs.summaries import SUMMARISED
from macrozoo.support.files import sync_folder

REST, _INDEX = "chains-rest.npz", "index"
Draws = Mapping[Any, Any]  # by name, arrays (chain, draw, ...) in memory or in a file


@dataclass(frozen=True)
class _File:
    """A file of draws, as the archive's index lists it."""

    chain: int
    first: int  # among the chain's draws
    length: int
    stride: int  # posterior.nc holds every so many of the chain's draws,
    reported: int  # and this many in all
    names: list[str]
    shared: list[str]  # the names whose reported draws are left to posterior.nc
    checksum: int = 0  # of those draws

    @property
    def reported_rows(self) -> slice:
        """The file's draws that posterior.nc has a place for."""
        return slice(-self.first % self.stride, max(self.reported * self.stride - self.first, 0), self.stride)

    @property
    def other_rows(self) -> np.ndarray:
        return np.delete(np.arange(self.length), self.reported_rows)

    def taken_from(self, posterior: Draws, names: Iterable[str]) -> Arrays:
        """What stands in those places, for the names that the posterior has."""
        start = -(-self.first // self.stride)
        places = slice(start, start + self.length - len(self.other_rows))
        return {name: np.asarray(posterior[name][self.chain, places]) for name in names if name in posterior}

    def member(self, name: str) -> str:
        return f"{self.chain}/{self.first}/{name}"


def compact(folder: Path, plan: Plan, stride: int) -> None:
    """For a run whose posterior.nc holds every `stride`-th draw of the checkpoint's chains.

    If it keeps a sampled array as summaries, the chains go altogether: they have to start again in any case.
    """
    checkpoint = Checkpoint(folder / storage.CHECKPOINT, plan)
    sync_folder(folder)
    with h5py.File(folder / storage.POSTERIOR, "r") as saved:
        if _holds_any(checkpoint, saved.get(SUMMARISED, ())):
            _remove(checkpoint.folder, "chain*-position.npz")  # first, since a position counts its draws
            _remove(checkpoint.folder, "chain*.npz")
        else:
            write_archive(checkpoint.folder / REST, _rest(checkpoint, dict(saved["posterior"]), stride))
            _remove(checkpoint.folder, "chain*-draws*.npz")
    _remove(checkpoint.folder, ".partial-*")


def expand(folder: Path) -> None:
    """Undo `compact`, so that the checkpoint no longer depends on posterior.nc."""
    chains = folder / storage.CHECKPOINT
    if not (chains / REST).exists():
        return
    with _saved_draws(folder) as posterior, closing(Archive(chains / REST)) as rest:
        for file in _index(rest):
            shared = file.taken_from(posterior, file.shared)
            if _checksum(shared) != file.checksum:
                raise _without_draws(folder, "holds other draws")
            arrays = ((name, _joined(file, name, shared, rest)) for name in file.names)
            write_archive(draws_path(chains, file.chain, file.first), arrays)
    _remove(chains, REST)
    sync_folder(chains)


def replace_posterior(folder: Path, tree: xr.DataTree) -> None:
    """Write posterior.nc anew. If `tree` lacks draws that the checkpoint left there, it takes them back."""
    if (path := folder / storage.CHECKPOINT / REST).exists():
        posterior = {name: variable.values for name, variable in tree["posterior"].data_vars.items()}
        with closing(Archive(path)) as rest:
            files = _index(rest)
        if any(_checksum(file.taken_from(posterior, file.shared)) != file.checksum for file in files):
            expand(folder)
    storage.write_tree(folder / storage.POSTERIOR, tree)


def _holds_any(checkpoint: Checkpoint, summarised: Iterable[str]) -> bool:
    """Whether the chains sample any of these arrays. So too if their removal has already begun."""
    names = set(summarised)
    if not names:
        return False
    firsts = [next(checkpoint.files(chain), None) for chain in range(checkpoint.plan.chains)]
    return any(first is None or not names.isdisjoint(first[1]) for first in firsts)


def _rest(checkpoint: Checkpoint, posterior: Draws, stride: int) -> Iterator[tuple[str, np.ndarray]]:
    """The archive's members, from one file at a time."""
    files, reported = [], len(posterior["draw"])
    for chain in range(checkpoint.plan.chains):
        for first, arrays in checkpoint.files(chain):
            length = len(next(iter(arrays.values())))
            file = _File(chain, first, length, stride, reported, list(arrays), [])
            file = _sharing(file, arrays, posterior)
            files.append(file)
            for name, values in arrays.items():
                if name not in file.shared:
                    yield file.member(name), values
                elif len(file.other_rows):
                    yield file.member(name), values[file.other_rows]
    yield _INDEX, np.array(json.dumps([asdict(file) for file in files]).encode())


def _sharing(file: _File, arrays: Arrays, posterior: Draws) -> _File:
    """The file, with the names and the checksum of the arrays that the posterior holds unchanged."""
    shared = {
        name: saved
        for name, saved in file.taken_from(posterior, arrays).items()
        if _identical(saved, arrays[name][file.reported_rows])
    }
    return replace(file, shared=list(shared), checksum=_checksum(shared))


def _joined(file: _File, name: str, shared: Arrays, rest: Archive) -> np.ndarray:
    if name not in shared:
        return rest[file.member(name)]
    saved = shared[name]
    if len(saved) == file.length:
        return saved
    values = np.empty((file.length, *saved.shape[1:]), saved.dtype)
    values[file.reported_rows] = saved
    values[file.other_rows] = rest[file.member(name)]
    return values


def _index(rest: Archive) -> list[_File]:
    return [_File(**fields) for fields in json.loads(rest[_INDEX].item())]


def _identical(one: np.ndarray, other: np.ndarray) -> bool:
    """Bit for bit, a draw at a time, since that copies them."""
    alike = (one.dtype, one.shape) == (other.dtype, other.shape)
    return alike and all(a.tobytes() == b.tobytes() for a, b in zip(one, other, strict=True))


def _checksum(arrays: Arrays) -> int:
    total = 0
    for values in arrays.values():
        total = zlib.crc32(np.ascontiguousarray(values).data, total)
    return total


def _remove(folder: Path, pattern: str) -> None:
    """Once all earlier changes to the folder are on disk."""
    sync_folder(folder)
    for path in folder.glob(pattern):
        path.unlink()


@contextmanager
def _saved_draws(folder: Path) -> Iterator[Draws]:
    try:
        saved = h5py.File(folder / storage.POSTERIOR, "r")
    except OSError:
        raise _without_draws(folder, "is missing or damaged") from None
    with saved:
        yield dict(saved.get("posterior", {}))


def _without_draws(folder: Path, fault: str) -> InputError:
    return InputError(
        f"A finished run keeps its draws in {folder / storage.POSTERIOR} alone, and that file {fault}. "
        "Put the run's own file back, or start again with `macrozoo fit --overwrite`."
    )
