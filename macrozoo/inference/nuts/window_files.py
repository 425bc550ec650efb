"""The warm-up window of a saved chain, which is written once and read back once.

A metric with directions needs every position and gradient of its window, but only at the window's end.
So each segment's part goes to a file of its own, and the chain's state only lists those files.
"""

import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from macrozoo.errors import InputError
from macrozoo.inference.nuts.adaptation import left_in_window
from macrozoo.inference.sampler import State
from macrozoo.inference.segment import Position
from macrozoo.support.files import atomic

_LISTED = "window_files"  # in the state: the iterations at which they were written


@dataclass(frozen=True)
class WindowFiles:
    folder: Path

    def put_aside(self, position: Position) -> None:
        """Move the window out of the state, before the position is saved."""
        state = position.state
        if not len(state.get("window", ())) or left_in_window(state) is None:
            return
        with atomic(self._path(position.chain, position.iteration)) as scratch:
            np.savez(scratch, window=state["window"])
        state[_LISTED] = np.array([*state.get(_LISTED, ()), position.iteration])
        state["window"] = state["window"][:0].copy()

    def remove_unlisted(self, position: Position) -> None:
        """Once the position is saved, since the one before it may still list them."""
        if "window" not in position.state:
            return
        listed = {self._path(position.chain, iteration) for iteration in position.state.get(_LISTED, ())}
        for path in set(self.folder.glob(f"chain{position.chain}-window*.npz")) - listed:
            path.unlink()

    def recall(self, chain: int, state: State, transitions: int) -> None:
        """Make the window whole again, if it ends within so many transitions."""
        left = left_in_window(state) if _LISTED in state else None
        if left is not None and left <= transitions:
            earlier = [_read(self._path(chain, iteration)) for iteration in state.pop(_LISTED)]
            state["window"] = np.concatenate([*earlier, state["window"]])

    def _path(self, chain: int, iteration: int) -> Path:
        return self.folder / f"chain{chain}-window{iteration:09d}.npz"


def _read(path: Path) -> np.ndarray:
    try:
        with np.load(path, allow_pickle=False) as archive:
            return archive["window"]
    except (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile) as error:
        raise InputError(f"The checkpoint file {path} is missing or damaged: {error}") from None
