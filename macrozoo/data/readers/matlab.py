"""The variables of a MATLAB file."""

import io
import tempfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from macrozoo.data.readers import limits

_HEADER_BYTES = 128
_COMPRESSED = 15  # the type of a data element, miCOMPRESSED


def is_matlab(data: bytes) -> bool:
    return data.startswith(b"MATLAB ") and data[_HEADER_BYTES - 2 : _HEADER_BYTES] in (b"IM", b"MI")


def _unpacked_size(data: bytes) -> int:
    """The bytes that the variables declare, which their tags give before anything is unpacked."""
    if data.startswith(b"MATLAB 7.3"):
        import h5py

        sizes: list[int] = []
        with h5py.File(io.BytesIO(data)) as file:
            file.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
        return sum(sizes)
    tag = np.dtype("<u4" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">u4")
    position, total = _HEADER_BYTES, 0
    while position + 8 <= len(data):
        kind, size = np.frombuffer(data, tag, 2, position).tolist()
        start, position = position + 8, position + 8 + size
        if kind == _COMPRESSED:
            inner_tag = zlib.decompressobj().decompress(data[start : start + 1024], 8)
            size = int(np.frombuffer(inner_tag, tag)[1])
        total += size
    return total


def _plain(value: Any) -> Any:
    """A struct as a dict, and a cell array of single values as an array."""
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype.names:
        return (
            {field: _plain(value[field].item()) for field in value.dtype.names} if value.size == 1 else None
        )
    if value.dtype != object:
        return value
    if any(np.size(cell) > 1 for cell in value.flat):
        return {str(number): _plain(cell) for number, cell in enumerate(value.flat, 1)}
    cells = [np.ravel(cell)[0] if np.size(cell) else np.nan for cell in value.flat]
    return np.array(cells).reshape(value.shape)


def variables(name: str, data: bytes) -> dict[str, Any]:
    """The arrays, tables and structs in `data`, the content of the file `name`."""
    from matio import load_from_mat

    limits.check_unpacked(name, _unpacked_size(data))
    with tempfile.TemporaryDirectory() as folder:  # the library reads only from a path
        path = Path(folder) / "data.mat"
        path.write_bytes(data)
        loaded = load_from_mat(path)
    return {variable: _plain(value) for variable, value in loaded.items() if not variable.startswith("__")}
