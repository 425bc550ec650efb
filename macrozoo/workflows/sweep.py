"""Fit several priors or options to the same data, side by side."""

import warnings
from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from macrozoo.data.text import listing, write_csv
from macrozoo.errors import ConvergenceWarning, InputError
from macrozoo.runs import storage
from macrozoo.runs.result import Result
from macrozoo.support.display import card
from macrozoo.support.files import atomic
from macrozoo.support.wording import spelled
from macrozoo.workflows.cluster import Cluster
from macrozoo.workflows.variants import Fit, Settings, plan, require_in_zoo, saving, variants_of, warn_once

STORE = "fits"


@dataclass(frozen=True, repr=False)
class Sweep:
    """`results` holds each variant's run, and `fits` its verdict and file.

    `table` has the runs' summaries. Its `shift` is a mean's distance from the first variant's, in the
    first variant's posterior standard deviations, and `shift_error` the Monte Carlo error of that.
    """

    results: dict[str, Result]
    fits: pd.DataFrame
    table: pd.DataFrame

    @property
    def verdict(self) -> str:
        if failed := [name for name, result in self.results.items() if not result.converged]:
            return spelled(f"NOT CONVERGED: {listing(failed)}. Try more draws (--draws, --thin).")
        return f"All {len(self.results)} fits converged."

    def __repr__(self) -> str:
        caption, shifts = self._largest_shifts()
        lines = [
            f"  {name}: {shift:+.2f} (error {error:.2f}) in {where}"
            for name, where, shift, error in shifts.itertuples()
        ]
        return "\n".join([self.verdict, caption, *lines])

    def _repr_html_(self) -> str:
        caption, shifts = self._largest_shifts()
        good = all(result.converged for result in self.results.values())
        notes = [f"{name}: {result.verdict}" for name, result in self.results.items()]
        return card("Sweep", self.verdict, good, caption, table=shifts, notes=notes)

    def _largest_shifts(self) -> tuple[str, pd.DataFrame]:
        first, *others = self.results
        sizes = {name: self.table.loc[name, "shift"].abs().dropna() for name in others}
        rows = self.table.loc[[(name, size.idxmax()) for name, size in sizes.items() if len(size)]]
        caption = f"The largest shift of a mean from {first}, in its posterior standard deviations:"
        return caption, rows[["shift", "shift_error"]].reset_index(level=1)


def sweep(
    model: str,
    data: Any = None,
    *,
    variants: Mapping[str, Mapping[str, Any]],
    sampler: str | None = None,
    options: Mapping[str, Any] | None = None,
    priors: Mapping[str, str] | None = None,
    draws: int | None = None,
    warmup: int | None = None,
    thin: int | None = None,
    chains: int | None = None,
    seed: int = 0,
    target_accept: float | None = None,
    memory: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Sweep:
    """Fit each of `variants`. Each run is the one that `fit` makes with those settings.

    Args:
        model: A name from `macrozoo list`, or the path of a copy that differs only in priors and defaults.
        data: A Panel, a DataFrame or a path. Without it the model's bundled example is used.
        variants: Maps two or more names to {"options": ..., "priors": ...}. Shifts are from the first.
        sampler: "gibbs", the default, or "nuts".
        options: Values for the model's OPTIONS. A variant's own go over them.
        priors: Text such as "Normal(0, 1)", for rows of the model's PRIORS. A variant's own go over them.
        draws: The iterations that each chain keeps. Like `warmup` and `thin`, by default the model's.
        warmup: The iterations that each chain discards first.
        thin: The sweeps in one iteration.
        chains: Their number in each fit, by default four.
        seed: The same for every variant.
        target_accept: The acceptance rate that NUTS tunes its step to.
        memory: The gigabytes that one fit's draws may take. Beyond it they are thinned, with a warning.
        workers: The number of local processes, by default one for each core.
        scheduler: The address of a Dask scheduler, whose cluster then does the fits.
        progress: Whether to show a bar. By default, in a terminal or a notebook.
        out: A folder for the tables. Each run is saved as it ends, and the same call goes on from them.
        overwrite: Whether to discard the fits saved in that folder, or to write into one that holds other
            files.
    """
    panel, options = require_in_zoo(model).data_or_example(data, options)
    chosen, cluster = variants_of(model, options, priors, variants), Cluster(workers, scheduler, progress)
    if len(chosen) < 2:
        raise InputError("A sweep needs two or more variants. List values with --vary or --vary-prior.")
    if others := [variant.model for variant in chosen.values() if variant.model != str(model)]:
        raise InputError(f"A sweep varies one model, {model}. To rank it against {others[0]}, use compare.")
    settings = Settings(
        sampler=sampler,
        draws=draws,
        warmup=warmup,
        thin=thin,
        chains=chains,
        seed=seed,
        target_accept=target_accept,
        memory=memory,
    )
    jobs = {name: plan(name, variant, panel, settings)[0] for name, variant in chosen.items()}
    warn_once(jobs.values())
    with saving(out, STORE, overwrite) as store:
        trees = _trees(jobs, cluster, store)
        results = {name: Result(trees[name]) for name in jobs}
        fits = pd.DataFrame(
            {"verdict": [run.verdict.text for run in results.values()]}, pd.Index(jobs, name="variant")
        )
        found = Sweep(results, fits, _table(results))
        if out is not None:
            fits["file"] = [f"{STORE}/{fit.key()}.nc" for fit in jobs.values()]
            for file, table in (("fits.csv", fits), ("summary.csv", found.table)):
                with atomic(Path(out) / file) as scratch:
                    write_csv(table, scratch, index=True)
    if not all(result.converged for result in results.values()):
        warnings.warn(found.verdict, ConvergenceWarning, stacklevel=2)
    return found


def _trees(jobs: dict[str, Fit], cluster: Cluster, store: Path | None) -> dict[str, xr.DataTree]:
    trees = {}
    if store is not None:
        for name, fit in jobs.items():
            with suppress(InputError):  # missing or damaged
                trees[name] = storage.read_tree(store / f"{fit.key()}.nc")
    left = {name: fit for name, fit in jobs.items() if name not in trees}
    with closing(cluster.run(left, any(fit.needs_worker for fit in left.values()))) as finished:
        for name, tree in finished:
            trees[name] = tree
            if store is not None:
                storage.write_tree(store / f"{jobs[name].key()}.nc", tree)
    return trees


def _table(results: dict[str, Result]) -> pd.DataFrame:
    first, tables = next(iter(results.values())), {}
    for name, result in results.items():
        own, base = result.summary, first.summary.reindex(result.summary.index)
        unit = base["sd"].where(base["rhat"].notna())  # none for what is fixed by construction
        error = (own["mcse"] ** 2 + base["mcse"] ** 2) ** 0.5 * (result is not first)
        tables[name] = own.assign(shift=(own["mean"] - base["mean"]) / unit, shift_error=error / unit)
    return pd.concat(tables, names=["variant"])
