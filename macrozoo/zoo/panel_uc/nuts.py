"""What NUTS is told of the panel unobserved-components model. The factors are integrated out."""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
import numpy as np

from macrozoo.inference.nuts.geometry import (
    Array,
    Geometry,
    Hint,
    Integral,
    Placement,
    Point,
    Values,
    split,
    total_size,
)
from macrozoo.inference.nuts.static_factors import log_integral
from macrozoo.inference.tails import has_tails
from macrozoo.models.panel_uc import LAGS
from macrozoo.zoo.panel_uc.inputs import Inputs, Problem
from macrozoo.zoo.panel_uc.layout import BLOCKS, TAILS, block_paths
from macrozoo.zoo.panel_uc.nuts_trends import place_trends, shock_parts


def geometry(problem: Problem) -> Geometry:
    data, guess = problem.data, problem.data.guess
    hints = {
        "vol_level": Hint(guess.log_vol.mean(0), 0.25**-2),
        "vol_scale": Hint(0.1, 0.06**-2),
        "nu": Hint(8.0),
        "log_vol": Hint(guess.log_vol[:, : data.moving], 0.4),
        **{f"{block}_trend_variance": Hint(0.015) for block in BLOCKS},
        **{f"{name}_loadings": _loading_hint(problem, block) for block, name in enumerate(BLOCKS)},
        **_matrix_hints(data),
    }
    trends = {f"trend_{block}": (len(data.y), len(data.inflation.columns)) for block in BLOCKS}
    placements = [Placement(trends, total_size(trends), partial(place_trends, problem))]
    if missing := {f"{block}_missing": (len(dates),) for block, (dates, _) in _missing_cells(data).items()}:
        placements.append(Placement(missing, total_size(missing), partial(_place_missing, data, missing)))
    factors = tuple(f"{block}_factors" for block, count in zip(BLOCKS, data.factors, strict=True) if count)
    return Geometry(
        hints,
        tuple(placements),
        Integral(factors, BLOCKS, partial(_log_likelihood, problem)),
        _stored(problem),
    )


def _matrix_hints(data: Inputs) -> dict[str, Hint]:
    guess, count = data.guess, len(data.inflation.columns)
    weight = np.exp(-guess.log_vol[:, : 2 * count])
    information = 1 + (weight.T @ guess.gap**2).reshape(2, count, 2, count)  # (variable, country) twice
    inflation, output = (np.diag(own) for own in np.split(guess.persistence, 2))
    on_slopes = information[0, :, 1]
    return {
        "P_lags": Hint(inflation, information[0, :, 0]),
        "A": Hint(np.eye(count) * on_slopes**-0.5 / 2, on_slopes),
        "Phi_Theta": Hint(np.stack([output, 0 * output]), information[1, :, 1]),
    }


def _loading_hint(problem: Problem, block: int) -> Hint:
    """The data pin down the loadings times the factors' typical size, so NUTS moves that product."""
    own, common = block_paths(problem, block)
    log_vol = problem.data.guess.log_vol

    def per_factor_size(values: Values) -> Array:
        return jnp.exp((log_vol[:, common].mean(0) - values["log_vol"][:, common].mean(0)) / 2)

    information = np.exp(-log_vol[:, own]).T @ np.exp(log_vol[:, common])
    return Hint(problem.data.guess.loadings[block], information, per_factor_size)


def _missing_cells(data: Inputs) -> dict[str, tuple[np.ndarray, ...]]:
    masks = zip(BLOCKS, np.split(data.missing, 2, axis=1), strict=True)
    return {block: np.nonzero(mask) for block, mask in masks if mask.any()}


def _place_missing(
    data: Inputs, shapes: dict[str, tuple[int]], raw: Array, point: Point
) -> tuple[Values, Array]:
    """Each missing value is its trend plus a gap, in units of its own shock."""
    values, log_jacobian, noise = {}, jnp.zeros(()), split(raw, shapes)
    for block, cells in _missing_cells(data).items():
        law = point.law(block)
        first_sd = jnp.broadcast_to(law.start.scale, law.start.shape())
        sd = jnp.vstack([first_sd, law.shocks.scale[LAGS:]])[cells]
        values[f"{block}_missing"] = point[f"trend_{block}"][cells] + sd * noise[f"{block}_missing"]
        log_jacobian += jnp.log(sd).sum()
    return values, log_jacobian


def _log_likelihood(problem: Problem, point: Point) -> Array:
    total = 0.0
    for block, name in enumerate(BLOCKS):
        law, values = point.law(name), point[name]
        variance, loadings, factor_log_variance = shock_parts(problem, block, point)
        total += law.start.log_prob((values - law.loc)[:LAGS]).sum() - 0.5 * jnp.log(variance).sum()
        total += log_integral(law.innovations(values), loadings, 1 / variance, factor_log_variance)
    return total


def _stored(problem: Problem) -> dict[str, Callable[[Point], Array]]:
    data = problem.data

    def log_vol(where: slice, point: Point) -> Array:
        constant = jnp.tile(point["vol_level"][data.moving :], (len(data.y), 1))
        return jnp.hstack([point["log_vol"], constant])[:, where]

    def of_tails(kind: str, where: slice, point: Point) -> Array:
        return point[kind][..., where]

    def matrix(site: str, lag: int, lags: int, point: Point) -> Array:
        """With other lags in an edited file this fails, and nothing is derived from a part of them."""
        return point[site].reshape(lags, *point["A"].shape)[lag]

    def missing_gap(point: Point) -> Array:
        return jnp.hstack([point[block] - point[f"trend_{block}"] for block in BLOCKS])[data.missing]

    stored: dict[str, Callable[[Point], Array]] = {
        "P": partial(matrix, "P_lags", 0, 1),
        "Phi": partial(matrix, "Phi_Theta", 0, 2),
        "Theta": partial(matrix, "Phi_Theta", 1, 2),
        "missing_gap": missing_gap,
    }
    for block, name in enumerate(BLOCKS):
        own, common = block_paths(problem, block)
        stored |= {
            f"{name}_log_vol": partial(log_vol, own),
            f"global_{name}_log_vol": partial(log_vol, common),
        }
        for kind in TAILS if has_tails(problem.options) else ():
            stored[f"{name}_{kind}"] = partial(of_tails, kind, own)
            stored[f"global_{name}_{kind}"] = partial(of_tails, kind, common)
    return stored
