"""Refit on expanding windows, forecast, and score the forecasts against what happened."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from macrozoo import __version__
from macrozoo.analysis.forecasts import tables
from macrozoo.data import Panel, windows
from macrozoo.errors import ConvergenceWarning, InputError, unknown
from macrozoo.models.spec import Option
from macrozoo.runs import storage
from macrozoo.support.display import card
from macrozoo.support.wording import spelled
from macrozoo.workflows.cluster import Cluster
from macrozoo.workflows.origins import PLAIN, Found, Jobs, plan_origin, run_all, scores_of
from macrozoo.workflows.variants import (
    Settings,
    labelled,
    require_in_zoo,
    saving,
    variants_of,
    warn_once,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HORIZONS, ORIGINS, STORE = (1, 2, 3, 4, 6), 20, "origins"
_COUNT = Option(1, "", minimum=1)


@dataclass(frozen=True, repr=False)
class Backtest:
    """`scores` has a row per variant, origin, horizon and series, and `fits` one per variant and origin."""

    scores: pd.DataFrame
    fits: pd.DataFrame
    baseline: str
    notes: list[str]
    facts: dict[str, str]

    @property
    def verdict(self) -> str:
        good, count = int(self.fits["converged"].sum()), len(self.fits)
        if good == count:
            return f"All {count} fits converged."
        return spelled(
            f"NOT CONVERGED: {good} of {count} fits converged. The scores may change with more draws "
            "(--draws, --thin)."
        )

    @property
    def finding(self) -> str:
        return tables.finding(self.table(), self.baseline)

    def table(self, by: str | Sequence[str] = (), baseline: str | None = None) -> pd.DataFrame:
        """Scores by variant and horizon: in total, or by date, country, variable or series, or several."""
        return tables.against(self.scores, self.baseline if baseline is None else baseline, by)

    def figure(
        self,
        by: str = "date",
        variable: str | None = None,
        score: str = "gain",
        date: object = None,
        variants: Sequence[str] | None = None,
    ) -> Figure:
        """The gain in log score over the baseline, by date or by country, for all variables or one.

        `score` is a column of `table`: gain, country_gain or joint_gain. `date` keeps the forecasts of that
        date alone, and `variants` names those to draw.
        """
        from macrozoo.report import backtest, figures

        if by not in ("date", "country"):
            raise unknown("figure", by, ("date", "country"))
        scores = self.scores if date is None else tables.of_date(self.scores, date)
        if variants is not None:
            scores = tables.of_variants(scores, variants, self.baseline)
        return figures.styled(getattr(backtest, f"gains_by_{by}"), scores, self.baseline, variable, score)

    def report(self, folder: str | Path, *, pdf: bool = False, latex: bool = False) -> Path:
        """Write report.html and tables/. Returns the report's path."""
        from macrozoo.report import backtest
        from macrozoo.report.page import Page

        storage.require_no_run(Path(folder))
        good = bool(self.fits["converged"].all())
        page = Page("Backtest", self.verdict, good, self.finding, self.notes, self.facts)
        backtest.fill(page, self.scores, self.fits, self.baseline)
        return page.write(Path(folder), pdf, latex)

    def __repr__(self) -> str:
        table = self.table().to_string(float_format="{:.2f}".format, na_rep="")
        return "\n".join([self.verdict, self.finding, "", table])

    def _repr_html_(self) -> str:
        good = bool(self.fits["converged"].all())
        return card("Backtest", self.verdict, good, self.finding, table=self.table(), notes=self.notes)


def backtest(
    model: str,
    data: Any = None,
    *,
    variants: Mapping[str, Mapping[str, Any]] | None = None,
    baseline: str | None = None,
    origins: int | None = None,
    first_origin: object = None,
    every: int = 1,
    horizons: str | int | Iterable[int] = HORIZONS,
    transform: Any = None,
    start: object = None,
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
) -> Backtest:
    """Fit a model, or each of its `variants`, to the data up to each origin, and score its forecasts.

    Args:
        model: A name from `macrozoo list`, or the path of a copy that differs only in priors and defaults.
        data: A Panel, a DataFrame or a path. Without it the model's bundled example is used.
        variants: Maps names to {"model": ..., "options": ..., "priors": ...}.
        baseline: The variant that gains are measured from. By default the first, or "AR(1)" if it is alone.
        origins: Their number: the latest that can be scored (20), or the first from `first_origin` on (all).
        first_origin: The last date of the first window.
        every: The dates from one origin to the next.
        horizons: The steps ahead to score, as numbers or as text such as "1,4".
        transform: Applied to each window alone, as by `Panel.transform`.
        start: The first date of every window, as in `Panel.transform`.
        sampler: "gibbs", the default, or "nuts".
        options: Values for the model's OPTIONS. A variant's own go over them.
        priors: Text such as "Normal(0, 1)", for rows of the model's PRIORS. A variant's own go over them.
        draws: The iterations that each chain keeps. Like `warmup` and `thin`, by default the model's.
        warmup: The iterations that each chain discards first.
        thin: The sweeps in one iteration.
        chains: Their number in each fit, by default four.
        seed: Each origin's seed is made from this one and its date.
        target_accept: The acceptance rate that NUTS tunes its step to.
        memory: The gigabytes that one fit's draws may take. Beyond it they are thinned, with a warning.
        workers: The number of local processes, by default one for each core.
        scheduler: The address of a Dask scheduler, whose cluster then does the fits.
        progress: Whether to show a bar. By default, in a terminal or a notebook.
        out: A folder for the report. Each fit's scores are saved as it ends, and the same call goes on from
            them.
        overwrite: Whether to discard the fits saved in that folder, or to write into one that holds other
            files.
    """
    panel, options = require_in_zoo(model).data_or_example(data, options)
    chosen, cluster = variants_of(model, options, priors, variants), Cluster(workers, scheduler, progress)
    baseline, steps = _baseline(baseline, list(chosen)), _horizons(horizons)
    windows.require_no_hindsight(panel)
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
    jobs: Jobs = {}
    panel.select(start=start)  # refuses a start beyond the data
    for row in _origins(panel, origins, first_origin, every, steps[0]):
        with labelled(f"Origin {panel.dates[row]}"):
            window, longer = windows.split(panel, row + 1, steps[-1], transform or [], start)
        jobs |= plan_origin(chosen, window, longer, steps, settings)
    notes = _notes(jobs)
    with saving(out, STORE, overwrite) as store:
        found = run_all(jobs, cluster, store)
        result = Backtest(scores_of(jobs, found), _fits(jobs, found), baseline, notes, _facts(jobs, seed))
        if out is not None:
            result.report(out)
    if not result.fits["converged"].all():
        warnings.warn(result.verdict, ConvergenceWarning, stacklevel=2)
    return result


def _baseline(given: str | None, names: list[str]) -> str:
    if PLAIN in names:
        raise InputError(f"{PLAIN} names the plain forecast of every backtest. Rename that variant.")
    if given is not None and given not in (*names, PLAIN):
        raise unknown("baseline", str(given), [*names, PLAIN])
    return given or (names[0] if len(names) > 1 else PLAIN)


def _horizons(given: Any) -> list[int]:
    listed = given.split(",") if isinstance(given, str) else given if isinstance(given, Iterable) else [given]
    if not (steps := sorted({_COUNT.parse("horizons", step) for step in listed})):
        raise InputError("Give at least one horizon.")
    return steps


def _origins(panel: Panel, count: int | None, first: object, every: int, shortest: int) -> range:
    """The last row of each window."""
    last, every = len(panel.dates) - 1 - shortest, _COUNT.parse("every", every)
    count = None if count is None else _COUNT.parse("origins", count)
    if first is not None:
        if not (rows := range(panel.position(first), last + 1, every)[:count]):
            raise InputError(f"The data end at {panel.dates[-1]}, too soon to score forecasts from {first}.")
        return rows
    if (begin := last - every * ((count or ORIGINS) - 1)) < 1:
        raise InputError(
            f"{len(panel.dates)} dates are too few for {count or ORIGINS} origins, {every} apart, and "
            f"horizon {shortest}. Lower --origins, --every or --horizons."
        )
    return range(begin, last + 1, every)


def _notes(jobs: Jobs) -> list[str]:
    """What the models say of the last window. The other windows' notes are in `fits`."""
    last = {name: job.fit for (name, _), job in jobs.items()}
    warn_once(last.values())
    return list(dict.fromkeys(note for fit in last.values() for note in fit.notes))


def _fits(jobs: Jobs, found: Found) -> pd.DataFrame:
    rows = [found[key]["fit"] | {"notes": " ".join(job.fit.notes)} for key, job in jobs.items()]
    return pd.DataFrame(rows, pd.MultiIndex.from_tuples(list(jobs), names=["variant", "origin"]))


def _facts(jobs: Jobs, seed: int) -> dict[str, str]:
    last, origins = {name: job.fit for (name, _), job in jobs.items()}, [date for _, date in jobs]
    panel = next(iter(last.values())).panel
    facts = {
        "Data": f"{len(panel.series)} series from {panel.dates[0]}. {panel.source}",
        "Transforms": "; ".join(panel.transforms) or "none",
        "Origins": f"{len(set(origins))}, from {origins[0]} to {origins[-1]}; seed {seed}",
        "Version": f"macrozoo {__version__}",
    }
    return facts | {f"Variant {name}": fit.description for name, fit in last.items()}
