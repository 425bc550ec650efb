"""Choose the coordinates of each site of a NumPyro model, by the type of its distribution."""

from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist

from macrozoo.errors import MISFITS, InputError
from macrozoo.inference.nuts import coefficients, paths, pilot, states
from macrozoo.inference.nuts.geometry import (
    Array,
    Chart,
    Geometry,
    Hint,
    Placement,
    Shape,
    Values,
    total_size,
)
from macrozoo.inference.nuts.numpyro_file import Message, NumPyroFile, NumPyroPoint, Site
from macrozoo.models.blocks.autoregressions import VAR
from macrozoo.models.blocks.base import Block, unexpanded
from macrozoo.models.blocks.horseshoe import Horseshoe
from macrozoo.models.blocks.paths import InPlate, Path

_JITTER, _JITTER_FROM_HINT = 0.5, 0.3
_PATHS = (Path, InPlate, VAR)


def chart(
    file: NumPyroFile, geometry: Geometry, integrated: Collection[str], fits: Callable[[Placement, Any], bool]
) -> Chart:
    """Blocks take their own coordinates, and every other site NumPyro's bijection onto its support."""
    for name, site in file.sites.items():
        if site.law.support.is_discrete:
            raise InputError(f"NUTS cannot sample the discrete parameter {name!r}.")
    hints = {name: hint for name, hint in geometry.hints.items() if _fits(hint, file.sites.get(name))}
    file.starts = {name: hint.start for name, hint in hints.items() if hint.start is not None}

    placements = [
        placement
        for placement in geometry.placements
        if all(_can_place(file, *site) for site in placement.sites.items()) and fits(placement, _origin(file))
    ]
    rest = _without(file.sites, {*integrated, *_placed(placements)})
    if any(_is_block(site) for site in rest.values()):
        state_placement, hints = _explored(file, rest, hints)
        placements += state_placement
        rest = _without(rest, _placed(placements))

    in_blocks = {
        name: hints[name] for name in rest if name in hints and _has_coordinates(rest[name], hints[name])
    }
    means = _means(file, rest, in_blocks)
    if means:
        placements.insert(0, paths.place_means(means, {name: rest[name].shape for name in means}))
    rest, in_blocks = (
        _without(rest, means),
        {name: in_blocks[name] for name in in_blocks if name not in means},
    )
    free_levels = {
        *means.values(),
        *(name for name in in_blocks if name not in geometry.hints and _has_latent_mean(file, name)),
    }
    return _chart(file, rest, in_blocks, free_levels, tuple(placements))


def _explored(
    file: NumPyroFile, sites: Mapping[str, Site], hints: dict[str, Hint]
) -> tuple[list[Placement], dict[str, Hint]]:
    """Find the normal states among the sites that lack a hint, and hints for the other blocks."""
    unknown = {name: site for name, site in sites.items() if hints.get(name, Hint()).information is None}
    candidates = {
        name: site
        for name, site in unknown.items()
        if states.may_be_state(site) and name not in hints and not file.latent_children[name]
    }
    wanted = [
        name
        for name, site in unknown.items()
        if _is_block(site) and _has_coordinates(site, Hint(information=1))
    ]
    if not candidates and not wanted:
        return [], hints
    start = pilot.starting_point(file)
    placement = states.place_states(candidates, start)
    placed = [placement] if placement else []
    if wanted := [name for name in wanted if name not in _placed(placed)]:
        for name, found in pilot.hints(start, wanted, _placed(placed)).items():
            hints = hints | {name: replace(found, start=file.starts.get(name, found.start))}
    return placed, hints


def _chart(
    file: NumPyroFile,
    sites: Mapping[str, Site],
    in_blocks: Mapping[str, Hint],
    free_levels: Collection[str],
    placements: tuple[Placement, ...],
) -> Chart:
    shapes = {
        name: _block_shape(site) if name in in_blocks else site.free_shape for name, site in sites.items()
    }
    jitter = {
        name: _JITTER_FROM_HINT if name in file.starts and name not in in_blocks else _JITTER
        for name in sites
    }

    def point(raw: Values) -> tuple[NumPyroPoint, Array]:
        given = {name: jnp.zeros(site.shape) for name, site in _without(file.sites, sites).items()}
        free = {name: raw[name] for name in sites if name not in in_blocks}
        added = []

        def choose(site: Message, earlier: Mapping[str, Message]) -> Array:
            name, hint = site["name"], in_blocks[site["name"]]
            if isinstance(site["fn"], _PATHS):
                given[name], term = _place_path(site["fn"], raw[name], hint, name in free_levels)
            else:
                law = coefficients.as_coefficients(site["fn"], sites[name].shape)
                assert law is not None
                unit = _unit(hint, earlier, sites[name].shape)
                start = 0.0 if hint.start is None else hint.start
                given[name], term = coefficients.place_coefficients(
                    law, raw[name], start, hint.information, unit
                )
            added.append(term)
            return given[name]

        if in_blocks:
            NumPyroPoint(file, free, dict(given), choose).outputs()
        return file.at(free, given), sum(added)

    scored = frozenset(name for name in in_blocks if not isinstance(sites[name].law, _PATHS))
    return Chart(shapes, jitter, point, placements, scored)


def _place_path(law: Path | InPlate | VAR, raw: Array, hint: Hint, free_level: bool) -> tuple[Array, Array]:
    if isinstance(law, InPlate):
        start = np.moveaxis(np.broadcast_to(hint.start, raw.shape), -1, 0)
        value, log_jacobian = _place_path(
            law.paths, jnp.moveaxis(raw, -1, 0), replace(hint, start=start), free_level
        )
        return jnp.moveaxis(value, 0, -1), log_jacobian
    if isinstance(law, VAR) or law.heteroskedastic:
        return states.place_beside_guess(law, raw, hint.start, hint.information)
    return paths.place_path(law, raw, hint, free_level)


def _unit(hint: Hint, earlier: Mapping[str, Message], shape: Shape) -> Array:
    if hint.unit is not None:
        with suppress(*MISFITS):
            values: Any = {name: site["value"] for name, site in earlier.items()}
            return jnp.broadcast_to(hint.unit(values), shape)
    return 1.0


def _means(file: NumPyroFile, sites: Mapping[str, Site], in_blocks: Collection[str]) -> dict[str, str]:
    """{site: path}, for each normal site whose one latent child is a path, of which it is the mean."""
    found = {}
    for path in in_blocks:
        law, name = getattr(sites[path].law, "paths", sites[path].law), sites[path].mean_site
        if name is not None and name in sites and isinstance(law, Path) and not law.heteroskedastic:
            mean = sites[name]
            normal = type(unexpanded(mean.law)) is dist.Normal and not mean.plain
            if normal and mean.shape == law.event_shape[1:] and file.latent_children[name] == {path}:
                found[name] = path
    return found


def _has_latent_mean(file: NumPyroFile, name: str) -> bool:
    law = getattr(file.sites[name].law, "paths", file.sites[name].law)
    return isinstance(law, Path) and isinstance(law.mu, jax.core.Tracer)


def _is_block(site: Site) -> bool:
    return not site.plain and (
        isinstance(site.law, Block | InPlate) or type(unexpanded(site.law)) is Horseshoe
    )


def _has_coordinates(site: Site, hint: Hint) -> bool:
    if site.plain or hint.information is None:
        return False
    return isinstance(site.law, _PATHS) or coefficients.as_coefficients(site.law, site.shape) is not None


def _block_shape(site: Site) -> Shape:
    law = None if isinstance(site.law, _PATHS) else coefficients.as_coefficients(site.law, site.shape)
    return site.shape if law is None else (total_size(coefficients.coordinate_shapes(law)),)


def _fits(hint: Hint, site: Site | None) -> bool:
    if site is None or site.plain:
        return False
    shapes = [np.shape(part) for part in (hint.start, hint.information, hint.noise)]
    try:
        return np.broadcast_shapes(site.shape, *shapes) == site.shape
    except ValueError:
        return False


def _can_place(file: NumPyroFile, name: str, shape: Shape) -> bool:
    site = file.sites.get(name)
    if site is None or site.plain or site.shape != shape or type(unexpanded(site.law)) is Horseshoe:
        return False
    return site.is_real and not file.latent_children[name]


def _origin(file: NumPyroFile) -> Callable[[], NumPyroPoint]:
    return lambda: file.at({name: jnp.zeros(site.free_shape) for name, site in file.sites.items()}, {})


def _placed(placements: Collection[Placement]) -> set[str]:
    return {name for placement in placements for name in placement.sites}


def _without(sites: Mapping[str, Site], names: Collection[str]) -> dict[str, Site]:
    return {name: site for name, site in sites.items() if name not in names}
