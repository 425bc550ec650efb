"""`python -m macrozoo.compile [MODEL ...]`: compile the Gibbs kernels now, not in the first fit."""

import sys
import warnings

from macrozoo import catalogue
from macrozoo.inference.chains import cores, pool
from macrozoo.inference.segment import Plan, Position, advance
from macrozoo.models.spec import pose


def sweep_once(name: str) -> str:
    entry = catalogue.find(name)
    gibbs, example = entry.part("inference.gibbs"), entry.model.EXAMPLE
    if gibbs is not None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            problem = pose(entry.model, example.load(), example.options)
        advance(
            lambda: gibbs.Gibbs(problem), Plan(draws=1, warmup=2, thin=5, chains=1, seed=0), Position(0), 1e9
        )
    return name


if __name__ == "__main__":
    for done in pool(cores()).map(sweep_once, sys.argv[1:] or catalogue.ZOO):
        print(f"compiled {done}", flush=True)
