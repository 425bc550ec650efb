"""NUTS for many simulated data sets, each given to `observe`.

One compilation serves a NumPyro model that only indexes `data.y` and hands it to `blocks.observe`.
The coordinates stay those of the first data set, which keeps them exact but not well tuned.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np

from macrozoo.inference.nuts.compilation import jit
from macrozoo.inference.nuts.geometry import Geometry
from macrozoo.inference.nuts.numpyro_file import NumPyroFile
from macrozoo.inference.nuts.sampler import Nuts
from macrozoo.inference.nuts.target import Model, build_target, is_pymc
from macrozoo.models.spec import Problem


@dataclass
class _Data:
    """Traced values, with a fixed pattern of missing ones. Any other use of it is a TypeError."""

    values: Any
    missing: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.missing.shape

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
    def compile(self, problem: Problem) -> None:
        self.data = _Data(np.nan_to_num(problem.y), np.isnan(problem.y))
        super().compile(problem.observing(cast(np.ndarray, self.data)))
        self._transition, self._outputs = self._on_data(self._tree), self._on_data(self._kept)

    def observe(self, y: np.ndarray) -> None:
        self.y = np.nan_to_num(y)

    def _on_data(self, function: Callable[..., Any]) -> Any:
        @jit
        def compiled(y: Any, *args: Any) -> Any:
            first, self.data.values = self.data.values, y
            try:
                return function(*args)
            finally:
                self.data.values = first

        return lambda *args: compiled(self.y, *args)


class RebuiltNuts(Nuts):
    """Compiled again for each data set. In a PyMC model the data are constants of the graph."""

    def __init__(
        self, model: Model, problem: Problem, geometry: Callable[[Problem], Geometry], **tuning: Any
    ) -> None:
        self.recipe = model, geometry
        super().__init__(model, problem, geometry(problem), **tuning)

    def observe(self, y: np.ndarray) -> None:
        if y is not self.problem.y:
            (model, geometry), problem = self.recipe, self.problem.observing(y)
            self._build = partial(build_target, model, geometry=geometry(problem))
            self.compile(problem)


def for_many(model: Model, problem: Problem, geometry: Callable[[Problem], Geometry], **tuning: Any) -> Nuts:
    if is_pymc(NumPyroFile.read(partial(model, problem)).returned):
        return RebuiltNuts(model, problem, geometry, **tuning)
    return ReusableNuts(model, problem, geometry(problem), **tuning)
