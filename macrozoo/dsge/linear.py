"""The first-order solution by QZ (Klein 2000), and the reason when there is none."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from macrozoo.dsge.model import SolutionError

_UNIT_ROOT = 1e-9  # a root this close to the unit circle counts as on it


@dataclass(frozen=True)
class Linear:
    """lead y_{t+1} + now y_t + lag x_{t-1} + shock u_t = 0, where the states are x = y[state_rows].

    lead, now (n, n); lag (n, nx); shock (n, nu). `names` labels the rows and `variables` the columns.
    """

    lead: np.ndarray
    now: np.ndarray
    lag: np.ndarray
    shock: np.ndarray
    state_rows: np.ndarray
    names: Sequence[str]
    variables: Sequence[str]

    @property
    def select(self) -> np.ndarray:
        """(nx, n): picks the states out of y."""
        return np.eye(len(self.names))[self.state_rows]

    def terms(self, root: complex) -> np.ndarray:
        """(3, n, n): the lead, current and lag terms of the characteristic matrix at `root`."""
        return np.array([self.lead * root**2, self.now * root, self.lag @ self.select])

    def impact(self, gx: np.ndarray) -> np.ndarray:
        """(n, n): the effect of y_t on the equations once y_{t+1} follows the rule gx."""
        return self.now + self.lead @ gx @ self.select


Nudged = Callable[[], Mapping[str, Linear]]


def solve_linear(linear: Linear, nudged: Nudged) -> tuple[np.ndarray, np.ndarray]:
    """The stable rule y_t = gx x_{t-1} + gu u_t: gx (n, nx) and gu (n, nu).

    `nudged` gives the system after a small change in each parameter. It is called only to explain a failure.
    """
    _check_independent(linear)
    n, nx = linear.lag.shape
    ahead = np.block([[np.zeros((n, nx)), linear.lead], [np.eye(nx), np.zeros((nx, n))]])
    behind = np.block([[-linear.lag, -linear.now], [np.zeros((nx, nx)), linear.select]])
    *_, alpha, beta, _, z = linalg.ordqz(behind, ahead, sort="iuc", output="real")
    finite = np.abs(beta) > 1e-10 * np.abs(alpha)
    roots = alpha[finite] / beta[finite]
    _check_roots(linear, roots, nudged)
    if nx and linalg.svdvals(z[:nx, :nx])[-1] < 1e-12:
        raise SolutionError(
            "The Blanchard-Kahn rank condition fails: the count of stable roots is right, but one part "
            f"of the model explodes:{_suspects(linear, roots, False, nudged)}\n"
            f"and another is indeterminate:{_suspects(linear, roots, True, nudged)}"
        )
    gx = np.linalg.solve(z[:nx, :nx].T, z[nx:, :nx].T).T
    return gx, -np.linalg.solve(linear.impact(gx), linear.shock)


def _check_independent(linear: Linear) -> None:
    """Refuse equations that are linearly dependent, which makes every number a root."""
    matrix = linear.terms(0.37 + 0.81j).sum(axis=0)  # any point that is not itself a root
    for axis in (1, 0):
        size = np.abs(matrix).max(axis=axis, keepdims=True)
        matrix = matrix / np.where(size > 0, size, 1)
    left, singular, right = linalg.svd(matrix)
    if singular[-1] <= 1e-13 * singular[0]:
        raise SolutionError(
            f"To first order the equations {_heaviest(linear.names, np.abs(left[:, -1]))} are redundant, "
            f"and nothing determines {_heaviest(linear.variables, np.abs(right[-1]))}. "
            "Replace one of these equations with an independent one."
        )


def _check_roots(linear: Linear, roots: np.ndarray, nudged: Nudged) -> None:
    on_circle = roots[np.abs(np.abs(roots) - 1) < _UNIT_ROOT]
    if on_circle.size:
        raise SolutionError(
            f"The model has a unit root: {_describe(linear, on_circle[0], nudged)}. "
            "Make it stationary: detrend it, or lower the persistence."
        )
    stable, states = int(np.sum(np.abs(roots) < 1)), len(linear.state_rows)
    if stable != states:
        outcome = "many stable solutions (indeterminacy)" if stable > states else "no stable solution"
        raise SolutionError(
            f"The Blanchard-Kahn condition fails: {stable} stable roots for {states} states, so the model "
            f"has {outcome}. Check the parameters and timing behind:"
            f"{_suspects(linear, roots, stable > states, nudged)}"
        )


def _through(linear: Linear, root: complex, terms: np.ndarray) -> np.ndarray:
    """How much each row of `terms` (..., n, n) moves `root`, whatever the units: (..., n)."""
    left, _, right = linalg.svd(linear.terms(root).sum(axis=0))
    return left[:, -1].conj() * (terms @ right[-1].conj())


def _suspects(linear: Linear, roots: np.ndarray, stable: bool, nudged: Nudged) -> str:
    """A line each for the stable roots that look forward, or the explosive roots that look backward.

    No one root is at fault by definition, so this lists the most misplaced and those nearest the circle.
    """

    def misplaced(root: complex) -> float:
        lead, _, lag = np.abs(_through(linear, root, linear.terms(root)).sum(axis=1))
        return (lead if stable else lag) / (lead + lag + 1e-300)

    candidates = [root for root in roots if abs(root) > 1e-6 and (abs(root) < 1) == stable and root.imag >= 0]
    if not candidates:
        return f"\n- the leads in {_heaviest(linear.names, np.abs(linear.lead).sum(axis=1))}"
    worst = max(candidates, key=misplaced)
    others = [root for root in candidates if abs(root - worst) > 1e-6 and misplaced(root) > 0.05]
    nearest = sorted(
        {np.round(root, 6): root for root in others}.values(), key=lambda root: abs(np.log(abs(root)))
    )[:3]
    return "".join(f"\n- {_describe(linear, root, nudged)}" for root in [worst, *nearest])


def _describe(linear: Linear, root: complex, nudged: Nudged) -> str:
    """Name the equations whose dynamics carry `root`, and the parameters that move it most."""
    lead, _, lag = _through(linear, root, linear.terms(root))
    text = f"the root of modulus {abs(root):.4g}, carried by {_heaviest(linear.names, np.abs(lead - lag))}"
    effects = {
        name: _through(linear, root, (other.terms(root) - linear.terms(root)).sum(axis=0))
        for name, other in nudged().items()
    }
    totals = {name: abs(effect.sum()) for name, effect in effects.items()}
    least = max(0.3 * max(totals.values(), default=0), 1e-9 * abs(np.sum(lead - lag)))
    levers = [
        f"{name} in {linear.names[np.abs(effects[name]).argmax()]!r}"
        for name in sorted(totals, key=totals.__getitem__, reverse=True)[:3]
        if totals[name] > least
    ]
    return f"{text} and moved most by {', '.join(levers)}" if levers else text


def _heaviest(names: Sequence[str], weights: np.ndarray) -> str:
    order = np.argsort(-weights, kind="stable")[:3]
    return ", ".join(repr(names[i]) for i in order if weights[i] >= 0.1 * weights.max())
