"""Effective draws per CPU second of this checkout over those of another, on the bundled examples.

    git worktree add ../release COMMIT
    python benchmarks/against_release.py ../release [CASE ...] [--log FILE]

Every fit has a fresh process. The CPU time is all that `fit` takes, compilation included. Fits that
the log already holds are not made again.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import pandas as pd
import psutil

HERE = Path(__file__).resolve().parents[1]
MODELS = ("sv", "bvar", "factor-sv", "block-dfm", "growth-volatility", "panel-uc", "world-country-sv")
CASES = {
    f"{model}:{sampler}": {"model": model, "sampler": sampler}
    for sampler in ("nuts", "gibbs")
    for model in MODELS
}
CASES["sv:nuts:random-walk"] = CASES["sv:nuts"] | {"options": {"process": "random-walk"}}
CASES["factor-sv:nuts:horseshoe"] = CASES["factor-sv:nuts"] | {"priors": {"loadings": "Horseshoe"}}
CASES["block-dfm:nuts:volatility"] = CASES["block-dfm:nuts"] | {"options": {"volatility": "factors"}}


def cpu_seconds() -> float:
    process = psutil.Process()
    return sum(sum(member.cpu_times()[:2]) for member in [process, *process.children(recursive=True)])


def measure(case: str, seed: int) -> dict[str, float]:
    from macrozoo import fit

    warnings.simplefilter("ignore")
    began = cpu_seconds()
    ess = fit(**CASES[case], chains=2, workers=1, seed=seed, progress=False).summary["ess"]
    return {
        "seconds": cpu_seconds() - began,
        "slowest": ess.min(),
        "low": ess.quantile(0.05),
        "median": ess.median(),
    }


def measure_in(checkout: Path, case: str, seed: int) -> dict[str, float]:
    command = [sys.executable, __file__, str(checkout), case, f"--seed={seed}"]
    environment = os.environ | {"PYTHONPATH": str(checkout), "MACROZOO_NUTS_CACHE": "off"}
    return json.loads(subprocess.check_output(command, env=environment, cwd=checkout))


def ratios(rows: list[dict], other: Path) -> pd.DataFrame:
    """By case: each side's CPU seconds, and the ratio of effective draws per second, pooled over seeds."""
    totals = pd.DataFrame(rows).groupby(["checkout", "case"]).mean().drop(columns="seed")
    ours, theirs = totals.loc[str(HERE)], totals.loc[str(other)]
    table = (ours / theirs).div(ours["seconds"] / theirs["seconds"], axis=0).drop(columns="seconds")
    return table.assign(seconds=ours["seconds"], other_seconds=theirs["seconds"]).dropna()


def compare(other: Path, cases: list[str], seeds: int, log: Path) -> pd.DataFrame:
    log.touch()
    rows = [json.loads(line) for line in log.read_text().splitlines()]
    done = {(row["checkout"], row["case"], row["seed"]) for row in rows}
    for seed in range(seeds):
        for case in cases:
            for checkout in dict.fromkeys((other, HERE)):
                if (str(checkout), case, seed) not in done:
                    rows.append({"checkout": str(checkout), "case": case, "seed": seed})
                    rows[-1] |= measure_in(checkout, case, seed)
                    with log.open("a") as file:
                        print(json.dumps(rows[-1]), file=file)
    return ratios(rows, other)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the other checkout")
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of: {', '.join(CASES)}")
    parser.add_argument("--log", type=Path, help="keep each fit's figures here")
    parser.add_argument("--seeds", type=int, default=3, help="how many, for each case and checkout")
    parser.add_argument("--seed", type=int, help="make one fit in this process, and print its figures")
    args = parser.parse_args()
    if args.seed is not None:
        print(json.dumps(measure(args.cases[0], args.seed)))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            log = args.log or Path(scratch) / "log"
            print(
                compare(args.other.resolve(), args.cases or list(CASES), args.seeds, log).round(2).to_string()
            )
