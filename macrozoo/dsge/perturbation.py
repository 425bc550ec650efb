"""Perturbation of a model around its deterministic steady state, to first, second or third order.

The rule is y_t = g(z_t, s), with z_t = (states of y_{t-1}, u_t) and s the scale of future shocks.
Each order differentiates E_t f = 0 once more by the chain rule. The new derivatives of g enter linearly,
so each order is one Sylvester equation in the derivatives found before it.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy import optimize

from macrozoo.dsge.derivatives import System, system_of
from macrozoo.dsge.linear import Linear, solve_linear
from macrozoo.dsge.model import Model, SolutionError
from macrozoo.dsge.solution import Solution
from macrozoo.dsge.tensors import distinct_indices, from_distinct, premultiply, solve_sylvester, substitute
from macrozoo.errors import InputError

_STEADY_TOLERANCE = 1e-9  # of a residual, relative to the size of the equation's terms


def solve(model: Model, order: int = 3) -> Solution:
    """The decision rule of `model` to the given order. Raises SolutionError if it has no unique one.

    Args:
        model: Its `steady_state` must solve its equations; see `find_steady_state`.
        order: Of the perturbation: 1, 2 or 3.
    """
    if order not in (1, 2, 3):
        raise InputError(f"order must be 1, 2 or 3, not {order!r}.")
    system, steady = system_of(model), _steady_vector(model)
    derivative = partial(system.derivative, system.point(steady), model.parameters)
    linear = _linearise(system, model, steady)
    gx, gu = solve_linear(linear, cache(partial(_nudged, system, model, steady)))
    expansion = _Expansion(linear, np.hstack([gx, gu]), derivative)
    n, nz = expansion.g1.shape
    g2, gss = expansion.second() if order > 1 else (np.zeros((n, nz, nz)), np.zeros(n))
    g3, gzss = expansion.third(g2, gss) if order > 2 else (np.zeros((n, nz, nz, nz)), np.zeros((n, nz)))
    return Solution(model, order, system.states, steady, expansion.g1, g2, g3, gss, gzss)


def find_steady_state(model: Model) -> Model:
    """The model with its `steady_state`, taken as a first guess, replaced by a numerical solution.

    Args:
        model: With a guess for every variable, in levels.
    """
    system = system_of(model)
    directions = np.column_stack([system.point(unit) for unit in np.eye(len(system.variables))])
    found = optimize.root(
        lambda y: system.derivative(system.point(y), model.parameters)[:, 0],
        _steady_vector(model),
        jac=lambda y: system.derivative(system.point(y), model.parameters, directions),
        tol=1e-14,
    ).x
    _linearise(system, model, found)
    pairs = zip(model.variables, found, strict=True)
    return replace(model, steady_state={k: float(np.exp(y) if k in model.logs else y) for k, y in pairs})


def _steady_vector(model: Model) -> np.ndarray:
    return np.array([np.log(y) if k in model.logs else y for k, y in model.steady_state.items()], dtype=float)


def _linearise(system: System, model: Model, steady: np.ndarray) -> Linear:
    """The Jacobian at `steady` (n,), after checking that the equations hold there."""
    v = system.point(steady)
    residuals = system.derivative(v, model.parameters)[:, 0]
    jacobian = system.derivative(v, model.parameters, np.eye(len(v)))
    size = np.nan_to_num(np.abs(jacobian), posinf=0) @ np.maximum(np.abs(np.nan_to_num(v)), 1)
    wrong = np.flatnonzero(~(np.abs(residuals) <= _STEADY_TOLERANCE * size))
    if wrong.size:
        listed = ", ".join(f"{system.names[i]!r} (residual {residuals[i]:.3g})" for i in wrong)
        raise SolutionError(
            f"The steady state does not solve {listed}. "
            "Correct it, or search from a close guess with find_steady_state."
        )
    _require_finite(jacobian, system.names)
    n = len(steady)
    lead, now, lag, shock = np.split(jacobian, [n, 2 * n, 2 * n + len(system.states)], axis=1)
    return Linear(lead, now, lag, shock, system.state_rows, system.names, system.variables)


def _nudged(system: System, model: Model, steady: np.ndarray) -> dict[str, Linear]:
    """The Jacobian after a 0.1% rise in each parameter that leaves the steady state where it is."""
    changed = {}
    for name, value in model.parameters.items():
        with suppress(SolutionError):
            parameters = {**model.parameters, name: 1.001 * value}
            changed[name] = _linearise(system, replace(model, parameters=parameters), steady)
    return changed


def _require_finite(derivatives: np.ndarray, names: Sequence[str]) -> np.ndarray:
    broken = [repr(name) for name, row in zip(names, derivatives, strict=True) if not np.isfinite(row).all()]
    if broken:
        raise SolutionError(
            f"The derivatives of {', '.join(broken)} are not finite at the steady state. "
            "Look for a root or power of zero, or rescale the variables."
        )
    return derivatives


class _Expansion:
    """The higher orders, given the first-order rule g1 (n, nz).

    v = (y_{t+1}, y_t, z_t) is the argument of the equations f. It depends on z_t, on next period's
    shocks e and on s. Names such as `v_ze` are its derivatives.
    """

    def __init__(self, linear: Linear, g1: np.ndarray, derivative: Callable[..., np.ndarray]) -> None:
        self.g1, self.lead, self.rows = g1, linear.lead, linear.state_rows
        self.f = lambda *along: _require_finite(derivative(*along), linear.names)
        (self.n, self.nz), nx = g1.shape, len(self.rows)
        self.x, self.u = slice(nx), slice(nx, None)
        self.gx, self.h = g1[:, self.x], g1[self.rows]
        self.inverse = np.linalg.inv(linear.impact(self.gx))
        self.v_z = np.vstack([self.gx @ self.h, g1, np.eye(self.nz)])
        self.v_e = self._ahead(g1[:, self.u])

    def _ahead(self, term: np.ndarray) -> np.ndarray:
        """A term (n, ...) of y_{t+1}, as a term (nv, ...) of v."""
        return np.concatenate([term, np.zeros((self.n + self.nz, *term.shape[1:]))])

    def _today(self, term: np.ndarray) -> np.ndarray:
        """A term (n, ...) of y_t, with its first-order effect on y_{t+1}, as a term (nv, ...) of v."""
        carried = premultiply(self.gx, term[self.rows])
        return np.concatenate([carried, term, np.zeros((self.nz, *term.shape[1:]))])

    def _solve(self, known: np.ndarray) -> np.ndarray:
        """The derivative G (n, nz, ..., nz) with impact G + lead G_x..x[h, ..., h] + known = 0."""
        states = (slice(None),) + (self.x,) * (known.ndim - 1)
        k, d = self.inverse @ self.lead, -premultiply(self.inverse, known)
        in_states = solve_sylvester(k, self.h[:, self.x], d[states])
        return d - premultiply(k, substitute(in_states, self.h))

    def _expected(self, *along: np.ndarray) -> np.ndarray:
        """The derivative of f along directions (nv, nz, nu), summed over the shocks: (n, nz)."""
        flat = [a.reshape(len(a), -1) for a in np.broadcast_arrays(*along)]
        return self.f(*flat).reshape(self.n, self.nz, -1).sum(axis=2)

    def second(self) -> tuple[np.ndarray, np.ndarray]:
        """g_zz (n, nz, nz) and g_ss (n,)."""
        i, j = distinct_indices(self.nz, 2)
        g2 = self._solve(from_distinct(self.f(self.v_z[:, i], self.v_z[:, j]), self.nz, 2))
        risk = self.f(self.v_e, self.v_e).sum(axis=1) + self.lead @ _trace(g2[:, self.u, self.u])
        return g2, -np.linalg.solve(np.eye(self.n) + self.inverse @ self.lead, self.inverse @ risk)

    def third(self, g2: np.ndarray, gss: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """g_zzz (n, nz, nz, nz) and g_zss (n, nz). Symmetric shocks make g_zzs and g_sss zero."""
        x, u, v_z = self.x, self.u, self.v_z
        g_xz = g2[:, x, x] @ self.h  # (n, nx, nz): how z_t changes the slope of y_{t+1} in the states

        i, j, k = distinct_indices(self.nz, 3)
        v_zz = self._today(g2) + self._ahead(substitute(g2[:, x, x], self.h))
        chain = premultiply(self.lead, np.tensordot(g_xz, g2[self.rows], axes=(1, 0)))
        known = self.f(v_z[:, i], v_z[:, j], v_z[:, k])
        for a, b, c in ((i, j, k), (j, i, k), (k, i, j)):
            known = known + self.f(v_z[:, a], v_zz[:, b, c]) + chain[:, a, b, c]
        g3 = self._solve(from_distinct(known, self.nz, 3))

        v_ss = self._today(gss) + self._ahead(gss + _trace(g2[:, u, u]))
        v_ze = self._ahead(np.einsum("nxe,xz->nze", g2[:, x, u], self.h))
        v_e = self.v_e[:, None, :]
        risk = (
            self._expected(v_z[:, :, None], v_e, v_e)
            + 2 * self._expected(v_ze, v_e)
            + self.f(v_z, np.broadcast_to(v_ss[:, None], v_z.shape))
            + self.lead @ (_trace(g3[:, x, u, u]) @ self.h + gss[self.rows] @ g_xz)
        )
        return g3, self._solve(risk)


def _trace(tensor: np.ndarray) -> np.ndarray:
    """The expectation of a form whose last two slots hold the same standard normal vector."""
    return np.trace(tensor, axis1=-2, axis2=-1)
