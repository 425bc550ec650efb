"""Chains on disk: a file of draws per segment and one position per chain, as plain NumPy archives.

The draws are written before the position that counts them, so a crash between the two only
leaves a file that is written again. Nothing is pickled.
"""

import json
import zipfile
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
            _write(self.folder / f"chain{position.chain}-draws{first:09d}.npz", segment.draws | stats)
        where = {name: getattr(position, name) for name in ("iteration", "generator", "cpu_seconds")}
        _write(
            self.folder / f"chain{position.chain}-position.npz",
            position.state | {".position": np.array(json.dumps(where))},
        )

    def draws(self, count: int, stride: int = 1) -> tuple[Arrays, Arrays]:
        """Every `stride`-th of each chain's first `count` draws, and their statistics: (chain, draw, ...)."""
        every: Arrays = {}
        for chain in range(self.plan.chains):
            first = 0
            while first < count:
                part = _read(self.folder / f"chain{chain}-draws{first:09d}.npz")
                for name, values in part.items():
                    if name not in every:
                        shape = (self.plan.chains, -(-count // stride), *values.shape[1:])
                        every[name] = np.zeros(shape, values.dtype)  # earlier files may lack a statistic
                    wanted, at = values[-first % stride : count - first : stride], -(-first // stride)
                    every[name][chain, at : at + len(wanted)] = wanted
                first += len(values)
        stats = {name[1:]: every.pop(name) for name in list(every) if name.startswith(".")}
        return every, stats


def _write(path: Path, arrays: Arrays) -> None:
    with atomic(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(values), allow_pickle=False)


def _read(path: Path) -> Arrays:
    try:
        with np.load(path, allow_pickle=False) as archive:
            return dict(archive)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"The checkpoint file {path} is missing or damaged: {error}") from None
