"""NUTS for many simulated data sets, each given to `observe`.

One compilation serves them all if the model reads `data["y"]` by indexing, `np.isnan` and `np.nan_to_num`
alone. The changes of variable stay those of the first data set, which keeps them exact but not well tuned.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from macrozoo.errors import InputError
from macrozoo.inference.nuts import Nuts
from macrozoo.models.spec import Problem


@dataclass
class _Data:
    """Traced values, with a fixed pattern of missing ones. Any other use of it is a TypeError."""

    values: Any
    missing: np.ndarray

    def __len__(self) -> int:
        return len(self.missing)

    def __getitem__(self, index: Any) -> "_Data":
        return _Data(self.values[index], self.missing[index])

    def __array__(self, *args: Any, **kwargs: Any) -> np.ndarray:
        raise TypeError("This model computes constants from its data, so it must be compiled for each set.")

    def __array_ufunc__(self, ufunc: np.ufunc, *args: Any, **kwargs: Any) -> Any:
        return self.missing if ufunc is np.isnan else self.__array__()

    def __array_function__(self, function: Callable[..., Any], *args: Any) -> Any:
        return self.values if function is np.nan_to_num else self.__array__()


class ReusableNuts(Nuts):
    def __init__(self, model: Callable[[Problem], Any], problem: Problem, **tuning: Any) -> None:
        first = problem.data["y"]
        self.data = _Data(np.nan_to_num(first), np.isnan(first))
        traced = replace(problem, data=problem.data | {"y": self.data})
        super().__init__(lambda _: model(traced), problem, **tuning)
        self._transition, self._outputs = self._on_data(self._tree), self._on_data(self._kept)

    def observe(self, y: np.ndarray) -> None:
        self.y = np.nan_to_num(y)

    def _on_data(self, function: Callable[..., Any]) -> Any:
        @jax.jit
        def compiled(y: Any, *args: Any) -> Any:
            first, self.data.values = self.data.values, y
            try:
                return function(*args)
            finally:
                self.data.values = first

        return lambda *args: compiled(self.y, *args)


class RebuiltNuts(Nuts):
    """Compiled again for each data set. In a PyMC model the data are constants of the graph."""

    def __init__(self, model: Callable[[Problem], Any], problem: Problem, **tuning: Any) -> None:
        super().__init__(model, problem, **tuning)
        self.model, self.tuning = model, tuning

    def observe(self, y: np.ndarray) -> None:
        if hasattr(self, "model"):
            problem = replace(self.problem, data=self.problem.data | {"y": y})
            vars(self).update(vars(Nuts(self.model, problem, **self.tuning)))


def for_many(model: Callable[[Problem], Any], problem: Problem, **tuning: Any) -> Nuts:
    try:
        return ReusableNuts(model, problem, **tuning)
    except InputError:
        return RebuiltNuts(model, problem, **tuning)
