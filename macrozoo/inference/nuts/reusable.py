"""NUTS for many simulated data sets, each given to `observe`.

One compilation serves a NumPyro model that only indexes `data.y` and hands it to `blocks.observe`.
The coordinates stay those of the first data set, which keeps them exact but not well tuned.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np

from macrozoo.inference.nuts.geometry import Geometry
from macrozoo.inference.nuts.numpyro_file import NumPyroFile
from macrozoo.inference.nuts.programs import Programs
from macrozoo.inference.nuts.sampler import Nuts, Traceable
from macrozoo.inference.nuts.target import Model, is_pymc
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
    def _build(self, problem: Problem) -> Programs:
        self.data = _Data(np.nan_to_num(problem.y), np.isnan(problem.y))
        target = self._target(problem.observing(cast(np.ndarray, self.data)))
        transition, outputs = map(self._on_data, self._functions(target))
        return Programs(target.jitter, target.noise, transition, outputs)

    def observe(self, y: np.ndarray) -> None:
        self.y = np.nan_to_num(y)

    def _on_data(self, traceable: Traceable) -> Callable[..., Any]:
        def with_data(y: Any, *args: Any) -> Any:
            first, self.data.values = self.data.values, y
            try:
                return traceable.function(*args)
            finally:
                self.data.values = first

        compiled = self._compile(Traceable(with_data, (self.y, *traceable.arguments)))
        return lambda *args: compiled(self.y, *args)


class RebuiltNuts(Nuts):
    """Compiled again for each data set. In a PyMC model the data are constants of the graph."""

    def __init__(
        self, model: Model, problem: Problem, geometry: Callable[[Problem], Geometry], **tuning: Any
    ) -> None:
        self.geometry_of = geometry
        super().__init__(model, problem, geometry(problem), **tuning)

    def observe(self, y: np.ndarray) -> None:
        if y is not self.problem.y:
            problem = self.problem.observing(y)
            self.geometry = self.geometry_of(problem)
            self.programs = self._build(problem)


def for_many(model: Model, problem: Problem, geometry: Callable[[Problem], Geometry], **tuning: Any) -> Nuts:
    if is_pymc(NumPyroFile.read(partial(model, problem)).returned):
        return RebuiltNuts(model, problem, geometry, **tuning)
    return ReusableNuts(model, problem, geometry(problem), **tuning)
