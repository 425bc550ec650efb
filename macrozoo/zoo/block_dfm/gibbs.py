"""Gibbs sampler of the block factor model.

Gaps inside a series, and the months of a quarterly one, are filled afresh at the start of each sweep, so
they need no place in the state.
"""

import numpy as np

from macrozoo.inference.gibbs.autoregression import is_stable, whiten
from macrozoo.inference.gibbs.factor_paths import draw_paths, log_integral
from macrozoo.inference.gibbs.gaussian import draw_regression
from macrozoo.inference.gibbs.priors import rows, within
from macrozoo.inference.gibbs.shrinkage import ScaleMixture
from macrozoo.inference.gibbs.tails import TailBlock, volatility_block
from macrozoo.inference.sampler import Block, Sampler, State
from macrozoo.inference.tails import log_variance, nu_prior
from macrozoo.zoo.block_dfm import gibbs_collapsed as collapsed
from macrozoo.zoo.block_dfm import gibbs_kernels as kernels
from macrozoo.zoo.block_dfm import gibbs_quarters
from macrozoo.zoo.block_dfm.em_dynamics import lag_matrices, log_jacobian, whitening
from macrozoo.zoo.block_dfm.layout import Layout
from macrozoo.zoo.block_dfm.prepare import Problem, volatilities
from macrozoo.zoo.block_dfm.quarters import is_quarterly

Generator = np.random.Generator
_MOST_CLOSEST = 3  # series whose volatility also moves with the factors integrated out


class Gibbs(Sampler):
    problem: Problem

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.layout: Layout = problem.data.layout
        layout, priors, seen = self.layout, problem.priors, ~np.isnan(problem.data.y.T)
        self.span, quarterly = problem.data.span.T.copy(), is_quarterly(problem.data.month_weights)
        self.first, holes = self.span.argmax(1), self.span & ~seen & ~quarterly[:, None]
        self.quarter_ends = {int(i): np.flatnonzero(seen[i]) for i in np.flatnonzero(quarterly)}
        self.starts = np.arange(len(seen)), self.first
        self.holes = np.nonzero(holes)[1].copy(), np.r_[0, holes.sum(1).cumsum()]
        group = layout.group_of
        self.pairs = np.argwhere((group[:, None] == group) | (group == 0)).copy()
        self.shrinkage = ScaleMixture("loadings", priors["loadings"], layout.mask)
        priors["factor_ar"].require(("Normal",), "The Gibbs sampler")
        self.rho_prior, self.sigma_prior, self.flat = rows(priors["rho"]), rows(priors["sigma"]), rows(1.0)
        self.closest = _closest(layout, np.where(quarterly, np.inf, problem.data.start.sigma))
        of_factors, of_series = volatilities(problem)
        self.of_factors = of_factors and volatility_block(of_factors, (len(layout.groups),), moves=4)
        self.of_series = of_series and volatility_block(of_series, (len(seen),))
        self.factor_tails = None if of_factors else _tails(problem, "factor_", len(layout.groups))
        self.series_tails = None if of_series else _tails(problem, "series_", len(seen))
        self.close_pairs = [] if of_series or self.series_tails else list(problem.data.start.pairs.values())

    def observe(self, y: np.ndarray) -> None:
        self.y = np.array(np.nan_to_num(y).T, order="C")

    def start(self, rng: Generator) -> State:
        guess, layout = self.problem.data.start, self.layout
        state = {
            "factor_changes": guess.factor_changes.copy(),
            "loadings": guess.loadings + 0.1 * rng.standard_normal(layout.mask.shape) * layout.mask,
            "rho": within(self.rho_prior, guess.rho + rng.uniform(-0.1, 0.1, len(self.y))),
            "factor_ar": np.zeros(layout.ar_mask.shape),
        }
        self.shrinkage.start(state)
        if self.of_factors:
            self.of_factors.start(state, guess.factor_log_vol, rng)
        if self.of_series:
            self.of_series.start(state, guess.series_log_vol, rng)
        else:
            state["sigma"] = within(self.sigma_prior, guess.sigma * rng.uniform(0.8, 1.5, len(self.y)))
        for tails in filter(None, (self.factor_tails, self.series_tails)):
            tails.start(state, len(guess.factor_changes), rng)
        return state

    def blocks(self) -> list[Block]:
        always: list[Block] = [
            self.gaps,
            self.months,
            *([self.swap_errors] if self.close_pairs else []),
            self.factors,
            *([self.closest_series] if self.of_series else []),
            self.loadings,
            self.remix,
            self.idiosyncratic,
            self.dynamics,
        ]
        if self.of_factors:
            return [*always, self.factor_volatility, self.volatility_levels]
        return [*always, self.factor_outliers] if self.factor_tails else always

    def gaps(self, state: State, rng: Generator) -> None:
        """Also sets `filled`, `weights`, `filters` and `series`, which the rest of the sweep shares."""
        self.filled, self.weights = self.y.copy(), self._weights(state)
        self.weights[self.starts] *= 1 - state["rho"] ** 2
        self.filters = whitening(self.layout.full_ar(state["factor_ar"]))
        self.series = state["rho"], self.weights, self.first
        if len(self.holes[0]):
            kernels.fill_gaps(self.filled, self._errors(state), *self.holes, *self.series, rng)

    def months(self, state: State, rng: Generator) -> None:
        """Of the quarterly series."""
        for i, ends in self.quarter_ends.items():
            common = state["factor_changes"][:, self.layout.columns[i]] @ state["loadings"][i]
            solved = gibbs_quarters.solve_first_months(
                self.y[i], common, ends, self.problem.data.month_weights[i]
            )
            rho, weights, first = state["rho"], self.weights[i], self.first[i]
            if not self.of_series:
                rho[i], state["sigma"][i] = gibbs_quarters.update_parameters(
                    *solved, rho[i], state["sigma"][i], weights, first, self.rho_prior, self.sigma_prior, rng
                )
            self.filled[i] = common + gibbs_quarters.draw_errors(*solved, rho[i], weights, first, rng)

    def factors(self, state: State, rng: Generator) -> None:
        paths = _paths(state)
        draw_paths(self._factor_system(state), paths, rng)
        state["factor_changes"] = paths.T.copy()

    def _factor_system(self, state: State) -> np.ndarray:
        loadings = self.layout.full_loadings(state["loadings"])
        return kernels.factor_system(
            self.filled, loadings, *self.series, self.filters, self._precisions(state)
        )

    def swap_errors(self, state: State, rng: Generator) -> None:
        """Of two series that move almost as one, either may own their difference. So they may trade rho and
        sigma, with the factors integrated out."""
        for pair in self.close_pairs:
            before = self._log_likelihood(state, pair)
            self._swap(state, pair)
            if not -rng.standard_exponential() < self._log_likelihood(state, pair) - before:
                self._swap(state, pair)

    def _swap(self, state: State, pair: np.ndarray) -> None:
        for name in ("rho", "sigma"):
            state[name][pair] = state[name][pair[::-1]]
        self.weights[pair] = self.span[pair] / state["sigma"][pair, None] ** 2
        self.weights[pair, self.first[pair]] *= 1 - state["rho"][pair] ** 2

    def _log_likelihood(self, state: State, pair: np.ndarray) -> float:
        """With the factors integrated out, and without the terms that the pair's parameters do not enter."""
        total = log_integral(self._factor_system(state))
        for i in pair:
            shocks, weights = whiten(self.filled[i], state["rho"][i : i + 1], self.first[i]), self.weights[i]
            total += 0.5 * (np.log(weights[self.span[i]]).sum() - weights @ shocks**2)
        return total

    def closest_series(self, state: State, rng: Generator) -> None:
        assert self.of_series
        rounding, volatility = self.problem.data.rounding, self.of_series.view(state)
        loadings, precisions = self.layout.full_loadings(state["loadings"]), self._precisions(state)
        for i in self.closest:
            # The direction is the factors' regression on this series, given the others at a typical date.
            typical = self.weights.mean(1) * (np.arange(len(loadings)) != i)
            information = (loadings.T * typical) @ loadings + np.diag(precisions.mean(1))
            direction = np.linalg.solve(information, loadings[i])
            direction /= loadings[i] @ direction
            errors = self._errors(state)
            others = collapsed.system_without(
                i,
                direction,
                loadings @ direction,
                _paths(state),
                errors,
                *self.series,
                self.filters,
                precisions,
            )
            h, parameters = volatility.log_vol[:, i].copy(), (volatility.mu, volatility.phi, volatility.sigma)
            theta, scales = np.array([values[i] for values in parameters]), self.weights[i] * np.exp(h)
            penalty = rounding[:, i] * scales
            penalty[self.first[i]] /= 1 - state["rho"][i] ** 2  # only the error is scaled at the first date
            own = errors[i], state["rho"][i : i + 1], self.first[i], scales, penalty
            u = collapsed.update_volatility(
                h, theta, volatility.priors[i], volatility.level[i], others, *own, rng
            )
            state["factor_changes"] += np.outer(u, direction)
            volatility.log_vol[:, i], self.weights[i] = h, scales * np.exp(-h)
            volatility.mu[i], volatility.phi[i], volatility.sigma[i] = theta

    def loadings(self, state: State, rng: Generator) -> None:
        self.shrinkage.update(state, state["loadings"], rng)
        free = self.layout.columns, self.layout.mask.sum(1)
        prior = self.shrinkage.mean, self.shrinkage.precision(state)
        kernels.draw_loadings(state["loadings"], self.filled, _paths(state), *free, *self.series, *prior, rng)

    def remix(self, state: State, rng: Generator) -> None:
        paths, (loadings, mean, precision) = _paths(state), self._loadings_and_prior(state)
        weights = self._precisions(state)
        kernels.remix(paths, loadings, self.pairs, self.filters, weights, mean, precision, self.flat, rng)
        state["factor_changes"], state["loadings"] = paths.T.copy(), self.layout.compact_loadings(loadings)

    def idiosyncratic(self, state: State, rng: Generator) -> None:
        errors, rho = self._errors(state), state["rho"]
        kernels.draw_rho(rho, errors, self._weights(state), self.first, self.rho_prior, rng)
        squares = (errors - rho[:, None] * np.roll(errors, 1, axis=1)) ** 2
        squares[self.starts] = (1 - rho**2) * errors[self.starts] ** 2
        if self.of_series:
            self.of_series.update(state, self._rounded(squares), rng)
            return
        if self.series_tails:
            scaled = self.series_tails.update(state, self._rounded(squares), 2 * np.log(state["sigma"]), rng)
            squares = np.where(self.span, scaled.T, 0.0)
        kernels.draw_sigma(
            state["sigma"], self.span.sum(1), (squares * self.span).sum(1), self.sigma_prior, rng
        )

    def _rounded(self, squares: np.ndarray) -> np.ndarray:
        """(date, series), NaN outside each series' span."""
        return np.where(self.span, squares, np.nan).T + self.problem.data.rounding

    def dynamics(self, state: State, rng: Generator) -> None:
        """Regressions propose each group's VAR; the density of its stationary start decides."""
        layout, order = self.layout, self.layout.lags
        paths, precisions = _paths(state), self._precisions(state)
        past = np.vstack([paths[:, order - lag : -lag] for lag in range(1, order + 1)])
        old = layout.full_ar(state["factor_ar"])
        new, (mean, sd) = old.copy(), self.problem.priors["factor_ar"].args
        for j, free in enumerate(layout.ar_allowed):
            prior = np.full(free.sum(), mean), np.full(free.sum(), sd**-2)
            new[j, free] = draw_regression(past[free], paths[j, order:], precisions[j, order:], *prior, rng)
        for group in layout.groups:
            if not is_stable(lag_matrices(new)[:, group, group].copy()):
                new[group] = old[group]
        densities = []
        for filters in (self.filters, whitening(new)):
            start = kernels.shocks_of(filters, paths)[:, :order]
            densities.append(log_jacobian(filters) - 0.5 * (precisions[:, :order] * start**2).sum(1))
        gain = np.bincount(layout.group_of, densities[1] - densities[0])
        accepted = -rng.standard_exponential(len(gain)) < gain
        state["factor_ar"] = layout.compact_ar(np.where(accepted[layout.group_of, None], new, old))

    def factor_volatility(self, state: State, rng: Generator) -> None:
        assert self.of_factors
        self.of_factors.update(state, self._factor_squares(state), rng)

    def factor_outliers(self, state: State, rng: Generator) -> None:
        assert self.factor_tails
        self.factor_tails.update(state, self._factor_squares(state), np.zeros(len(self.layout.groups)), rng)

    def _factor_squares(self, state: State) -> np.ndarray:
        """(date, group, factor), NaN where a group has fewer factors."""
        layout = self.layout
        shocks = kernels.shocks_of(whitening(layout.full_ar(state["factor_ar"])), _paths(state))
        squares = np.full((shocks.shape[1], len(layout.groups), np.bincount(layout.group_of).max()), np.nan)
        for g, group in enumerate(layout.groups):
            squares[:, g, : group.stop - group.start] = shocks[group].T ** 2
        return squares + self.problem.data.factor_rounding[:, None]

    def volatility_levels(self, state: State, rng: Generator) -> None:
        """Scale a group's factors by c and its loadings by 1 / c, and add 2 log c to its log variance."""
        loadings, mean, precision = self._loadings_and_prior(state)
        weights = np.exp(-log_variance(state, "factor_")).sum(0)
        rounding = self.problem.data.factor_rounding * np.bincount(self.layout.group_of) * weights
        for g, group in enumerate(self.layout.groups):
            h = state["factor_log_vol"][:, g]
            phi, variance = state["factor_phi"][g], state["factor_sigma"][g] ** 2
            square = (1 - phi**2 + (len(h) - 1) * (1 - phi) ** 2) / variance
            cross = ((1 - phi**2) * h[0] + (1 - phi) * (h[1:] - phi * h[:-1]).sum()) / variance
            pull, free = (precision * loadings)[:, group], self.layout.allowed[:, group].sum()
            inverse = (pull * mean[:, group]).sum()
            inverse_square = -0.5 * ((pull * loadings[:, group]).sum() + rounding[g])
            terms = np.array([-2 * cross - free, -2 * square, 0, 0, inverse, inverse_square])
            scale = kernels.draw_scale(1.0, terms, self.flat, rng)
            h += 2 * np.log(scale)
            state["factor_changes"][:, group] *= scale
            loadings[:, group] /= scale
        state["loadings"] = self.layout.compact_loadings(loadings)

    def _errors(self, state: State) -> np.ndarray:
        return kernels.errors_of(self.filled, self.layout.full_loadings(state["loadings"]), _paths(state))

    def _weights(self, state: State) -> np.ndarray:
        precision = np.exp(-log_variance(state, "series_")).T
        if not self.of_series:
            precision = precision * state["sigma"][:, None] ** -2
        return np.ascontiguousarray(self.span * precision)

    def _precisions(self, state: State) -> np.ndarray:
        if self.of_factors or self.factor_tails:
            return np.ascontiguousarray(np.exp(-log_variance(state, "factor_").T[self.layout.group_of]))
        return np.ones(state["factor_changes"].shape[::-1])

    def _loadings_and_prior(self, state: State) -> list[np.ndarray]:
        """The loadings and their prior's mean and precision, each (series, factor)."""
        compact = state["loadings"], self.shrinkage.mean, self.shrinkage.precision(state)
        return [self.layout.full_loadings(values) for values in compact]


def _closest(layout: Layout, sigma: np.ndarray) -> list[int]:
    """The series that each factor fits best, the closest first."""
    best = np.where(layout.allowed, sigma[:, None], np.inf).argmin(0)
    return sorted(set(best.tolist()), key=lambda i: sigma[i])[:_MOST_CLOSEST]


def _tails(problem: Problem, prefix: str, count: int) -> TailBlock | None:
    prior = nu_prior(problem, prefix)
    return TailBlock(prefix, prior, (count,)) if prior else None


def _paths(state: State) -> np.ndarray:
    return state["factor_changes"].T.copy()
