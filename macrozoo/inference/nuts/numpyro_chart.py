"""Choose the coordinates of each site of a NumPyro model."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist

from macrozoo.errors import InputError
from macrozoo.inference.nuts import paths, pilot, states
from macrozoo.inference.nuts.block_sites import (
    CoefficientSite,
    PathSite,
    TailSite,
    has_coordinates,
    is_block,
    is_tail,
)
from macrozoo.inference.nuts.geometry import Array, Chart, Geometry, Hint, Placement, Shape, Values
from macrozoo.inference.nuts.numpyro_file import Message, NumPyroFile, NumPyroPoint, Site
from macrozoo.models.blocks.base import unexpanded
from macrozoo.models.blocks.horseshoe import Horseshoe
from macrozoo.models.blocks.paths import Path

Sites = Mapping[str, Site]
_JITTER, _JITTER_FROM_HINT = 0.5, 0.3


def chart(
    file: NumPyroFile, geometry: Geometry, integrated: Collection[str], fits: Callable[[Placement, Any], bool]
) -> Chart:
    """Blocks take their own coordinates, and every other site NumPyro's bijection onto its support."""
    for name, site in file.sites.items():
        if site.law.support.is_discrete:
            raise InputError(f"NUTS cannot sample the discrete parameter {name!r}.")
    given = {name: hint for name, hint in geometry.hints.items() if _fits(hint, file.sites.get(name))}
    file.starts = {name: hint.start for name, hint in given.items() if hint.start is not None}

    own = [
        placement
        for placement in geometry.placements
        if all(_can_place(file, *site) for site in placement.sites.items())
        and fits(placement, file.at_origin)
    ]
    rest = _without(file.sites, {*integrated, *_placed(own)})
    normal_states, piloted = _explored(file, rest, given)
    rest = _without(rest, _placed(normal_states))

    informed = {name: hint for name, hint in (given | piloted).items() if hint.information is not None}
    hints = {name: informed[name] for name in rest if name in informed and has_coordinates(rest[name])}
    means = _means(file, rest, hints)
    of_means = [paths.place_means(means, {name: rest[name].shape for name in means})] if means else []
    rest = _without(rest, means)

    # With no guess at a path's level, nothing else keeps its coordinate apart from a latent mean.
    free_levels = {*means.values(), *(name for name in piloted if name in file.with_latent_mean)}
    blocks = {
        name: PathSite(site, hints[name], name in free_levels)
        if site.is_path
        else CoefficientSite(site, hints[name])
        for name, site in rest.items()
        if name in hints
    }
    tails = {name: TailSite(site) for name, site in rest.items() if is_tail(site)}
    return _chart(file, rest, {**blocks, **tails}, (*of_means, *own, *normal_states))


def _explored(
    file: NumPyroFile, sites: Sites, given: Mapping[str, Hint]
) -> tuple[list[Placement], dict[str, Hint]]:
    """Find the normal states among the sites that lack a hint, and hints for the other blocks."""
    if not any(map(is_block, sites.values())):
        return [], {}
    unknown = {name: site for name, site in sites.items() if given.get(name, Hint()).information is None}
    candidates = {
        name: site
        for name, site in unknown.items()
        if name not in given and states.may_be_state(site) and not file.latent_children[name]
    }
    wanted = [name for name, site in unknown.items() if is_block(site) and has_coordinates(site)]
    if not candidates and not wanted:
        return [], {}
    start = pilot.starting_point(file)
    placement = states.place_states(candidates, start)
    placed = [placement] if placement else []
    wanted = [name for name in wanted if name not in _placed(placed)]
    found = pilot.hints(start, wanted, _placed(placed)) if wanted else {}
    return placed, {
        name: replace(hint, start=file.starts.get(name, hint.start)) for name, hint in found.items()
    }


def _chart(
    file: NumPyroFile,
    sites: Sites,
    blocks: Mapping[str, PathSite | CoefficientSite | TailSite],
    placements: tuple[Placement, ...],
) -> Chart:
    shapes = {name: blocks[name].shape if name in blocks else site.free_shape for name, site in sites.items()}
    hinted = file.starts.keys() - blocks.keys()
    jitter = {name: _JITTER_FROM_HINT if name in hinted else _JITTER for name in sites}

    def point(raw: Values) -> tuple[NumPyroPoint, Array]:
        """The file runs once to place its blocks, each given what came before it, and again to be scored."""
        later = {name: jnp.zeros(site.shape) for name, site in _without(file.sites, sites).items()}
        free = {name: raw[name] for name in sites if name not in blocks}
        placed, added = {}, {}

        def choose(site: Message, earlier: Mapping[str, Message]) -> Array:
            name = site["name"]
            placed[name], added[name] = blocks[name].place(site["fn"], raw[name], earlier)
            return placed[name]

        if blocks:
            NumPyroPoint(file, free, later, choose).outputs()
        return file.at(free, later | placed), sum(added.values())

    scored = frozenset(name for name, block in blocks.items() if isinstance(block, CoefficientSite))
    return Chart(shapes, jitter, point, placements, scored)


def _means(file: NumPyroFile, sites: Sites, hinted: Collection[str]) -> dict[str, str]:
    """{site: path}, for each normal site whose one latent child is a path, of which it is the mean."""
    found = {}
    for path in hinted:
        law, name = sites[path].dates_first, sites[path].mean_site
        if name is not None and name in sites and isinstance(law, Path) and not law.heteroskedastic:
            mean = sites[name]
            normal = type(unexpanded(mean.law)) is dist.Normal and not mean.plain
            if normal and mean.shape == law.event_shape[1:] and file.latent_children[name] == {path}:
                found[name] = path
    return found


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


def _placed(placements: Collection[Placement]) -> set[str]:
    return {name for placement in placements for name in placement.sites}


def _without(sites: Sites, names: Collection[str]) -> dict[str, Site]:
    return {name: site for name, site in sites.items() if name not in names}
