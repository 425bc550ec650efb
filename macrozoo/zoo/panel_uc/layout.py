"""How the panel UC model's arrays are stacked, and the names under which they are reported.

The N inflation series come first, then the N output series, then the inflation and output factors.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from macrozoo.models.priors import Prior
from macrozoo.zoo.panel_uc.inputs import Problem

BLOCKS = ("inflation", "output")
SHOCK_GROUPS = (*BLOCKS, *(f"global_{block}" for block in BLOCKS))
TAILS = ("nu", "log_tau")
MATRICES = ("P", "A", "Phi", "Theta")
GROUPS = (*(f"{m}_{kind}" for m in MATRICES for kind in ("own", "cross")), *(f"{b}_loadings" for b in BLOCKS))
FIXED, POSITIVE = -1, GROUPS.index("A_own")


class Terms(NamedTuple):
    """The right-hand side of each gap equation, as arrays (series, term).

    A term is a coefficient times the stacked `variable` at some `lag`. An equation has `reach` terms
    for each of its two matrices, its own country first, and then its loadings. `group` indexes
    GROUPS, or is FIXED for a coefficient that stays at its value in `fixed`.
    """

    reach: int
    variable: np.ndarray
    lag: np.ndarray
    group: np.ndarray
    fixed: np.ndarray
    floor: np.ndarray  # added to the variance of each stacked shock


def terms(problem: Problem) -> Terms:
    data = problem.data
    count, reach, factors = len(problem.coords["country"]), data.reach, data.factors
    shape = (2 * count, 2 * reach + max(factors))
    table = Terms(
        reach,
        np.zeros(shape, int),
        np.zeros(shape, int),
        np.full(shape, FIXED),
        np.zeros(shape),
        data.floor,
    )
    for matrix, lag in enumerate((1, 0, 1, 2)):
        block, side = divmod(matrix, 2)
        cells = np.s_[block * count : (block + 1) * count, side * reach : (side + 1) * reach]
        table.variable[cells] = _sources(count, reach) + count * (matrix > 0)
        table.lag[cells], table.group[cells] = lag, 2 * matrix + (np.arange(reach) > 0)
    for block, name in enumerate(BLOCKS):
        cells = np.s_[block * count : (block + 1) * count, 2 * reach : 2 * reach + factors[block]]
        table.variable[cells] = 2 * count + block * factors[0] + np.arange(factors[block])
        table.group[cells] = np.where(data.free[block], GROUPS.index(f"{name}_loadings"), FIXED)
        table.fixed[cells] = data.anchored[block]
    return table


def _sources(count: int, reach: int) -> np.ndarray:
    return (np.arange(count)[:, None] + np.arange(reach)) % count


def group_prior(problem: Problem, group: str) -> Prior:
    kind = group.rpartition("_")[2]
    sparse = kind == "loadings" and problem.options["sparse_loadings"]
    return problem.priors["sparse_loadings" if sparse else kind]


def unpack(problem: Problem, coefficients: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    """The four matrices (4, country, source) and each block's loadings, from (series, term)."""
    count, reach = len(coefficients) // 2, problem.data.reach
    blocks = coefficients.reshape(2, count, -1)
    matrices = np.zeros((4, count, count))
    packed = blocks[:, :, : 2 * reach].reshape(2, count, 2, reach).swapaxes(1, 2).reshape(4, count, reach)
    matrices[:, np.arange(count)[:, None], _sources(count, reach)] = packed
    return matrices, [
        block[:, 2 * reach : 2 * reach + factors]
        for block, factors in zip(blocks, problem.data.factors, strict=True)
    ]


def block_paths(problem: Problem, block: int) -> tuple[slice, slice]:
    """Where a block's countries and its factors lie in the stack."""
    return _block_paths(len(problem.coords["country"]), problem.data.factors, block)


def _block_paths(count: int, factors: Sequence[int], block: int) -> tuple[slice, slice]:
    first = 2 * count + block * factors[0]
    return slice(block * count, (block + 1) * count), slice(first, first + factors[block])


def named(
    trend: Any,
    variance: Any,
    matrices: Any,
    loadings: Any,
    by_shock: Mapping[str, Any],
    vol_scale: Any,
    missing_gap: Any,
) -> dict[str, Any]:
    """The model's parameters by name, from stacked arrays with the date first.

    `by_shock` holds log_vol, and with fat tails nu and log_tau.
    """
    parts = dict(zip(MATRICES, matrices, strict=True)) | {"vol_scale": vol_scale, "missing_gap": missing_gap}
    for block, name in enumerate(BLOCKS):
        countries, factors = _block_paths(len(variance) // 2, [part.shape[1] for part in loadings], block)
        parts[f"trend_{name}"], parts[f"{name}_trend_variance"] = trend[:, countries], variance[countries]
        for kind, values in by_shock.items():
            parts[f"{name}_{kind}"], parts[f"global_{name}_{kind}"] = (
                values[..., countries],
                values[..., factors],
            )
        parts[f"{name}_loadings"] = loadings[block]
    return {name: value for name, value in parts.items() if value.size}


def named_state(problem: Problem, state: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The same, from the state that the simulator and the Gibbs sampler keep."""
    return named(
        state["trend"].T,
        state["trend_variance"],
        *unpack(problem, state["coefficients"]),
        {"log_vol": all_log_vol(state), **_all_tails(state)},
        state["sigma"],
        state["latent"].T[np.nonzero(problem.data.missing)],
    )


def all_log_vol(state: dict[str, np.ndarray]) -> np.ndarray:
    """(date, shock): the log variances that move, then those that are constant."""
    moving, steady = state["log_vol"], state["steady_log_vol"]
    return np.hstack([moving, np.tile(steady, (len(moving), 1))]) if len(steady) else moving


def _all_tails(state: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """nu (shock,) and log_tau (date, shock), in the same order. Empty under normal errors."""
    if "steady_nu" in state:
        return {kind: np.hstack([state[kind], state[f"steady_{kind}"]]) for kind in TAILS}
    return {kind: state[kind] for kind in TAILS if kind in state}


def all_log_variances(state: dict[str, np.ndarray]) -> np.ndarray:
    """(date, shock): h + log tau, given which the shocks are normal."""
    return all_log_vol(state) + _all_tails(state).get("log_tau", 0.0)


def stacked(draws: Mapping[str, np.ndarray], kind: str, before: str = "") -> np.ndarray:
    """The inverse of `named`, for a quantity that every shock has. Shocks run along the last axis."""
    names = [f"{before}{group}_{kind}" for group in SHOCK_GROUPS]
    return np.concatenate([draws[name] for name in names if name in draws], axis=-1)
