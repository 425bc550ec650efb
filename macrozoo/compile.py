"""`python -m macrozoo.compile [MODEL ...]`: compile the Gibbs kernels now, not in the first fit."""

import sys
import warnings
from functools import partial

from macrozoo.inference.segment import Plan, Position, advance
from macrozoo.runs.chains import cores, pool
from macrozoo.zoo import catalogue


def sweep_once(name: str) -> str:
    entry = catalogue.find(name)
    if entry.standard is not None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            problem = entry.pose(*entry.data_or_example(None, None))
        plan = Plan(draws=1, warmup=2, thin=5, chains=1, seed=0)
        advance(partial(entry.standard.gibbs, problem), plan, Position(0), 1e9)
    return name


if __name__ == "__main__":
    for done in pool(cores()).map(sweep_once, sys.argv[1:] or catalogue.ZOO):
        print(f"compiled {done}", flush=True)
