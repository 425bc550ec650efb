"""A solved model: its decision rule, and pruned simulation as in Andreasen et al. (2018).

Pruning keeps the first-, second- and third-order parts y1, y2, y3 of the variables apart, and feeds each
only with terms of its own order, so paths are stable whenever the first-order solution is.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import factorial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from macrozoo.dsge.model import Model
from macrozoo.dsge.tensors import distinct_indices
from macrozoo.errors import InputError, unknown

Shocks: TypeAlias = pd.DataFrame | np.ndarray
_CHUNK = 256  # periods whose products of states are held in memory at once


@dataclass(frozen=True, eq=False)
class Solution:
    """The derivatives of the rule y_t = g(z_t, s) at the steady state, without factorials.

    z_t stacks the `states` of period t - 1, less their steady state, and the shocks of period t;
    s scales future shocks. steady, gss (n,); g1, gzss (n, nz); g2 (n, nz, nz); g3 (n, nz, nz, nz).
    Derivatives above `order` are zero.
    """

    model: Model = field(repr=False)
    order: int
    states: tuple[str, ...]
    steady: np.ndarray = field(repr=False)
    g1: np.ndarray = field(repr=False)
    g2: np.ndarray = field(repr=False)
    g3: np.ndarray = field(repr=False)
    gss: np.ndarray = field(repr=False)
    gzss: np.ndarray = field(repr=False)

    def truncated(self, order: int) -> "Solution":
        """The solution of a lower order, which this one contains."""
        if order not in range(1, self.order + 1):
            raise InputError(f"order must be between 1 and {self.order}, not {order!r}.")
        dropped = ("g2", "gss", "g3", "gzss")[2 * (order - 1) :]
        zeros: dict[str, Any] = {name: np.zeros_like(getattr(self, name)) for name in dropped}
        return replace(self, order=order, **zeros)

    def matrices(self) -> dict[str, np.ndarray]:
        """The rule under Dynare's names, ghx to ghuss. Columns are Kronecker products, last index fastest."""
        slots = {"x": slice(len(self.states)), "u": slice(len(self.states), None)}
        blocks = {
            "gh" + name: tensor[:, *(slots[letter] for letter in name)]
            for tensor in (self.g1, self.g2, self.g3)[: self.order]
            for name in ("x" * (tensor.ndim - 1 - k) + "u" * k for k in range(tensor.ndim))
        }
        if self.order > 1:
            blocks["ghs2"] = self.gss
        if self.order > 2:
            blocks |= {f"gh{letter}ss": self.gzss[:, slot] for letter, slot in slots.items()}
        return {name: block.reshape(len(block), -1).copy() for name, block in blocks.items()}

    def stochastic_steady_state(self) -> pd.Series:
        """Where the economy comes to rest if agents expect shocks and none arrives."""
        level = self.steady + self.g1[:, : len(self.states)] @ self._resting_x2() + self.gss / 2
        return pd.Series(level, index=list(self.model.variables))

    def draw_shocks(self, periods: int, seed: int = 0) -> pd.DataFrame:
        """Independent standard normal shocks (periods, nu)."""
        require_count("periods", periods, 1)
        require_count("seed", seed, 0)
        draws = np.random.default_rng(seed).standard_normal((periods, len(self.model.shocks)))
        return pd.DataFrame(draws, columns=list(self.model.shocks))

    def simulate(self, shocks: Shocks, start: str = "stochastic") -> pd.DataFrame:
        """The pruned path (T, n) from the "stochastic" or the "deterministic" steady state.

        `shocks` is in standard deviations: an array (T, nu), or a frame whose columns name the active ones.
        """
        z1, x2 = self._lower_orders(shock_array(shocks, self.model), start)
        gx = self.g1[:, : len(self.states)]
        path = self.steady + z1 @ self.g1.T
        if self.order > 1:
            path += x2[:-1] @ gx.T + self._second_order_terms(z1, slice(None))
        if self.order > 2:
            terms = self._third_order_terms(z1, x2[:-1])
            path += self._accumulate(terms[:, self._state_rows])[:-1] @ gx.T + terms
        return pd.DataFrame(path, columns=list(self.model.variables)).rename_axis("period")

    def next_period(self, shocks: Shocks, outcomes: Shocks) -> np.ndarray:
        """y_{t+1} (T, K, n) at each period t of `simulate(shocks)`, under each of K next shocks (K, nu)."""
        nodes = shock_array(outcomes, self.model)
        x1, x2 = self._states_after(shocks, "stochastic")
        states = self.simulate(shocks).to_numpy()[:, self._state_rows] - self.steady[self._state_rows]
        x1, x2, states = (np.repeat(x, len(nodes), axis=0) for x in (x1, x2, states))
        z1 = np.hstack([x1, np.tile(nodes, (len(shocks), 1))])
        y = self.steady + np.hstack([states, z1[:, len(self.states) :]]) @ self.g1.T
        y += self._second_order_terms(z1, slice(None))
        if self.order > 2:
            y += self._third_order_terms(z1, x2)
        return y.reshape(len(shocks), len(nodes), -1)

    def conditional_variance(
        self,
        shocks: Shocks,
        variables: Sequence[str] | None = None,
        start: str = "stochastic",
        form: str = "exact",
    ) -> pd.DataFrame:
        """E_t (y_{t+1} - E_t y_{t+1})^2 along the path that `simulate` gives.

        Args:
            shocks: As for `simulate`.
            variables: Those to report. By default all.
            start: As for `simulate`.
            form: "exact" is the variance of the pruned rule. "truncated" keeps its terms up to third order,
                as a solver does if the variance is one of the model's variables. That one can be negative.
        """
        forms = {"exact": self._exact_variance, "truncated": self._truncated_variance}
        if form not in forms:
            raise unknown("form", str(form), forms)
        names = list(self.model.variables if variables is None else variables)
        x1, x2 = self._states_after(shocks, start)
        variances = {
            name: forms[form](row, x1, x2) for name, row in zip(names, self._rows(names), strict=True)
        }
        return pd.DataFrame(variances).rename_axis("period")

    def response(self, shock: str, size: float = 1.0, horizon: int = 40) -> pd.DataFrame:
        """The path after one shock of `size` standard deviations, less the stochastic steady state."""
        path = self.simulate(_impulse(shock, size, horizon)) - self.stochastic_steady_state()
        return path.rename_axis("horizon")

    def volatility_response(
        self, shock: str, size: float = 1.0, horizon: int = 40, form: str = "exact"
    ) -> pd.DataFrame:
        """100 log of the conditional variance after one shock, over its stochastic steady state.

        It is NaN for a variable that is known a period ahead, and where a truncated variance is not positive.

        Args:
            shock: Its name.
            size: In standard deviations.
            horizon: The last period to report.
            form: "exact" or "truncated", as for `conditional_variance`.
        """
        rest = self.conditional_variance(_impulse(shock, 0.0, 0), form=form).iloc[0]
        moved = self.conditional_variance(_impulse(shock, size, horizon), form=form)
        ratio = moved.where(moved > 0) / rest.where(rest > 1e-28)
        return (100 * np.log(ratio)).rename_axis("horizon")

    def _exact_variance(self, row: int, x1: np.ndarray, x2: np.ndarray) -> np.ndarray:
        """y_{t+1} is a cubic in the next shocks. Its Hermite parts are uncorrelated, so variances add."""
        x, e = slice(len(self.states)), slice(len(self.states), None)
        g2, g3 = self.g2[row], self.g3[row]
        moved = x1 + x2 if self.order > 2 else x1
        linear = self.g1[row, e] + moved @ g2[x, e] + _form(g3[x, x, e].T, x1)
        linear += (self.gzss[row, e] + np.trace(g3[e, e, e])) / 2
        quadratic = g2[e, e] + np.tensordot(x1, g3[x, e, e], axes=1)
        cubic = np.sum(g3[e, e, e] ** 2) / 6
        return np.sum(linear**2, axis=1) + np.sum(quadratic**2, axis=(1, 2)) / 2 + cubic

    def _truncated_variance(self, row: int, x1: np.ndarray, x2: np.ndarray) -> np.ndarray:
        """The square of the shocks' impact, to first order in the states. `x2` is of too high an order."""
        x, e = slice(len(self.states)), slice(len(self.states), None)
        impact = self.g1[row, e]
        change_in_impact = x1 @ self.g2[row, x, e]
        return impact @ impact + 2 * change_in_impact @ impact

    @property
    def _state_rows(self) -> list[int]:
        return self._rows(self.states)

    @property
    def _hx(self) -> np.ndarray:
        return self.g1[self._state_rows, : len(self.states)]

    def _rows(self, names: Sequence[str]) -> list[int]:
        for name in names:
            if name not in self.model.variables:
                raise unknown("variable", name, self.model.variables)
        return [self.model.variables.index(name) for name in names]

    def _resting_x2(self) -> np.ndarray:
        return np.linalg.solve(np.eye(len(self.states)) - self._hx, self.gss[self._state_rows] / 2)

    def _lower_orders(self, u: np.ndarray, start: str) -> tuple[np.ndarray, np.ndarray]:
        """The first-order z (T, nz) and the second-order states (T + 1, nx), from before the first shock."""
        if start not in ("stochastic", "deterministic"):
            raise unknown("start", start, ["stochastic", "deterministic"])
        x1 = self._accumulate(u @ self.g1[self._state_rows, len(self.states) :].T)
        z1 = np.hstack([x1[:-1], u])
        first = self._resting_x2() if start == "stochastic" else 0.0
        return z1, self._accumulate(self._second_order_terms(z1, self._state_rows), first)

    def _states_after(self, shocks: Shocks, start: str) -> tuple[np.ndarray, np.ndarray]:
        """The first- and second-order states (T, nx) at the end of each period."""
        z1, x2 = self._lower_orders(shock_array(shocks, self.model), start)
        return z1 @ self.g1[self._state_rows].T, x2[1:]

    def _accumulate(self, terms: np.ndarray, first: np.ndarray | float = 0.0) -> np.ndarray:
        """x (T + 1, nx) with x[0] = first and x[t + 1] = hx x[t] + terms[t]."""
        x = np.vstack([np.broadcast_to(first, terms.shape[1]), terms])
        power, lag = self._hx.T, 1
        while lag < len(x) and np.any(np.abs(power) > 1e-100):  # each pass doubles the lags included
            x[lag:] += x[:-lag] @ power
            power, lag = power @ power, 2 * lag
        return x

    def _second_order_terms(self, z1: np.ndarray, rows: list[int] | slice) -> np.ndarray:
        return _form(self.g2[rows], z1) + self.gss[rows] / 2

    def _third_order_terms(self, z1: np.ndarray, x2: np.ndarray) -> np.ndarray:
        terms = _form(self.g3, z1) + z1 @ self.gzss.T / 2
        for i, state in enumerate(x2.T):
            terms += (state[:, None] * z1) @ self.g2[:, i].T
        return terms


def shock_array(shocks: Shocks, model: Model) -> np.ndarray:
    """The shocks as a checked array (T, nu), in the model's order."""
    names = list(model.shocks)
    if isinstance(shocks, pd.DataFrame):
        for name in shocks.columns.difference(names):
            raise unknown("shock", str(name), names)
        shocks = shocks.reindex(columns=names, fill_value=0.0)
    u = np.asarray(shocks, dtype=float)
    if u.ndim != 2 or u.shape[1] != len(names) or not len(u):
        raise InputError(
            f"shocks has the shape {u.shape}. Give a row for each period and a column for each of "
            f"{', '.join(names)}."
        )
    for period, column in np.argwhere(~np.isfinite(u)):
        raise InputError(f"The shock {names[column]!r} is not finite in period {period}. Use 0 for none.")
    return u


def _form(tensor: np.ndarray, z: np.ndarray) -> np.ndarray:
    """tensor[z, ..., z] / k! for a symmetric tensor (n, m, ..., m) with k slots and z (T, m): (T, n)."""
    order, result = tensor.ndim - 1, np.zeros((len(z), len(tensor)))
    if not tensor.any():
        return result
    index = distinct_indices(z.shape[1], order)
    repeats = np.array([factorial(order - len(set(column)) + 1) for column in index.T])  # right for k <= 3
    weights = tensor[:, *index] / repeats
    for t in range(0, len(z), _CHUNK):
        chunk = np.ascontiguousarray(z[t : t + _CHUNK].T)
        products = chunk[index[0]]
        for slot in index[1:]:
            products *= chunk[slot]
        result[t : t + _CHUNK] = (weights @ products).T
    return result


def _impulse(shock: str, size: float, horizon: int) -> pd.DataFrame:
    require_count("horizon", horizon, 0)
    return pd.DataFrame({shock: [size] + [0.0] * horizon})


def require_count(name: str, value: int, least: int) -> None:
    if not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
