"""A NumPyro or PyMC model as a density on one flat, unconstrained vector. Needs JAX in float64.

The constraint of a `Stationary` block is left out of the density, and `allowed` tests it. A trajectory
may then cross the edge, where it would have stopped as if it had diverged.
"""

import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from macrozoo.errors import MISFITS, InputError
from macrozoo.inference.nuts import numpyro_chart
from macrozoo.inference.nuts.geometry import (
    Array,
    Chart,
    Geometry,
    Integral,
    Placement,
    Point,
    Values,
    split,
    total_size,
)
from macrozoo.inference.nuts.numpyro_file import NumPyroFile
from macrozoo.models.spec import Problem, stored_name

Model = Callable[[Problem], Any]
_PLACEMENT_JITTER = 0.5
_IDLE = -1


@dataclass(frozen=True)
class Target:
    """The coordinates are those of the chart and then of each placement. Zero is the start."""

    chart: Chart
    geometry: Geometry
    integral: Integral | None
    keeps: Callable[[str], bool]

    @property
    def _shapes(self) -> dict[Any, tuple[int, ...]]:
        """By site, then by the number of each placement. With all integrated out, one coordinate idles."""
        placed = {index: (own.size,) for index, own in enumerate(self.chart.placements)}
        shapes: dict[Any, tuple[int, ...]] = {**self.chart.shapes, **placed}
        return shapes | {_IDLE: (0 if total_size(shapes) else 1,)}

    @property
    def size(self) -> int:
        return total_size(self._shapes)

    @property
    def noise(self) -> int:
        return self.integral.noise if self.integral else 0

    def start(self, noise: np.ndarray) -> np.ndarray:
        """A starting point, from standard normals."""
        parts = split(noise, self._shapes).items()
        return np.concatenate(
            [self.chart.jitter.get(name, _PLACEMENT_JITTER) * x.ravel() for name, x in parts]
        )

    @property
    def jitter(self) -> np.ndarray:
        """How far apart the chains start, in each coordinate."""
        return self.start(np.ones(self.size))

    def point(self, x: Array) -> tuple[Point, Array]:
        """The file at these coordinates, and what they add to its log density."""
        raw = split(x, self._shapes)
        point, added = self.chart.point(raw)
        for index, placement in enumerate(self.chart.placements):
            values, log_jacobian = placement.place(raw[index], point)
            point, added = point.updated(values), added + log_jacobian
        return point, added - 0.5 * (raw[_IDLE] ** 2).sum()

    def potential(self, x: Array) -> Array:
        """Minus the log density."""
        point, added = self.point(x)
        if self.integral is None:
            return -(added + point.log_density(self.chart.scored))
        replaced = {*self.chart.scored, *self.integral.states, *self.integral.observed}
        return -(added + point.log_density(replaced) + self.integral.log_likelihood(point))

    def allowed(self, x: Array) -> Array:
        return self.point(x)[0].allowed()

    def outputs(self, x: Array, noise: Array, key: Array) -> Values:
        """What a run keeps. `noise` and `key` draw the states that were integrated out."""
        point, drawn = self.point(x)[0], {}
        if self.integral is not None and self.integral.draw is not None:
            drawn = self.integral.draw(point, noise, key)
            point = point.updated(drawn)
        own, stored = point.outputs() | drawn, {}
        for name, store in self.geometry.stored.items():
            with suppress(*MISFITS):
                stored[name] = store(point)
        return {
            stored_name(name): x
            for name, x in (stored | own).items()
            if self.keeps(stored_name(name)) and jnp.size(x)
        }


def build_target(
    model: Model, problem: Problem, geometry: Geometry | None = None, edited: bool = False
) -> Target:
    """A NumPyro model runs its statements; a PyMC model returns a `pymc.Model`.

    `geometry` comes with a model of the zoo. If its file is `edited`, nothing is integrated out, and
    the run keeps every site.
    """
    geometry = geometry or Geometry()
    integral = None if edited else geometry.integral
    integrated = set(integral.states if integral else ())
    needed = tuple(own for own in geometry.placements if not integrated & set(own.sites))
    charted, fits = replace(geometry, placements=needed), partial(_fits, edited)

    file = NumPyroFile.read(partial(model, problem))
    file.verified = bool(geometry.hints) and not edited
    if is_pymc(file.returned):
        from macrozoo.inference.nuts import pymc_file

        chart = pymc_file.chart(file.returned, charted, integrated, fits)
    elif file.sites:
        chart = numpyro_chart.chart(file, charted, integrated, fits)
    else:
        raise InputError("model(problem) must sample a NumPyro parameter or return a pymc.Model.")
    return Target(chart, geometry, integral, lambda name: edited or not problem.dims or name in problem.dims)


def is_pymc(returned: object) -> bool:
    return "pymc" in sys.modules and isinstance(returned, sys.modules["pymc"].Model)


def _fits(edited: bool, placement: Placement, point: Callable[[], Point]) -> bool:
    """Whether the file still has what the placement reads."""
    if not edited:
        return True
    try:
        values, _ = jax.eval_shape(lambda: placement.place(jnp.zeros(placement.size), point()))
    except MISFITS:
        return False
    return {name: value.shape for name, value in values.items()} == dict(placement.sites)
