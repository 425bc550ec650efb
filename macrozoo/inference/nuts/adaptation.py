"""Warm-up for NUTS: the step size, and a metric learned from both positions and gradients.

For a normal posterior, the covariance of the gradient is the inverse of that of the position. The
geometric mean of the two estimates needs far fewer draws than either alone, as in nutpie.
It is taken per coordinate, then along a few more directions.
"""

import numpy as np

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


def is_early(state: State) -> bool:
    return bool(state["sweep"] < _EARLY * state["warmup"])


def adapt(state: State, target_accept: float) -> None:
    """Learn from the transition just made."""
    done, warmup = int(state["sweep"]) + 1, int(state["warmup"])
    _average_step(state, target_accept, last=done == warmup)
    ahead = [end for end in (round(share * warmup) for share in _WINDOW_ENDS) if end >= done]
    if ahead and ahead[0] - done < _LONGEST_WINDOW:
        state["window"] = np.concatenate([state["window"], [[state["position"], state["gradient"]]]])
    if ahead and ahead[0] == done and len(state["window"]) >= 5:
        _update_metric(state)
        _restart_step(state)
    if not ahead:
        state["window"] = state["window"][:0]


def _restart_step(state: State) -> None:
    step = np.log(state["step_size"])
    state["averaging"] = np.array([0.0, 0.0, step, step + np.log(2)])


def _average_step(state: State, target_accept: float, last: bool) -> None:
    """Dual averaging (Hoffman and Gelman, 2014)."""
    count, shortfall, mean, centre = state["averaging"]
    count += 1
    shortfall += (target_accept - state["acceptance_rate"] - shortfall) / (count + 10)
    step = np.clip(centre - np.sqrt(count) / 0.1 * shortfall, -30, 3)
    mean += count**-0.75 * (step - mean)
    state["averaging"] = np.array([count, shortfall, mean, centre])
    state["step_size"] = np.array(np.exp(mean if last else step))


def _update_metric(state: State) -> None:
    window = state["window"] - state["window"].mean(0)
    state["window"] = state["window"][:0]
    positions, gradients = window[:, 0], window[:, 1]
    scale = np.sqrt(positions.std(0) / gradients.std(0))
    state["scale"] = scale = np.where(np.isfinite(scale) & (scale > 1e-10), scale, state["scale"])
    if len(state["stretch"]) and len(window) >= 40 and not is_early(state):
        state["directions"], state["stretch"] = _directions(
            positions / scale, gradients * scale, len(state["stretch"])
        )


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
