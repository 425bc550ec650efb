"""The New York Fed's vintages, specification and fitted parameters (Bok and others, 2018)."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import macrozoo
from macrozoo.zoo.block_dfm import quarters
from macrozoo.zoo.block_dfm.smoother import Coefficients, Information, Smoother, shock_matrix

_TRANSFORMS = {
    "lin": lambda x: x,
    "chg": lambda x: x.diff(),
    "pch": lambda x: 100 * (x / x.shift() - 1),
    "pca": lambda x: 100 * ((x / x.shift(3)) ** 4 - 1),
}


class NyFed:
    def __init__(self, shared: Path) -> None:
        self.folder = shared / "data" / "tidy"
        self.spec = pd.read_csv(self.folder / "nyfed_spec.csv", index_col="SeriesID").query("Model == 1")
        self.rows = pd.read_csv(self.folder / "nyfed_vintages.csv").sort_values("vintage", kind="stable")
        inside = self.spec.filter(regex="Block[234]").rename(columns=lambda name: name.partition("-")[2])
        blocks = {name: list(row.index[row == 1]) for name, row in inside.iterrows()}
        self.options = {"blocks": blocks, "flows": "GDPC1,ULCNFB", "input": "returns"}

    def panel(self, vintage: str) -> macrozoo.Panel:
        """Their 25 series from 2000, with their transforms."""
        known = self.rows[self.rows["vintage"] <= vintage].drop_duplicates(["date", "variable"], keep="last")
        levels = known.pivot(index="date", columns="variable", values="value")
        changes = {
            name: _TRANSFORMS[code](levels[name]) for name, code in self.spec["Transformation"].items()
        }
        return macrozoo.Panel.from_frame(pd.DataFrame(changes).loc["2000-01":], frequency="monthly")


def published_nowcast(fed: NyFed, vintage: str) -> float:
    """Of GDP in 2016Q4. Their state has five months of each of four factors, the monthly series' errors, and
    five months of each quarterly one's. Their measurement error, of variance 1e-4, is left out."""
    published = json.loads((fed.folder / "nyfed_published_parameters.json").read_text())
    design, transition, shocks, centre, scale = (np.array(published[k]) for k in ("C", "A", "Q", "Mx", "Wx"))
    panel = fed.panel(vintage).select(variables=published["series"])
    weights = quarters.month_weights(panel, {"flows": fed.options["flows"], "stocks": ""})
    factors, own = np.arange(0, 20, 5), np.r_[20:43, 43, 48]
    sd, persistence, unit = np.sqrt(np.diag(shocks)), np.diag(transition), weights[:, 0]
    loadings, ar = design[:, factors] * sd[factors] / unit[:, None], persistence[factors]
    model = Coefficients(loadings, np.diag(ar), persistence[own], sd[own] / unit)

    dates = pd.period_range("2000-01", "2016-12", freq="M")
    y = (panel.frame.reindex(dates).values - centre) / scale
    y[quarters.too_early(len(y), weights)] = np.nan
    smoother = Smoother(shock_matrix(model, len(y)), Information(~np.isnan(y), weights, len(ar)))
    return (centre + scale * smoother.expected(y))[-1, published["series"].index("GDPC1")]
