"""A VAR's structural shocks for a batch of draws, under a scheme of identification."""

import numpy as np
import pandas as pd

from macrozoo.analysis.var import history, identification, importance
from macrozoo.analysis.var.narratives import Episodes
from macrozoo.analysis.var.responses import impulse_responses, variance_decomposition
from macrozoo.errors import InputError, SamplingError
from macrozoo.models.spec import Arrays
from macrozoo.zoo.var.form import Problem, completed
from macrozoo.zoo.var.schemes import Scheme

_ROUNDING = 1e-11  # responses below this many standard deviations are zero by construction
_SLACK = 1e-6  # of a zero or a size in what is shown, relative to the shock's largest response or the size


def residuals(problem: Problem, draws: Arrays) -> np.ndarray:
    """u_t as (draw, date, series), for the dates after the first p."""
    return history.residuals(completed(problem.y, draws), draws["intercept"], draws["coefficients"])


def residual_scale(problem: Problem, draws: Arrays) -> np.ndarray:
    """(draw, date): the size of those dates' errors."""
    return problem.data.errors.scale(draws)[:, problem.options["lags"] :]


def rescaled_residuals(problem: Problem, draws: Arrays) -> np.ndarray:
    return residuals(problem, draws) / residual_scale(problem, draws)[..., None]


def by_date(scheme: Scheme, draws: Arrays, covariances: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The covariance and the impact matrix, both with an axis of dates if `covariances` has one.

    A recursive order holds at each date. Any other shock keeps its impact. Either way, a shock of size one
    moves its variable as it does in `draws`.
    """
    impact = draws["impact"]
    if covariances is None or covariances.ndim == impact.ndim:
        return draws["covariance"], impact
    if scheme.method != "recursive":
        return covariances, np.broadcast_to(impact[:, None], (*covariances.shape[:3], impact.shape[-1]))
    dated = identification.recursive(covariances, scheme.order)[..., scheme.shown]
    own = range(len(scheme.shown))
    sizes = impact[:, None, scheme.shown, own] / dated[:, :, scheme.shown, own]
    return covariances, dated * sizes[:, :, None]


def identify(problem: Problem, scheme: Scheme, draws: Arrays, rng: np.random.Generator) -> Arrays:
    """`impact` (draw, series, shock), NaN where a sign search found none; its rates, and any weights."""
    covariance = draws["covariance"]
    if scheme.method == "recursive":
        return {"impact": identification.recursive(covariance, scheme.order)[..., scheme.shown]}
    if scheme.method == "instrument":
        errors, noise = rescaled_residuals(problem, draws), None if "at_mode" in draws else rng
        column = identification.by_instrument(errors, covariance, scheme.instrument, scheme.shown[0], noise)
        return {"impact": column}
    lags, found = draws["coefficients"], {}
    search: identification.Search
    if scheme.weighted:
        episodes = Episodes.of(
            list(scheme.narratives.values()),
            residuals(problem, draws),
            covariance,
            residual_scale(problem, draws),
            lambda rows: problem.data.errors.covariances(draws, problem.options["lags"] + rows),
        )
        search = importance.by_weights(lags, covariance, scheme.restrictions, episodes, scheme.tries, rng)
        found["log_weight"] = search.log_weight
        if scheme.narratives:
            found["narrative_met"] = search.narrative_met
    else:
        search = identification.by_signs(lags, covariance, scheme.restrictions, scheme.tries, rng)
    return found | {
        "impact": search.impact[..., scheme.shown],
        "sign_acceptance": search.acceptance,
        "sign_met": search.met,
        "sign_acceptance_without": search.without,
    }


def has_impact(draws: Arrays) -> np.ndarray:
    return np.isfinite(draws["impact"][:, 0, 0])


def search_table(scheme: Scheme, found: Arrays) -> pd.DataFrame:
    """A row per sign restriction, the one that binds most first. Then the narratives, given all the signs."""
    signs = {"met": found["sign_met"].mean(0), "acceptance_without": found["sign_acceptance_without"].mean(0)}
    table = pd.DataFrame(signs, scheme.restriction_names)
    table = table.sort_values(["acceptance_without", "met"], ascending=[False, True])
    acceptance = found["sign_acceptance"].mean()
    if scheme.narratives:
        given_signs = pd.Series(found["narrative_met"].mean(0), list(scheme.narratives)) / (
            acceptance or np.nan
        )
        table = pd.concat([table, given_signs.sort_values().to_frame("met")])
    table = table.assign(acceptance=acceptance, draws_with_a_rotation=has_impact(found).mean())
    if "log_weight" in found:
        table["effective_draws"] = importance.effective_size(found["log_weight"])
    return table.rename_axis("restriction")


def binding(table: pd.DataFrame) -> str:
    row, narratives = table.iloc[0], table[table["acceptance_without"].isna()]
    if len(narratives) and row["acceptance"]:
        return (
            f"The signs hold in {100 * row['acceptance']:.3g}% of rotations. The narrative that binds most "
            f"is '{narratives.index[0]}': it holds in {100 * narratives['met'].iloc[0]:.3g}% of those."
        )
    return (
        f"The restriction that binds most is '{row.name}': it holds in {100 * row['met']:.3g}% of rotations, "
        f"and without it {100 * row['acceptance_without']:.3g}% would be accepted."
    )


def failure(scheme: Scheme, draws: Arrays) -> str:
    """What to say of a sign search that found no rotation in any draw."""
    if has_impact(draws).any():
        return ""
    count = len(draws["impact"])
    return (
        f"The sign search failed: none of {scheme.tries:,} rotations met the restrictions in any of "
        f"{count:,} draws, an acceptance rate of 0 in {scheme.tries * count:,}. "
        f"{binding(search_table(scheme, draws))} Drop or shorten it, or raise tries."
    )


def latest(found: np.ndarray) -> np.ndarray:
    """For each draw the last that is `found`, as in a Metropolis rejection."""
    positions = np.flatnonzero(found)
    return positions[np.searchsorted(positions, np.arange(len(found)), side="right") - 1]


def with_rotations(scheme: Scheme, draws: Arrays) -> Arrays:
    """The draws resampled by their weights. Without any, one that lacks a rotation gives way to another."""
    if message := failure(scheme, draws):
        raise InputError(message)
    if "log_weight" in draws:
        return taken(draws, importance.resampled(draws["log_weight"]))
    return draws if has_impact(draws).all() else taken(draws, latest(has_impact(draws)))


def taken(draws: Arrays, positions: np.ndarray) -> Arrays:
    return {name: values[positions] for name, values in draws.items()}


def responses(scheme: Scheme, draws: Arrays, horizon: int) -> np.ndarray:
    """(draw, horizon, series, shock), for shocks of the scheme's size."""
    impact = draws["impact"]
    values = impulse_responses(draws["coefficients"], impact, horizon)
    sd = np.sqrt(np.einsum("dii->di", draws["covariance"]))
    values[np.abs(values) < _ROUNDING * sd[:, None, :, None]] = 0
    if scheme.scaling.moves:
        anchored = impact[:, scheme.scaling.anchors, range(impact.shape[-1])]
        values *= (np.array(scheme.scaling.moves) / anchored)[:, None, None]
    if shock := broken_shock(scheme, values, draws["covariance"]):
        raise SamplingError(f"The responses to the shock {shock} break its restrictions, so none are shown.")
    return values


def broken_shock(scheme: Scheme, values: np.ndarray, covariance: np.ndarray) -> str:
    """The first shock whose responses (draw, horizon, series, shock) miss a sign, a zero or their size."""
    if scheme.method != "sign":
        return ""
    standardised = values / np.sqrt(np.einsum("dii->di", covariance))[:, None, :, None]
    slack = _SLACK * np.abs(standardised).max((1, 2))
    for shock, variable, sign, first, last in scheme.restrictions:
        if shock in scheme.shown:
            column = scheme.shown.index(shock)
            restricted = standardised[:, first : last + 1, variable, column]
            if (sign * restricted < 0 if sign else np.abs(restricted) > slack[:, [column]]).any():
                return scheme.names[column]
    for column, move in enumerate(scheme.scaling.moves):
        if not np.allclose(values[:, 0, scheme.scaling.anchors[column], column], move, _SLACK, 0):
            return scheme.names[column]
    return ""


def variance_shares(draws: Arrays, horizon: int) -> np.ndarray:
    shares = variance_decomposition(draws["coefficients"], draws["impact"], horizon, draws["covariance"])
    return np.where(shares < _ROUNDING**2, 0, shares)
