"""Write a DataTree straight to its file, with no copy of it in memory.

HDF5 crashes the process if a write fails under it, so it is shown neither a full disk nor Ctrl-C.
"""

from concurrent.futures import ThreadPoolExecutor
from io import SEEK_SET, BytesIO, FileIO, RawIOBase
from pathlib import Path
from typing import Any

import xarray as xr


class _Spilling(RawIOBase):
    """A file whose writes cannot fail. After an error it goes on in memory, and keeps that `error`."""

    def __init__(self, file: FileIO) -> None:
        self._target: FileIO | BytesIO = file
        self.error: OSError | None = None

    def readable(self) -> bool:
        return True

    writable = seekable = readable

    def seek(self, offset: int, whence: int = SEEK_SET) -> int:
        return self._target.seek(offset, whence)

    def readinto(self, buffer: Any) -> int | None:
        return self._target.readinto(buffer)

    def write(self, content: Any) -> int:
        whole = left = memoryview(content).cast("B")
        while left:
            try:
                left = left[self._target.write(left) :]
            except OSError as error:
                self._spill(error)
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return self._target.truncate(size)
        except OSError as error:
            self._spill(error)
            return self._target.truncate(size)

    def _spill(self, error: OSError) -> None:
        position = self._target.tell()
        self._target.seek(0)
        self._target, self.error = BytesIO(self._target.read()), error
        self._target.seek(position)


def write(path: Path, tree: xr.DataTree) -> None:
    # Python raises KeyboardInterrupt in the main thread alone, which here only waits.
    with FileIO(path, "w+") as file, ThreadPoolExecutor(1) as thread:
        target = _Spilling(file)
        thread.submit(lambda: tree.to_netcdf(target, engine="h5netcdf")).result()
    if target.error is not None:
        raise target.error
