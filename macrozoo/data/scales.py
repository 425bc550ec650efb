"""Series in other units than their peers, or than a model's priors suit, and the steps that mend them."""

import itertools
import math
from collections.abc import Collection

import numpy as np
import pandas as pd

from macrozoo.data.advice import transform_arguments
from macrozoo.data.needs import Units
from macrozoo.data.panel import Panel
from macrozoo.data.patterns import FEWEST
from macrozoo.data.text import listing
from macrozoo.data.transforms import steps_applied

PEER_RATIO = 12  # by which a series may move more, or less, than a typical one of its kind
# How far one country's rates may lie from the median country's. In the real panels that were tried, Italy's
# growth is 0.48 of it, and Ireland's 3.0 times.
_COUNTRY_RATIOS = 0.36, 3.3
_FEWEST_PEERS = 12  # where there is no suited size to judge by as well
_SIZE_QUANTILE = 0.8
_SECOND_STEP = math.log(2.2)  # how much nearer an annualisation must bring a series, to be advised too
_UNIT_FREE = ("none", "demean", "deseason", "dropflat")

Steps = tuple[str, ...]
_HUNDREDS: list[Steps] = [(), *((step,) * count for count in (1, 2, 3) for step in ("percent", "fraction"))]
_YEARS: list[Steps] = [(), ("annualise",), ("deannualise",)]


def unit_warnings(
    sample: Panel, units: Units, given: Panel, skipped: Collection[str], seasonal: Collection[str]
) -> list[str]:
    """One message at most. `given` is what a transform would apply to; `skipped` series have other faults.

    The changes of the `seasonal` series are large for that reason.
    """
    frame = pd.DataFrame(sample.values, columns=sample.series)[list(units.series)]
    judged = frame.loc[:, (frame.diff().abs() > 0).sum() >= FEWEST].drop(columns=skipped, errors="ignore")
    if judged.empty:
        return []
    scales = _Scales(sample.periods_per_year)
    recorded = dict(zip(sample.series, map(scales.recorded, steps_applied(sample)), strict=True))
    factors, reasons = _from_record(judged, recorded, units, scales)
    if not reasons:
        factors, reasons = _from_sizes(judged, units, scales)
    if not reasons:
        suspects = [name for name in judged if recorded[name] is None and name not in seasonal]
        factors, reasons = _from_annualisation(judged, suspects, units, sample.periods_per_year)
    if not reasons:
        return []
    steps = {name: ",".join(scales.steps(factor)) for name, factor in factors.items()}
    arguments = transform_arguments(given, {name: chain for name, chain in steps.items() if chain})
    return [f"Units: {' '.join(reasons)} Unless the data really are so, add {arguments}."]


class _Scales:
    """Between steps of a transform and the factors by which they multiply, at one frequency."""

    def __init__(self, periods_per_year: int) -> None:
        year = periods_per_year
        self.of_step = {"percent": 100, "fraction": 0.01, "annualise": year, "deannualise": 1 / year}

    def factor(self, steps: Collection[str]) -> float:
        return math.prod(self.of_step.get(step, 1.0) for step in steps)

    def steps(self, factor: float) -> Steps:
        """The fewest steps that come nearest to `factor`."""
        chains = (hundreds + years for years, hundreds in itertools.product(_YEARS, _HUNDREDS))
        return min(chains, key=lambda chain: round(abs(math.log(self.factor(chain) / factor)), 6))

    def recorded(self, steps: list[str]) -> float | None:
        """The multiple of a plain growth rate that these steps make, if they make one."""
        shaping = [step for step in steps if step not in self.of_step and step not in _UNIT_FREE]
        if shaping not in (["logdiff"], ["growth"], ["log", "diff"]):
            return None
        return self.factor(steps[steps.index(shaping[0]) :])

    def undoing(self, ratio: float) -> float:
        """The likeliest change of units behind a `ratio` far from one, inverted."""
        misfit = {
            chain: abs(math.log(ratio * self.factor(chain))) + _SECOND_STEP * len(years)
            for years, hundreds in itertools.product(_YEARS, _HUNDREDS)
            if (chain := hundreds + years)
        }
        return self.factor(min(misfit, key=misfit.__getitem__))


def _sizes(frame: pd.DataFrame) -> pd.Series:
    sizes = frame.abs()
    return sizes.where(sizes > 0).quantile(_SIZE_QUANTILE)


def _suits(size: float, units: Units) -> bool:
    return units.smallest <= size <= units.largest


def _name(units: Units) -> str:
    return "percent a year" if "annualise" in units.steps else "percent"


def _from_record(
    frame: pd.DataFrame, recorded: dict[str, float | None], units: Units, scales: _Scales
) -> tuple[pd.Series, list[str]]:
    """Growth rates made by transforms have known units. The values must bear the record out."""
    known = pd.Series({name: recorded[name] for name in frame}, dtype=float).dropna()
    if known.empty:
        return known, []
    wanted = scales.factor(units.steps) if units.steps else known.mode().iloc[0]
    factors = (wanted / known)[~np.isclose(known, wanted)]
    mended = frame * factors.reindex(frame.columns, fill_value=1.0)
    if factors.empty or _from_sizes(mended, units, scales)[1]:
        return factors, []
    names = listing(factors.index)
    if units.steps:
        return factors, [
            f"by their transforms, {names} are not in {_name(units)}, which the default priors suit."
        ]
    return factors, [f"by their transforms, {names} are not in the units of the other series of their kind."]


def _from_sizes(frame: pd.DataFrame, units: Units, scales: _Scales) -> tuple[pd.Series, list[str]]:
    """First the series that are out of line with the others, then the size of them all."""
    factors, reasons = pd.Series(1.0, frame.columns), []
    ratios = _out_of_line(frame, units)
    if len(ratios):
        factors[ratios.index] = ratios.map(scales.undoing)
        named = listing(f"{name} {ratio:,.{0 if ratio > 1 else 4}f} times" for name, ratio in ratios.items())
        reasons.append(f"against a typical series of their kind, these move {named} as much.")
    size = _sizes(frame * factors).median()
    if not _suits(size, units):
        factors *= _into_range(size, units, scales)
        reasons.append(
            f"{'A' if reasons else 'a'} large value of {listing(frame.columns)} is about {size:.2g}, and the "
            f"default priors suit {_name(units)}, where it is {units.smallest:g} to {units.largest:g}."
        )
    return factors, reasons


def _from_annualisation(
    frame: pd.DataFrame, suspects: list[str], units: Units, year: int
) -> tuple[pd.Series, list[str]]:
    """Rates a year among rates a period, or the reverse. Such a series differs in its values and its changes.

    Countries differ by nearly as much, so where the priors suit a size, the series must miss that too.
    """
    by_peers_alone = not units.steps and len(frame.columns) >= _FEWEST_PEERS
    if year not in (4, 12) or not (by_peers_alone or "annualise" in units.steps):
        return pd.Series(dtype=float), []
    ratios, sizes = _against_median(frame)[suspects], _sizes(frame[suspects])
    halves = frame.iloc[: len(frame) // 2], frame.iloc[len(frame) // 2 :]
    early, late = (_against_median(half)[suspects] for half in halves)
    steady = (early / late).between(1 / year, year)  # a high inflation ends, and units do not
    smallest, largest = _COUNTRY_RATIOS
    small = (ratios < smallest) & (by_peers_alone | (sizes < units.smallest))
    large = (ratios > largest) & steady & (by_peers_alone | (sizes > units.largest))
    factors = pd.Series(np.where(small, year, 1 / year), suspects)
    factors = factors[(small | large) & (ratios * factors).between(smallest, largest)]
    if factors.empty:
        return factors, []
    named = listing(f"{name} {ratios[name]:.2g} times" for name in factors.index)
    return factors, [
        f"against a typical series of their kind, these are {named} as large, as if annualised otherwise."
    ]


def _against_median(frame: pd.DataFrame) -> pd.Series:
    """The geometric mean of each series' usual value and usual change, over that of the median series."""
    value, change = (part.abs().where(part != 0).median() for part in (frame, frame.diff()))
    extents = (value * change) ** 0.5
    return extents / extents.median()


def _out_of_line(frame: pd.DataFrame, units: Units) -> pd.Series:
    """How much more each such series moves than a typical one.

    A series is too large by its usual changes, which a hyperinflation hardly raises, and too small by its
    large ones, which interpolation hardly lowers.
    """
    changes = frame.diff().abs()
    usual, large = (changes.where(changes > 0).quantile(share) for share in (0.5, 0.9))
    typical = _typical(usual, _sizes(frame), units)
    usual, large = usual / usual[typical], large / large[typical]
    return np.sqrt(usual * large)[(usual > PEER_RATIO) | (large < 1 / PEER_RATIO)]


def _typical(changes: pd.Series, sizes: pd.Series, units: Units) -> str:
    """The median series. Of two, the one that suits the priors, or else the one nearer to one."""
    order = changes.sort_values().index
    middle = order[(len(order) - 1) // 2], order[len(order) // 2]
    return min(middle, key=lambda name: (not _suits(sizes[name], units), abs(math.log(sizes[name]))))


def _into_range(size: float, units: Units, scales: _Scales) -> float:
    """The factor that brings `size` into the suited range, and nearest to a usual size within it."""
    usual = 2.5 * units.smallest
    years = _YEARS if "annualise" in units.steps else _YEARS[:1]
    misfit = {
        factor: (
            not _suits(size * factor, units),
            abs(math.log(size * factor / usual)) + _SECOND_STEP * len(year),
        )
        for year, hundreds in itertools.product(reversed(years), _HUNDREDS)
        for factor in [scales.factor(hundreds + year)]
    }
    return min(misfit, key=misfit.__getitem__)
