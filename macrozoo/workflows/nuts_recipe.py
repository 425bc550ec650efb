"""What a worker needs to build NUTS. A worker waits for this module's imports, so they are few."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

from macrozoo.inference.nuts import cache
from macrozoo.inference.nuts.geometry import Geometry
from macrozoo.inference.sampler import Sampler
from macrozoo.models.spec import Problem
from macrozoo.zoo.definition import Definition
from macrozoo.zoo.entry import Entry


@dataclass(frozen=True)
class NutsRecipe:
    model: Callable[[Problem], Any]
    problem: Problem
    definition: Definition | None
    edited: bool
    tuning: dict[str, Any]
    device: str
    lanes: int  # the chains, if they are vectorised, and otherwise zero
    identity: str

    @classmethod
    def of(cls, entry: Entry, problem: Problem, tuning: dict[str, Any], device: str, lanes: int) -> Self:
        """An edited file, or a user's own, may import or read anything. So it has no identity."""
        identity = cache.digest(entry.name, entry.file.source, problem) if entry.standard else ""
        return cls(entry.file.model, problem, entry.definition, entry.edited, tuning, device, lanes, identity)

    def __call__(self) -> Sampler:
        from macrozoo.inference.nuts.sampler import Nuts
        from macrozoo.inference.nuts.vectorised import VectorisedNuts

        kind: Callable[..., Nuts] = partial(VectorisedNuts, self.lanes) if self.lanes else Nuts
        return kind(
            self.model,
            self.problem,
            self._geometry,
            self.edited,
            self.device,
            identity=self.identity,
            **self.tuning,
        )

    def _geometry(self) -> Geometry:
        return self.definition.geometry(self.problem) if self.definition else Geometry()


def look_for(device: str) -> None:
    """Refuse a device that JAX does not find in this process."""
    from macrozoo.inference.nuts.devices import find_device

    find_device(device)
