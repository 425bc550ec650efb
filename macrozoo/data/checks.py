"""What makes a panel unusable, and what deserves a warning before a fit."""

from collections.abc import Collection

import numpy as np

from macrozoo.data.advice import or_avoid, sample_arguments, transform_arguments
from macrozoo.data.flat import FLAT_RUN, flat_cells
from macrozoo.data.identities import IDENTITY_R_SQUARED, near_identities
from macrozoo.data.needs import Needs
from macrozoo.data.panel import Panel
from macrozoo.data.patterns import (
    OUTLIER_RANGES,
    PEG_CORRELATION,
    correlated_pairs,
    deviations,
    flat_stretches,
    level_series,
    named,
    pandemic_cells,
    pandemic_dates,
    partly_pegged_series,
    pegged_series,
    seasonal_series,
    unit_changes,
)
from macrozoo.data.scales import unit_warnings
from macrozoo.data.text import listing
from macrozoo.data.transforms import transformed_by
from macrozoo.errors import InputError

_LEAVE_OUT = "Choose other series with --countries or --variables"
_LISTED = 6


def empty_series(panel: Panel) -> list[str]:
    return named(panel, np.isnan(panel.values).all(axis=0))


def constant_series(panel: Panel) -> list[str]:
    """Series that vary by no more than rounding error."""
    frame = panel.frame
    return named(panel, (frame.max() - frame.min() <= 1e-12 * frame.abs().max()).to_numpy())


def duplicate_series(panel: Panel) -> list[tuple[str, str]]:
    """Pairs where one series is the other, rescaled or shifted, on the dates they share."""
    names = panel.series
    return [(names[a], names[b]) for a, b in correlated_pairs(panel.values, 1 - 1e-12, 5)]


def unusable(panel: Panel) -> list[str]:
    """Why no model can be fitted to these series, one message for each cause."""
    infinite = np.argwhere(np.isinf(panel.values))
    if len(infinite):
        names, dates = panel.series, panel.dates
        cells = (f"{names[column]} at {dates[row]}" for row, column in infinite)
        return [f"Infinite values: {listing(cells, 4)}. Correct them, or leave the cells empty."]
    pairs = [f"{a} and {b}" for a, b in duplicate_series(panel)]
    found = [
        (empty_series(panel), "Series with no values in the sample", "widen --start and --end"),
        (constant_series(panel), "Constant series", "check the transform"),
        (pairs, "Duplicate series (equal, or an exact multiple or shift)", "remove one of each pair"),
    ]
    return [f"{what}: {listing(names)}. {_LEAVE_OUT}, or {fix}." for names, what, fix in found if names]


def require_usable(panel: Panel, min_dates: int = 2, min_series: int = 1) -> None:
    """Raise InputError unless a model that needs so many dates and series can be fitted to `panel`."""
    dates, names = panel.dates, panel.series
    if len(names) < min_series:
        raise InputError(
            f"Too few series: the model needs at least {min_series}, and the data have {len(names)} "
            f"({listing(names)}). Add series, or widen --countries and --variables."
        )
    observed = int((~np.isnan(panel.values)).any(axis=1).sum())
    if 0 < observed < min_dates:
        raise InputError(
            f"Too few dates: the model needs at least {min_dates}, and the data have {observed} "
            f"({dates[0]} to {dates[-1]}). Use a longer sample, or widen --start and --end."
        )
    if problems := unusable(panel):
        raise InputError(problems[0])


def data_warnings(panel: Panel) -> list[str]:
    """Every warning that does not depend on a model's units."""
    return unmet_needs(Needs(panel, changes=panel.series, pegs=True), panel)


def unmet_needs(needs: Needs, given: Panel, offer_fat_tails: bool = False) -> list[str]:
    """A message for each kind of fault in the sample. Its advice applies to the data as `given`.

    `offer_fat_tails` is for a model that has the option errors=t, and is not using it.
    """
    values = needs.sample.values
    sample = needs.sample.with_values(np.where(np.isinf(values), np.nan, values))
    deviation = deviations(sample)
    breaks = unit_changes(sample, deviation)
    broken = [sample.series[j] for j in breaks]
    levels = [name for name in level_series(sample) if name in needs.changes and name not in broken]
    distance = _distances(deviation, breaks)
    in_pandemic = pandemic_cells(sample, deviation)
    pegs = pegged_series(sample, deviation) if needs.pegs else []
    seasonal = seasonal_series(sample)
    skipped = levels + broken
    return [
        *_of_unit_changes(sample, breaks),
        *_of_outliers(sample, distance * ~in_pandemic, needs.outlier_ranges, offer_fat_tails),
        *(_of_pandemic(sample, distance * in_pandemic) if needs.pandemic else []),
        *_of_flat_stretches(sample, given, needs.gaps),
        *(_of_pegs(sample, deviation, pegs) if needs.pegs else []),
        *(_of_identities(sample, deviation, pegs) if needs.pegs else []),
        *_of_seasons(seasonal, given, needs.changes),
        *_of_levels(levels, needs, given),
        *(text for units in needs.units for text in unit_warnings(sample, units, given, skipped, seasonal)),
        *(_of_regressors(needs.regressors) if needs.regressors is not None else []),
    ]


def _of_regressors(regressors: Panel) -> list[str]:
    deviation = deviations(regressors)
    breaks = unit_changes(regressors, deviation)
    distance = _distances(deviation, breaks)
    return [*_of_unit_changes(regressors, breaks), *_of_outliers(regressors, distance, OUTLIER_RANGES)]


def _distances(deviation: np.ndarray, breaks: dict[int, int]) -> np.ndarray:
    """From the median. Zero in a series with a change of units, which has its own warning."""
    distance = np.nan_to_num(np.abs(deviation))
    distance[:, list(breaks)] = 0
    return distance


def _of_unit_changes(sample: Panel, breaks: dict[int, int]) -> list[str]:
    if not breaks:
        return []
    names, dates = sample.series, sample.dates
    found = listing((f"{names[j]} at {dates[row]}" for j, row in breaks.items()), _LISTED)
    arguments = sample_arguments(sample, np.isin(np.arange(len(dates)), list(breaks.values())))
    one_side = f", or keep to one side with {arguments}" if arguments else ""
    return [
        f"A sudden and lasting change of scale: {found}. It may be a change of units, a splice or the edge "
        f"of a peg. Put each series in one unit{one_side}."
    ]


def _extremes(sample: Panel, distance: np.ndarray, ranges: float) -> str:
    """The most extreme date of each series that has an outlier, the worst series first."""
    names, dates, largest = sample.series, sample.dates, distance.max(0)
    columns = [j for j in np.argsort(-largest, kind="stable") if largest[j] > ranges]
    return listing((f"{names[j]} at {dates[distance[:, j].argmax()]}" for j in columns), _LISTED)


def _of_outliers(
    sample: Panel, distance: np.ndarray, ranges: float, offer_fat_tails: bool = False
) -> list[str]:
    if not (found := _extremes(sample, distance, ranges)):
        return []
    if_real = " If they are real, allow for fat tails with --set errors=t." if offer_fat_tails else ""
    return [
        f"Outliers, over {ranges:g} interquartile ranges from the median: {found}. If they are typing "
        f"errors or a change of units, correct them{or_avoid(sample, distance.max(1) > ranges)}{if_real}"
    ]


def _of_pandemic(sample: Panel, distance: np.ndarray) -> list[str]:
    if not (found := _extremes(sample, distance, OUTLIER_RANGES)):
        return []
    arguments = sample_arguments(sample, pandemic_dates(sample))
    advice = f"Leave it out with {arguments}." if arguments else "Use a sample that ends before 2020."
    return [f"The pandemic is in the sample, and its outliers can dominate the estimates: {found}. {advice}"]


def _of_flat_stretches(sample: Panel, given: Panel, gaps: bool) -> list[str]:
    if not (found := flat_stretches(sample)):
        return []
    cells = flat_cells(sample.values)
    series, dates = np.asarray(cells.any(0)), np.asarray(cells.any(1))
    arguments = transform_arguments(given, dict.fromkeys(named(sample, series), "dropflat"))
    remedy = f"Make them missing with {arguments}" if gaps else "Leave those series out"
    return [
        f"Flat stretches of {FLAT_RUN} or more equal values: {listing(found, _LISTED)}. They may be "
        f"filled-in values or a peg, and they pull estimated volatility towards zero. {remedy}"
        f"{or_avoid(sample, dates)}"
    ]


def _of_pegs(sample: Panel, deviation: np.ndarray, pairs: list[tuple[str, str]]) -> list[str]:
    refused = set(duplicate_series(sample)) if pairs else set()
    found = [f"{a} and {b}" for a, b in pairs if (a, b) not in refused]
    for (a, b), (first, last) in partly_pegged_series(sample, deviation).items():
        if (a, b) not in pairs:
            found.append(f"{a} and {b} from about {first} to {last}")
    if not found:
        return []
    return [
        f"Series that move as one, as under a peg (correlation beyond {PEG_CORRELATION}): "
        f"{listing(found, _LISTED)}. Such a pair can take a factor for itself. Leave out one of each, with "
        "--countries or --variables."
    ]


def _of_identities(sample: Panel, deviation: np.ndarray, pegs: list[tuple[str, str]]) -> list[str]:
    identities, surplus = near_identities(sample, deviation, pegs)
    if not identities:
        return []
    countries: dict[tuple[str, ...], list[str]] = {}
    for identity in identities:
        countries.setdefault(identity.variables, []).append(identity.country)
    commonest = sorted(countries, key=lambda variables: -len(countries[variables]))
    found = [f"{', '.join(variables)} ({listing(countries[variables], 4)})" for variables in commonest]
    rest = f"; and {len(found) - _LISTED} more" if len(found) > _LISTED else ""
    return [
        f"Near identities, in which up to three series explain over {IDENTITY_R_SQUARED:.0%} of "
        f"another's changes: {'; '.join(found[:_LISTED])}{rest}. A factor can latch onto such a set, "
        "and the chains then sit in separate modes. "
        f"To end them, leave out {', '.join(surplus)} with --variables."
    ]


def _of_seasons(seasonal: list[str], given: Panel, changes: Collection[str]) -> list[str]:
    """deseason removes seasonal means, so it mends neither a level nor a pattern that has outlasted it."""
    if not seasonal:
        return []
    stationary = set(changes) - set(level_series(given))
    mendable = np.isin(given.series, list(stationary)) & ~transformed_by(given, ("deseason",))
    variables = np.array(given.variable_of)
    chosen = mendable & np.isin(variables, variables[mendable & np.isin(given.series, seasonal)])
    arguments = transform_arguments(given, dict.fromkeys(named(given, chosen), "deseason"))
    advice = f"Use seasonally adjusted data{f', or add {arguments}' if arguments else ''}."
    return [f"Seasonal series: {listing(seasonal, _LISTED)}. No model here has a seasonal term. {advice}"]


def _of_levels(levels: list[str], needs: Needs, given: Panel) -> list[str]:
    if not levels:
        return []
    sample = needs.sample
    logged = transformed_by(sample, ("log",))
    # A variable is in logs, or is a rate, in every country if its level is negative in one.
    variables, no_log = np.array(sample.variable_of), logged | (sample.values <= 0).any(0)
    signed = variables[(sample.values < 0).any(0) & ~logged & np.isin(sample.series, levels)]
    has_logs = set(named(sample, ~no_log & ~np.isin(variables, signed)))
    rescaling = {name: units.steps for units in needs.units for name in units.series}
    steps = {
        name: ",".join(("logdiff", *rescaling.get(name, ()))) if name in has_logs else "diff"
        for name in levels
    }
    return [
        f"Series that look like levels: {listing(levels, _LISTED)}. Unless they are rates, the model needs "
        f"their changes on the period before: add {transform_arguments(given, steps)}. "
        "Series that are logs already need diff."
    ]
