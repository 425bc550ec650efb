"""Anchors, priors and starting values of the world/country model, from principal components.

Follows section 2.1 of the technical appendix of Mumtaz and Theodoridis (2017).
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy.linalg import qr

from macrozoo.data import Panel, example
from macrozoo.data.checks import require_usable
from macrozoo.data.needs import Needs
from macrozoo.data.text import listing
from macrozoo.errors import InputError
from macrozoo.inference.components import clipped, principal_components, regress, standardised
from macrozoo.inference.dynamics import Spans, first_order, shrunk_to_stable, spans
from macrozoo.inference.tails import nu_prior, unused_nu
from macrozoo.inference.volatility import (
    Volatility,
    estimate_volatility,
    factor_rounding,
    rough_log_variance,
    rounding_variance,
)
from macrozoo.models import spec
from macrozoo.models.spec import Example, Options, Preparation, Sampling, Setup
from macrozoo.models.world_country_sv import Data

# Identities, such as those between the real exchange rates of countries that share a currency, let
# factors fit some series exactly. Every value is read as rounded to 0.1% of its series' spread.
_FLOOR = 1e-6
_MOST_FOR_JUMPS = 8  # series in a country. Warm-up has a spell for each
_SWEEPS_A_START = 2500


@dataclass(frozen=True)
class RoughVar:
    """From least squares on a group's principal components. For the countries, each has a first axis of
    countries, except that `guess` has its dates first."""

    factors: np.ndarray  # (factor, date)
    lag_mean: np.ndarray  # (lag, factor, source)
    lag_sd: np.ndarray
    lags: np.ndarray  # stable
    impact: np.ndarray  # below its diagonal
    scale: np.ndarray
    vol_variance: np.ndarray  # of the shocks to the log variance
    guess: np.ndarray  # the log variance


@dataclass(frozen=True)
class Inputs(Data):
    spans: Spans
    world: RoughVar
    country: RoughVar
    loadings: np.ndarray  # (series, factor): least squares on the principal components
    idio_lags: np.ndarray  # (series, lag)
    idio_guess: np.ndarray  # (date, series): rough log variances
    break_row: int  # the first of the later period

    def group(self, name: str) -> RoughVar:
        return self.world if name == "world" else self.country


Problem = spec.Problem[Inputs]


def prepare(panel: Panel, options: Options) -> Setup[Inputs]:
    _check(panel, options)
    y, count, order = standardised(panel.values), options["world_factors"], options["idio_lags"]
    index = np.array([panel.countries.index(country) for country in panel.country_of])
    rough = clipped(y, options["clip"]) if options["clip"] else y  # what priors and starting values see
    for_components = standardised(rough) if options["clip"] else y
    world, country, mask, positive = _anchored_components(panel, for_components, index, options)
    loadings, rest = np.zeros(mask.shape), rough.copy()
    for c, own in enumerate(country):
        both, members = np.hstack([world, own]), index == c
        loadings[members] = regress(rough[:, members], both, mask[members])
        rest[:, members] -= both @ loadings[members].T

    seen = ~np.isnan(y)
    starts = {
        "world": _fit_var(world, seen.any(1), options),
        "country": _stacked(
            [_fit_var(own, seen[:, index == c].any(1), options) for c, own in enumerate(country)]
        ),
    }
    automatic = {"loadings": {"mean": loadings}}
    for group, start in starts.items():
        automatic[f"{group}_lags"] = {"mean": start.lag_mean, "sd": start.lag_sd}
        automatic[f"{group}_impact"] = {
            "mean": start.impact,
            "sd": np.sqrt(10 * np.abs(start.impact) + 0.01),
        }
        automatic[f"{group}_scale"] = {"scale": start.scale / 2}
        automatic[f"{group}_sigma"] = {"scale": start.vol_variance / 2}
    rho = first_order(rest)
    lag_mean = rho[:, None] * np.eye(1, order)
    automatic["idio_lags"] = {"mean": lag_mean, "sd": options["tightness"] / np.arange(1, order + 1)}
    guess = rough_log_variance(rest - rho * np.vstack([rest[:1] * np.nan, rest[:-1]]))
    automatic["idio_mu"] = {"mean": guess.mean(0)}
    where = spans(y, order)
    data = Inputs(
        y=y,
        span=where.inside,
        rounding=rounding_variance(panel.values) / np.nanvar(panel.values, axis=0) + _FLOOR,
        country_of=index,
        free=mask,
        positive=positive,
        world_components=world,
        country_components=np.stack(country, axis=1),
        world_rounding=factor_rounding(panel.values, np.ones((len(index), 1), bool)),
        country_rounding=factor_rounding(panel.values, index[:, None] == np.unique(index))[:, None],
        spans=where,
        world=starts["world"],
        country=starts["country"],
        loadings=np.where(positive, np.maximum(loadings, 0.1), loadings),
        idio_lags=shrunk_to_stable(lag_mean[..., None, None])[..., 0, 0],
        idio_guess=guess,
        break_row=_break_position(panel, options["break_date"]),
    )
    names = {group: [f"{group} {k + 1}" for k in range(options[f"{group}_factors"])] for group in starts}
    coords: dict[str, Any] = {
        f"{group}_{axis}": names[group] for group in starts for axis in ("factor", "source")
    }
    coords |= {"factor": names["world"] + names["country"], "country": panel.countries}
    coords |= {"lag": range(1, options["lags"] + 1), "idio_lag": range(1, order + 1)}
    return Setup(data, coords, automatic, _anchor_notes(panel, options, positive, count))


def _check(panel: Panel, options: Options) -> None:
    if len(panel.countries) < 2:
        raise InputError(
            "This model needs several series for each of two or more countries. Give a long file "
            "(date, country, variable, value), or name wide columns as USA:gdp."
        )
    anchored = options["world_factors"] if options["anchors"] != "auto" else 1
    fewest = anchored + options["country_factors"] + 1
    short = [
        f"{c} has {panel.country_of.count(c)}" for c in panel.countries if panel.country_of.count(c) < fewest
    ]
    if short:
        raise InputError(
            f"With these factors and anchors each country needs at least {fewest} series, but "
            f"{listing(short)}. Add variables, or leave those countries out."
        )
    if len(panel.series) < 2 * options["world_factors"] + len(panel.countries) * options["country_factors"]:
        raise InputError(
            f"{len(panel.series)} series are too few for world_factors={options['world_factors']}."
        )
    if options["jumps"] and (obstacle := _obstacle_to_jumps(panel, options)):
        raise InputError(f"Option jumps needs {obstacle}.")
    regressors = max(options["world_factors"], options["country_factors"]) * options["lags"]
    dates = max(20, 3 * regressors + 5, 4 * options["idio_lags"])
    require_usable(panel, min_dates=dates, min_series=2)
    seen, needed = ~np.isnan(panel.values), 4 * options["idio_lags"] + 4
    if sparse := [
        name
        for name, pairs in zip(panel.series, (seen[1:] & seen[:-1]).sum(0), strict=True)
        if pairs < needed
    ]:
        raise InputError(
            f"{listing(sparse)}: fewer than {needed} values follow another directly, too few for an "
            "autoregression. Leave the series out, or lower the frequency."
        )
    for country in panel.countries:
        if (count := seen[:, np.array(panel.country_of) == country].any(1).sum()) < dates:
            raise InputError(f"{country} has data on {count} dates, and the model needs {dates}.")


def _obstacle_to_jumps(panel: Panel, options: Options) -> str:
    """Empty if Gibbs can jump between each country's modes."""
    if options["country_factors"] > 1:
        return "country_factors=1"
    large = [name for name in panel.countries if panel.country_of.count(name) > _MOST_FOR_JUMPS]
    return f"at most {_MOST_FOR_JUMPS} series a country, unlike {listing(large)}" if large else ""


def needs(problem: Problem) -> Needs:
    """The variance shares assume stationary series."""
    return Needs(problem.panel, changes=problem.panel.series, pegs=True, pandemic=False)


def _break_position(panel: Panel, date: str) -> int:
    dates = len(panel.dates)
    if not date:
        later = [t for t, label in enumerate(panel.dates) if label.startswith("1990")]
        return later[0] if later and 0.15 * dates < later[0] < 0.85 * dates else dates // 2
    if panel.position(date) == 0:
        raise InputError(f"break_date={date} leaves no dates before it.")
    return panel.position(date)


def _named_anchors(panel: Panel, index: np.ndarray, options: Options) -> np.ndarray | None:
    """The series (country, factor) that load on that factor alone, world factors first."""
    if options["anchors"] == "auto":
        return None
    own, total = options["country_factors"], options["world_factors"] + options["country_factors"]
    names = [name.strip() for name in options["anchors"].split(",")]
    if names != ["first"] and not len(names) == len(set(names)) == total:
        raise InputError(
            f"Option anchors must be auto, first, or {total} different variables: {own} for the country "
            f"factors, then {total - own} for the world's. It is {options['anchors']!r}."
        )
    rows = []
    for c, country in enumerate(panel.countries):
        members = {panel.variable_of[i]: i for i in np.flatnonzero(index == c)}
        wanted = list(members)[:total] if names == ["first"] else names
        if absent := [name for name in wanted if name not in members]:
            raise InputError(f"Option anchors: {country} has no variable {listing(absent)}.")
        rows.append([members[name] for name in wanted[own:] + wanted[:own]])
    return np.array(rows)


def _anchored_components(
    panel: Panel, y: np.ndarray, index: np.ndarray, options: Options
) -> tuple[np.ndarray, list[np.ndarray], np.ndarray, np.ndarray]:
    """World and country components (date, factor) turned toward their anchors; free and positive loadings."""
    count, own = options["world_factors"], options["country_factors"]
    named = _named_anchors(panel, index, options)
    mask = np.ones((len(index), count + own), bool)
    positive = ~mask

    def anchor(factors: np.ndarray, loadings: np.ndarray, rows: np.ndarray, columns: slice) -> np.ndarray:
        for row in rows:
            mask[row] &= named is None
            mask[row, columns] = positive[row, columns] = np.eye(len(row), dtype=bool)
        turned = factors @ loadings[rows].mean(0).T
        return turned / turned[turned.any(1)].std(0)

    world, world_loadings = principal_components(y, count)
    rest, country = y - world @ world_loadings.T, []
    for c in range(len(panel.countries)):
        members, loadings = np.flatnonzero(index == c), np.zeros((len(index), own))
        factors, loadings[members] = principal_components(rest[:, members], own)
        factors[np.isnan(y[:, members]).all(1)] = 0
        rows = _most_distinct(loadings, members) if named is None else named[c : c + 1, count:]
        country.append(anchor(factors, loadings, rows, slice(count, None)))
    rows = (
        _most_distinct(world_loadings, np.flatnonzero(~positive.any(1)))
        if named is None
        else named[:, :count]
    )
    return anchor(world, world_loadings, rows, slice(count)), country, mask, positive


def _most_distinct(loadings: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """The series (1, factor) that tell the factors apart best."""
    return candidates[qr(loadings[candidates].T, pivoting=True)[2][: loadings.shape[1]]][None]


def _anchor_notes(panel: Panel, options: Options, positive: np.ndarray, count: int) -> list[str]:
    if options["anchors"] == "auto":
        return []
    world, country = (
        listing(np.array(panel.series)[part.any(1)]) for part in (positive[:, :count], positive[:, count:])
    )
    return [f"By the choice of anchors, {country} have no world share, and {world} have no country share."]


def _fit_var(components: np.ndarray, seen: np.ndarray, options: Options) -> RoughVar:
    """What the priors of one group take from a least-squares VAR of its components (date, factor), over
    the dates on which the group is `seen`."""
    factors, order = components[seen], options["lags"]
    dates, size = factors.shape
    past = np.hstack([np.ones((dates - order, 1)), *(factors[order - j - 1 : -j - 1] for j in range(order))])
    shocks = factors[order:] - past @ np.linalg.lstsq(past, factors[order:])[0]
    inverse = np.linalg.inv(np.linalg.cholesky(shocks.T @ shocks / len(shocks) + 1e-8 * np.eye(size)))
    impact = inverse / np.diag(inverse)[:, None]
    paths, variances = map(np.array, zip(*map(estimate_volatility, impact @ shocks.T), strict=True))
    common = np.abs(np.linalg.svd(np.exp(paths), full_matrices=False)[2][0])
    common /= np.exp(np.log(common).mean())
    rho = first_order(factors)
    sd = (factors[1:] - rho * factors[:-1]).std(0)
    lag_mean = np.diag(rho) * np.eye(order, 1)[..., None]
    return RoughVar(
        factors=components.T,
        lag_mean=lag_mean,
        lag_sd=options["tightness"] * np.outer(sd, 1 / sd) / np.arange(1, order + 1)[:, None, None],
        lags=shrunk_to_stable(lag_mean, 0.95),
        impact=impact - np.eye(size),
        scale=np.exp(paths) @ common / (common @ common),
        vol_variance=variances.mean(),
        guess=np.interp(np.arange(len(seen)), np.flatnonzero(seen)[order:], np.log(common)),
    )


def _stacked(starts: list[RoughVar]) -> RoughVar:
    names = [field.name for field in fields(RoughVar)]
    return RoughVar(
        *(np.stack([getattr(s, name) for s in starts], axis=int(name == "guess")) for name in names)
    )


def volatility(problem: Problem, group: str) -> Volatility:
    mu, phi, sigma = (problem.priors[f"{group}_{name}"] for name in ("mu", "phi", "sigma"))
    return Volatility(f"{group}_", mu, phi, sigma, nu=nu_prior(problem, f"{group}_"))


def _example() -> Panel:
    accounts = example("oecd").select(variables="gdp,consumption,investment,exports,imports")
    return accounts.transform("logdiff,percent")


def _group_dims(group: str, *each: str) -> dict[str, tuple[str, ...]]:
    factor, source = f"{group}_factor", f"{group}_source"
    return {
        f"{group}_factors": (*each, factor, "date"),
        f"{group}_intercept": (*each, factor),
        f"{group}_lags": (*each, "lag", factor, source),
        f"{group}_impact": (*each, factor, source),
        f"{group}_scale": (*each, factor),
        f"{group}_log_vol": ("date", *each),
        f"{group}_log_tau": ("date", *each),
        **{f"{group}_{name}": each for name in ("mu", "phi", "sigma", "nu")},
    }


_DIMS = {
    "loadings": ("series", "factor"),
    **_group_dims("world"),
    **_group_dims("country", "country"),
    "idio_lags": ("series", "idio_lag"),
    "idio_log_vol": ("date", "series"),
    "idio_log_tau": ("date", "series"),
    **dict.fromkeys(("idio_mu", "idio_phi", "idio_sigma", "idio_nu"), ("series",)),
}
_SAMPLING: Sampling = {
    "gibbs": {"draws": 300, "warmup": 50, "thin": 40},
    "nuts": {"draws": 400, "warmup": 150, "thin": 4, "target_accept": 0.9, "rank": 0},
}
_AUXILIARY = ("world_F", "country_F", "X_missing", "loadings_global")


def _unused_priors(problem: Problem) -> dict[str, str]:
    single = [group for group in ("world", "country") if problem.options[f"{group}_factors"] == 1]
    impacts = {f"{group}_impact": f"{group}_factors=1" for group in single}
    return impacts | unused_nu(problem, "world_", "country_", "idio_")


def _cure_for_modes(problem: Problem, sampler: str) -> str:
    options, cures = problem.options, []
    if not (options["jumps"] and sampler == "gibbs") and not _obstacle_to_jumps(problem.panel, options):
        cures.append("Gibbs with --set jumps=true")
    if options["preset"] != "robust":
        cures.append("the tighter priors of --set preset=robust")
    return ", or ".join(cures)


def _learning_sweeps(problem: Problem) -> int:
    """For the jumps: a spell on each series of the largest country, and one on none."""
    starts = int(np.bincount(problem.data.country_of).max()) + 1
    return _SWEEPS_A_START * starts if problem.options["jumps"] else 0


PREPARATION = Preparation(
    prepare,
    _DIMS,
    _SAMPLING,
    Example(_example),
    auxiliary=_AUXILIARY,
    unused_priors=_unused_priors,
    needs=needs,
    cure_for_modes=_cure_for_modes,
    learning_sweeps=_learning_sweeps,
)
