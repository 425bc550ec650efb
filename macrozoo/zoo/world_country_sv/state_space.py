"""The world/country model as a System. Regime 0 is that of the first values, and 1 the regular one."""

import numpy as np

from macrozoo.inference.scores.sensitivity import by_name
from macrozoo.inference.scores.state_space import PriorValues, StateSpace
from macrozoo.inference.scores.system import UNDRAWN, Outcome, Paths, System
from macrozoo.models.spec import Arrays
from macrozoo.zoo.world_country_sv.prepare import Problem


def outcome(problem: Problem) -> Outcome:
    values, lags = problem.panel.values, max(problem.options["lags"], problem.options["idio_lags"])
    return Outcome.after(problem, lags, centre=np.nanmean(values, axis=0), unit=np.nanstd(values, axis=0))


def system(problem: Problem, draw: Arrays) -> System:
    data, options = problem.data, problem.options
    world, own, countries = options["world_factors"], options["country_factors"], len(draw["country_mu"])
    paths, lags = Paths.of(draw, "world_", "country_", "idio_"), max(options["lags"], options["idio_lags"])
    built = System(world + countries * own, data.y, paths, lags, regimes=2)
    names = ("intercept", "lags", "impact", "scale")
    _add_var(built, 0, 0, data.world.factors, *(draw[f"world_{name}"] for name in names))
    for c, start in enumerate(data.country.factors):
        _add_var(built, world + c * own, 1 + c, start, *(draw[f"country_{name}"][c] for name in names))
    rounding = np.append(
        data.world_rounding / draw["world_scale"], data.country_rounding / draw["country_scale"]
    )
    built.rounding[options["lags"] :, built.states] = rounding

    series, rho, count = built.series, draw["idio_lags"], len(data.country_of)
    loadings = np.zeros((count, world + countries * own))
    columns = world + own * data.country_of[:, None] + np.arange(own)
    loadings[:, :world] = draw["loadings"][:, :world]
    loadings[np.arange(count)[:, None], columns] = draw["loadings"][:, world:]
    built.effects[:, series, 0, built.states] = loadings
    for lag, column in enumerate(rho.T, 1):
        built.effects[1, series, lag] = column[:, None] * np.hstack([-loadings, np.eye(count)])
    built.regime[:, series] = np.select([data.spans.regular, data.spans.initial], [1, 0], UNDRAWN)
    built.variance[:, series], built.scale[:, series] = data.spans.initial, data.spans.regular
    built.rounding[:, series] = data.rounding * data.spans.regular
    built.path[series] = 1 + countries + np.arange(count)
    return built


def _add_var(
    built: System,
    first: int,
    path: int,
    start: np.ndarray,
    intercept: np.ndarray,
    lags: np.ndarray,
    impact: np.ndarray,
    scale: np.ndarray,
) -> None:
    group, order = slice(first, first + len(scale)), len(lags)
    built.effects[1, group, 0, group] = -np.tril(impact, -1)
    built.effects[1, group, 1 : order + 1, group] = np.swapaxes(impact @ lags, 0, 1)
    built.constant[:order, group], built.variance[:order, group] = start.T[:order], 1.0
    built.constant[order:, group], built.scale[order:, group] = impact @ intercept, scale
    built.regime[order:, group], built.path[group] = 1, path


def centre(problem: Problem, draws: Arrays) -> Arrays:
    """Loadings, S and the level of lambda trade off along a curved ridge. Medians stay near it."""
    return {name: np.median(values, axis=0) for name, values in draws.items()}


def prior_values(problem: Problem, draws: Arrays) -> PriorValues:
    found = by_name(problem, draws) | {"loadings": (draws["loadings"], problem.data.free)}
    for name in ("world_impact", "country_impact"):
        found[name] = draws[name], np.tri(draws[name].shape[-1], k=-1, dtype=bool)
    return found


STATE_SPACE = StateSpace(outcome, system, prior_values, centre=centre)
