"""Coordinates for normal states, such as trends and factors: their distribution given all else.

Where the data are linear in the states, NUTS then moves independent standard normals, which is as
good as integrating the states out. The mean and the precision come from the file's own density, by
differentiation, so they follow any edit.
"""

import copy
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from scipy.sparse.csgraph import connected_components

from macrozoo.inference.nuts import banded
from macrozoo.inference.nuts.compilation import jit
from macrozoo.inference.nuts.geometry import Array, Placement, Values, total_size
from macrozoo.inference.nuts.numpyro_file import NumPyroPoint, Site
from macrozoo.models.blocks.autoregressions import VAR
from macrozoo.models.blocks.base import unexpanded
from macrozoo.models.blocks.paths import InPlate, Path
from macrozoo.models.blocks.tails import UnitT

_WIDEST_BAND = 16  # compilation grows with the square of it
_FEWEST_DATES = 8
_INNER_LAWS = ("base_dist", "base", "shocks")


def may_be_state(site: Site) -> bool:
    symmetric = not site.plain and type(unexpanded(site.law)) in (dist.Normal, dist.StudentT, UnitT)
    return site.is_path or (symmetric and site.shape[:1] >= (_FEWEST_DATES,))


def normal_stand_in(law: dist.Distribution) -> dist.Distribution:
    """`law` with each Student t replaced by the normal that is as informative about its location."""
    if type(law) is dist.StudentT:
        return dist.Normal(law.loc, law.scale * jnp.sqrt((law.df + 3) / (law.df + 1)))
    if type(law) is UnitT:
        return normal_stand_in(dist.StudentT(law.nu, law.loc, law.scale * jnp.sqrt(1 - 2 / law.nu)))
    for name in _INNER_LAWS:
        if isinstance(inner := vars(law).get(name), dist.Distribution):
            law = copy.copy(law)
            setattr(law, name, normal_stand_in(inner))
    return law


@dataclass(frozen=True)
class Columns:
    """Several sites with the same dates, side by side as (date, column)."""

    sites: Mapping[str, Site]

    @property
    def shape(self) -> tuple[int, int]:
        dates = self._dates_first(next(iter(self.sites.values())))[0]
        return dates, total_size({name: site.shape for name, site in self.sites.items()}) // dates

    @property
    def aligned(self) -> bool:
        return len({self._dates_first(site)[0] for site in self.sites.values()}) == 1

    @staticmethod
    def _dates_first(site: Site) -> tuple[int, ...]:
        return site.law.paths.event_shape if isinstance(site.law, InPlate) else site.shape

    def unpack(self, table: Array) -> Values:
        values, first = {}, 0
        for name, site in self.sites.items():
            shape = self._dates_first(site)
            value = table[:, first : first + math.prod(shape[1:])].reshape(shape)
            values[name] = jnp.moveaxis(value, 0, -1) if isinstance(site.law, InPlate) else value
            first += math.prod(shape[1:])
        return values

    def log_density(self, point: NumPyroPoint, table: Array) -> Array:
        return point.updated(self.unpack(table)).log_density(standing_in=normal_stand_in)


def place_states(candidates: Mapping[str, Site], point: NumPyroPoint) -> Placement | None:
    """For as many of the candidates, largest first, as are jointly normal with a narrow band at `point`."""
    chosen: dict[str, Site] = {}
    placement = None
    for name in sorted(candidates, key=lambda name: -math.prod(candidates[name].shape)):
        columns = Columns(chosen | {name: candidates[name]})
        if columns.aligned and (pattern := _pattern(columns, point)):
            chosen, placement = dict(columns.sites), _placement(columns, *pattern)
    return placement


def _pattern(columns: Columns, point: NumPyroPoint) -> tuple[np.ndarray, int] | None:
    """The group of each column, and the longest lag at which any interact. None if that will not serve."""
    rng, (dates, count) = np.random.default_rng(0), columns.shape
    slope = jax.grad(lambda table: columns.log_density(point, table))
    compiled = jit(lambda table, direction: jax.jvp(slope, (table,), (direction,))[1], hurried=True)
    here, there, anywhere = rng.standard_normal((3, dates, count))

    def curvature(where: Any, table: np.ndarray = here) -> np.ndarray:
        direction = np.zeros((dates, count))
        direction[where] = anywhere[where]
        return np.asarray(compiled(table, direction))

    if not np.allclose(curvature(...), curvature(..., there), rtol=1e-6, atol=0):
        return None
    reach = max(
        np.abs(np.flatnonzero(curvature(date).any(1)) - date).max(initial=0)
        for date in (dates // 4, dates // 2, 3 * dates // 4)
    )
    linked = np.array([curvature(np.s_[:, column]).any(0) for column in range(count)])
    group_of = connected_components(linked, directed=False)[1]
    return (group_of, int(reach)) if (reach + 1) * np.bincount(group_of).max() <= _WIDEST_BAND else None


def _placement(columns: Columns, group_of: np.ndarray, reach: int) -> Placement:
    """Smaller groups are filled up with independent standard normals."""
    sizes = np.bincount(group_of)
    present = np.arange(sizes.max()) < sizes[:, None]
    slot_of = np.flatnonzero(present)[np.argsort(np.argsort(group_of, kind="stable"))]
    in_order = present.all() and (slot_of == np.arange(present.size)).all()
    dates, count = columns.shape

    def as_table(grouped: Array) -> Array:
        return grouped.reshape(dates, -1) if in_order else grouped.reshape(dates, -1)[:, slot_of]

    def place(raw: Array, point: Any) -> tuple[Values, Array]:
        def log_density(grouped: Array) -> Array:
            return columns.log_density(point, as_table(grouped)) - 0.5 * (~present * grouped**2).sum()

        noise = raw.reshape(dates, count)
        if not in_order:
            noise = jnp.zeros((dates, present.size)).at[:, slot_of].set(noise)
        grouped, log_jacobian = banded.from_noise(log_density, noise.reshape(dates, *present.shape), reach)
        return columns.unpack(as_table(grouped)), log_jacobian

    return Placement({name: site.shape for name, site in columns.sites.items()}, dates * count, place)


def place_beside_guess(law: VAR | Path, raw: Array, guess: Array, information: Array) -> tuple[Array, Array]:
    """For states that the data are not linear in: their distribution, had `guess` been observed instead."""
    size, reach = (law.event_shape[-1], law.order) if isinstance(law, VAR) else (1, 1)
    prior: Callable[[Array], Array] = normal_stand_in(law).log_prob

    def log_density(grouped: Array) -> Array:
        value = grouped.reshape(raw.shape)
        return prior(value) - 0.5 * (information * (value - guess) ** 2).sum()

    if (reach + 1) * size > _WIDEST_BAND:
        return guess + raw, 0.0
    grouped, log_jacobian = banded.from_noise(log_density, raw.reshape(len(raw), -1, size), reach)
    return grouped.reshape(raw.shape), log_jacobian
