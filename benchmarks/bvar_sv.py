"""The measured results of docs/bvar-sv.md. The variable SEEDS chooses the seeds, as in 0,1."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from measure import SEEDS, measured, run_parts

import macrozoo
from macrozoo.errors import ConvergenceWarning
from macrozoo.report.common import diagnostics
from macrozoo.zoo.var.examples import us_levels

NAME = "bvar-sv"


def _fred_qd(shared: Path, **options: bool) -> macrozoo.Panel:
    return macrozoo.read(shared / "data/native/fred_qd.csv", **options)


def _twenty_two(shared: Path) -> macrozoo.Panel:
    """1959 to 2025, in levels. Consumer sentiment has gaps, and the exchange rates start late."""
    rates = "CUMFNS,UMCSENTx,FEDFUNDS,GS1,GS5"
    names = macrozoo.read(shared / "reference/bvar22_data.csv").series
    logs = ",".join(name for name in names if name not in rates.split(","))
    return _fred_qd(shared).select(variables=",".join(names)).transform(f"{logs}=log,percent")


def _fit_seeds(panel: macrozoo.Panel, out: Path, **settings: Any) -> None:
    for seed in SEEDS:
        with measured(f"{out.name}, seed {seed}"):
            result = macrozoo.fit(NAME, panel, out=f"{out}_{seed}", overwrite=True, seed=seed, **settings)
        print(result.verdict, result.finding, diagnostics(result.summary).round(3).to_string(), sep="\n")
        print(result.posterior.sizes["factor"], "factors", flush=True)
        del result


def twenty_two(shared: Path, out: Path) -> None:
    _fit_seeds(_twenty_two(shared), out / "twenty_two", until_converged=True)


def swaps(shared: Path, out: Path) -> None:
    """The bundled example with fat tails, and under a horseshoe."""
    _fit_seeds(us_levels(), out / "tails", options={"errors": "t"})
    _fit_seeds(us_levels(), out / "horseshoe", priors={"coefficients": "RegularisedHorseshoe(0.1, 1)"})


def _fit_hundred(shared: Path, out: Path, factors: int | str, **length: int) -> None:
    """Every second series of FRED-QD that is whole from 1960 on, under its own transformation codes."""
    panel = _fred_qd(shared, fred_codes=True).select(start="1960", end="2024")
    whole = np.flatnonzero(~np.isnan(panel.values).any(0))
    chosen = [j for j in whole[::2] if panel.series[j] not in ("T5YFFM", "GS10TB3Mx")]  # two identities
    options = {"white_noise": "all", "shock": panel.series[0], "factors": factors}
    _fit_seeds(panel.take(columns=chosen[:100]), out, options=options, **length)


def hundred(shared: Path, out: Path) -> None:
    _fit_hundred(shared, out / "hundred", factors=2, draws=200, warmup=50)


def hundred_auto(shared: Path, out: Path) -> None:
    _fit_hundred(shared, out / "hundred_auto", factors="auto", draws=200)


def crosscheck(shared: Path, out: Path) -> None:
    """Six US series, through the pandemic."""
    panel = us_levels().select(variables="GDPC1,PCECC96,FPIx,PAYEMS,PCECTPI,FEDFUNDS", start="1990")
    for seed in SEEDS:
        with measured(f"seed {seed}"):
            check = macrozoo.crosscheck(
                NAME, panel, options={"lags": 2}, out=out / f"check_{seed}", overwrite=True, seed=seed
            )
        print(check, check.efficiency.round(1).to_string(), sep="\n")


def backtest(shared: Path, out: Path) -> None:
    """On the bundled example, from an origin every third quarter since 2000."""
    variants = {
        "bvar": {"model": "bvar"},
        "bvar-sv": {},
        "bvar-sv, t": {"options": {"errors": "t"}},
    }
    origins = {"first_origin": "2000Q1", "every": 3, "horizons": "1,4"}
    lengths = {"chains": 2, "draws": 150, "warmup": 50, "thin": 2}
    with measured("backtest"), warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        result = macrozoo.backtest(NAME, variants=variants, out=out / "backtest", **origins, **lengths)
    scores = result.scores.assign(period=np.where(result.scores["date"] < "2020", "to 2019", "from 2020"))
    means = scores.groupby(["period", "horizon", "variant"])[["log_score", "joint_log_score"]].mean()
    print(result, means.round(2).to_string(), sep="\n")


if __name__ == "__main__":
    run_parts(__doc__, twenty_two, hundred, hundred_auto, swaps, crosscheck, backtest)
