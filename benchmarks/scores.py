"""How well the scores work: the figures of docs/comparison.md."""

import itertools
import time
import warnings

import numpy as np
import pandas as pd
from measure import run_parts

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


def factors(shared, out):
    recovery("factor-sv", "factors", (1, 2, 3), (2,), 20, dates=150, series=9)


def variants(shared, out):
    names = ("puc-fsv", "uc-fsv", "bi-uc-sv")
    recovery("panel-uc", "variant", names, names, 21, dates=100, series=8)


def real(shared, out):
    fits = {}
    for world, country in itertools.product((1, 2), repeat=2):
        name, options = f"world{world}-country{country}", {"world_factors": world, "country_factors": country}
        fits[name] = fit = macrozoo.fit("world-country-sv", options=options, until_converged=5, workers=1)
        began = time.process_time()
        fit.log_likelihood()
        seconds = f"fit {fit.tree.attrs['cpu_seconds']:.0f} CPU s, scores {time.process_time() - began:.0f}"
        print(name, seconds, fit.tree["scores"]["filter_gap"].values.round(1), fit.verdict, flush=True)
    print(macrozoo.compare(fits, out=out / "comparison", overwrite=True))


def gaps(gibbs, nuts):
    table = macrozoo.compare({"gibbs": gibbs, "nuts": nuts}).table
    print(nuts.model, nuts.panel.values.shape, "converged:", gibbs.converged, nuts.converged)
    for name, rows in table.groupby("criterion", sort=False):
        gap = rows["elpd"][name, "nuts"] - rows["elpd"][name, "gibbs"]
        print(f"  {name}: NUTS less Gibbs {gap:.2f}, error {np.linalg.norm(rows['mc_error']):.2f}")
    print(f"  filter errors {table.loc['loo']['filter_error'].round(1).tolist()}", flush=True)


def samplers(shared, out):
    """The two runs of each folder under --out that `macrozoo crosscheck` wrote."""
    for nuts in sorted(out.glob("*/nuts")):
        gaps(macrozoo.load(nuts.with_name("gibbs")), macrozoo.load(nuts))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_parts(__doc__, factors, variants, real, samplers)
