"""The run folder and its format. Reading one executes nothing.

posterior.nc    everything about a finished run, as an ArviZ DataTree
summary.csv, tables/, figures/, report.html     written from it
checkpoint/     the request, the data and what else `resume` needs of the chains
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import xarray as xr
from filelock import FileLock, Timeout

from macrozoo import __version__
from macrozoo.data import Panel
from macrozoo.data.text import listing
from macrozoo.errors import InputError
from macrozoo.inference.segment import Plan
from macrozoo.runs import netcdf
from macrozoo.support.files import atomic, write_text

FORMAT = 3  # the latest. A run is written in the earliest that can describe it
KEEP_DRAWS, KEEP_SUMMARIES = "draws", "summaries"
POSTERIOR, CHECKPOINT, _LOCK = "posterior.nc", "checkpoint", ".lock"
FORECAST_FILES = {  # the name in tables/ and figures/, for the bands in each unit and for the other parts
    "fitted": "forecasts",
    "levels": "forecasts_levels",
    "year-on-year": "forecasts_year_on_year",
    "tails": "forecasts_tails",
    "volatility": "forecasts_volatility",
}
_LATER_FIELDS = {"base": "", "keep": KEEP_DRAWS}  # of a request, and left out of its JSON at these values
_LIBRARIES = ("numpy", "scipy", "numba", "jax", "numpyro", "pymc", "arviz-stats", "xarray")


@dataclass(frozen=True)
class Request:
    """All that, with the data, determines the draws. Options and priors include the defaults."""

    model: str
    sampler: str
    options: dict[str, Any]
    priors: dict[str, str]
    draws: int
    warmup: int
    thin: int
    chains: int
    seed: int
    tuning: dict[str, Any]  # of NUTS
    memory: float  # gigabytes
    fingerprint: str = ""  # of the model file, unless it is one of the zoo's in structure
    base: str = ""  # the model of the zoo that the file was edited from
    keep: str = KEEP_DRAWS  # of the date-by-series arrays

    @property
    def format(self) -> int:
        return 3 if self.keep == KEEP_SUMMARIES else 2 if self.base else 1

    @property
    def plan(self) -> Plan:
        return Plan(self.draws, self.warmup, self.thin, self.chains, self.seed)

    def to_json(self) -> str:
        fields = {name: v for name, v in asdict(self).items() if (name, v) not in _LATER_FIELDS.items()}
        return json.dumps({"format": self.format, **fields}, indent=1)

    @classmethod
    def from_json(cls, text: str, where: Path) -> Request:
        try:
            fields = json.loads(text)
            version = fields.pop("format")
            if version <= FORMAT:
                return cls(**fields)
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{where} does not describe a macrozoo run.") from None
        raise InputError(f"{where} has run format {version}, from a later macrozoo. Upgrade to open it.")


def versions() -> dict[str, str]:
    return {"macrozoo": __version__} | {name: metadata.version(name) for name in _LIBRARIES}


def require_free(folder: Path, overwrite: bool) -> None:
    """Refuse a folder that holds anything, unless the user has asked to overwrite it."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder for the results.")
    if folder.exists() and not overwrite and any(path.name != _LOCK for path in folder.iterdir()):
        hint = (
            f", or go on with `macrozoo resume {folder}`"
            if (folder / CHECKPOINT / "request.json").exists()
            else ""
        )
        raise InputError(f"{folder} is not empty. Choose another folder, or pass --overwrite{hint}.")


def require_no_run(folder: Path) -> None:
    """Finished or not."""
    if (folder / POSTERIOR).exists() or (folder / CHECKPOINT).exists():
        raise InputError(f"{folder} holds a run, whose report this would replace. Choose another folder.")


def clear(folder: Path) -> None:
    """Remove an earlier run's files, and no others. Its report lists its tables and figures."""
    remove_items(folder, listed_items(folder))
    (folder / POSTERIOR).unlink(missing_ok=True)  # if it is held open, the run is still whole
    (folder / CHECKPOINT / "request.json").unlink(missing_ok=True)  # next, so that half a run cannot resume
    for pattern in ("chain*.npz", "data.nc", ".partial-*"):
        for path in (folder / CHECKPOINT).glob(pattern):
            path.unlink()
    for name in FORECAST_FILES.values():
        for file in (f"tables/{name}.csv", f"figures/{name}.png", f"figures/{name}.pdf"):
            _remove_unless_open(folder / file)
    for file in ("summary.csv", "report.html"):
        _remove_unless_open(folder / file)


def listed_items(folder: Path) -> set[str]:
    """The names of the tables and figures in the folder's report."""
    report = folder / "report.html"
    page = report.read_text(encoding="utf-8", errors="replace") if report.is_file() else ""
    return set(re.findall(r'<h2 id="(?:table|figure)-(\w+)">', page))


def remove_items(folder: Path, names: Iterable[str]) -> None:
    for name in names:
        for file in (f"tables/{name}.csv", f"tables/{name}.tex", f"figures/{name}.pdf"):
            _remove_unless_open(folder / file)


def forecast_tables(folder: Path) -> set[str]:
    """Those that a forecast has written. Its tails tell, since a report may have a table `forecasts` too."""
    found = {name for name in FORECAST_FILES.values() if (folder / "tables" / f"{name}.csv").is_file()}
    return found if FORECAST_FILES["tails"] in found else set()


def _remove_unless_open(path: Path) -> None:
    """Writing it anew will say that it is out of date."""
    with suppress(PermissionError):
        path.unlink(missing_ok=True)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep a second process out of the folder. The lock ends with this process, however that ends."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / _LOCK, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"Another macrozoo process is writing to {folder}.") from None
    try:
        yield
    finally:
        lock.release()


def write_request(folder: Path, request: Request, panel: Panel | None = None) -> None:
    if panel is not None:
        write_tree(folder / CHECKPOINT / "data.nc", xr.DataTree(panel.to_dataset()))
    write_text(folder / CHECKPOINT / "request.json", request.to_json())


def runs_within(folder: Path) -> str:
    """A sentence on the finished runs one level down, as in a crosscheck's folder, if there are any."""
    runs = sorted(str(path.parent) for path in folder.glob(f"*/{POSTERIOR}"))
    return f"Name one of the runs in it: {listing(runs)}." if runs else ""


def read_request(folder: Path) -> tuple[Request, Panel]:
    path = folder / CHECKPOINT / "request.json"
    if not path.is_file():
        advice = runs_within(folder) or "Start the run with `macrozoo fit`."
        raise InputError(f"{folder} has no checkpoint to resume from. {advice}")
    request = Request.from_json(path.read_text(encoding="utf-8"), path)
    return request, Panel.from_dataset(read_tree(folder / CHECKPOINT / "data.nc").to_dataset())


def finished_request(folder: Path) -> Request | None:
    """That of the folder's posterior.nc, if it has one that can be read."""
    path = folder / POSTERIOR
    with suppress(OSError, ValueError), xr.open_dataset(path, engine="h5netcdf") as root:
        return Request.from_json(root.attrs.get("request", ""), path)
    return None


def write_tree(path: Path, tree: xr.DataTree) -> None:
    with atomic(path) as scratch:
        netcdf.write(scratch, tree)


def read_tree(path: Path) -> xr.DataTree:
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            return tree.load()
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{path} is missing or damaged: {error}") from None
