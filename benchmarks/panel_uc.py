"""The measurements in docs/panel-uc.md."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from measure import SEEDS, measured, rates, run_parts, wu_panel

import macrozoo
from macrozoo.errors import ConvergenceWarning
from macrozoo.zoo.panel_uc.layout import BLOCKS, MATRICES

VARIANTS = ("bi-uc-sv", "uc-fsv", "puc-fsv")
SIX = "USA,CAN,GBR,DEU,FRA,ITA"
SAMPLES = ("chain", "draw")


def describe(result: macrozoo.Result) -> None:
    print(f"{result.sampler}, {result.posterior.sizes['draw']} draws a chain: {result.verdict}")
    print(rates(result), result.table("constraints").round(4), sep="\n", flush=True)


def recovery(shared: Path, out: Path) -> None:
    """Planted spillovers, false ones and the coverage of trends, over simulated panels of 10 countries."""
    rows = []
    for seed in range(20):
        panel, truth = macrozoo.simulate("panel-uc", dates=120, series=20, seed=seed)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            result = macrozoo.fit(
                "panel-uc", panel, draws=150, warmup=50, thin=4, chains=2, workers=1, seed=seed
            )
        true = np.stack([truth[name] for name in MATRICES])
        draws = np.stack([result[name] for name in MATRICES], axis=2)
        cross, mean = ~np.eye(10, dtype=bool), draws.mean((0, 1))
        planted, null = cross & (true != 0), cross & (true == 0)
        sure = (draws * np.sign(mean) > 0).mean((0, 1)) >= 0.95
        row = {
            "planted found": sure[planted].mean(),
            "planted estimate / truth": (mean[planted] / true[planted]).mean(),
            "nulls called sure": sure[null].mean(),
            "nulls' mean absolute estimate": np.abs(mean[null]).mean(),
        }
        for block in BLOCKS:
            bands, trend = result.bands(f"trend_{block}").values, truth[f"trend_{block}"].values
            row[f"{block} 68% coverage"] = ((bands[1] < trend) & (trend < bands[3])).mean()
            row[f"{block} 90% coverage"] = ((bands[0] < trend) & (trend < bands[4])).mean()
        rows.append(row)
    print(pd.DataFrame(rows).agg(["mean", "sem"]).T.round(4))


def crosscheck(shared: Path, out: Path) -> None:
    """NUTS against Gibbs on six countries."""
    panel = wu_panel(shared).select(countries=SIX)
    for variant in VARIANTS:
        settings = {"minutes": 60, "workers": 1, "out": out / variant, "overwrite": True}
        with measured(variant):
            check = macrozoo.crosscheck("panel-uc", panel, options={"variant": variant}, **settings)
        print(check)
        describe(check.gibbs)
        describe(check.nuts)


def _fit(panel: macrozoo.Panel, variant: str, out: Path | None) -> macrozoo.Result:
    settings = {"until_converged": True, "workers": 1, "out": out, "overwrite": True}
    with measured(variant):
        result = macrozoo.fit("panel-uc", panel, options={"variant": variant}, **settings)
    describe(result)
    return result


def real(shared: Path, out: Path) -> None:
    """All 26 countries, report included, and the paper's findings from fits of the smaller variants too."""
    full = _fit(wu_panel(shared), "puc-fsv", out / "real")
    others = [_fit(wu_panel(shared), variant, None) for variant in VARIANTS[:2]]
    widths = full.band_widths(others).mean("date")
    print("Mean width of the 68% band", widths.mean("country").to_pandas().round(3), sep="\n")
    print(
        "Countries narrower than in bi-uc-sv",
        (widths < widths.loc["bi-uc-sv"]).sum("country").to_pandas(),
        sep="\n",
    )
    for name in MATRICES:
        size = np.abs(full[name].mean(SAMPLES).values)
        rows = (np.diag(size) == size.max(1)).sum()
        own, cross = np.diag(size), size[~np.eye(len(size), dtype=bool)]
        print(f"{name}: own {own.mean():.3f}, cross {cross.mean():.4f}, own largest in {rows}")
    print(full.spillovers().round(3))
    for block in BLOCKS:
        for date in ("2018Q1", "2008Q4"):
            peak = {
                source: abs(full.impulse_responses(block, source, date).sel(block=block).median(SAMPLES)).max(
                    "horizon"
                )
                for source in ("global", "USA")
            }
            table = pd.DataFrame({source: values.to_series() for source, values in peak.items()})
            abroad = table.drop("USA")
            print(
                f"{block} {date}: peak abroad {abroad.mean().round(4).to_dict()}, global larger in "
                f"{(abroad['global'] > abroad['USA']).sum()}; USA {table.loc['USA'].round(2).to_dict()}"
            )


def pandemic(shared: Path, out: Path) -> None:
    """Fat tails, on all the paper's 34 countries to 2024."""
    data = shared / "data/tidy/wu34_1995_2024.csv"
    for seed in SEEDS:
        with measured(f"errors=t, seed {seed}"):
            result = macrozoo.fit("panel-uc", data, options={"errors": "t"}, until_converged=22, seed=seed)
        describe(result)
        print(result.table("outliers").round(2))


if __name__ == "__main__":
    run_parts(__doc__, recovery, crosscheck, real, pandemic)
