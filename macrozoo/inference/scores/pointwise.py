"""The groups that scoring adds to a run: `log_likelihood`, as ArviZ reads it, and `scores`."""

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from macrozoo.errors import SamplingError
from macrozoo.inference.scores import assumed_density, particles
from macrozoo.inference.scores.draws import chosen, parameters
from macrozoo.inference.scores.state_space import StateSpace
from macrozoo.inference.scores.system import System
from macrozoo.models.spec import Arrays, Problem
from macrozoo.support.progress import bar

METHOD = 1  # stored scores of another method are computed again
_CHECKS, _FEWEST_PARTICLES = 4, 100


def score(
    model: StateSpace,
    problem: Problem,
    posterior: xr.Dataset,
    positions: np.ndarray,
    progress: bool | None = False,
) -> dict[str, xr.Dataset]:
    """Densities in the data's units, at these positions of each chain and at a central estimate.

    `filter_gap` is the particle filter's log likelihood less the deterministic filter's, at a few draws.
    """
    outcome, draws = model.outcome(problem), chosen(posterior, positions)
    kept, jacobian = outcome.scored.any(1), -(outcome.scored * np.log(outcome.unit)).sum(1)
    with threadpool_limits(1):
        densities = np.array(
            [
                _log_densities(model, problem, draw)
                for draw in bar(draws, "Scoring", unit="draw", shown=progress)
            ]
        )
        if not np.isfinite(densities).all():
            draw, date = np.argwhere(~np.isfinite(densities))[0]
            steps = model.system(problem, draws[draw]).paths.sigma.max(initial=0.0)
            raise SamplingError(
                f"The filter failed at {outcome.dates[date]} for scored draw {draw + 1}, whose log variances "
                f"have steps of up to {steps:.2g}. Beyond about 2, check that the run has converged, or "
                "tighten the prior on those steps."
            )
        count, rng = max(len(draws) // _CHECKS, _FEWEST_PARTICLES), np.random.default_rng(0)
        gaps = [
            _gap(model.system(problem, draws[i]), densities[i].sum(), count, rng)
            for i in np.linspace(0, len(draws) - 1, _CHECKS).astype(int)
        ]
        central = _at_centre(model, problem, posterior)
    coords = {"date": np.array(outcome.dates)[kept].tolist()}
    samples = {"chain": posterior["chain"].values, "draw": posterior["draw"].values[positions]}
    values = (densities + jacobian)[:, kept].reshape(len(samples["chain"]), len(positions), -1)
    return {
        "log_likelihood": xr.Dataset({"value": (("chain", "draw", "date"), values)}, samples | coords),
        "scores": xr.Dataset(
            {"at_centre": ("date", (central + jacobian)[kept]), "filter_gap": ("check", gaps)},
            coords,
            {"method": METHOD, "particles": count},
        ),
    }


def _log_densities(model: StateSpace, problem: Problem, draw: Arrays) -> np.ndarray:
    if model.own_filter is not None:
        return model.own_filter(problem, draw)
    return assumed_density.log_densities(model.system(problem, draw))


def _gap(system: System, total: float, count: int, rng: np.random.Generator) -> float:
    exact = not len(system.paths.mu) or not system.states.stop
    return 0.0 if exact else particles.log_likelihood(system, count, rng) - total


def _at_centre(model: StateSpace, problem: Problem, posterior: xr.Dataset) -> np.ndarray | float:
    centre = model.centre(problem, parameters(posterior))
    try:
        return _log_densities(model, problem, centre)
    except np.linalg.LinAlgError:  # the mean of stationary systems need not be one
        return np.nan
