"""How well a solution satisfies the model's own nonlinear equations."""

from itertools import combinations, product

import numpy as np
import pandas as pd

from macrozoo.dsge.derivatives import system_of
from macrozoo.dsge.solution import Shocks, Solution, shock_array


def equation_errors(solution: Solution, shocks: Shocks) -> pd.DataFrame:
    """E_t of each equation's residual (T, n) along `solution.simulate(shocks)`. An exact solution gives zero.

    The expectation takes 2 nu^2 + 1 evaluations a period, so a few hundred periods are plenty.

    Args:
        solution: From `solve`.
        shocks: A row for each period, as for `Solution.simulate`.
    """
    model = solution.model
    system = system_of(model)
    nodes, weights = normal_cubature(len(model.shocks))
    lead = solution.next_period(shocks, nodes)
    now = solution.simulate(shocks).to_numpy()
    lag = np.vstack([solution.stochastic_steady_state(), now[:-1]])[:, system.state_rows]
    known = np.hstack([now, lag, shock_array(shocks, model)])
    v = np.hstack([lead.reshape(-1, lead.shape[2]), np.repeat(known, len(nodes), axis=0)])
    errors = system.evaluate(v.T, model.parameters).reshape(-1, len(now), len(nodes)) @ weights
    return pd.DataFrame(errors.T, columns=list(system.names)).rename_axis("period")


def normal_cubature(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes (K, size) and weights (K,) that integrate polynomials of degree 5 against N(0, I) exactly."""
    axes = np.sqrt(3) * np.eye(size)
    singles = [sign * axis for axis in axes for sign in (1, -1)]
    pairs = [s * a + t * b for a, b in combinations(axes, 2) for s, t in product((1, -1), repeat=2)]
    weights = [1 + size * (size - 7) / 18] + [(4 - size) / 18] * len(singles) + [1 / 36] * len(pairs)
    return np.array([np.zeros(size), *singles, *pairs]), np.array(weights)
