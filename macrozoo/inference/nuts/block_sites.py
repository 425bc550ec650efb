"""A site that takes its coordinates from the type of its distribution, in the order of the model file."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist

from macrozoo.errors import MISFITS
from macrozoo.inference.nuts import coefficients, paths, states
from macrozoo.inference.nuts.geometry import Array, Hint, Shape, total_size
from macrozoo.inference.nuts.numpyro_file import Message, Site
from macrozoo.models.blocks.autoregressions import VAR
from macrozoo.models.blocks.base import Block, unexpanded
from macrozoo.models.blocks.horseshoe import Horseshoe
from macrozoo.models.blocks.paths import InPlate, Path
from macrozoo.models.blocks.tails import LogTau


def is_block(site: Site) -> bool:
    return not site.plain and (
        isinstance(site.law, Block | InPlate) or type(unexpanded(site.law)) is Horseshoe
    )


def has_coordinates(site: Site) -> bool:
    """Whether it is a path or an array of coefficients. A plain distribution counts as the second."""
    return site.is_path or (not site.plain and coefficients.as_coefficients(site.law, site.shape) is not None)


@dataclass(frozen=True)
class PathSite:
    """With `free_level`, NUTS moves the path's mean over dates as it is, whatever its mu."""

    site: Site
    hint: Hint
    free_level: bool

    @property
    def shape(self) -> Shape:
        return self.site.shape

    def place(
        self, law: dist.Distribution, raw: Array, earlier: Mapping[str, Message]
    ) -> tuple[Array, Array]:
        """The value and the log Jacobian."""
        if not isinstance(law, InPlate):
            return self._dates_first(law, raw, self.hint)
        start = np.moveaxis(np.broadcast_to(self.hint.start, raw.shape), -1, 0)
        value, log_jacobian = self._dates_first(
            law.paths, jnp.moveaxis(raw, -1, 0), replace(self.hint, start=start)
        )
        return jnp.moveaxis(value, 0, -1), log_jacobian

    def _dates_first(self, law: Path | VAR, raw: Array, hint: Hint) -> tuple[Array, Array]:
        if isinstance(law, VAR) or law.heteroskedastic:
            return states.place_beside_guess(law, raw, hint.start, hint.information)
        return paths.place_path(law, raw, hint, self.free_level)


@dataclass(frozen=True)
class TailSite:
    """One date says little about its tau, so NUTS moves log tau standardised by its prior, given nu."""

    site: Site

    @property
    def shape(self) -> Shape:
        return self.site.shape

    def place(self, law: LogTau, raw: Array, earlier: Mapping[str, Message]) -> tuple[Array, Array]:
        """The value and the log Jacobian."""
        mean, sd = jnp.log((law.nu - 2) / (law.nu - 1)), jnp.sqrt(2 / (law.nu - 1))
        return mean + sd * raw, len(raw) * jnp.log(sd).sum()


def is_tail(site: Site) -> bool:
    return not site.plain and type(site.law) is LogTau


@dataclass(frozen=True)
class CoefficientSite:
    site: Site
    hint: Hint

    @property
    def shape(self) -> Shape:
        return (total_size(coefficients.coordinate_shapes(self._entries(self.site.law))),)

    def place(
        self, law: dist.Distribution, raw: Array, earlier: Mapping[str, Message]
    ) -> tuple[Array, Array]:
        """The value, and its whole log density in these coordinates."""
        start = 0.0 if self.hint.start is None else self.hint.start
        unit = self._unit(earlier)
        return coefficients.place_coefficients(self._entries(law), raw, start, self.hint.information, unit)

    def _entries(self, law: dist.Distribution) -> coefficients.Coefficients:
        entries = coefficients.as_coefficients(law, self.site.shape)
        assert entries is not None
        return entries

    def _unit(self, earlier: Mapping[str, Message]) -> Array:
        """One, where an edit has removed what the hint reads, or has put it later."""
        if self.hint.unit is not None:
            with suppress(*MISFITS):
                values = {name: site["value"] for name, site in earlier.items()}
                return jnp.broadcast_to(self.hint.unit(values), self.site.shape)
        return 1.0
