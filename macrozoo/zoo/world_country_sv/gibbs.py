"""Gibbs sampler of the world/country model."""

import numpy as np

from macrozoo.inference.gibbs.factor_var import Groups, update_dynamics
from macrozoo.inference.gibbs.priors import rows, within
from macrozoo.inference.gibbs.shrinkage import ScaleMixture
from macrozoo.inference.gibbs.static_factors import precisions
from macrozoo.inference.gibbs.tails import volatility_block
from macrozoo.inference.sampler import Block, Sampler, State, tuning_gain
from macrozoo.models.priors import Prior
from macrozoo.models.spec import Arrays
from macrozoo.zoo.world_country_sv import gibbs_kernels as kernels
from macrozoo.zoo.world_country_sv.gibbs_collapsed import Shocks, update_collapsed
from macrozoo.zoo.world_country_sv.gibbs_country import Views
from macrozoo.zoo.world_country_sv.gibbs_jumps import Jumps
from macrozoo.zoo.world_country_sv.gibbs_low_variance import update_low_variance
from macrozoo.zoo.world_country_sv.prepare import Problem, volatility

_PARAMETERS = ("factors", "intercept", "lags", "impact", "scale")


def _normal(prior: Prior, shape: tuple[int, ...]) -> np.ndarray:
    """(mean or precision, *shape)."""
    prior.require(("Normal",), "The Gibbs sampler")
    return np.stack([np.broadcast_to(value, shape) for value in (prior.args[0], prior.args[1] ** -2.0)])


class _Kind:
    """The world's group, or all the countries' groups."""

    def __init__(
        self, problem: Problem, name: str, rounding: np.ndarray, member: np.ndarray, column: int
    ) -> None:
        self.name, self.first = name, problem.data.group(name)
        shape = self.first.scale.shape
        self.volatility = volatility_block(volatility(problem, name), shape[:-1], moves=2)
        self.each = (None,) if len(shape) == 1 else ()  # gives the world an axis of one group
        size, order = shape[-1], problem.options["lags"]
        intercept, lags, impact = (
            _normal(problem.priors[f"{name}_{part}"], (len(self.volatility.priors), *rest))
            for part, rest in (
                ("intercept", (size,)),
                ("lags", (order, size, size)),
                ("impact", (size, size)),
            )
        )
        var = np.concatenate(
            [intercept[..., None], lags.swapaxes(2, 3).reshape(*intercept.shape, -1)], axis=-1
        )
        self.scale_prior = rows(problem.priors[f"{name}_scale"], shape)
        fixed = (
            self.first.factors[self.each][..., :order].swapaxes(1, 2),
            *(var.swapaxes(0, 1), impact.swapaxes(0, 1), self.scale_prior[self.each]),
            rounding.ravel(),
            member,
        )
        self.fixed = (*(np.array(array, order="C") for array in fixed), column)

    def start(self, state: State, rng: np.random.Generator) -> None:
        first, shape = self.first, self.first.scale.shape
        values = (
            first.factors + 0.3 * rng.standard_normal(first.factors.shape),
            *(np.zeros(shape), first.lags, first.impact + np.eye(shape[-1])),
            within(self.scale_prior, first.scale * np.exp(0.5 * rng.standard_normal(shape))),
        )
        for part, value in zip(_PARAMETERS, values, strict=True):
            state[f"{self.name}_{part}"] = np.array(value, order="C")
        self.volatility.start(state, first.guess, rng)

    def view(self, state: State) -> Groups:
        own = (state[f"{self.name}_{part}"][self.each] for part in _PARAMETERS)
        return Groups._make([*own, self.volatility.view(state), self.volatility.log_tau(state), *self.fixed])

    def update(self, state: State, rng: np.random.Generator) -> None:
        self.volatility.update(state, update_dynamics(self.view(state), rng), rng)


class Gibbs(Sampler):
    problem: Problem
    stats: tuple[str, ...] = ("world_path_acceptance", "country_path_acceptance", "idio_path_acceptance")

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        data, index = problem.data, problem.data.country_of
        self.world = _Kind(problem, "world", data.world_rounding, 0 * index, 0)
        self.countries = _Kind(
            problem, "country", data.country_rounding, index, problem.options["world_factors"]
        )
        self.idio = volatility_block(volatility(problem, "idio"), index.shape)
        self.prior = ScaleMixture("loadings", problem.priors["loadings"], data.free)
        self.lag_prior = _normal(problem.priors["idio_lags"], data.idio_lags.shape)
        self.regular, self.initial, self.gaps = (
            mask.T.copy() for mask in (data.spans.regular, data.spans.initial, data.spans.gaps)
        )
        self.rounding = np.ascontiguousarray(data.rounding.T * self.regular)
        self.extra = np.where(data.spans.regular, data.rounding, np.nan)  # NaN marks a missing square
        self.jumps = Jumps(problem) if problem.options["jumps"] else None
        if self.jumps:
            self.stats = (*self.stats, "jumps")

    def observe(self, y: np.ndarray) -> None:
        self.y = np.nan_to_num(y.T).copy()

    def start(self, rng: np.random.Generator) -> State:
        data = self.problem.data
        loadings = data.loadings * np.exp(0.3 * rng.standard_normal(data.free.shape))
        state = {"loadings": np.array(loadings, order="C"), "idio_lags": data.idio_lags.copy()}
        state["exposure"] = np.full((2, len(loadings)), 0.1)
        self.world.start(state, rng)
        self.countries.start(state, rng)
        self.idio.start(state, data.idio_guess, rng)
        self.prior.start(state)
        if self.jumps:
            self.jumps.start(state, rng)
        return state

    def blocks(self) -> list[Block]:
        return [self.factors_and_series, self.world_dynamics, self.country_dynamics]

    def draw(self, state: State) -> Arrays:
        kept = super().draw(state)
        if "idio_log_tau" in kept:  # as large as the log variances, and in no reported quantity
            kept["idio_log_tau"] = kept["idio_log_tau"].astype(np.float32)
        return kept

    def views(self, state: State) -> Views:
        data = self.problem.data
        weights = precisions(self.idio.log_variance(state)) * self.regular + self.initial
        series = kernels.Series(
            y=self.y,
            weights=weights,
            first=data.spans.first,
            gaps=self.gaps,
            lags=state["idio_lags"],
            lag_mean=self.lag_prior[0],
            lag_precision=self.lag_prior[1],
            loadings=state["loadings"],
            mask=data.free,
            positive=data.positive,
            mean=self.prior.mean,
            precision=self.prior.precision(state),
        )
        shocks = Shocks(self.idio.view(state), self.idio.log_tau(state), self.regular, self.rounding)
        return Views(series, shocks, self.world.view(state), self.countries.view(state))

    def factors_and_series(self, state: State, rng: np.random.Generator) -> None:
        self.prior.update(state, state["loadings"], rng)
        series, shocks, world, countries = views = self.views(state)
        kernels.fill_gaps(series, world, countries, rng)
        if self.jumps:
            self.jumps.update(state, views, rng)
        for groups, others, exposure in zip(
            (countries, world), (world, countries), state["exposure"], strict=True
        ):
            update_collapsed(series, shocks, groups, others, exposure, tuning_gain(state), rng)
            kernels.draw_factors(series, groups, others, rng)
        update_low_variance(series, shocks, world, countries, rng)
        kernels.shear(series, countries, world, world, rng)
        if len(world.scale[0]) > 1:
            kernels.shear(series, world, world, countries, rng)
        kernels.trade_units(series, world, rng)
        kernels.trade_units(series, countries, rng)
        self.idio.update(state, kernels.update_series(series, world, countries, rng).T ** 2 + self.extra, rng)

    def world_dynamics(self, state: State, rng: np.random.Generator) -> None:
        self.world.update(state, rng)

    def country_dynamics(self, state: State, rng: np.random.Generator) -> None:
        self.countries.update(state, rng)
