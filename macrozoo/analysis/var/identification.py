"""Impact matrices (draw, variable, shock) of shocks with unit variance, from a VAR's reduced form."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from macrozoo.analysis.var.responses import impulse_responses

Restriction = tuple[int, int, int, int, int]  # shock, variable, sign or zero, first and last horizon
LONG_RUN = -1  # the horizon of the responses summed over all horizons
AT_ONCE = 200  # rotations per draw
_ROUNDING = 1e-10


def recursive(covariance: np.ndarray, order: Sequence[int]) -> np.ndarray:
    """Shock j belongs to variable j, and on impact moves none of the variables before it in `order`."""
    back = np.argsort(order)
    return np.linalg.cholesky(covariance[..., order, :][..., order])[..., back, :][..., back]


def by_instrument(
    residuals: np.ndarray,
    covariance: np.ndarray,
    instrument: np.ndarray,
    variable: int,
    rng: np.random.Generator | None,
) -> np.ndarray:
    """The one shock that `instrument` (date,) is correlated with, signed to raise `variable`.

    Its impact is proportional to the covariance of the residuals (draw, date, variable) with the
    instrument, on the dates where that is not NaN. With `rng`, each draw weights those dates by a
    Bayesian bootstrap, so that the bands carry the sampling error of that covariance.
    """
    seen = ~np.isnan(instrument)
    shape = (len(residuals), seen.sum())
    weights = np.ones(shape) if rng is None else rng.standard_exponential(shape)
    centred = instrument[seen] - (weights @ instrument[seen] / weights.sum(1))[:, None]
    column = np.einsum("dt,dtv->dv", weights * centred, residuals[:, seen])[..., None]
    length = np.sqrt((column * np.linalg.solve(covariance, column)).sum(1, keepdims=True))
    return column / length * np.sign(column[:, [variable]])


def first_stage(residual: np.ndarray, instrument: np.ndarray) -> tuple[float, float]:
    """The F statistic of one residual on the instrument: the usual one, and White's robust one (HC1)."""
    seen = ~np.isnan(instrument)
    u, z = (series[seen] - series[seen].mean() for series in (residual, instrument))
    errors, freedom = u - z * (z @ u) / (z @ z), len(z) - 2
    explained = freedom * (z @ u) ** 2
    return explained / (z @ z * (errors @ errors)), explained / (len(z) * (z**2 @ errors**2))


@dataclass
class Search:
    """What `by_signs` found. The rates are over each draw's first rotations, so they are unbiased."""

    impact: np.ndarray  # (draw, variable, shock), NaN where no rotation was accepted
    acceptance: np.ndarray  # (draw,)
    met: np.ndarray  # (draw, sign restriction): how often it holds
    without: np.ndarray  # (draw, sign restriction): the acceptance rate if it were dropped


def by_signs(
    lags: np.ndarray,
    covariance: np.ndarray,
    restrictions: Sequence[Restriction],
    tries: int,
    rng: np.random.Generator,
) -> Search:
    """For each draw, the first of up to `tries` random rotations whose responses have the signs.

    Rotations are uniform, or with zeros built shock by shock within the space that the zeros leave.
    Those are not uniform, and need the weights of `importance.by_weights`.
    """
    root = np.linalg.cholesky(covariance)
    rows = unit_rows(restricted_responses(lags, root, restrictions))
    rotation = np.full((*root.shape[:2], 1 + max(rule[0] for rule in restrictions)), np.nan)
    pending = np.arange(len(root))
    rates: list[np.ndarray] = []
    for done in range(0, tries, AT_ONCE):
        candidates = rotations(rows[pending], restrictions, min(AT_ONCE, tries - done), rng)
        accepted, met, without = orient(candidates, rows[pending], restrictions)
        rates = rates or [accepted.mean(1), met.mean(1), without.mean(1)]
        found = accepted.any(1)
        rotation[pending[found]] = candidates[found, accepted[found].argmax(1)]
        pending = pending[~found]
        if not len(pending):
            break
    return Search(root @ rotation, *rates)


def restricted_responses(
    lags: np.ndarray, root: np.ndarray, restrictions: Sequence[Restriction], horizon: int = 0
) -> np.ndarray:
    """(draw, horizon, variable, shock), to `horizon` at least. If any is restricted, LONG_RUN comes last."""
    responses = impulse_responses(lags, root, max(horizon, *(rule[4] for rule in restrictions)))
    if all(rule[3] != LONG_RUN for rule in restrictions):
        return responses
    long_run = np.linalg.solve(np.eye(root.shape[-1]) - lags.sum(1), root)
    return np.hstack([responses, long_run[:, None]])


def unit_rows(responses: np.ndarray) -> np.ndarray:
    return responses / np.maximum(np.linalg.norm(responses, axis=-1, keepdims=True), np.finfo(float).tiny)


def zeros_by_shock(restrictions: Sequence[Restriction]) -> dict[int, list[tuple[int, int]]]:
    """Each shock's zeros as (horizon, variable), the shock with most first."""
    zeros: dict[int, set[tuple[int, int]]] = {rule[0]: set() for rule in restrictions}
    for shock, variable, sign, first, last in restrictions:
        zeros[shock] |= set() if sign else {(horizon, variable) for horizon in range(first, last + 1)}
    return {shock: sorted(zeros[shock]) for shock in sorted(zeros, key=lambda shock: -len(zeros[shock]))}


def rotations(
    rows: np.ndarray, restrictions: Sequence[Restriction], count: int, rng: np.random.Generator
) -> np.ndarray:
    """(draw, try, variable, shock): orthonormal columns that meet the zeros, most restricted first."""
    columns: dict[int, np.ndarray] = {}
    for shock, zeros in zeros_by_shock(restrictions).items():
        basis = list(columns.values())
        for horizon, variable in zeros:
            basis.append(_orthogonal(rows[:, None, horizon, variable], basis))
        columns[shock] = _orthogonal(rng.standard_normal((len(rows), count, rows.shape[-1])), basis)
    return np.stack([columns[shock] for shock in sorted(columns)], axis=-1)


def _orthogonal(vector: np.ndarray, basis: Sequence[np.ndarray]) -> np.ndarray:
    """The unit vector along what the orthonormal `basis` leaves of `vector`, or zero if it leaves nothing."""
    for other in basis:
        vector = vector - np.einsum("...i,...i->...", vector, other)[..., None] * other
    length = np.sqrt(np.einsum("...i,...i->...", vector, vector))[..., None]
    return vector / np.where(length > _ROUNDING, length, np.inf)


def orient(
    candidates: np.ndarray, rows: np.ndarray, restrictions: Sequence[Restriction]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Turn each shock, in place, the way that meets more of its signs.

    Returns, by (draw, try): whether all signs hold, which hold, and whether all but each one can.
    """
    signs = [rule for rule in restrictions if rule[2]]
    broken = np.empty((2, *candidates.shape[:2], len(signs)), dtype=bool)  # as drawn, and turned
    for index, (shock, variable, sign, first, last) in enumerate(signs):
        values = sign * rows[:, range(first, last + 1), variable] @ np.swapaxes(candidates[..., shock], 1, 2)
        broken[..., index] = values.min(1) <= _ROUNDING, values.max(1) >= -_ROUNDING
    owner = np.array([rule[0] for rule in signs])
    faults = np.stack([broken[..., owner == shock].sum(-1) for shock in range(candidates.shape[-1])], -1)
    turn, failing = faults[1] < faults[0], faults.min(0) > 0
    candidates *= np.where(turn, -1, 1)[:, :, None, :]
    others_hold = (failing.sum(-1, keepdims=True) == failing)[..., owner]
    without = (faults[..., owner] == broken).any(0) & others_hold
    return ~failing.any(-1), ~np.where(turn[..., owner], broken[1], broken[0]), without
