"""The Gibbs blocks for fat-tailed shocks, whose variance at a date is multiplied by tau."""

import numpy as np

from macrozoo.inference.gibbs import tail_kernels
from macrozoo.inference.gibbs.priors import rows, within
from macrozoo.inference.gibbs.volatility import INDEPENDENT, TRANSPORT_MOVES, VolatilityBlock
from macrozoo.inference.gibbs.volatility_transport import Shocks, transport
from macrozoo.inference.sampler import State
from macrozoo.inference.tails import log_tau_given
from macrozoo.inference.volatility import Volatility
from macrozoo.models.priors import Prior

_WITH_PATH = 0.25  # the least share of sweeps, for each of a block's `moves`, that carry the path along


class TailBlock:
    """Keeps `<prefix>nu` (*shape) and `<prefix>log_tau` (date, *shape) in the state."""

    def __init__(self, prefix: str, prior: Prior, shape: tuple[int, ...]) -> None:
        self.nu, self.log_tau, self.shape = f"{prefix}nu", f"{prefix}log_tau", shape
        self.priors = rows(prior, shape).reshape(-1, 7)

    def start(self, state: State, dates: int, rng: np.random.Generator) -> None:
        state[self.nu] = within(self.priors, rng.uniform(4, 15, len(self.priors))).reshape(self.shape)
        state[self.log_tau] = np.zeros((dates, *self.shape))

    def update(
        self, state: State, squares: np.ndarray, log_variance: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw nu with tau integrated out, and then tau. Returns the squares over tau, which are normal's.

        `squares` is (date, *shape), or (date, *shape, k) when k shocks share each tau; NaN where missing.
        `log_variance` is (date, *shape), or (*shape) if it is constant.
        """
        nu, log_tau = state[self.nu].reshape(-1), state[self.log_tau]
        total, count = self.by_path(squares)
        ratios = total * np.exp(-log_variance).reshape(-1, len(nu)).T
        tail_kernels.update_nu(nu, self.priors, np.ascontiguousarray(ratios), count, rng)
        log_tau[...] = log_tau_given(nu[:, None], ratios, count, rng).T.reshape(log_tau.shape)
        return (squares.reshape(*log_tau.shape, -1) * np.exp(-log_tau)[..., None]).reshape(squares.shape)

    def by_path(self, squares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(path, date): the sum of the squares, and their number."""
        squares = squares.reshape(len(squares), len(self.priors), -1).T
        seen = ~np.isnan(squares)
        total, count = np.where(seen, squares, 0.0).sum(0), seen.sum(0)
        return np.array(total, order="C"), np.array(count, float, order="C")


class TailedVolatility(VolatilityBlock):
    """A `VolatilityBlock` whose shocks are Student t, with the `TailBlock` that it runs first."""

    def __init__(self, block: Volatility, shape: tuple[int, ...], moves: int = 1, carried: float = 0) -> None:
        super().__init__(block, shape, moves)
        self.carried_with_nu = max(carried, _WITH_PATH * moves)
        self.steps = (2 * TRANSPORT_MOVES, INDEPENDENT) if carried else (TRANSPORT_MOVES, 0.0)
        assert block.nu is not None
        self.tails = TailBlock(block.prefix, block.nu, shape)

    def start(self, state: State, guess: np.ndarray, rng: np.random.Generator) -> None:
        super().start(state, guess, rng)
        self.tails.start(state, len(guess), rng)

    def log_variance(self, state: State) -> np.ndarray:
        return state[self.log_vol] + state[self.tails.log_tau]

    def log_tau(self, state: State) -> np.ndarray:
        return state[self.tails.log_tau].reshape(-1, len(self.priors))

    def update(self, state: State, squares: np.ndarray, rng: np.random.Generator) -> None:
        self._move_nu_with_paths(state, squares, rng)
        super().update(state, self.tails.update(state, squares, state[self.log_vol], rng), rng)

    def _move_nu_with_paths(self, state: State, squares: np.ndarray, rng: np.random.Generator) -> None:
        """With tau integrated out, so it must be drawn next."""
        (log_vol, mu, phi, sigma), nu = self.arrays(state), state[self.tails.nu].reshape(-1)
        total, count = self.tails.by_path(squares)
        for i in np.flatnonzero(rng.random(len(nu)) < self.carried_with_nu).tolist():
            h, theta = log_vol[:, i].copy(), np.array([mu[i], phi[i], sigma[i]])
            priors = self.priors[i], self.tails.priors[i]
            known = Shocks(total[i], count[i], *priors, self.first, self.level[i, 1])
            nu[i] = transport(h, theta, nu[i], known, state[self.walk][i], *self.steps, rng)
            log_vol[:, i], (mu[i], phi[i], sigma[i]) = h, theta


def volatility_block(
    block: Volatility, shape: tuple[int, ...], moves: int = 1, carried: float = 0
) -> VolatilityBlock:
    """With fat tails if `block` has a prior on nu."""
    return (VolatilityBlock if block.nu is None else TailedVolatility)(block, shape, moves, carried)
