"""Gibbs sampler of the panel unobserved-components model.

The state holds `trend` (series, date), `latent` (the gaps, then the factors), their shocks `errors`
and the shocks' precisions `weights`, and `coefficients` as laid out by `layout.Terms`.
"""

from itertools import permutations

import numpy as np

from macrozoo.inference.gibbs.priors import rows, within
from macrozoo.inference.gibbs.shrinkage import ScaleMixture
from macrozoo.inference.gibbs.static_factors import draw_factors
from macrozoo.inference.gibbs.tails import TailedVolatility
from macrozoo.inference.sampler import Block, Sampler, State, tuning_gain
from macrozoo.models.panel_uc import LAGS
from macrozoo.models.priors import HORSESHOES
from macrozoo.models.spec import Arrays
from macrozoo.zoo.panel_uc import gibbs_coefficients as equations
from macrozoo.zoo.panel_uc import gibbs_factors as factor_moves
from macrozoo.zoo.panel_uc import gibbs_trends as trend_moves
from macrozoo.zoo.panel_uc import layout
from macrozoo.zoo.panel_uc.gibbs_influence import Influence
from macrozoo.zoo.panel_uc.gibbs_steep import Steepness, update_steep
from macrozoo.zoo.panel_uc.gibbs_volatilities import LEAST_LOG_VARIANCE, Volatilities
from macrozoo.zoo.panel_uc.inputs import Problem
from macrozoo.zoo.panel_uc.layout import BLOCKS, GROUPS, POSITIVE

BINDING = ("unstable_inflation", "unstable_output", "negative_slope")
# For each factor and sweep: the countries whose volatility is also updated with that factor integrated out
_COLLAPSED_COUNTRIES = 4


class Gibbs(Sampler):
    problem: Problem
    stats = (*BINDING, "path_acceptance")

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        data, count = problem.data, len(problem.coords["country"])
        self.terms, self.log_variances = layout.terms(problem), Volatilities(problem)
        self.steepness = Steepness(self.terms)
        self.seen = np.array(~data.missing.T, float, order="C")
        self.first_weights = np.r_[data.first_gap_sd**-2, np.ones(sum(data.factors))][:, None]
        self.variance_priors = np.vstack(
            [rows(problem.priors[f"{b}_trend_variance"], (count,)) for b in BLOCKS]
        )
        block = self.log_variances.block
        self.influence = (
            Influence(problem, block) if isinstance(block, TailedVolatility) and any(data.factors) else None
        )
        self.groups, self.mixtures = np.zeros((len(GROUPS), 4)), {}
        for group, name in enumerate(GROUPS):
            row, mask = layout.group_prior(problem, name), self.terms.group == group
            if mask.any():
                self.mixtures[group] = mixture = ScaleMixture(name, row, mask)
                mixture.local = "local"  # one table for all groups, as the kernels read it
                scale = mixture.scale.flat[0]
                hyperscale = scale if row.family in HORSESHOES else 0.0
                self.groups[group] = mixture.mean.flat[0], scale, mixture.slab, hyperscale
        self.horseshoes = {
            group: int(mixture.mask[count:].any())
            for group, mixture in self.mixtures.items()
            if mixture.family in HORSESHOES
        }

    def observe(self, y: np.ndarray) -> None:
        self.y = np.array(y[:, self.problem.data.columns].T, order="C")

    def start(self, rng: np.random.Generator) -> State:
        guess, terms = self.problem.data.guess, self.terms
        (series, dates), reach = self.y.shape, terms.reach
        coefficients = terms.fixed.copy()
        coefficients[:, 0] = guess.persistence + rng.uniform(-0.2, 0.2, series)
        coefficients[terms.group == POSITIVE] = rng.uniform(0.01, 0.1, series // 2)
        for part, free, rough in zip(
            np.split(coefficients, 2), self.problem.data.free, guess.loadings, strict=True
        ):
            part[:, 2 * reach : 2 * reach + free.shape[1]] += free * rough * rng.uniform(0.5, 1.5, free.shape)
        level = guess.trend + 0.3 * guess.gap.std(0) * rng.standard_normal(series)
        state = {
            "trend": np.repeat(level[:, None], dates, axis=1),
            "trend_variance": within(self.variance_priors, rng.uniform(0.005, 0.05, series)),
            "latent": np.array(np.hstack([guess.gap, guess.factors]).T, order="C"),
            "coefficients": coefficients,
            "local": np.ones(coefficients.shape),
            "effort": np.full(series, 0.5),
        }
        for mixture in self.mixtures.values():
            mixture.start(state)
        for group in self.horseshoes:
            state[self.mixtures[group].overall] *= np.exp(rng.uniform(-4, -1))
        self.log_variances.start(state, rng)
        if self.influence:
            self.influence.start(state)
        return state

    def blocks(self) -> list[Block]:
        first: list[Block] = [self.shocks, self.volatilities, self.shrinkage, self.factors]
        visits: list[Block] = [self.influential_equations] if self.influence else []
        return [*first, *visits, self.trends, self.steep_equations, self.coefficients]

    def draw(self, state: State) -> Arrays:
        return layout.named_state(self.problem, state)

    def _system(self, state: State) -> equations.Equations:
        for group in self.horseshoes:
            self.groups[group, equations.SCALE] = state[self.mixtures[group].overall]
        return equations.Equations(
            self.terms,
            state["coefficients"],
            state["local"],
            self.groups,
            state["latent"],
            state["errors"],
            state["weights"],
        )

    def _trends(self, state: State) -> trend_moves.Trends:
        start = self.problem.options["trend_start_variance"]
        return trend_moves.Trends(
            state["trend"], state["trend_variance"], self.seen, self.variance_priors, start
        )

    def shocks(self, state: State, rng: np.random.Generator) -> None:
        """Compute the gaps and shocks afresh. The other blocks keep them up to date."""
        np.copyto(state["latent"][: len(self.y)], self.y - state["trend"], where=self.seen > 0)
        state["errors"] = equations.find_errors(self.terms, state["coefficients"], state["latent"])

    def volatilities(self, state: State, rng: np.random.Generator) -> None:
        """Split off the part of each shock that the floor on its variance explains, and fit the rest."""
        floor, errors = self.terms.floor[:, None], state["errors"]
        share = 1 / (1 + floor / _variances(state))
        rest = share * errors + np.sqrt(share * floor) * rng.standard_normal(errors.shape)
        self.log_variances.update(state, rest, rng)
        state["weights"] = np.array(1 / (_variances(state) + floor), order="C")
        state["weights"][:, :LAGS] = self.first_weights

    def factors(self, state: State, rng: np.random.Generator) -> None:
        """Draw the factors, then move them jointly with their loadings and with the volatilities."""
        system, first = self._system(state), 2 * self.terms.reach
        paths = self.log_variances.view(state)
        for block, count in enumerate(self.problem.data.factors):
            own, common = layout.block_paths(self.problem, block)
            if count:
                _draw_factors(system, own, common, rng)
            for k, m in permutations(range(first, first + count), 2):
                factor_moves.shear_factors(system, own.start, own.stop, k, m, rng)
            for k, j in enumerate(range(common.start, common.stop), first):
                for shock in (j, *own.start + rng.permutation(own.stop - own.start)[:_COLLAPSED_COUNTRIES]):
                    factor_moves.update_without_factor(system, own.start, own.stop, k, shock, paths, rng)
                factor_moves.draw_sign(system, own.start, own.stop, k, rng)
                level, row = paths.mu[j], self.log_variances.level_priors[j]
                shift = factor_moves.rescale_factor(system, own.start, own.stop, k, level, row, rng)
                paths.mu[j] += shift
                paths.log_vol[:, j] += shift

    def influential_equations(self, state: State, rng: np.random.Generator) -> None:
        assert self.influence
        self.influence.update(state, self._system(state), rng)

    def trends(self, state: State, rng: np.random.Generator) -> None:
        """Draw the trends. Warm-up learns which series need the dearer moves often.

        Smooth ones do. So do all if a term is steep, since the gaps are then nearly collinear.
        """
        system, trends = self._system(state), self._trends(state)
        if gain := tuning_gain(state):
            signal = trends.variance[:, None] * system.weights[: len(self.y)]
            need = np.minimum(5 * (signal / (1 + signal)).mean(1), 1)
            any_steep = self.steepness.of(system.coefficients, trends).any()
            state["effort"] += gain * (np.maximum(need, any_steep) - state["effort"])
        chosen = rng.random(len(self.y)) < state["effort"]
        trend_moves.update_trends(system, trends, self.log_variances.view(state), chosen, rng)
        trend_moves.trade_trends_for_factors(system, trends, rng)

    def steep_equations(self, state: State, rng: np.random.Generator) -> None:
        paths = self.log_variances.view(state)
        update_steep(self.steepness, self._system(state), self._trends(state), paths, self.y, rng)

    def coefficients(self, state: State, rng: np.random.Generator) -> None:
        system, information = self._system(state), np.zeros(state["coefficients"].shape)
        binding = equations.update_coefficients(system, information, rng)
        state.update(zip(BINDING, map(np.array, binding), strict=True))
        for group, block in self.horseshoes.items():
            equations.update_global_scale(system, group, block, information, rng)
            state[self.mixtures[group].overall] = np.array(self.groups[group, equations.SCALE])

    def shrinkage(self, state: State, rng: np.random.Generator) -> None:
        for mixture in self.mixtures.values():
            mixture.update(state, state["coefficients"], rng)


def _variances(state: State) -> np.ndarray:
    """(shock, date)."""
    return np.exp(np.maximum(layout.all_log_variances(state).T, LEAST_LOG_VARIANCE))


def _draw_factors(system: equations.Equations, own: slice, common: slice, rng: np.random.Generator) -> None:
    """All of a block's factors at once. No equation holds them on the first dates."""
    first, latent, errors = 2 * system.terms.reach, system.latent, system.errors
    loadings = system.coefficients[own, first : first + common.stop - common.start].copy()
    weights = system.weights[own].copy()
    weights[:, :LAGS] = 0.0
    drawn = draw_factors(
        errors[own] + loadings @ latent[common], weights, loadings, system.weights[common], rng
    )
    errors[own, LAGS:] += loadings @ (latent[common] - drawn)[:, LAGS:]
    latent[common] = errors[common] = drawn
