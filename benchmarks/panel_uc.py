"""The measurements in docs/panel-uc.md.

python benchmarks/panel_uc.py CASE [DATA_FOLDER] [--out FOLDER]
"""

import argparse
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from measure import measured
from threadpoolctl import threadpool_limits

import macrozoo
from macrozoo.errors import ConvergenceWarning
from macrozoo.inference.gibbs.panel_uc import Gibbs
from macrozoo.models import panel_uc
from macrozoo.models.panel_uc_layout import BLOCKS, MATRICES
from macrozoo.models.spec import pose

VARIANTS = ("bi-uc-sv", "uc-fsv", "puc-fsv")
SIX = "USA,CAN,GBR,DEU,FRA,ITA"
SAMPLES = ("chain", "draw")


def real_panel(args: argparse.Namespace) -> macrozoo.Panel:
    return macrozoo.read(args.data / "data" / "tidy" / "wu_like_panel.csv").transform("inflation=deseason")


def describe(result: macrozoo.Result) -> None:
    seconds, ess = result.tree.attrs["cpu_seconds"], result.summary["ess"]
    print(f"{result.sampler}, {result.posterior.sizes['draw']} draws a chain: {result.verdict}")
    print(
        f"{seconds:.0f} CPU s; ESS/s {ess.min() / seconds:.2f} slowest, {ess.median() / seconds:.1f} median"
    )
    print(result.table("constraints").round(4), flush=True)


def recovery(args: argparse.Namespace) -> None:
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


def crosscheck(args: argparse.Namespace) -> None:
    """NUTS against Gibbs on six countries."""
    for variant in args.variants:
        with measured(variant):
            check = macrozoo.crosscheck(
                "panel-uc",
                real_panel(args).select(countries=SIX),
                options={"variant": variant},
                minutes=args.minutes,
                workers=args.workers,
            )
        print(check)
        describe(check.gibbs)
        describe(check.nuts)


def _fit(args: argparse.Namespace, panel: macrozoo.Panel, variant: str, out: Path | None) -> macrozoo.Result:
    settings = {"sampler": args.sampler, "until_converged": args.minutes, "workers": args.workers}
    with measured(variant):
        result = macrozoo.fit(
            "panel-uc", panel, options={"variant": variant}, out=out, overwrite=True, **settings
        )
    describe(result)
    return result


def real(args: argparse.Namespace) -> None:
    """All 26 countries, report included."""
    _fit(args, real_panel(args), "puc-fsv", args.out / args.sampler)


def large(args: argparse.Namespace) -> None:
    """A simulated panel of the paper's size, without a report."""
    _fit(args, macrozoo.simulate("panel-uc", dates=90, series=68)[0], "puc-fsv", None)


def findings(args: argparse.Namespace) -> None:
    """The paper's findings, from the run that `real` left in --out and fits of the smaller variants."""
    full = macrozoo.load(args.out / args.sampler)
    others = [_fit(args, real_panel(args), variant, None) for variant in VARIANTS[:2]]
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


def speed(args: argparse.Namespace) -> None:
    """CPU time and memory of a sweep after warm-up, on simulated panels."""
    sizes = [("puc-fsv", 34, 90), ("puc-fsv", 34, 900), ("puc-fsv", 10, 90), ("puc-fsv", 100, 90)]
    for variant, countries, dates in [*sizes, ("uc-fsv", 34, 90), ("uc-fsv", 340, 90), ("bi-uc-sv", 34, 90)]:
        options, rng = {"variant": variant}, np.random.default_rng(0)
        panel = macrozoo.simulate("panel-uc", options=options, dates=dates, series=2 * countries)[0]
        sweep = Gibbs(pose(panel_uc, panel, options))
        state = sweep.start(rng) | {"sweep": np.array(0), "warmup": np.array(100)}
        seconds = pd.DataFrame([_timed_sweep(sweep, state, rng) for _ in range(200)])[100:].mean()
        tracemalloc.start()
        _timed_sweep(sweep, state, rng)
        megabytes = (tracemalloc.get_traced_memory()[1] + sum(value.nbytes for value in state.values())) / 1e6
        tracemalloc.stop()
        blocks = (1e3 * seconds).round(2).to_dict()
        print(f"{variant} {countries} x {dates}: {1e3 * seconds.sum():.1f} ms, {megabytes:.1f} MB {blocks}")


def _timed_sweep(sweep: Gibbs, state: dict, rng: np.random.Generator) -> dict[str, float]:
    seconds = {}
    for block in sweep.blocks():
        began = time.process_time()
        block(state, rng)
        seconds[block.__name__] = time.process_time() - began
    state["sweep"] += 1
    return seconds


if __name__ == "__main__":
    cases = {case.__name__: case for case in (recovery, crosscheck, real, large, findings, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=cases)
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared"))
    parser.add_argument("--out", type=Path, default=Path(tempfile.gettempdir()) / "panel-uc-benchmark")
    parser.add_argument("--variants", nargs="+", choices=VARIANTS, default=VARIANTS)
    parser.add_argument("--sampler", choices=("gibbs", "nuts"), default="gibbs")
    parser.add_argument("--minutes", type=float, default=60.0, help="limit on each run")
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()
    with threadpool_limits(1):
        cases[arguments.case](arguments)
