"""The Gibbs block for a log variance with leverage, and for its fat tails."""

import math

import numpy as np

from macrozoo.inference.gibbs.numerics import accept
from macrozoo.inference.gibbs.priors import log_prior, rows, within
from macrozoo.inference.gibbs.tail_kernels import typical_log_tau
from macrozoo.inference.gibbs.tails import TailBlock
from macrozoo.inference.gibbs.volatility import VolatilityBlock
from macrozoo.inference.gibbs.volatility_kernels import MU
from macrozoo.inference.sampler import State, tuning_gain
from macrozoo.inference.tails import log_tau_given, log_variance
from macrozoo.zoo.sv import leverage_kernels as kernels
from macrozoo.zoo.sv.prepare import Problem, volatility

_THETA = ("mu", "phi", "sigma", "rho")
_FIRST_VARIANCE, _LEAST_VARIANCE = 0.05, 1e-4  # of the proposals for theta, on the whole line


class Leverage:
    """Keeps what a `VolatilityBlock` does, with `rho`. `shocks` are the series less its mean, or zero."""

    def __init__(self, problem: Problem) -> None:
        block, data = volatility(problem), problem.data
        self.plain = VolatilityBlock(block, ())
        self.tails = TailBlock("", block.nu, ()) if block.nu else None
        self.priors = np.vstack([self.plain.priors[0], rows(problem.priors["rho"])])
        self.seen, self.guess = 1.0 * ~np.isnan(data.y[:, 0]), data.guess
        self.rounding = self.seen * data.rounding

    def start(self, state: State, rng: np.random.Generator) -> None:
        self.plain.start(state, self.guess, rng)
        state["rho"] = within(self.priors[kernels.RHO], rng.uniform(-0.4, 0.2))
        state["walk"] = np.vstack([self._on_the_line(state), _FIRST_VARIANCE * np.eye(len(_THETA))])
        if self.tails:
            self.tails.start(state, len(self.guess), rng)

    def given_path(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the variance of each date's normal z, given the next shock to h."""
        gap = state["log_vol"] - state["mu"]
        rho = state["rho"] * (np.arange(len(gap)) < len(gap) - 1)
        return rho * (np.roll(gap, -1) - state["phi"] * gap) / state["sigma"], 1 - rho**2

    def update(self, state: State, shocks: np.ndarray, rng: np.random.Generator) -> None:
        if self.tails:
            self._update_tau(state, shocks, rng)
            self._update_nu(state, shocks, rng)
        tau = np.exp(state.get("log_tau", 0.0))
        given = kernels.Evidence(
            shocks / np.sqrt(tau), self.rounding / tau, self.seen, self.guess, self.priors, self.plain.first
        )
        theta, walk = np.array([state[name] for name in _THETA]), state["walk"]
        root = np.linalg.cholesky(walk[1:] + _LEAST_VARIANCE * np.eye(len(theta)))
        state["path_acceptance"][()] = kernels.update_path(state["log_vol"], theta, given, root, rng)
        state.update(zip(_THETA, map(np.array, theta), strict=True))
        if gain := tuning_gain(state):
            gap = self._on_the_line(state) - walk[0]
            walk += gain * np.vstack([gap, np.outer(gap, gap) - walk[1:]])

    def _on_the_line(self, state: State) -> np.ndarray:
        phi = 0.0 if self.plain.first else np.arctanh(state["phi"])
        return np.array([state["mu"], phi, np.log(state["sigma"]), np.arctanh(state["rho"])])

    def _log_likelihood(self, state: State, shocks: np.ndarray) -> np.ndarray:
        """(date,): given h and tau."""
        (mean, variance), total = self.given_path(state), log_variance(state)
        per_sd = np.exp(-total / 2)
        return (
            -0.5
            * self.seen
            * (total + ((shocks * per_sd - mean) ** 2 + self.rounding * per_sd**2) / variance)
        )

    def _update_tau(self, state: State, shocks: np.ndarray, rng: np.random.Generator) -> None:
        """Each date's proposal is its conditional without leverage."""
        ratios = shocks**2 * np.exp(-state["log_vol"])

        def weight(log_tau: np.ndarray) -> np.ndarray:
            without = -0.5 * (self.seen * log_tau + ratios * np.exp(-log_tau))
            return self._log_likelihood(state | {"log_tau": log_tau}, shocks) - without

        old, new = state["log_tau"], log_tau_given(state["nu"], ratios, self.seen, rng)
        state["log_tau"] = np.where(-rng.standard_exponential(len(old)) < weight(new) - weight(old), new, old)

    def _update_nu(self, state: State, shocks: np.ndarray, rng: np.random.Generator) -> None:
        """tau has no closed integral here. So it keeps its place in that conditional, while nu moves."""
        nu, size = float(state["nu"]), math.exp(0.7 - 1.5 * rng.random())
        new_nu = 2 + (nu - 2) * math.exp(size * rng.standard_normal())
        with_level = rng.random() < 0.8  # not always, since mu's prior may be tight
        shift = with_level * (typical_log_tau(nu) - typical_log_tau(new_nu))
        new = state | {"nu": np.array(new_nu), "mu": np.array(state["mu"] + shift)}
        new["log_vol"] = state["log_vol"] + shift
        (mean, sd), (new_mean, new_sd) = (self._rough_tau(values, shocks) for values in (state, new))
        new["log_tau"] = new_mean + new_sd * (state["log_tau"] - mean) / sd
        ratio = self._nu_density(new, shocks) - self._nu_density(state, shocks) + np.log(new_sd / sd).sum()
        if accept(ratio, rng):
            state.update(new)

    def _rough_tau(self, state: State, shocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """About the mean and the standard deviation of log tau, without leverage."""
        nu, ratios = state["nu"], shocks**2 * np.exp(-state["log_vol"])
        return np.log((nu - 2 + ratios) / (nu - 1 + self.seen)), np.sqrt(2 / (nu - 1 + self.seen))

    def _nu_density(self, state: State, shocks: np.ndarray) -> float:
        """What changes with log(nu - 2), log tau, and a shift of mu and h."""
        assert self.tails
        nu, log_tau = float(state["nu"]), state["log_tau"]
        shape, scale = nu / 2, nu / 2 - 1
        of_tau = shape * (np.log(scale) - log_tau) - math.lgamma(shape) - scale * np.exp(-log_tau)
        priors = log_prior(self.tails.priors[0], nu) + log_prior(self.priors[MU], float(state["mu"]))
        return (of_tau + self._log_likelihood(state, shocks)).sum() + priors + np.log(scale)
