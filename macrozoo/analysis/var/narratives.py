"""Restrictions on what a shock did at given dates (Antolin-Diaz and Rubio-Ramirez, 2018)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

SIGNS = {"positive": 1, "negative": -1}
CONTRIBUTIONS = ("largest", "smallest", "overwhelming", "negligible")
_SIMULATIONS = 1000  # of the shocks, for the chance that they meet the restrictions
_ENOUGH, _MOST_BATCHES = 10, 100  # successes, and such batches to find them in


class Narrative(NamedTuple):
    """A sign holds at each date. A contribution is to a variable's unexpected change over all of them."""

    shock: int
    kind: str  # of SIGNS or CONTRIBUTIONS
    first: int  # rows of the residuals
    last: int
    variable: int = 0


@dataclass(frozen=True)
class Episodes:
    """The narratives, with the residuals of their dates in a batch of draws."""

    narratives: Sequence[Narrative]  # whose rows count among these dates
    shocks: np.ndarray  # (draw, date, variable): under the Cholesky factor of the usual covariance
    sd: np.ndarray  # (draw, date, 1): of each date's shocks

    @classmethod
    def of(
        cls, narratives: Sequence[Narrative], residuals: np.ndarray, covariance: np.ndarray, scale: np.ndarray
    ) -> "Episodes":
        """`residuals` (draw, date, variable) are `scale` (draw, date) times ones of that `covariance`."""
        rows = sorted({row for each in narratives for row in range(each.first, each.last + 1)})
        moved = [
            each._replace(first=rows.index(each.first), last=rows.index(each.last)) for each in narratives
        ]
        shocks = np.linalg.solve(np.linalg.cholesky(covariance), residuals[:, rows].mT).mT
        return cls(moved, shocks, scale[:, rows, None])

    @property
    def horizon(self) -> int:
        """The last that a contribution needs the responses at."""
        return max((each.last - each.first for each in self.narratives if each.kind not in SIGNS), default=0)

    @property
    def need_every_shock(self) -> bool:
        return any(each.kind not in SIGNS for each in self.narratives)

    def met(self, draws: np.ndarray, responses: np.ndarray, rotation: np.ndarray) -> np.ndarray:
        """(sample, narrative), for rotations (sample, variable, shock) of the draws at these positions."""
        shocks, rotated = self.shocks[draws] @ rotation, responses[:, : self.horizon + 1] @ rotation[:, None]
        found = np.empty((len(draws), len(self.narratives)), bool)
        for index, each in enumerate(self.narratives):
            found[:, index] = _holds(each, rotated, shocks)
        return found

    def log_weight(
        self, draw: int, responses: np.ndarray, rotation: np.ndarray, rng: np.random.Generator
    ) -> float:
        """Minus the log chance that random shocks meet the narratives, up to a constant.

        Episodes that share no date are independent, so their chances multiply.
        """
        rotated = responses[: self.horizon + 1] @ rotation
        return sum(self._log_rarity(draw, rotated, episode, rng) for episode in _overlapping(self.narratives))

    def _log_rarity(
        self, draw: int, responses: np.ndarray, episode: list[Narrative], rng: np.random.Generator
    ) -> float:
        """Each sign halves the chance under any rotation, so the shocks are drawn with their signs.

        The chance is estimated so that its reciprocal is nearly unbiased.
        """
        if all(each.kind in SIGNS for each in episode):
            return 0.0
        trials = successes = 0
        while successes < _ENOUGH and trials < _MOST_BATCHES * _SIMULATIONS:
            shocks = self.sd[draw] * rng.standard_normal((_SIMULATIONS, *self.shocks.shape[1:]))
            for each in (each for each in episode if each.kind in SIGNS):
                dates = slice(each.first, each.last + 1)
                shocks[:, dates, each.shock] = SIGNS[each.kind] * np.abs(shocks[:, dates, each.shock])
            successes += np.all([_holds(each, responses, shocks) for each in episode], axis=0).sum()
            trials += _SIMULATIONS
        return float(np.log((trials + 1) / (successes + 1)))


def _overlapping(narratives: Sequence[Narrative]) -> list[list[Narrative]]:
    """In groups, no two of which share a date."""
    groups: list[list[Narrative]] = []
    for each in sorted(narratives, key=lambda narrative: narrative.first):
        if not groups or each.first > max(other.last for other in groups[-1]):
            groups.append([])
        groups[-1].append(each)
    return groups


def _holds(narrative: Narrative, responses: np.ndarray, shocks: np.ndarray) -> np.ndarray:
    """From responses (..., horizon, variable, shock) and shocks (..., date, shock)."""
    shocks = shocks[..., narrative.first : narrative.last + 1, :]
    if narrative.kind in SIGNS:
        return (SIGNS[narrative.kind] * shocks[..., narrative.shock] > 0).all(-1)
    latest_first = shocks[..., ::-1, :]
    sizes = np.abs((responses[..., : shocks.shape[-2], narrative.variable, :] * latest_first).sum(-2))
    own, others = sizes[..., narrative.shock], np.delete(sizes, narrative.shock, axis=-1)
    if narrative.kind == "largest":
        return own > others.max(-1, initial=0.0)
    if narrative.kind == "smallest":
        return own < others.min(-1, initial=np.inf)
    return own > others.sum(-1) if narrative.kind == "overwhelming" else own < others.sum(-1)
