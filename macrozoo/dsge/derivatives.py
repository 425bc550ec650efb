"""A model's residuals and their first three derivatives, by JAX."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr

from macrozoo.dsge.model import Equations, Model, Values
from macrozoo.dsge.replay import replay
from macrozoo.errors import InputError

_BATCH = 1024  # directions evaluated at once, which bounds the memory


class System:
    """The equations as a function of one vector v = (y_{t+1}, y_t, states of y_{t-1}, u_t)."""

    def __init__(
        self,
        equations: Equations,
        variables: tuple[str, ...],
        shocks: tuple[str, ...],
        parameters: tuple[str, ...],
        logs: frozenset[str],
    ) -> None:
        self._equations, self._parameters, self._logs = equations, parameters, logs
        self.variables, self.shocks = variables, shocks
        self.names, self.states = self._inspect()
        self.state_rows = np.array([variables.index(name) for name in self.states], dtype=int)
        self._programs: dict[int, ClosedJaxpr] = {}

    def _inspect(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Trace the equations once, for their names and for the variables that they read with a lag."""
        names: list[str] = []
        lagged: set[str] = set()

        def trace(x: Any) -> None:
            y = dict.fromkeys(self.variables, x)
            result = self._equations(
                Values("variable", y, read=lagged),
                Values("variable", y),
                Values("variable", y),
                Values("shock", dict.fromkeys(self.shocks, x)),
                Values("parameter", dict.fromkeys(self._parameters, x)),
            )
            if not isinstance(result, Mapping) or any(jnp.ndim(r) for r in result.values()):
                raise InputError("The equations must return a dict of one scalar residual for each name.")
            names.extend(result)

        try:
            jax.eval_shape(trace, 1.0)
        except jax.errors.JAXTypeError as error:
            raise InputError(
                "JAX cannot differentiate the equations. Use jax.numpy in place of math or numpy, "
                "and jnp.where in place of if."
            ) from error
        if len(names) != len(self.variables):
            raise InputError(
                f"The model has {len(names)} equations ({', '.join(names)}) for {len(self.variables)} "
                f"variables ({', '.join(self.variables)}). The two counts must be equal."
            )
        return tuple(names), tuple(name for name in self.variables if name in lagged)

    def point(self, y: np.ndarray) -> np.ndarray:
        """The v at which the variables rest at y (n,) and the shocks are zero."""
        return np.concatenate([y, y, y[self.state_rows], np.zeros(len(self.shocks))])

    def residuals(self, v: Sequence[Any], parameters: Sequence[Any]) -> list[Any]:
        """The n residuals, from the nv entries of v and the parameters in order. Needs 64-bit JAX."""
        entries = iter(v)

        def take(names: tuple[str, ...]) -> Values:
            values = {name: next(entries) for name in names}
            return Values("variable", {k: jnp.exp(x) if k in self._logs else x for k, x in values.items()})

        lead, now, lag = take(self.variables), take(self.variables), take(self.states)
        shock = Values("shock", dict(zip(self.shocks, entries, strict=True)))
        p = Values("parameter", dict(zip(self._parameters, parameters, strict=True)))
        return list(self._equations(lag, now, lead, shock, p).values())

    def evaluate(self, points: np.ndarray, parameters: Mapping[str, float]) -> np.ndarray:
        """The residuals (n, m) at m points (nv, m)."""
        numbers = self._numbers(parameters)
        with jax.enable_x64(True):
            program = jax.make_jaxpr(jax.vmap(self.residuals, in_axes=(0, None)))(list(points), numbers)
            return np.array(replay(program, [*points, *numbers]))

    def _numbers(self, parameters: Mapping[str, float]) -> list[np.float64]:
        return [np.float64(parameters[name]) for name in self._parameters]

    def _trace(self, order: int, v: list[Any], parameters: list[Any]) -> ClosedJaxpr:
        """The program (v, parameters, `order` batches of directions) -> n batches of derivatives."""

        def directional(v: list[Any], parameters: list[Any], along: list[list[Any]]) -> list[Any]:
            if not along:
                return self.residuals(v, parameters)
            return jax.jvp(lambda x: directional(x, parameters, along[1:]), (v,), (along[0],))[1]

        batched = jax.vmap(directional, in_axes=(None, None, 0), axis_size=_BATCH)
        return jax.make_jaxpr(batched)(v, parameters, [[np.zeros(_BATCH)] * len(v)] * order)

    def derivative(self, v: np.ndarray, parameters: Mapping[str, float], *along: np.ndarray) -> np.ndarray:
        """The k-th derivative at v along k >= 0 sets of directions, each (nv, m). Returns (n, m).

        Directional derivatives spare the full third derivative, which has n nv^3 entries.
        """
        order, count = len(along), along[0].shape[1] if along else 1
        numbers = self._numbers(parameters)
        padded = [row for directions in along for row in np.pad(directions, ((0, 0), (0, -count % _BATCH)))]
        with jax.enable_x64(True):
            if order not in self._programs:
                self._programs[order] = self._trace(order, list(v), numbers)
            parts = [
                np.array(
                    replay(self._programs[order], [*v, *numbers, *(row[i : i + _BATCH] for row in padded)])
                )
                for i in range(0, count, _BATCH)
            ]
        return np.hstack(parts)[:, :count]


_cached_system = lru_cache(maxsize=16)(System)


def system_of(model: Model) -> System:
    """The model's traced equations, shared by all calibrations of it."""
    return _cached_system(
        model.equations, model.variables, tuple(model.shocks), tuple(model.parameters), frozenset(model.logs)
    )
