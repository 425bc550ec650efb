"""Which series load on which factors, and the compact arrays that hold the free parameters."""

import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from macrozoo.data import Panel
from macrozoo.data.text import listing, unprotect
from macrozoo.errors import DataWarning, InputError

GLOBAL = "global"


@dataclass(frozen=True)
class Layout:
    """Factors come in groups: the global one first, then one for each block that is large enough.

    `loadings` is (series, level): a series' loadings on the global factors, then on those of each of
    its blocks, in the order of `blocks`.
    `factor_ar` is (factor, regressor): the factor's coefficients on its own group, lag by lag.
    """

    memberships: list[tuple[str, ...]]  # each series' blocks
    blocks: list[str]  # those with factors
    global_factors: int
    block_factors: int
    lags: int

    @property
    def block_of(self) -> list[str]:
        """A label for each series' blocks; "" for none."""
        return [" + ".join(own) for own in self.memberships]

    @cached_property
    def groups(self) -> list[slice]:
        ends = self.global_factors + self.block_factors * np.arange(len(self.blocks) + 1)
        return [slice(int(a), int(b)) for a, b in zip([0, *ends[:-1]], ends, strict=True)]

    @property
    def size(self) -> int:
        return self.groups[-1].stop

    @cached_property
    def group_of(self) -> np.ndarray:
        """(factor,)"""
        return np.repeat(np.arange(len(self.groups)), [group.stop - group.start for group in self.groups])

    @cached_property
    def allowed(self) -> np.ndarray:
        """(series, factor): where a loading is free."""
        inside = [[True, *(block in own for block in self.blocks)] for own in self.memberships]
        return np.array(inside)[:, self.group_of]

    @cached_property
    def member(self) -> np.ndarray:
        """(series, rank, block): one where this is the series' first block, its second, and so on."""
        inside = self.allowed[:, [group.start for group in self.groups[1:]]]
        ranks = 1 + np.arange(inside.sum(1).max())
        return 1.0 * (inside[:, None] & (inside.cumsum(1)[:, None] == ranks[:, None]))

    @cached_property
    def mask(self) -> np.ndarray:
        """(series, level): where a loading is free."""
        counts = self.allowed.sum(1)
        return np.arange(counts.max()) < counts[:, None]

    @cached_property
    def columns(self) -> np.ndarray:
        """(series, level): the factor of each free loading."""
        columns = np.zeros(self.mask.shape, dtype=np.int64)
        columns[self.mask] = np.nonzero(self.allowed)[1]
        return columns

    @cached_property
    def ar_allowed(self) -> np.ndarray:
        """(factor, lags x factor): where [Phi_1 ... Phi_p] is free."""
        return np.tile(self.group_of[:, None] == self.group_of, self.lags)

    @cached_property
    def ar_mask(self) -> np.ndarray:
        """(factor, regressor): where `factor_ar` is free."""
        sizes = np.bincount(self.group_of)[self.group_of]
        return np.tile(np.arange(sizes.max()) < sizes[:, None], self.lags)

    def full_loadings(self, loadings: np.ndarray) -> np.ndarray:
        """(..., series, level) as (..., series, factor)."""
        return _moved(loadings, self.mask, self.allowed)

    def compact_loadings(self, full: np.ndarray) -> np.ndarray:
        return _moved(full, self.allowed, self.mask)

    def full_ar(self, factor_ar: np.ndarray) -> np.ndarray:
        """(..., factor, regressor) as [Phi_1 ... Phi_p], (..., factor, lags x factor)."""
        return _moved(factor_ar, self.ar_mask, self.ar_allowed)

    def compact_ar(self, full: np.ndarray) -> np.ndarray:
        return _moved(full, self.ar_allowed, self.ar_mask)

    def coords(self) -> dict[str, Any]:
        own = _numbered(GLOBAL, self.global_factors)
        factors = own + [name for block in self.blocks for name in _numbered(block, self.block_factors)]
        widest = self.ar_mask.shape[1] // self.lags
        lags = [f"lag {lag + 1}" for lag in range(self.lags)]
        ranks = [f"block #{rank + 1}" if rank else "block" for rank in range(self.member.shape[1])]
        return {
            "factor": factors,
            "source": factors,
            "block": factors[1:],
            "group": [GLOBAL, *self.blocks],
            "level": own + [name for rank in ranks for name in _numbered(rank, self.block_factors)],
            "regressor": lags
            if widest == 1
            else [f"{lag} of {k + 1}" for lag in lags for k in range(widest)],
        }


def _moved(values: np.ndarray, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    moved = np.zeros(values.shape[:-2] + target.shape)
    moved[..., target] = values[..., source]
    return moved


def _numbered(name: str, count: int) -> list[str]:
    return [name] if count == 1 else [f"{name} {k + 1}" for k in range(count)]


def read_blocks(given: Any) -> str | dict[str, str | list[str]]:
    """ "countries", "variables" or "none", or else {series: block} from a mapping, a table or a file.

    A series in several blocks has a list of them, or a row for each.
    """
    if isinstance(given, str) and given in ("countries", "variables", "none"):
        return given
    if isinstance(given, Mapping | pd.Series):
        rows = list(given.items())
    elif isinstance(given, pd.DataFrame) and given.shape[1] > 1:
        rows = given.iloc[:, :2].values.tolist()
    elif isinstance(given, str | PathLike):
        rows = _rows_of(Path(given).expanduser())
    else:
        raise InputError("Option blocks takes a file, a mapping from series to block, or two columns.")
    blocks: dict[str, list[str]] = {}
    for series, given_blocks in rows:
        own = blocks.setdefault(str(series).strip(), [])
        for block in given_blocks if isinstance(given_blocks, list | tuple) else [given_blocks]:
            label = "" if pd.isna(block) else str(block).strip()
            own += [label] if label and label not in own else []
    return {name: own if len(own) > 1 else "".join(own) for name, own in blocks.items() if name}


def _rows_of(path: Path) -> list[Any]:
    """The first two columns. A header row names no series, so it is harmless."""
    from macrozoo.data.readers.files import open_sheets
    from macrozoo.data.readers.options import parse_options

    if not path.exists():
        raise InputError(
            f"Option blocks: there is no file {path}. Give a file, countries, variables or none."
        )
    tables = [load() for load in list(open_sheets(path, parse_options({})).values())[:1]]
    if not tables or tables[0].cells.shape[1] < 2:
        raise InputError(f"Option blocks: {path.name} needs two columns, the series and then its block.")
    return list(zip(*(map(unprotect, tables[0].texts(slice(None), k)) for k in (0, 1)), strict=True))


def lay_out(panel: Panel, options: Mapping[str, Any]) -> Layout:
    """Give factors to each block whose series can identify them: k factors need 2k + 1 series."""
    memberships, count = _memberships(panel, options["blocks"]), options["block_factors"]
    sizes = Counter(block for own in memberships for block in own if count)
    if GLOBAL in sizes:
        raise InputError(f"A block is named {GLOBAL!r}. Rename it, or leave the cell empty for no block.")
    small = [block for block, size in sizes.items() if size <= 2 * count]
    if small:
        warnings.warn(
            f"Blocks of under {2 * count + 1} series cannot identify factors of their own, so their series "
            f"load on the global factor only: {listing(small)}. Regroup them with --set blocks=FILE.",
            DataWarning,
            stacklevel=2,
        )
    blocks = [block for block, size in sizes.items() if 2 * count < size < len(memberships)]
    for a, b in combinations(blocks, 2):
        if all((a in own) == (b in own) for own in memberships):
            raise InputError(
                f"The blocks {a} and {b} have the same series. Keep one, and raise block_factors."
            )
    return Layout(memberships, blocks, options["global_factors"], count, options["lags"])


def _memberships(panel: Panel, blocks: str | dict[str, str | list[str]]) -> list[tuple[str, ...]]:
    if isinstance(blocks, str):
        none = [""] * len(panel.series)
        labels = {"countries": panel.country_of, "variables": panel.variable_of}.get(blocks, none)
        return [(label,) if label else () for label in labels]
    found = []
    for names in zip(panel.series, panel.variable_of, panel.country_of, strict=True):
        found.append(next((blocks[name] for name in names if name in blocks), None))
    if absent := [name for name, block in zip(panel.series, found, strict=True) if block is None]:
        raise InputError(
            f"Option blocks gives no block for {listing(absent)}. Its first column has {listing(blocks, 4)}. "
            "Add a row for each series; an empty block means the global factor only."
        )
    return [tuple(own) if isinstance(own, list) else (own,) if own else () for own in found]
