"""What the panel UC model checks and computes from the data before sampling."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from macrozoo.data import Panel, example
from macrozoo.data.advice import or_avoid
from macrozoo.data.checks import require_usable
from macrozoo.data.countries import country_code
from macrozoo.data.names import rank_by_name
from macrozoo.data.needs import Needs, Units
from macrozoo.data.text import listing
from macrozoo.errors import DataWarning, InputError
from macrozoo.inference.tails import unused_nu
from macrozoo.inference.volatility import rough_log_variance
from macrozoo.models.panel_uc import LAGS, Variable
from macrozoo.models.spec import Example, Options, Preparation, Problem, Sampling, Setup
from macrozoo.zoo.panel_uc.inputs import Guess, Inputs
from macrozoo.zoo.panel_uc.layout import BLOCKS, MATRICES, TAILS

_FEWEST_DATES = 12
# The data cannot rule out that a trend is the whole of a smooth series. Its log variance then falls
# without limit, past what float64 can solve, so shocks keep this share of the series' standard deviation.
_FLOOR = 1e-4
_FIRST_GAP_SPREAD = 3.0  # the first gaps' prior standard deviation, over that of their series
_DRIFT_YEARS = 5  # over which a median gives a series' usual value
_LARGEST_DRIFT = 25  # of that value: some twenty times what the default priors expect of a trend in 25 years


def prepare(panel: Panel, options: Options) -> Setup[Inputs]:
    columns = _columns(panel, options)
    used = panel.take(columns=columns)
    _require_enough(used)
    countries, y, variant = used.countries, used.values, options["variant"]
    factors = factor_counts(len(countries), options)
    _warn_of_trends(used, options)
    trend, gap, persistence, stacked_shocks = _rough_dynamics(y)
    shocks = np.split(stacked_shocks, 2, axis=1)
    anchors = [
        _anchors(part, count, countries, options["anchors"])
        for part, count in zip(shocks, factors, strict=True)
    ]
    _warn_of_spare_anchors(options["anchors"], countries, max(factors))
    free, anchored = zip(*(_restrictions(len(countries), rows) for rows in anchors), strict=True)
    names = used.series + [
        f"global {block} {k + 1}" for block, count in zip(BLOCKS, factors, strict=True) for k in range(count)
    ]
    moving = len(countries) if variant == "bi-uc-sv" else len(names)
    first_gap_sd, floor = _FIRST_GAP_SPREAD * np.nanstd(y, axis=0), _FLOOR**2 * np.nanvar(y, axis=0)
    inflation, output = (
        Variable(name, np.array(columns)[own], free[block], anchored[block], first_gap_sd[own], floor[own])
        for block, (name, own) in enumerate(zip(BLOCKS, np.split(np.arange(len(columns)), 2), strict=True))
    )
    data = Inputs(
        y=panel.values,
        inflation=inflation,
        output=output,
        columns=np.array(columns),
        missing=np.isnan(y),
        reach=len(countries) if variant == "puc-fsv" else 1,
        factors=factors,
        free=free,
        anchored=anchored,
        moving=moving,
        first_gap_sd=first_gap_sd,
        floor=np.r_[floor, np.zeros(sum(factors))],
        guess=Guess(trend, gap, persistence, *_rough_factors(shocks, anchors)),
    )
    coords: dict[str, Any] = {
        "country": countries,
        "source": countries,
        "shock": names[:moving],
        "block": BLOCKS,
        "missing": [f"{names[j]} {date}" for date, j in _cells(used)],
        **{
            f"{block}_factor": list(range(1, count + 1)) for block, count in zip(BLOCKS, factors, strict=True)
        },
    }
    notes = [
        f"The {block} loadings are relative to {listing(countries[i] for i in rows)}. See the option anchors."
        for block, rows in zip(BLOCKS, anchors, strict=True)
        if rows
    ]
    return Setup(data, coords, notes=notes)


def _cells(panel: Panel) -> list[tuple[str, int]]:
    dates = panel.dates
    return [(dates[t], j) for t, j in np.argwhere(np.isnan(panel.values))]


def _columns(panel: Panel, options: Options) -> list[int]:
    """Every country's inflation series, then every country's output series."""
    wanted = [options[block] for block in BLOCKS]
    if wanted[0] == wanted[1]:
        raise InputError(
            f"The options inflation and output both name {wanted[0]!r}. They need two variables."
        )
    for block, variable in zip(BLOCKS, wanted, strict=True):
        if variable not in panel.variables:
            raise InputError(
                f"The data have no variable {variable!r}, only {listing(panel.variables)}. "
                f"Name the one to use with --set {block}=NAME."
            )
    where = {key: j for j, key in enumerate(zip(panel.country_of, panel.variable_of, strict=True))}
    countries = list(dict.fromkeys(country for country, variable in where if variable in wanted))
    keys = [(country, variable) for variable in wanted for country in countries]
    if absent := [
        f"{country} has no {variable}" for country, variable in keys if (country, variable) not in where
    ]:
        raise InputError(f"Each country needs both variables: {listing(absent)}. Choose with --countries.")
    if others := [variable for variable in panel.variables if variable not in wanted]:
        _warn(f"This model uses {wanted[0]} and {wanted[1]}, and leaves out {listing(others)}.")
    return [where[key] for key in keys]


def _require_enough(panel: Panel) -> None:
    require_usable(panel, min_dates=_FEWEST_DATES)
    counts = (~np.isnan(panel.values)).sum(0)
    if short := [
        name for name, count in zip(panel.series, counts, strict=True) if count < _FEWEST_DATES - LAGS
    ]:
        raise InputError(
            f"Fewer than {_FEWEST_DATES - LAGS} values: {listing(short)}. "
            "Leave those countries out with --countries, or widen --start and --end."
        )


def factor_counts(countries: int, options: Options) -> tuple[int, ...]:
    if options["variant"] == "bi-uc-sv":
        return 0, 0
    for name in (f"{block}_factors" for block in BLOCKS):
        if options[name] >= countries:
            raise InputError(
                f"{name}={options[name]} needs at least {options[name] + 1} countries, and the data have "
                f"{countries}. Lower it, or use --set variant=bi-uc-sv."
            )
        if 2 * options[name] >= countries:
            _warn(
                f"With {countries} countries and {name}={options[name]}, the split between global and "
                f"country shocks leans on the priors. The data can settle it from {2 * options[name] + 1}."
            )
    return tuple(options[f"{block}_factors"] for block in BLOCKS)


def needs(problem: Problem[Inputs]) -> Needs:
    """The priors of the trends' steps are in percent a year."""
    used = problem.panel.take(columns=problem.data.columns.tolist())
    count, steps = len(used.countries), ("percent", "annualise")
    inflation = Units(used.series[:count], steps, smallest=1.3, largest=130)
    output = Units(used.series[count:], steps, smallest=1.8, largest=20)
    return Needs(used, changes=used.series, units=[inflation, output], pegs=True)


def _warn_of_trends(panel: Panel, options: Options) -> None:
    """Where the data contradict the prior of the trends' steps, or that of their first values."""
    frame = pd.DataFrame(panel.values)
    window = min(max(_DRIFT_YEARS * panel.periods_per_year, 8), len(frame) // 2)
    medians = frame.rolling(window, min_periods=window // 2).median()
    low, high = medians.min().to_numpy(), medians.max().to_numpy()
    drifting = high - low > _LARGEST_DRIFT
    if drifting.any():
        calm = np.where(np.abs(low) < np.abs(high), low, high)
        wild = (np.abs(panel.values - calm) > _LARGEST_DRIFT)[:, drifting].any(1)
        moves = (
            f"{panel.series[j]} between {low[j]:.3g} and {high[j]:.3g}" for j in np.flatnonzero(drifting)
        )
        _warn(
            f"The usual value of a series moves further than the default priors let a trend follow: "
            f"{listing(moves, 6)}. Its trend will stay near the calm years' level, and the rest count "
            f"as gap. Leave those countries out with --countries{or_avoid(panel, wild)}"
        )
    early = np.array([np.median(column[~np.isnan(column)][:8]) for column in panel.values.T])
    variance = options["trend_start_variance"]
    far = np.flatnonzero((early**2 > 9 * variance) & ~drifting)
    if len(far):
        starts = listing((f"{panel.series[j]} near {early[j]:.3g}" for j in far), 6)
        _warn(
            f"The trends start from N(0, {variance:g}), which the data contradict: {starts}. "
            f"Early trends are pulled to zero. Try --set trend_start_variance={(early[far] ** 2).max():.0f}."
        )


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=3)


def _rough_dynamics(y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """A constant trend and a first-order autoregression for each series."""
    trend = np.nanmedian(y, axis=0)
    gap = np.nan_to_num(y - trend)
    persistence = np.clip((gap[1:] * gap[:-1]).sum(0) / (gap**2).sum(0), -0.7, 0.7)
    shocks = y - trend - persistence * np.vstack([gap[:1], gap[:-1]])
    return trend, gap, persistence, shocks


def _components(shocks: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Principal components (date, count), and their correlations with the series (series, count)."""
    scaled = np.clip(np.nan_to_num(shocks / np.nanstd(shocks, axis=0)), -4, 4)
    left, values, right = np.linalg.svd(scaled, full_matrices=False)
    if count > len(values):
        raise InputError(f"{count} factors are too many for {len(shocks)} dates. Use fewer.")
    return left[:, :count] * len(left) ** 0.5, right[:count].T * values[:count] / len(left) ** 0.5


def _anchors(shocks: np.ndarray, count: int, countries: list[str], given: str) -> list[int]:
    """The countries with a unit loading: those given, or those that best span the principal components."""
    from scipy.linalg import qr

    if not count:
        return []
    if not given:
        return qr(_components(shocks, count)[1].T, pivoting=True)[2][:count].tolist()
    ranks = rank_by_name("country", given, countries, [country_code(name) for name in countries])
    if len(ranks) < count:
        raise InputError(
            f"Option anchors needs a different country for each of {count} factors, not {given!r}."
        )
    return sorted(ranks, key=ranks.__getitem__)[:count]


def _warn_of_spare_anchors(given: str, countries: list[str], needed: int) -> None:
    ranks = rank_by_name("country", given, countries, list(map(country_code, countries))) if given else {}
    if spare := sorted(ranks, key=ranks.__getitem__)[needed:]:
        names = listing(countries[i] for i in spare)
        _warn(f"Option anchors names more countries than there are factors. Not used: {names}.")


def _restrictions(countries: int, anchors: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Which loadings are free, and the values of the others: the anchors' rows are unit lower triangular."""
    free, anchored = np.ones((countries, len(anchors)), bool), np.zeros((countries, len(anchors)))
    free[anchors], anchored[anchors] = np.tri(len(anchors), k=-1, dtype=bool), np.eye(len(anchors))
    return free, anchored


def _rough_factors(
    shocks: list[np.ndarray], anchors: list[list[int]]
) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
    """Loadings, factors and log variances from principal components, rotated to meet the restrictions."""
    loadings, factors, own = [], [], []
    for part, rows in zip(shocks, anchors, strict=True):
        scores, weights = _components(part, len(rows))
        weights = 0.85 * weights * np.nanstd(part, axis=0)[:, None]  # components overstate what is common
        own.append(part - scores @ weights.T)
        rotation, triangle = np.linalg.qr(weights[rows].T)
        size = np.copysign(np.abs(np.diag(triangle)) + 1e-3 * np.nanstd(part), np.diag(triangle))
        loadings.append(weights @ rotation / size)
        factors.append(scores @ rotation * size)
    log_vol = rough_log_variance(np.hstack(own + factors))
    return loadings, np.hstack(factors), log_vol


def _example() -> Panel:
    levels = example("oecd").select(variables="consumption_deflator,gdp", end="2019")
    return levels.transform("logdiff,percent,annualise", start="1999")


_SHOCK_DIMS = dict.fromkeys(BLOCKS, "country") | {f"global_{block}": f"{block}_factor" for block in BLOCKS}
_DIMS = {
    **{f"trend_{block}": ("date", "country") for block in BLOCKS},
    **{f"{block}_trend_variance": ("country",) for block in BLOCKS},
    **dict.fromkeys(MATRICES, ("country", "source")),
    **{f"{block}_loadings": ("country", f"{block}_factor") for block in BLOCKS},
    **{f"{group}_log_vol": ("date", dim) for group, dim in _SHOCK_DIMS.items()},
    **{f"{group}_log_tau": ("date", dim) for group, dim in _SHOCK_DIMS.items()},
    **{f"{group}_nu": (dim,) for group, dim in _SHOCK_DIMS.items()},
    "vol_scale": ("shock",),
    "missing_gap": ("missing",),
}
_SAMPLING: Sampling = {
    "gibbs": {"draws": 400, "warmup": 50, "thin": 15},
    "nuts": {"draws": 1500, "warmup": 400, "target_accept": 0.9},
}
_EXAMPLE = Example(
    _example,
    options={"inflation": "consumption_deflator", "output": "gdp"},
    replacing={"inflation": "inflation", "output": "gdp_growth"},
)
_AUXILIARY = (
    *("P_lags", "Phi_Theta", "log_vol", "vol_level", "vol_level_global", "vol_scale_global", *TAILS),
    *(f"{matrix}_{part}_global" for matrix in ("P", "Phi_Theta", "A") for part in ("own", "cross")),
    *(f"{block}_{site}" for block in BLOCKS for site in ("factors", "missing", "loadings_global")),
)


def _unused_priors(problem: Problem[Inputs]) -> dict[str, str]:
    inflation, output, options = problem.data.inflation, problem.data.output, problem.options
    unused = unused_nu(problem, "")
    if options["variant"] != "puc-fsv":
        unused["cross"] = f"variant={options['variant']}"
    elif len(inflation.columns) == 1:
        unused["cross"] = "there is one country"
    if not (inflation.free.size or output.free.size):
        unused |= dict.fromkeys(("loadings", "sparse_loadings"), "there are no factors")
    elif options["sparse_loadings"]:
        unused["loadings"] = "sparse_loadings=true"
    else:
        unused["sparse_loadings"] = "sparse_loadings=false"
    return unused


PREPARATION = Preparation(
    prepare, _DIMS, _SAMPLING, _EXAMPLE, auxiliary=_AUXILIARY, unused_priors=_unused_priors, needs=needs
)
