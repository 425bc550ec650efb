"""How well the scores work: the figures of docs/comparison.md.

python benchmarks/scores.py factors | variants [--sets 20]
python benchmarks/scores.py real [--thin 40] [--out DIR]
python benchmarks/scores.py samplers DIR ...      folders that `macrozoo crosscheck` wrote
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import macrozoo

SHORT = {"draws": 100, "warmup": 30, "thin": 6, "chains": 2, "workers": 1}


def recovery(model, option, candidates, truths, sets, **sizes):
    """How often each criterion's highest score goes to the model that made the data."""
    rows = []
    for seed in range(sets):
        truth = truths[seed % len(truths)]
        panel = macrozoo.simulate(model, options={option: truth}, seed=seed, **sizes)[0]
        fits = {str(c): macrozoo.fit(model, panel, options={option: c}, **SHORT) for c in candidates}
        found = macrozoo.compare(fits)
        picks = {name: table.index[0][1] for name, table in found.table.groupby("criterion")}
        mine = found.table.loc["loo", str(truth)]
        rows.append(
            {"truth": str(truth), **{name: pick == str(truth) for name, pick in picks.items()}}
            | {"declined": found.best is None, "wrong": found.best not in (None, str(truth))}
            | {"within_2_se": -mine["difference"] <= 2 * mine["difference_se"], "sets": 1}
        )
        print(seed, truth, picks, found.best, f"{time.process_time():.0f} CPU s", flush=True)
    print(pd.DataFrame(rows).groupby("truth").sum())


def factors(args):
    recovery("factor-sv", "factors", (1, 2, 3), (2,), args.sets, dates=150, series=9)


def variants(args):
    names = ("puc-fsv", "uc-fsv", "bi-uc-sv")
    recovery("panel-uc", "variant", names, names, args.sets, dates=100, series=8)


def real(args):
    fits = {}
    for world, country in ((1, 1), (2, 1), (1, 2)):
        name, options = f"world{world}-country{country}", {"world_factors": world, "country_factors": country}
        fits[name] = fit = macrozoo.fit("world-country-sv", options=options, thin=args.thin, workers=1)
        began = time.process_time()
        fit.log_likelihood()
        seconds = f"fit {fit.tree.attrs['cpu_seconds']:.0f} CPU s, scores {time.process_time() - began:.0f}"
        print(name, seconds, fit.tree["scores"]["filter_gap"].values.round(1), fit.verdict, flush=True)
    print(macrozoo.compare(fits, out=args.out))


def samplers(args):
    for folder in args.folders:
        fits = {name: macrozoo.load(folder / name) for name in ("gibbs", "nuts")}
        table = macrozoo.compare(fits).table
        print(fits["nuts"].model, fits["nuts"].panel.values.shape, [fit.converged for fit in fits.values()])
        for name, rows in table.groupby("criterion", sort=False):
            gap = rows["elpd"][name, "nuts"] - rows["elpd"][name, "gibbs"]
            print(f"  {name}: NUTS less Gibbs {gap:.2f}, error {np.linalg.norm(rows['mc_error']):.2f}")
        print(f"  filter errors {table.loc['loo']['filter_error'].round(1).tolist()}", flush=True)


if __name__ == "__main__":
    tasks = {task.__name__: task for task in (factors, variants, real, samplers)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("task", choices=tasks)
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--sets", type=int, default=20)
    parser.add_argument("--thin", type=int)
    parser.add_argument("--out", type=Path)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    tasks[arguments.task](arguments)
