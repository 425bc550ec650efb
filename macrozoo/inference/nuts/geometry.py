"""What a model of the zoo tells NUTS beyond its file. It changes the speed, and never the posterior.

NUTS scores the file's own density, plus the Jacobian of its coordinates. So hints and placements stay
exact after any edit, and they step aside where they no longer fit. Only an `Integral` replaces part
of the density, and only while the file's structure is unedited.
"""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

Array = Any  # of NumPy or of JAX, or a number
Shape = tuple[int, ...]
Values = dict[str, Array]


class Point(Protocol):
    """A model file, run at values of its latent sites."""

    def __getitem__(self, name: str) -> Array:
        """The value of any site."""

    def law(self, name: str) -> Any:
        """A NumPyro site's distribution."""

    def updated(self, values: Values) -> "Point":
        """The file run again, with other values at some latent sites."""

    def outputs(self) -> Values:
        """The values of the latent and the deterministic sites."""

    def log_density(self, without: Collection[str] = ()) -> Array:
        """The sum over the other sites, with the Jacobians of their supports, and no constraint."""

    def allowed(self) -> Array:
        """Whether the constraints hold."""


@dataclass(frozen=True)
class Hint:
    """Roughly what the data say about a site."""

    start: Array = None  # its value
    information: Array = None  # the precision of each entry; for a path, at a date, or by cosine
    unit: Callable[[Values], Array] | None = None  # from earlier sites; the fields above describe site / unit
    noise: Array = None  # log variances: a variance added to the shocks, which hides those far below it


@dataclass(frozen=True)
class Placement:
    """Coordinates for some sites that no other latent site depends on, given the values of the rest.

    `place` takes a vector of `size` numbers, each of about unit scale and zero at the start. It returns
    the sites' values and the log Jacobian. Sites that are placed later are still zero.
    """

    sites: Mapping[str, Shape]
    size: int
    place: Callable[[Array, Point], tuple[Values, Array]]


@dataclass(frozen=True)
class Integral:
    """Normal `states`, integrated out of the density of the `observed` sites.

    `log_likelihood` is given the states at zero, and may drop a constant. `draw` gives those that a run
    keeps, from their conditional distribution: it takes `noise` standard normals, and a JAX key for the rest.
    """

    states: tuple[str, ...]
    observed: tuple[str, ...]
    log_likelihood: Callable[[Point], Array]
    draw: Callable[[Point, Array, Array], Values] | None = None
    noise: int = 0


@dataclass(frozen=True)
class Geometry:
    hints: Mapping[str, Hint] = field(default_factory=dict)
    placements: tuple[Placement, ...] = ()
    integral: Integral | None = None
    stored: Mapping[str, Callable[[Point], Array]] = field(default_factory=dict)  # sites as a run holds them


@dataclass(frozen=True)
class Chart:
    """The first step from NUTS's coordinates to a file's sites: all but those that are placed later."""

    shapes: Mapping[str, Shape]  # of the coordinates, by site
    jitter: Mapping[str, float]  # how far apart the chains start in them
    point: Callable[[Values], tuple[Point, Array]]  # and what it adds to the log density
    placements: tuple[Placement, ...]
    scored: frozenset[str] = frozenset()  # the sites whose densities are part of that addition


def total_size(shapes: Mapping[Any, Shape]) -> int:
    return sum(map(math.prod, shapes.values()))


def split(vector: Array, shapes: Mapping[Any, Shape]) -> dict[Any, Array]:
    """Arrays of these shapes, cut from the front of a vector."""
    parts, first = {}, 0
    for name, shape in shapes.items():
        parts[name] = vector[first : first + math.prod(shape)].reshape(shape)
        first += math.prod(shape)
    return parts


def volatility_hints(prefix: str, guess: Array, information: Array, noise: Array = None) -> dict[str, Hint]:
    """For the sites mu, phi, sigma, nu and log_vol of a group of log variances, from a rough path."""
    return {
        f"{prefix}mu": Hint(guess.mean(0)),
        f"{prefix}phi": Hint(0.9),
        f"{prefix}sigma": Hint(0.2),
        f"{prefix}nu": Hint(8.0),
        f"{prefix}log_vol": Hint(guess, information, noise=noise),
    }
