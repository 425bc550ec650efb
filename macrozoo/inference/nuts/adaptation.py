"""Warm-up for NUTS: the step size, and a metric learned from both positions and gradients.

For a normal posterior, the covariance of the gradient is the inverse of that of the position. The
geometric mean of the two estimates needs far fewer draws than either alone, as in nutpie.
It is taken per coordinate, then along a few more directions.
"""

import numpy as np

from macrozoo.inference.nuts.geometry import Array
from macrozoo.inference.sampler import State

_WINDOW_ENDS = (0.02, 0.05, 0.09, 0.15, 0.25, 0.45, 0.8)  # as shares of the warm-up
_EARLY = 0.15  # until here trees are kept shallow, and directions are not estimated
_LONGEST_WINDOW = 250


def start(state: State, rank: int) -> None:
    size = len(state["position"])
    state["scale"] = 1 / np.sqrt(np.clip(np.abs(state["gradient"]), 1.0, 1e12))
    state["directions"], state["stretch"] = np.zeros((min(rank, size), size)), np.zeros(min(rank, size))
    state["window"] = np.zeros((0, 2, size))
    state["step_size"] = np.array(0.1)
    _restart_step(state)


def is_early(sweep: int, warmup: int) -> bool:
    return sweep < _EARLY * warmup


def left_in_window(state: State) -> int | None:
    """The transitions until the metric is next estimated. None once it is final."""
    sweep, warmup = int(state["sweep"]), int(state["warmup"])
    ends = (round(share * warmup) for share in _WINDOW_ENDS)
    return next((end - sweep for end in ends if end > sweep), None)


def adapt(state: State, target_accept: float) -> None:
    """Learn from the transition just made."""
    last = state["sweep"] + 1 == state["warmup"]
    averaging, step_size = average_step(state["averaging"], state["acceptance_rate"], target_accept, last)
    state.update(averaging=averaging, step_size=np.array(step_size))
    learn_metric(state)


def average_step(
    averaging: Array, acceptance: Array, target_accept: Array, last: Array
) -> tuple[Array, Array]:
    """Dual averaging (Hoffman and Gelman, 2014), in NumPy or in JAX: its new state, and the step size."""
    xp = averaging.__array_namespace__()
    count, shortfall, mean, centre = averaging
    count += 1
    shortfall += (target_accept - acceptance - shortfall) / (count + 10)
    step = xp.clip(centre - xp.sqrt(count) / 0.1 * shortfall, -30, 3)
    mean += count**-0.75 * (step - mean)
    return xp.asarray([count, shortfall, mean, centre]), xp.exp(xp.where(last, mean, step))


def learn_metric(state: State) -> None:
    """Add the transition just made to the window, and at the window's end estimate the metric."""
    left = left_in_window(state)
    if left is None:
        _empty_window(state)
        return
    if left <= _LONGEST_WINDOW:
        state["window"] = np.concatenate([state["window"], [[state["position"], state["gradient"]]]])
    if not len(state["stretch"]):
        _reduce_to_moments(state)
    if left == 1 and len(state["window"]) + state.get("window_count", 0) >= 5:
        _update_metric(state)
        _empty_window(state)
        _restart_step(state)


def _restart_step(state: State) -> None:
    step = np.log(state["step_size"])
    state["averaging"] = np.array([0.0, 0.0, step, step + np.log(2)])


def _reduce_to_moments(state: State) -> None:
    """With no directions to estimate, the variances are all that is needed of the window (Welford, 1962)."""
    for row in state["window"]:
        count = state.get("window_count", 0) + 1
        mean, squares = state.get("window_moments", (0.0, 0.0))
        deviation = row - mean
        mean = mean + deviation / count
        squares = squares + deviation * (row - mean)
        state.update(window_count=np.array(count), window_moments=np.array([mean, squares]))
    state["window"] = state["window"][:0]


def _empty_window(state: State) -> None:
    state["window"] = np.zeros((0, *state["window"].shape[1:]))
    state.pop("window_count", None)
    state.pop("window_moments", None)


def _update_metric(state: State) -> None:
    if not len(state["stretch"]):
        _update_scale(state, *np.sqrt(state["window_moments"][1]))
        return
    window = state["window"] - state["window"].mean(0)
    positions, gradients = window[:, 0], window[:, 1]
    _update_scale(state, positions.std(0), gradients.std(0))
    if len(window) >= 40 and not is_early(int(state["sweep"]), int(state["warmup"])):
        state["directions"], state["stretch"] = _directions(
            positions / state["scale"], gradients * state["scale"], len(state["stretch"])
        )


def _update_scale(state: State, position_spread: np.ndarray, gradient_spread: np.ndarray) -> None:
    scale = np.sqrt(position_spread / gradient_spread)
    state["scale"] = np.where(np.isfinite(scale) & (scale > 1e-10), scale, state["scale"])


def _directions(positions: np.ndarray, gradients: np.ndarray, rank: int) -> tuple[np.ndarray, np.ndarray]:
    """The `rank` directions whose scale is furthest from one, and their scales minus one."""
    basis = np.linalg.qr(np.concatenate([positions, gradients]).T)[0]
    spread, curvature = (
        (part @ basis).T @ (part @ basis) / len(part) + 0.1 * np.eye(basis.shape[1])
        for part in (positions, gradients)
    )
    root, inverse = _power(curvature, 0.5), _power(curvature, -0.5)
    variances, vectors = np.linalg.eigh(inverse @ _power(root @ spread @ root, 0.5) @ inverse)
    furthest = np.argsort(-np.abs(np.log(variances)))[:rank]
    directions, stretch = np.zeros((rank, len(basis))), np.zeros(rank)
    directions[: len(furthest)] = (basis @ vectors[:, furthest]).T
    stretch[: len(furthest)] = np.sqrt(variances[furthest]) - 1
    return directions, stretch


def _power(matrix: np.ndarray, power: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 1e-12) ** power) @ vectors.T
