"""Restrictions on what a shock did at given dates (Antolin-Diaz and Rubio-Ramirez, 2018)."""

from collections.abc import Callable, Sequence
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
    # (draw, date, variable, variable): in place of `sd`, where a date's covariance has its own shape
    roots: np.ndarray | None = None

    @classmethod
    def of(
        cls,
        narratives: Sequence[Narrative],
        residuals: np.ndarray,
        covariance: np.ndarray,
        scale: np.ndarray,
        covariances: Callable[[np.ndarray], np.ndarray | None] = lambda rows: None,
    ) -> "Episodes":
        """`residuals` (draw, date, variable) are `scale` (draw, date) times ones of that `covariance`,
        unless their rows have `covariances` (draw, row, variable, variable) of their own."""
        rows = sorted({row for each in narratives for row in range(each.first, each.last + 1)})
        moved = [
            each._replace(first=rows.index(each.first), last=rows.index(each.last)) for each in narratives
        ]
        root, dated = np.linalg.cholesky(covariance), covariances(np.array(rows)) if rows else None
        shocks = np.linalg.solve(root, residuals[:, rows].mT).mT
        roots = None if dated is None else np.linalg.solve(root[:, None], np.linalg.cholesky(dated))
        return cls(moved, shocks, scale[:, rows, None], roots)

    @property
    def horizon(self) -> int:
        """The last that a contribution needs the responses at."""
        return max((each.last - each.first for each in self.narratives if each.kind not in SIGNS), default=0)

    @property
    def need_every_shock(self) -> bool:
        return any(each.kind not in SIGNS for each in self.narratives)

    def met(self, draws: np.ndarray, responses: np.ndarray, rotation: np.ndarray, named: int) -> np.ndarray:
        """(sample, narrative), for rotations (sample, variable, shock) of the draws at these positions.

        The first `named` shocks are the restricted ones.
        """
        if self.roots is None:
            impacts, shocks = rotation[:, None], self.shocks[draws] @ rotation
        else:
            impacts, weights = _at_each_date(self.roots[draws], rotation, named)
            white = np.linalg.solve(self.roots, self.shocks[..., None]).mT
            shocks = (white[draws] @ weights)[..., 0, :]
        found = np.empty((len(draws), len(self.narratives)), bool)
        for index, each in enumerate(self.narratives):
            found[:, index] = _holds(each, responses, impacts, shocks)
        return found

    def log_weight(
        self, draw: int, responses: np.ndarray, rotation: np.ndarray, named: int, rng: np.random.Generator
    ) -> float:
        """Minus the log chance that random shocks meet the narratives, up to a constant.

        Episodes that share no date are independent, so their chances multiply.
        """
        if self.roots is None:
            impacts, weights = rotation[None], None
        else:
            impacts, weights = _at_each_date(self.roots[draw], rotation, named)
        return sum(
            self._log_rarity(draw, responses, impacts, weights, episode, rng)
            for episode in _overlapping(self.narratives)
        )

    def _log_rarity(
        self,
        draw: int,
        responses: np.ndarray,
        impacts: np.ndarray,
        weights: np.ndarray | None,
        episode: list[Narrative],
        rng: np.random.Generator,
    ) -> float:
        """A sign halves the chance under any rotation, so the shocks are drawn with their signs.

        Where they are correlated, that holds for one sign a date. The chance is estimated so that its
        reciprocal is nearly unbiased.
        """
        signs = [each for each in episode if each.kind in SIGNS]
        if signs == episode and (weights is None or len({each.shock for each in signs}) == 1):
            return 0.0
        trials = successes = 0
        while successes < _ENOUGH and trials < _MOST_BATCHES * _SIMULATIONS:
            noise = rng.standard_normal((_SIMULATIONS, *self.shocks.shape[1:]))
            shocks = (
                self.sd[draw] * noise if weights is None else (noise.swapaxes(0, 1) @ weights).swapaxes(0, 1)
            )
            for each in signs:
                dated = shocks[:, each.first : each.last + 1]
                turn = SIGNS[each.kind] * np.sign(dated[..., [each.shock]])
                dated[..., [each.shock] if weights is None else slice(None)] *= turn
            successes += np.all([_holds(each, responses, impacts, shocks) for each in episode], axis=0).sum()
            trials += _SIMULATIONS
        return float(np.log((trials + 1) / (successes + 1)))


def _at_each_date(roots: np.ndarray, rotation: np.ndarray, named: int) -> tuple[np.ndarray, np.ndarray]:
    """The shocks' impacts, and the weights that give them from white errors: (..., date, variable, shock).

    The named shocks keep their impacts, and are fitted as in `history.structural_shocks`. The others
    share what those leave.
    """
    directions = np.linalg.solve(roots, rotation[..., None, :, :])
    directions[..., named:] = np.linalg.qr(directions).Q[..., named:]
    return roots @ directions, np.linalg.pinv(directions).mT


def _overlapping(narratives: Sequence[Narrative]) -> list[list[Narrative]]:
    """In groups, no two of which share a date."""
    groups: list[list[Narrative]] = []
    for each in sorted(narratives, key=lambda narrative: narrative.first):
        if not groups or each.first > max(other.last for other in groups[-1]):
            groups.append([])
        groups[-1].append(each)
    return groups


def _holds(
    narrative: Narrative, responses: np.ndarray, impacts: np.ndarray, shocks: np.ndarray
) -> np.ndarray:
    """From responses (..., horizon, variable, error), the shocks' impacts on those errors (..., date or 1,
    error, shock), and shocks (..., date, shock)."""
    dates = slice(narrative.first, narrative.last + 1)
    shocks = shocks[..., dates, :]
    if narrative.kind in SIGNS:
        return (SIGNS[narrative.kind] * shocks[..., narrative.shock] > 0).all(-1)
    by_date = responses[..., : shocks.shape[-2], narrative.variable, None, :][..., ::-1, :, :]
    effects = (by_date @ (impacts if impacts.shape[-3] == 1 else impacts[..., dates, :, :]))[..., 0, :]
    sizes = np.abs((effects * shocks).sum(-2))
    own, others = sizes[..., narrative.shock], np.delete(sizes, narrative.shock, axis=-1)
    if narrative.kind == "largest":
        return own > others.max(-1, initial=0.0)
    if narrative.kind == "smallest":
        return own < others.min(-1, initial=np.inf)
    return own > others.sum(-1) if narrative.kind == "overwhelming" else own < others.sum(-1)
