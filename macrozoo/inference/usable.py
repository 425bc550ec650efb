"""Which results of a run can be used, by quantity and country, and what would mend the others."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from macrozoo.data import Panel
from macrozoo.data.text import listing
from macrozoo.inference.diagnostics import DIVERGENT_SHARE, shortfalls
from macrozoo.inference.mixing import FEWEST_FOR_MODES, Modes, draws_needed, find_modes

SLOW, MODES, STUCK = "slow mixing", "separate modes", "stuck or not finite"
_WORST, _SAMPLED = 3, 150  # of a part's entries, in which modes are sought
_CURE_FOR_MODES = "a smaller model, tighter priors or a longer --warmup"
_TELLING_ESS = 25  # below it, slow chains may yet turn out to be in separate modes
_LISTED, _PHRASES = 12, 3  # the most names in a list, and lists of some countries in a sentence


@dataclass(frozen=True, eq=False)
class Part:
    """One country's entries of a quantity, or those that belong to no country."""

    quantity: str
    country: str
    positions: np.ndarray  # among the quantity's entries, flattened

    @property
    def subject(self) -> str:
        """What modes are sought for: a country's quantities share their modes."""
        return self.country or self.quantity

    def draws(self, posterior: xr.Dataset, chosen: np.ndarray | slice = slice(None)) -> np.ndarray:
        """(entry, chain, draw)."""
        values = posterior[self.quantity].values
        entries = values.reshape(*values.shape[:2], -1)[:, :, self.positions[chosen]]
        return entries.transpose(2, 0, 1).astype(float)


@dataclass(frozen=True)
class Assessment:
    table: pd.DataFrame  # a row for each part
    modes: dict[str, Modes]  # by subject


def countries_of(variable: xr.DataArray, panel: Panel) -> np.ndarray:
    """Each entry's country, by the first dimension that holds countries or series. Empty if none does."""
    shape = variable.shape[2:]
    owner = dict(zip(panel.series, panel.country_of, strict=True)) | {name: name for name in panel.countries}
    for axis, dim in enumerate(variable.dims[2:] if len(panel.countries) > 1 else ()):
        labels = variable[dim].values.tolist()
        if all(label in owner for label in labels):
            return np.array([owner[label] for label in labels])[np.indices(shape)[axis].ravel()]
    return np.full(math.prod(shape), "")


def parts_of(posterior: xr.Dataset, summary: pd.DataFrame, panel: Panel) -> list[tuple[Part, pd.DataFrame]]:
    """Each part of the reported quantities, with its rows of the summary. Constants are left out."""
    found, first = [], 0
    while first < len(summary):
        entry = summary.index[first]
        quantity = max((str(name) for name in posterior if f"{entry}[".startswith(f"{name}[")), key=len)
        countries = countries_of(posterior[quantity], panel)
        rows = summary.iloc[first : first + len(countries)]
        judged = rows["rhat"].notna().to_numpy()
        for country in dict.fromkeys(countries[judged].tolist()):
            positions = np.flatnonzero(judged & (countries == country))
            found.append((Part(quantity, country, positions), rows.iloc[positions]))
        first += len(countries)
    return found


def flaw_of(chains: int, divergent: float | None, inherited: bool) -> str:
    """What casts doubt on every result of a run, however well it mixes."""
    if chains < 2:
        return "one chain"
    if divergent is not None and divergent > DIVERGENT_SHARE:
        return "divergences"
    return "built on an unconverged run" if inherited else ""


def assess(posterior: xr.Dataset, summary: pd.DataFrame, panel: Panel, draws: int, flaw: str) -> Assessment:
    """Apply the rule of convergence to each part alone, unless the run meets it as a whole.

    `draws` is each chain's length. A `flaw` of the whole run leaves no part usable.
    """
    parts = parts_of(posterior, summary, panel)
    passes = not shortfalls(summary.dropna(subset="rhat"))
    failing = [not passes and bool(shortfalls(rows)) for _, rows in parts]
    modes = _modes(posterior, [each for each, fails in zip(parts, failing, strict=True) if fails])
    shared_modes = not modes.keys() <= set(panel.countries)  # which any other result may have too
    records = []
    for (part, rows), fails in zip(parts, failing, strict=True):
        own_modes = modes.get(part.subject) if fails else None
        stuck = not np.isfinite(rows["rhat"]).all()
        trouble = flaw if not fails else MODES if own_modes else STUCK if stuck else SLOW
        needed = draws_needed(rows, draws) if trouble == SLOW and not shared_modes else math.nan
        diagnostics = rows["rhat"].max(), rows["ess"].min()
        records.append((not trouble, trouble, str(own_modes or ""), needed, *diagnostics))
    labels = [part.quantity for part, _ in parts], [part.country for part, _ in parts]
    index = pd.MultiIndex.from_arrays(labels, names=["quantity", "country"])
    columns = ["usable", "trouble", "chains_together", "draws_needed", "largest_rhat", "smallest_ess"]
    return Assessment(pd.DataFrame(records, index, columns), modes)


def _modes(posterior: xr.Dataset, failing: list[tuple[Part, pd.DataFrame]]) -> dict[str, Modes]:
    if posterior.sizes["chain"] < 2 or posterior.sizes["draw"] < FEWEST_FOR_MODES:
        return {}
    found = {}
    for subject in dict.fromkeys(part.subject for part, _ in failing):
        draws, labels = [], []
        for part, rows in (each for each in failing if each[0].subject == subject):
            chosen = _examined(rows["rhat"].to_numpy())
            draws.append(part.draws(posterior, chosen))
            labels += list(rows.index[chosen])
        if labels and (modes := find_modes(np.concatenate(draws), labels)):
            found[subject] = modes
    return found


def _examined(rhat: np.ndarray) -> np.ndarray:
    """A few of the worst entries, and a sample of all. The chance gaps of many worst would add up."""
    finite = np.flatnonzero(np.isfinite(rhat))
    worst = finite[np.argsort(-rhat[finite])[:_WORST]]
    return np.union1d(worst, np.random.default_rng(0).permutation(finite)[:_SAMPLED])


def describe(assessment: Assessment, summary: pd.DataFrame, draws: int, cure_for_modes: str = "") -> str:
    """The verdict's sentences on a run that fails the rule, with `draws` in each chain."""
    table, modes = assessment.table, assessment.modes
    usable, slow, stuck = table["usable"], table["trouble"] == SLOW, table["trouble"] == STUCK
    sentences = ["No result can be used."]
    if usable.any():
        sentences = [f"Usable: {results(usable)}.", f"Not usable: {results(~usable)}."]
    if modes:
        sentences.append(
            f"The chains sit in separate modes, which more draws will not mend: {together(modes)}. Try "
            f"{cure_for_modes or _CURE_FOR_MODES}. The report draws the modes."
        )
    if stuck.any():
        sentences.append(f"Stuck or not finite: {results(stuck)}. Try a longer --warmup or other priors.")
    if slow.any() and (modes or stuck.any()):
        needed = table["draws_needed"].max()
        cure = (
            "perhaps in those modes too"
            if math.isnan(needed)
            else f"and in need of about {needed:,.0f} draws a chain"
        )
        sentences.append(f"Mixing slowly, {cure}: {results(slow)}.")
    elif slow.any():
        sentences.append(_more_draws(summary.dropna(subset="rhat"), draws))
    return " ".join(sentences)


def _more_draws(rows: pd.DataFrame, draws: int) -> str:
    needed = draws_needed(rows, draws)
    finding = "The chains mix slowly, and show no separate modes"
    if draws < FEWEST_FOR_MODES or rows["ess"].min() < _TELLING_ESS:
        finding = "The chains are too short to tell slow mixing from separate modes"
    return (
        f"{finding}. Try about {needed:,} draws a chain: --draws {needed}, --until-converged, or "
        f"`macrozoo resume RUN --draws {needed}`."
    )


def together(modes: Mapping[str, Modes | str]) -> str:
    """As "chains 1, 2 | 3, 4 for ESP, NLD"."""
    subjects = _by_value((subject, str(each)) for subject, each in modes.items())
    return "; ".join(f"chains {groups} for {listing(each, _LISTED)}" for groups, each in subjects.items())


def results(chosen: pd.Series) -> str:
    """The chosen parts, as "world_uncertainty; every result for USA, JPN; country_uncertainty for ESP"."""
    if chosen.all():
        return "every result"
    parts, left_out = list(chosen.index[chosen]), list(chosen.index[~chosen])
    partial_countries = {country for _, country in left_out} | {""}
    partial_quantities = {quantity for quantity, _ in left_out}
    countries = list(dict.fromkeys(country for _, country in parts if country not in partial_countries))
    rest = [(quantity, country) for quantity, country in parts if country not in countries]
    whole = [quantity for quantity, country in rest if not country or quantity not in partial_quantities]
    phrases = [listing(dict.fromkeys(whole), _LISTED)] if whole else []
    phrases += [f"every result for {listing(countries, _LISTED)}"] if countries else []
    owners = _by_value((country, quantity) for quantity, country in rest if quantity not in whole)
    shared = _by_value((quantity, listing(each, _LISTED)) for quantity, each in owners.items())
    partial = [f"{listing(quantities)} for {where}" for where, quantities in shared.items()]
    if len(partial) > _PHRASES:
        partial = [*partial[: _PHRASES - 1], "others, as in the report's table"]
    return "; ".join(phrases + partial)


def _by_value(pairs: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    keys: dict[str, list[str]] = {}
    for key, value in pairs:
        keys.setdefault(value, []).append(key)
    return keys
