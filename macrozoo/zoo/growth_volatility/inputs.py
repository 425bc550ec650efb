"""What the growth-volatility model takes from the user: two variables by country, and weights."""

import math
import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from macrozoo.data import Panel
from macrozoo.data.checks import require_usable
from macrozoo.data.countries import country_code
from macrozoo.data.names import matching
from macrozoo.data.text import listing
from macrozoo.errors import DataWarning, InputError, unknown
from macrozoo.zoo.growth_volatility.design import Design, regress

FEW_COUNTRIES = 20
DOMINANT_WEIGHT = 0.2
_SPARE_DATES = 7  # that a country needs beyond its regressors: two for the factors, five for the errors


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=2)


def read_weights(given: Any) -> Any:
    """{country: weight} from a dictionary, a Series, or a CSV file of countries and one column of numbers."""
    if isinstance(given, str) and given in ("equal", "same"):
        return given
    if isinstance(given, str | PathLike):
        given = _weights_in_file(given)
    if not isinstance(given, Mapping | pd.Series):
        raise InputError("Weights must be 'equal', the path of a CSV file, a dictionary or a Series.")
    weights: dict[str, float] = {}
    for country, value in given.items():
        weight = float(pd.to_numeric(str(value), errors="coerce"))
        if not (math.isfinite(weight) and weight >= 0):
            raise InputError(f"The weight of {country} must be a number from 0 up, not {value}.")
        if str(country).strip() in weights:
            raise InputError(f"The weights list {country} twice. Keep one row for each country.")
        weights[str(country).strip()] = weight
    return weights


def _weights_in_file(path: Any) -> pd.Series:
    try:
        with open(Path(path).expanduser(), encoding="utf-8-sig") as file:
            table = pd.read_csv(file, sep=None, engine="python", keep_default_na=False, dtype=str)
    except Exception as error:  # the csv module, pandas and the file system each have their own
        raise InputError(f"Cannot read weights from {path}: {error}. Give a CSV file, or 'equal'.") from None
    numbers = [name for name in table if pd.to_numeric(table[name], errors="coerce").notna().any()]
    labels = [name for name in table if name not in numbers]
    if len(numbers) != 1 or not labels:
        raise InputError(
            f"{path} should have a header, a column of countries and one column of numbers. "
            f"Its columns are {listing(table.columns)}."
        )
    label = next((name for name in labels if name.strip().casefold() == "country"), labels[0])
    return table.set_index(label)[numbers[0]]


def weights_of(countries: list[str], given: Any, option: str) -> np.ndarray:
    """The weights of these countries, scaled to sum to one. A name matches its ISO code."""
    if given == "equal":
        return np.full(len(countries), 1 / len(countries))
    if given == "same":
        raise InputError(f"Option {option} must be 'equal' or a CSV file of weights.")
    by_code = {country_code(name) or name: weight for name, weight in given.items()}
    for country in countries:
        code = country_code(country) or country
        spellings = [name for name in given if (country_code(name) or name) == code]
        if len({given[name] for name in spellings}) > 1 and not set(spellings) <= set(countries):
            raise InputError(f"Option {option} lists {country} twice, as {listing(spellings)}. Keep one.")
    found = [given.get(country, by_code.get(country_code(country) or country)) for country in countries]
    if absent := [country for country, weight in zip(countries, found, strict=True) if weight is None]:
        raise InputError(
            f"Option {option} has no weight for {listing(absent)}. Add them, or use --countries."
        )
    weights = np.array(found)
    if not weights.any():
        raise InputError(f"Option {option} gives every country a weight of zero. Some must be positive.")
    return weights / weights.sum()


def paired(panel: Panel, options: Mapping[str, Any]) -> Panel:
    """Growth and volatility of each country that has both, country by country."""
    names = [_variable(panel, role, options[role]) for role in ("growth", "volatility")]
    if names[0] == names[1]:
        raise InputError(f"Options growth and volatility both name {names[0]}. Choose two variables.")
    keys = zip(panel.country_of, panel.variable_of, strict=True)
    present = ~np.isnan(panel.values).all(0)
    column = {key: j for j, key in enumerate(keys) if present[j]}
    countries = [c for c in panel.countries if all((c, name) in column for name in names)]
    if len(countries) < 2:
        raise InputError(
            f"The factors are cross-country averages, so at least two countries need both {names[0]} and "
            f"{names[1]}. The data have {listing(countries) or 'none'}. Add countries, or widen --countries."
        )
    if lacking := [c or "(no country)" for c in panel.countries if c not in countries]:
        _warn(f"Left out, for lack of {names[0]} or {names[1]}: {listing(lacking)}.")
    chosen = panel.take(columns=[column[country, name] for country in countries for name in names]).trim()
    require_usable(chosen)
    return chosen


def _variable(panel: Panel, role: str, name: str) -> str:
    if found := matching(name, panel.variables):
        return panel.variables[found[0]]
    raise InputError(f"{unknown(f'{role} variable', name, panel.variables)} Name it with --set {role}=NAME.")


def check_design(design: Design, z: np.ndarray, panel: Panel) -> None:
    """Refuse regressions that cannot be run, and warn where the identification is in doubt."""
    countries, counts, needed = panel.countries, design.used.sum(1), design.size + _SPARE_DATES
    if short := [f"{c} ({n})" for c, n in zip(countries, counts, strict=True) if n < needed]:
        raise InputError(
            f"Too few dates with both variables and their lags: {listing(short)}. With lags={design.lags} "
            f"a country needs {needed}. Use a longer sample or fewer lags, or choose others with --countries."
        )
    now, shared = design.world(z)
    columns = np.concatenate([design.countries(z)[1], design.for_countries(now)], axis=-1)
    flat = design.scale[-1] <= 1e-10 * design.scale[:-1].mean(0)
    if flat.any() or np.linalg.matrix_rank(shared) < shared.shape[1] or regress(now, shared)[1].std() < 1e-8:
        raise InputError(
            "The cross-country averages hold no surprises, so there are no factors. Use data from which "
            "the average has not been removed."
        )
    deficient = np.linalg.matrix_rank(columns, rtol=1e-7) < columns.shape[-1]
    if deficient.any():
        raise InputError(
            f"The regressors of {listing(np.array(countries)[deficient])} are collinear: a series is "
            "constant on the dates used, or is the cross-country average. Check the data and the weights."
        )
    _warn_of_identification(design, panel)


def _warn_of_identification(design: Design, panel: Panel) -> None:
    count, heaviest = len(design.weights), int(design.weights.argmax())
    present = design.used.sum(0)
    if count < FEW_COUNTRIES:
        _warn(
            f"Only {count} countries. The factors are identified as country shocks average out, which takes "
            "about 30. With few, the factors absorb country shocks and their shares are overstated."
        )
    elif present.min() < FEW_COUNTRIES:
        thin = [panel.dates[t] for t in design.rows[present < FEW_COUNTRIES]]
        _warn(
            f"On {len(thin)} dates between {thin[0]} and {thin[-1]} the factors rest on fewer than "
            f"{FEW_COUNTRIES} countries (at worst {present.min()}). --start and --end cut such dates."
        )
    if design.weights[heaviest] > max(DOMINANT_WEIGHT, 1.5 / count):
        _warn(
            f"One weight dominates: {panel.countries[heaviest]} has {design.weights[heaviest]:.0%}, so its "
            f"own shocks enter the factors. The weights are worth {1 / (design.weights**2).sum():.1f} "
            "equal countries. To weight the reported averages alone, use the option report_weights."
        )
    if not design.used.all() or np.ptp(design.rows) >= len(design.rows):
        lost = count * (np.ptp(design.rows) + 1) - design.used.sum()
        _warn(
            f"The panel is unbalanced. Averages use the countries observed at each date. The regressions "
            f"skip {lost:,} country-dates that lack a variable or a lag."
        )
