"""One origin of a backtest as a job: fit the window, forecast, score. And the saved results of many."""

import json
from collections.abc import Iterable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from macrozoo.analysis.forecasts import autoregression
from macrozoo.analysis.forecasts.mixture import Mixture, joint_densities, score, shares
from macrozoo.data import Panel
from macrozoo.data.text import listing
from macrozoo.errors import InputError, SamplingError
from macrozoo.models.spec import Arrays
from macrozoo.support.files import write_text
from macrozoo.workflows.cluster import Cluster
from macrozoo.workflows.variants import Fit, Settings, Variant, labelled, plan, reseeded
from macrozoo.zoo import catalogue

PLAIN = "AR(1)"


@dataclass(frozen=True)
class Origin:
    """`target` is what is forecast, over the window and then the dates ahead. Only the scoring sees it."""

    fit: Fit
    target: Panel
    horizons: list[int]

    @property
    def known(self) -> int:
        return len(self.fit.panel.dates)

    @property
    def reached(self) -> list[int]:
        """The horizons that lie within the data."""
        return [step for step in self.horizons if self.known + step <= len(self.target.dates)]

    @property
    def actual(self) -> np.ndarray:
        return self.target.values[self.known - 1 + np.array(self.reached)]

    @property
    def file(self) -> str:
        return f"{self.fit.key(self.horizons, self.actual.tolist())}.json"

    def scored(self, batches: Iterable[Mixture]) -> Arrays:
        """Each value's own scores, and its share of the joint log scores. No batch's covariances are kept."""
        actual, countries = self.actual, self.target.country_of
        groupings, parts = {"country_log_score": countries, "joint_log_score": [""] * len(countries)}, []
        for batch in batches:
            part = batch.at(np.array(self.reached) - 1)
            densities = (joint_densities(part, actual, groups) for groups in groupings.values())
            parts.append((part.mean, part.variance, *densities))
        mean, variance, *joint = map(np.concatenate, zip(*parts, strict=True))
        found = score(Mixture(mean, variance), actual)
        for (name, groups), values in zip(groupings.items(), joint, strict=True):
            found[name] = shares(values, actual, groups)
        return found

    def _finite(self, batch: Mixture) -> Mixture:
        if not (np.isfinite([batch.mean, batch.variance]).all() and (batch.variance > 0).all()):
            raise SamplingError(
                f"{self.fit.label}: a forecast is not finite. Try a tighter volatility prior."
            )
        return batch

    def __call__(self) -> dict[str, Any]:
        problem, request = self.fit.problem(), self.fit.request
        tree, rng = self.fit.sample(problem), np.random.default_rng(request.seed)
        forecasts = catalogue.ZOO[request.model].forecasts
        batches = forecasts.batches(problem, tree["posterior"].to_dataset(), self.horizons[-1], rng)
        scores = self.scored(map(self._finite, batches))
        fit = {
            "converged": bool(tree.attrs["converged"]),
            "largest_rhat": float(tree["summary"]["rhat"].max()),
            "smallest_ess": float(tree["summary"]["ess"].min()),
            "cpu_seconds": tree.attrs["cpu_seconds"],
        }
        return {"fit": fit, "scores": {name: part.tolist() for name, part in scores.items()}}


Jobs = dict[tuple[str, str], Origin]  # by variant and origin
Found = dict[tuple[str, str], dict[str, Any]]


def plan_origin(
    variants: Mapping[str, Variant],
    window: Panel,
    longer: Panel,
    horizons: list[int],
    settings: Settings,
) -> Jobs:
    """Each variant's job at the window's last date. All must forecast the same values."""
    jobs, date, targets = {}, window.dates[-1], {}
    for name, variant in variants.items():
        fit, problem = plan(f"{name}, origin {date}", variant, window, settings)
        forecasts = catalogue.ZOO[fit.request.model].forecasts
        with labelled(fit.label):
            forecasts.check(problem)
            targets[name] = forecasts.target(problem, longer)
        jobs[name, date] = Origin(reseeded(fit, date), targets[name], horizons)
    (first, one), *others = (
        (name, target.frame.set_axis(target.series, axis=1)) for name, target in targets.items()
    )
    for name, other in others:
        if odd := [s for s in {**one, **other} if not (s in one and s in other and one[s].equals(other[s]))]:
            raise InputError(
                f"At origin {date}, {first} and {name} do not forecast the same values of {listing(odd)}. "
                "Choose series that both use with --countries and --variables, and give returns, not prices."
            )
    return jobs


def run_all(jobs: Jobs, cluster: Cluster, store: Path | None) -> Found:
    """Read the results that are saved, and compute and save the others. A damaged file is made again."""
    found: Found = {}
    if store is not None:
        for key, job in jobs.items():
            with suppress(FileNotFoundError, ValueError):
                found[key] = json.loads((store / job.file).read_text(encoding="utf-8"))
    left = {key: job for key, job in jobs.items() if key not in found}
    with closing(cluster.run(left, any(job.fit.needs_worker for job in left.values()))) as results:
        for key, result in results:
            found[key] = result
            if store is not None:
                write_text(store / jobs[key].file, json.dumps(result))
    return found


def scores_of(jobs: Jobs, found: Found) -> pd.DataFrame:
    """A row per forecast whose outcome is known, with the plain forecast as one more variant."""
    names = list(dict.fromkeys(name for name, _ in jobs))
    frames = [
        _rows(*key, jobs[key], found[key]["scores"]) for key in sorted(jobs, key=lambda k: names.index(k[0]))
    ]
    for (name, date), job in jobs.items():
        if name == names[0]:
            plain = autoregression.moments(job.target.values[: job.known], job.horizons[-1])
            frames.append(_rows(PLAIN, date, job, job.scored([plain])))
    scores = pd.concat(frames).dropna(subset="actual").reset_index(drop=True)
    if scores.empty:
        raise InputError("Every value that was forecast is missing. Choose other origins.")
    return scores


def _rows(variant: str, origin: str, job: Origin, scores: Mapping[str, Any]) -> pd.DataFrame:
    target, steps = job.target, job.reached
    later, count = target.dates[job.known :], len(target.series)
    columns = {
        "variant": variant,
        "origin": origin,
        "horizon": np.repeat(steps, count),
        "date": np.repeat([later[step - 1] for step in steps], count),
        "series": target.series * len(steps),
        "country": target.country_of * len(steps),
        "variable": target.variable_of * len(steps),
        "actual": job.actual.ravel(),
    }
    return pd.DataFrame(columns | {name: np.ravel(values) for name, values in scores.items()})
