"""Rank runs on the same data by how well they predict each date from the dates before."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from macrozoo.data.text import listing
from macrozoo.errors import InputError
from macrozoo.inference.scores import criteria
from macrozoo.inference.scores.criteria import CRITERIA, MARGIN
from macrozoo.runs import evaluation, storage
from macrozoo.runs.result import Result, load
from macrozoo.support.display import card
from macrozoo.zoo import catalogue

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEWEST_DATES = 10
_TITLE = "Model comparison"


@dataclass(frozen=True, repr=False)
class Comparison:
    """`table` has a row per criterion and run, and `pointwise` a row per run and date.

    `best` is the run that LOO puts first, or None if numerical error could hide a better one.
    `ranking` says so in words, and `unconverged` names the runs whose chains have not converged.
    """

    best: str | None
    ranking: str
    table: pd.DataFrame
    pointwise: pd.DataFrame
    notes: list[str]
    unconverged: list[str]

    @property
    def text(self) -> str:
        """The ranking, after a warning if a run has not converged."""
        return f"{self._warning()} {self.ranking}" if self.unconverged else self.ranking

    def _warning(self) -> str:
        return f"NOT CONVERGED: {listing(self.unconverged)}. Their scores may change with more draws."

    def __repr__(self) -> str:
        table = self.table.to_string(float_format="{:.1f}".format, na_rep="")
        return "\n".join([self.text, "", table, "", *self.notes]).rstrip()

    def _repr_html_(self) -> str:
        return card(*self._heading(), table=self.table, notes=self.notes)

    def _heading(self) -> tuple[str, str, bool, str]:
        """The title, the verdict, whether that is good, and the finding."""
        if self.unconverged:
            return _TITLE, self._warning(), False, self.ranking
        if self.best is None:
            return _TITLE, self.ranking, False, ""
        return _TITLE, "All runs converged.", True, self.ranking

    def figure(self) -> Figure:
        """Each run's distance from the first, with its errors."""
        from macrozoo.report import compare, figures

        return figures.styled(compare.differences, self.table)

    def report(self, folder: str | Path, *, pdf: bool = False, latex: bool = False) -> Path:
        """Write report.html and tables/. Returns the report's path."""
        from macrozoo.report import compare
        from macrozoo.report.page import Page

        storage.require_no_run(Path(folder))
        page = Page(*self._heading(), notes=self.notes)
        page.add("differences", compare.differences, self.table)
        page.add("scores", compare.scores, self.table)
        page.add("by_date", compare.by_date, self.pointwise)
        page.add("pointwise", compare.pointwise, self.pointwise)
        return page.write(Path(folder), pdf, latex)


def compare(
    *runs: Any,
    draws: int | None = None,
    progress: bool | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Comparison:
    """Compare runs on the same data by PSIS-LOO, WAIC and DIC.

    A run is scored when first compared, and keeps its scores.

    Args:
        *runs: Results or run folders: in turn, as a list, or as a dict that names them.
        draws: How many of each run's draws to score, as in `Result.log_likelihood`.
        progress: Whether to show a bar. By default, in a terminal or a notebook.
        out: A folder for the report.
        overwrite: Whether to write into that folder if it is not empty.
    """
    results = _named(runs[0] if len(runs) == 1 and isinstance(runs[0], Mapping | list | tuple) else runs)
    if out is not None:
        storage.require_no_run(Path(out))
        storage.require_free(Path(out), overwrite)
    dates, notes = _shared_dates(results)
    found, errors, frames = {}, {}, {}
    for name, result in results.items():
        densities = result.log_likelihood(draws, progress=progress).sel(date=dates)
        extra = result.tree["scores"].to_dataset().sel(date=dates)
        found[name], pareto_k = criteria.criteria(
            densities.transpose("date", ...).values, extra["at_centre"].values
        )
        errors[name] = float(np.sqrt(np.mean(extra["filter_gap"].values ** 2)))
        frames[name] = pd.DataFrame(
            {c: found[name][c].elpd for c in CRITERIA} | {"pareto_k": pareto_k}, dates
        )
        frames[name]["reliable"] = pareto_k <= criteria.largest_reliable_k(densities.size // len(dates))
    rankings = {c: criteria.ranking({name: found[name][c] for name in found}, errors) for c in CRITERIA}
    pointwise = pd.concat({name: frames[name] for name in rankings["loo"].index}, names=["run", "date"])
    best, text = _verdict(rankings)
    unconverged = [name for name, result in results.items() if not result.converged]
    if not pointwise["reliable"].all():
        text += " Some Pareto k are high: see the notes."
    notes += [note for name, run in results.items() for note in _cautions(name, run, frames[name])]
    centred = [name for name, run in results.items() if evaluation.subtracts_means(run)]
    if 0 < len(centred) < len(results):
        notes.append(
            f"{listing(centred)}: the sample means are taken as known. Against the other runs, that flatters "
            "each score by about one for each series."
        )
    table = pd.concat(rankings, names=["criterion"])
    comparison = Comparison(best, text, table, pointwise, notes, unconverged)
    if out is not None:
        comparison.report(out)
    return comparison


def _named(runs: Any) -> dict[str, Result]:
    given = list(runs.values() if isinstance(runs, Mapping) else runs)
    if len(given) < 2:
        raise InputError(f"A comparison needs two or more runs, not {len(given)}.")
    for run in given:
        if not isinstance(run, Result | str | os.PathLike):
            raise InputError(f"A run is a result of fit() or its folder, not a {type(run).__name__}.")
    results = [run if isinstance(run, Result) else load(run) for run in given]
    names = list(map(str, runs)) if isinstance(runs, Mapping) else [_name(run, results) for run in results]
    counts = Counter(names)
    return {
        name if counts[name] == 1 else f"{name} ({i})": result
        for i, (name, result) in enumerate(zip(names, results, strict=True), 1)
    }


def _name(result: Result, results: list[Result]) -> str:
    """A run's folder, or else its model and the settings that tell it from the others."""
    if result.folder is not None:
        name = result.folder.resolve().name
        twice = sum(run.folder is not None and run.folder.resolve().name == name for run in results) > 1
        return str(result.folder) if twice else name
    kin = [run for run in results if run.model == result.model]
    words = [result.model]
    for part in ("options", "priors"):
        words += [
            f"{key}={str(value)[:30]}"
            for key, value in getattr(result, part).items()
            if any(getattr(run, part).get(key) != value for run in kin)
        ]
    return " ".join(words + [result.sampler] * any(run.sampler != result.sampler for run in kin))


def _shared_dates(results: dict[str, Result]) -> tuple[list[str], list[str]]:
    """The dates at which all runs explain the same values, and a note on those left out."""
    values = {}
    for name, result in results.items():
        try:
            values[name] = evaluation.scored_values(result)
        except InputError as error:
            raise InputError(f"Run {name}: {error}") from None
    first, *others = results
    panel, series = results[first].panel, values[first].columns
    aligned = {name: frame.reindex(panel.dates, columns=series).to_numpy() for name, frame in values.items()}
    for name in others:
        if difference := _other_data(results[first], results[name], values[first], values[name]):
            raise InputError(f"Runs {first} and {name} cannot be compared. {difference}")
    seen = ~np.isnan(np.array(list(aligned.values())))
    some, dates = seen.any((0, 2)), np.array(panel.dates)
    shared = some & (seen == seen[0]).all((0, 2))
    if shared.sum() < max(_FEWEST_DATES, some.sum() / 2):
        raise InputError(
            f"The runs explain the same values at only {shared.sum()} of {some.sum()} dates, because of "
            "their lags or how they treat gaps. Choose dates that all series have, with --start and --end."
        )
    note = f"Scored on {shared.sum()} dates, {dates[shared][0]} to {dates[shared][-1]}."
    if (some & ~shared).any():
        note += (
            f" Left out, since not all runs explain the same values there: {listing(dates[some & ~shared])}."
        )
    return dates[shared].tolist(), [note]


def _other_data(a: Result, b: Result, of_a: pd.DataFrame, of_b: pd.DataFrame) -> str:
    """How the data of two runs differ, if they do. The order of the series does not count."""
    if a.panel.dates != b.panel.dates:
        spans = (
            f"{len(run.panel.dates)} from {run.panel.dates[0]} to {run.panel.dates[-1]}" for run in (a, b)
        )
        return f"Their dates differ: {' against '.join(spans)}. Use the same --start, --end and --transform."
    if unshared := sorted(set(of_a) ^ set(of_b)):
        return f"Only one of them explains {listing(unshared)}. Use the same --countries and --variables."
    shared = [name for name in of_a if name in a.panel.series and name in b.panel.series]
    x, y = (pd.DataFrame(run.panel.values, run.panel.dates, run.panel.series)[shared] for run in (a, b))
    if where := _first_gap(x, y) or _first_gap(x.isna() * 1.0, y.isna() * 1.0):
        transforms = ["; ".join(run.panel.transforms) or "none" for run in (a, b)]
        why = f", as do their transforms: {' against '.join(transforms)}" if len(set(transforms)) > 1 else ""
        return f"Their data differ, first for {where}{why}. Fit both to the same data."
    if where := _first_gap(*of_a.align(of_b, join="inner")):
        return (
            f"They explain different values, first for {where}: a model has changed or added data itself, "
            "as from prices to returns. Give both the same data with --transform."
        )
    return ""


def _first_gap(a: pd.DataFrame, b: pd.DataFrame) -> str:
    cells = np.argwhere(((a - b).abs() > 1e-9 * a.abs().max()).to_numpy())
    return f"{a.columns[cells[0, 1]]} at {a.index[cells[0, 0]]}" if len(cells) else ""


def _verdict(rankings: dict[str, pd.DataFrame]) -> tuple[str | None, str]:
    table = rankings["loo"]
    leaders, errors = table.index[table["rank"] == 1], criteria.numerical_error(table)
    if len(leaders) > 1:
        gap, error = -table["difference"][leaders[1]], np.hypot(errors[leaders[0]], errors[leaders[1]])
        advice = "More draws (--draws) shrink the part that is Monte Carlo error."
        return None, (
            f"NOT RANKED: {listing(leaders)}. The first two differ by {gap:.1f} in LOO, under "
            f"{MARGIN:g} times its numerical error of {error:.1f}. {advice}"
        )
    best, second = table.index[:2]
    gap, se = -table["difference"].iloc[1], table["difference_se"].iloc[1]
    text = f"{best} predicts best by LOO: {gap:.1f} ahead of {second}, with a standard error of {se:.1f}."
    if close := [
        name for name, row in table[1:].iterrows() if -row["difference"] < MARGIN * row["difference_se"]
    ]:
        text += f" The data do not clearly tell it from {listing(close)}."
    for name, other in rankings.items():
        if (other["rank"].fillna(1) > 1)[best]:
            text += f" {name.upper()} prefers {other.index[0]}."
    return str(best), text


def _cautions(name: str, run: Result, frame: pd.DataFrame) -> list[str]:
    notes, high = [], frame["pareto_k"][~frame["reliable"]].sort_values(ascending=False)
    if len(high):
        notes.append(
            f"{name}: Pareto k is too high at {len(high)} of {len(frame)} dates: "
            f"{listing((f'{date} ({k:.2f})' for date, k in high.items()), 4)}. "
            "Such dates sway the fit, so LOO and WAIC flatter the run there."
        )
    if run.model not in catalogue.ZOO:
        notes.append(f"{name}: no DIC, which would need its model file to be run again.")
    elif frame["dic"].isna().any():
        notes.append(f"{name}: no DIC, since its central estimate fits worse than its typical draw.")
    return notes
