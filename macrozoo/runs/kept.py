"""The parts of a report that need draws which --keep summaries drops. They are made once, before it does.

attribute `kept`    the finding and the tables, as JSON
pictures/NAME       a figure's `png` and `pdf`, as bytes
"""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from functools import wraps
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from macrozoo.analysis.posterior import Posterior
from macrozoo.report.picture import Picture
from macrozoo.runs.summaries import groups

_ATTRIBUTE, _PICTURES = "kept", "pictures"
Item: TypeAlias = pd.DataFrame | Picture | None  # None where it does not apply to the run


@dataclass(frozen=True)
class Kept:
    finding: str
    prior_led: pd.DataFrame | None
    items: Mapping[str, Item]  # as they are without options

    def add_to(self, tree: xr.DataTree) -> None:
        tables = {}
        for name, item in self.items.items():
            if isinstance(item, Picture):
                tree[f"{_PICTURES}/{name}"] = xr.DataTree(_as_group(item))
            else:
                tables[name] = _as_data(item)
        content = {"finding": self.finding, "prior_led": _as_data(self.prior_led), "tables": tables}
        tree.attrs[_ATTRIBUTE] = json.dumps(content, default=_plain)

    @classmethod
    def of(cls, tree: xr.DataTree) -> Kept | None:
        if _ATTRIBUTE not in tree.attrs:
            return None
        saved = json.loads(tree.attrs[_ATTRIBUTE])
        tables = {name: _as_table(table) for name, table in saved["tables"].items()}
        pictures = {name: _as_picture(group) for name, group in groups(tree, _PICTURES).items()}
        return cls(saved["finding"], _as_table(saved["prior_led"]), {**tables, **pictures})

    def item(self, name: str, make: Callable[..., Any]) -> Callable[..., Any]:
        """A function of the report. Where its item was kept, it returns that unless it is given options."""
        if name not in self.items:
            return make
        item = self.items[name]

        @wraps(make)
        def kept(posterior: Posterior, **options: Any) -> Any:
            if options:
                return make(posterior, **options)
            return item.copy() if isinstance(item, pd.DataFrame) else item

        return kept


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else str(value)


def _as_data(table: pd.DataFrame | None) -> Any:
    return None if table is None else table.to_dict("tight")


def _as_table(data: Any) -> pd.DataFrame | None:
    return None if data is None else pd.DataFrame.from_dict(data, "tight")


def _as_group(picture: Picture) -> xr.Dataset:
    files = asdict(picture)
    return xr.Dataset({kind: (f"{kind}_byte", np.frombuffer(files[kind], np.uint8)) for kind in files})


def _as_picture(group: xr.Dataset) -> Picture:
    return Picture(group["png"].values.tobytes(), group["pdf"].values.tobytes())
