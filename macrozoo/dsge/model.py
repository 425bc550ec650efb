"""A rational-expectations model, declared as a Python function of its equations."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from macrozoo.errors import InputError, unknown


class SolutionError(InputError):
    """The model has no unique stable solution at these parameters. The message names the equations."""


class Values:
    """Named values as the equations see them: `now.c` or `now["c"]`. It notes which names were read."""

    def __init__(
        self, kind: str, values: Mapping[str, Any], prefix: str = "", read: set[str] | None = None
    ) -> None:
        self._kind, self._values, self._prefix = kind, values, prefix
        self._read = set() if read is None else read

    def __getitem__(self, name: str) -> Any:
        key = self._prefix + name if self._prefix + name in self._values else name
        if key not in self._values:
            raise unknown(self._kind, name, self._values)
        self._read.add(key)
        return self._values[key]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self[name]

    def of(self, group: str) -> "Values":
        """A view in which `c` means `group.c` where that exists, and the shared `c` otherwise."""
        return Values(self._kind, self._values, f"{group}.", self._read)


Equations = Callable[[Values, Values, Values, Values, Values], Mapping[str, Any]]


@dataclass(frozen=True)
class Model:
    """E_t f(y_{t-1}, y_t, y_{t+1}, u_t) = 0, with u_t independent standard normal.

    Args:
        equations: `f(lag, now, lead, shock, p)`, returning {equation name: residual} in `jax.numpy`
            operations. The variables it reads from `lag` are the states.
        steady_state: the deterministic steady state of every variable. Its keys declare the variables.
        shocks: the names of u_t.
        parameters: the values that the equations read from `p`.
        logs: variables to approximate in logs. The equations and `steady_state` still use their levels;
            the solution and everything computed from it hold their logs.
    """

    equations: Equations
    steady_state: Mapping[str, float]
    shocks: Sequence[str]
    parameters: Mapping[str, float] = field(default_factory=dict)
    logs: Sequence[str] = ()

    def __post_init__(self) -> None:
        if isinstance(self.shocks, str) or not self.shocks or len(set(self.shocks)) < len(self.shocks):
            raise InputError(f"shocks must be a list of one or more distinct names, not {self.shocks!r}.")
        for name, value in [*self.steady_state.items(), *self.parameters.items()]:
            if np.ndim(value) or np.asarray(value).dtype.kind not in "fiu" or not np.isfinite(value):
                raise InputError(f"{name!r} must be one finite number, not {value!r}.")
        for name in self.logs:
            if name not in self.steady_state:
                raise unknown("variable", name, self.steady_state)
            if not self.steady_state[name] > 0:
                raise InputError(
                    f"{name!r} has the steady state {self.steady_state[name]:g}, which has no logarithm. "
                    "Take it out of logs."
                )

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(self.steady_state)
