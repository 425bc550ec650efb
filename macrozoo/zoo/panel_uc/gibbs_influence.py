"""Which equations get the repeated updates of `gibbs_visits`: those that say most about a factor."""

import numpy as np

from macrozoo.inference.gibbs.tails import TailedVolatility
from macrozoo.inference.sampler import State, tuning_gain
from macrozoo.models.panel_uc import LAGS
from macrozoo.zoo.panel_uc.gibbs_coefficients import Equations, is_stable
from macrozoo.zoo.panel_uc.gibbs_visits import Variance, visit
from macrozoo.zoo.panel_uc.inputs import Problem
from macrozoo.zoo.panel_uc.layout import block_paths

_VISITS = 5  # in a sweep, for each country in the panel
_RUN = 10  # visits come in multiples of this, since each run ends in a check of stability
_POWER = 3  # of the influence, in proportion to which they are shared out


class Influence:
    """Keeps `influence` (series, factor): an equation's share of a factor's precision during warm-up."""

    def __init__(self, problem: Problem, block: TailedVolatility) -> None:
        self.block, self.factors = block, problem.data.factors
        self.paths = [block_paths(problem, index) for index in range(len(self.factors))]
        self.countries = len(problem.coords["country"])

    def start(self, state: State) -> None:
        present = np.arange(max(self.factors)) < np.repeat(self.factors, self.countries)[:, None]
        state["influence"] = present / self.countries

    def update(self, state: State, system: Equations, rng: np.random.Generator) -> None:
        influence = state["influence"]
        if gain := tuning_gain(state):
            influence += gain * (self._shares(system) - influence)
        wanted = _VISITS * self.countries * influence**_POWER / (influence**_POWER).sum()
        runs = (wanted / _RUN + rng.random(wanted.shape)).astype(int)
        for i, factor in np.argwhere(runs).tolist():
            self._visit(state, system, i, factor, _RUN * int(runs[i, factor]), rng)

    def _shares(self, system: Equations) -> np.ndarray:
        loadings = system.coefficients[:, 2 * system.terms.reach :]
        shares, weights = np.zeros(loadings.shape), system.weights[:, LAGS:]
        for (own, common), count in zip(self.paths, self.factors, strict=True):
            parts = loadings[own, :count, None] ** 2 * weights[own, None]
            shares[own, :count] = (parts / (parts.sum(0) + weights[common])).mean(2)
        return shares

    def _visit(
        self, state: State, system: Equations, i: int, factor: int, visits: int, rng: np.random.Generator
    ) -> None:
        """On copies, which are kept if the gaps end stable."""
        block, members, reach = self.block, self.paths[i // self.countries][0], system.terms.reach
        changed = {
            name: getattr(system, name).copy()
            for name in ("coefficients", "local", "latent", "errors", "weights")
        }
        h, log_tau = state["log_vol"][:, i].copy(), state["log_tau"][:, i].copy()
        theta, nu = np.array([state["mu"][i], 1.0, state["sigma"][i]]), state["nu"][[i]]
        own = Variance(h, log_tau, theta, nu, block.priors[i], block.level[i], block.tails.priors[i])
        visit(
            system._replace(**changed), members.start, members.stop, i, 2 * reach + factor, own, visits, rng
        )
        if is_stable(changed["coefficients"], reach, i, i + 1):
            for name, values in changed.items():
                getattr(system, name)[...] = values
            state["log_vol"][:, i], state["log_tau"][:, i], state["nu"][i] = h, log_tau, nu[0]
            state["mu"][i], _, state["sigma"][i] = theta
