"""Table 5 and the openness curve: the economy solved and simulated under many calibrations."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import pandas as pd

from macrozoo.dsge import experiments
from macrozoo.dsge.calibration import calibrate
from macrozoo.dsge.economy import two_country
from macrozoo.dsge.experiments import (
    CALIBRATIONS,
    LEAST_PERIODS,
    OPENNESS,
    PAPER,
    SERIES,
    with_changes,
    with_error,
)
from macrozoo.dsge.model import SolutionError
from macrozoo.dsge.perturbation import solve
from macrozoo.dsge.solution import Solution, require_count
from macrozoo.support.display import card, words
from macrozoo.support.wording import spelled

OPEN, CLOSED = 0.3, CALIBRATIONS["strong_home_bias"]["n"]  # the two economies of the paper's claim
TITLE = "The two-country Epstein-Zin economy"
LABELS = dict(zip(SERIES, ("output", "inflation", "policy rate", "equity return"), strict=True))


@dataclass(frozen=True)
class Outcome:
    """One calibration: `correlations` at third and at first order, and `spread_by_order`."""

    third: pd.DataFrame
    first: pd.DataFrame
    spread: pd.DataFrame

    @property
    def diverges(self) -> bool:
        """Whether the third-order part of some series moves more than its first-order part."""
        return bool((self.spread["third"] > self.spread["first"] + 1e-9).any())


@dataclass(frozen=True, repr=False)
class Study:
    """All calibrations share their shocks. `unsolved` gives the reason for each that is missing."""

    reading: str
    settings: Mapping[str, float]
    periods: int
    seed: int
    solution: Solution
    calibrations: dict[str, Outcome]
    openness: dict[float, Outcome]
    unsolved: dict[str, str]

    @property
    def sound(self) -> bool:
        """Whether the expansion does not diverge at the benchmark."""
        return not self.calibrations["benchmark"].diverges

    @property
    def verdict(self) -> str:
        return _verdict(self)

    @property
    def finding(self) -> str:
        return _finding(self)

    @property
    def notes(self) -> list[str]:
        return [f"No solution for {name}. {reason}" for name, reason in self.unsolved.items()]

    def __repr__(self) -> str:
        table = self.correlations().to_string(float_format="{:.2f}".format, index_names=False)
        return "\n".join(filter(None, [self.verdict, *self.notes, self.finding, table]))

    def _repr_html_(self) -> str:
        return card(
            TITLE, self.verdict, self.sound, self.finding, table=self.correlations(), notes=self.notes
        )

    def correlations(self) -> pd.DataFrame:
        """Table 5, by series and calibration."""
        return self.table()["correlation"].unstack("calibration").reindex_like(PAPER)

    def table(self) -> pd.DataFrame:
        """Table 5 in long form, beside the paper's."""
        parts = {
            name: _summary(outcome).assign(paper=PAPER[name], diverges=outcome.diverges)
            for name, outcome in self.calibrations.items()
        }
        return pd.concat(parts, names=["calibration"])

    def curve(self) -> pd.DataFrame:
        """The same correlations at each level of openness n."""
        parts = {
            n: _summary(outcome).assign(diverges=outcome.diverges) for n, outcome in self.openness.items()
        }
        return pd.concat(parts, names=["n"])

    def effect_of_openness(self) -> pd.DataFrame | None:
        """The change in each correlation from n = CLOSED to n = OPEN, with its paired simulation error."""
        if not {OPEN, CLOSED} <= self.openness.keys():
            return None
        high, low = self.openness[OPEN], self.openness[CLOSED]
        change = with_error(high.third - low.third).rename(columns={"estimate": "change"})
        return change.assign(first_order=(high.first - low.first).iloc[0])


def run_study(
    settings: Mapping[str, float] | None = None,
    periods: int = 100_000,
    seed: int = 0,
    progress: Callable = lambda items: items,
    reading: str = "real",
) -> Study:
    """Solve and simulate the four calibrations and the openness curve, each on top of `settings`.

    Args:
        settings: Parameters to change, for both countries or for one: {"n": 0.1, "home.xi": 0.5}.
        periods: The quarters in each simulation.
        seed: It determines the shocks.
        progress: Wraps the loop over the calibrations, as `tqdm` does.
        reading: Of the paper, "real" or "nominal", as for `two_country`.
    """
    settings = settings or {}
    require_count("periods", periods, LEAST_PERIODS)
    require_count("seed", seed, 0)
    solution = solve(two_country(settings, reading))
    variants = CALIBRATIONS | {f"n = {n}": {"n": n} for n in OPENNESS}
    done = {tuple(solution.model.parameters.values()): measure(solution, periods, seed)}
    outcomes, unsolved = {}, {}
    for name, changes in progress(variants.items()):
        changed = with_changes(settings, changes)
        key = tuple(calibrate(changed, reading).values())
        try:
            if key not in done:
                done[key] = measure(solve(two_country(changed, reading)), periods, seed)
            outcomes[name] = done[key]
        except SolutionError as error:
            unsolved[name] = str(error)
    calibrations = {name: outcomes[name] for name in CALIBRATIONS if name in outcomes}
    openness = {n: outcomes[f"n = {n}"] for n in OPENNESS if f"n = {n}" in outcomes}
    return Study(reading, settings, periods, seed, solution, calibrations, openness, unsolved)


def measure(solution: Solution, periods: int, seed: int) -> Outcome:
    paths = [experiments.long_run(solution.truncated(order), periods, seed) for order in (1, 2, 3)]
    first, third = (experiments.correlations(experiments.rolling_volatility(paths[i])) for i in (0, 2))
    return Outcome(third, first, experiments.spread_by_order(paths))


def _summary(outcome: Outcome) -> pd.DataFrame:
    summary = with_error(outcome.third).rename(columns={"estimate": "correlation"})
    return summary.assign(first_order=outcome.first.iloc[0])


def _verdict(study: Study) -> str:
    benchmark = study.calibrations["benchmark"]
    others = [words(name) for name, outcome in study.calibrations.items() if outcome.diverges]
    ratio = benchmark.spread["third"] / benchmark.spread["first"]
    if not benchmark.diverges:
        size = f": at most {ratio.max():.2f} times as large" if ratio.notna().any() else ""
        text = f"Third-order terms are smaller than first-order terms at this calibration{size}."
        return text + (
            f" They are larger, and the results unreliable, under: {', '.join(others)}." * bool(others)
        )
    return spelled(
        f"The expansion diverges at this calibration: the third-order part of {LABELS[ratio.idxmax()]} "
        f"moves {ratio.max():.1f} times as much as its first-order part. The results describe the pruned "
        "solution, which is the paper's method, and not the exact economy. Price dispersion is the usual "
        "cause. It is smaller with --reading real, and with a lower epsilon or xi."
    )


def _finding(study: Study) -> str:
    effect = study.effect_of_openness()
    if effect is None:
        return ""
    z = effect["change"] / effect["se"]
    groups = {"raises it for": z > 2, "lowers it for": z < -2, "has no clear effect for": ~(z.abs() > 2)}
    parts = [
        f"{verb} " + ", ".join(f"{LABELS[x]} ({effect['change'][x]:+.2f})" for x in effect.index[chosen])
        for verb, chosen in groups.items()
        if chosen.any()
    ]
    diverging = " and ".join(f"{n:.0%}" for n in (CLOSED, OPEN) if study.openness[n].diverges)
    caution = (
        f" At {diverging} the expansion diverges, so this describes the pruned solution." if diverging else ""
    )
    return (
        f"Correlation of volatility across countries: lifting the share of imports from {CLOSED:.0%} to "
        f"{OPEN:.0%} {'; it '.join(parts)}.{caution}"
    )
