"""The Gibbs block for a group of log-variance paths."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from macrozoo.inference.gibbs import volatility_kernels as one
from macrozoo.inference.gibbs.numerics import kernel
from macrozoo.inference.gibbs.priors import FIRST, nearest_normal, rows, within
from macrozoo.inference.gibbs.volatility_transport import Shocks, transport
from macrozoo.inference.sampler import State, tuning_gain
from macrozoo.inference.volatility import Volatility

_INTERWOVEN = 0.25  # the share of sweeps that also interweave; more costs time and adds little
TRANSPORT_MOVES, INDEPENDENT = 2, 0.7
_SWING = -0.7  # over-relaxation of the paths, once warm-up has brought them in from their starting values


class Paths(NamedTuple):
    """A block's state and priors, for kernels that move its paths together with other parameters."""

    log_vol: np.ndarray  # (date, path)
    mu: np.ndarray
    phi: np.ndarray
    sigma: np.ndarray
    priors: np.ndarray
    level: np.ndarray


@cache
def _zeros(dates: int, paths: int) -> np.ndarray:
    return np.zeros((dates, paths))


class VolatilityBlock:
    """Keeps `<prefix>log_vol` (date, *shape) and `<prefix>mu`, `phi`, `sigma` (*shape) in the state.

    `moves` is the number of Metropolis steps on (phi, sigma) in a sweep. A share `carried` of sweeps add the
    dearer steps of `volatility_transport`.
    """

    def __init__(self, block: Volatility, shape: tuple[int, ...], moves: int = 1, carried: float = 0) -> None:
        self.shape, self.moves, self.carried = shape, moves, carried
        self.log_vol, self.mu, self.phi, self.sigma, self.walk, self.accepted = (
            block.prefix + name for name in ("log_vol", "mu", "phi", "sigma", "walk", "path_acceptance")
        )
        self.fixed = [name for name, prior in ((self.mu, block.mu), (self.phi, block.phi)) if not prior]
        self.first = 0.0 if block.phi else 1 / block.start_variance
        priors = [rows(block.mu or 0.0, shape), rows(block.phi or 1.0, shape), rows(block.sigma, shape)]
        self.priors = np.stack(priors, axis=-2).reshape(-1, 3, 7)
        self.level = nearest_normal(self.priors[:, one.MU])

    def start(self, state: State, guess: np.ndarray, rng: np.random.Generator) -> None:
        """Begin near the rough paths `guess`, with dispersed parameters."""
        paths = len(self.priors)
        level = np.ravel(guess.mean(0)) + 0.3 * rng.standard_normal(paths)
        rough = np.stack([level, rng.uniform(0.7, 0.97, paths), rng.uniform(0.15, 0.5, paths)], axis=1)
        theta = within(self.priors, rough)
        for name, column in zip((self.mu, self.phi, self.sigma), theta.T, strict=True):
            state[name] = column.reshape(self.shape).copy()
        state[self.log_vol] = np.array(guess + 0.2 * rng.standard_normal(guess.shape), order="C")
        state[self.walk] = np.tile([-1.3, 1.3, 0.1, 0.0, 0.1], (paths, 1))
        state[self.accepted] = np.array(1.0)

    def rescale_priors(self, mu_sd: np.ndarray, sigma_scale: np.ndarray) -> None:
        """Set each path's Normal(mean, mu_sd) and HalfNormal(sigma_scale), for hierarchical priors."""
        self.priors[:, one.MU, FIRST + 1], self.level[:, 1] = mu_sd, mu_sd**2
        self.priors[:, one.SIGMA, FIRST] = sigma_scale

    def arrays(self, state: State) -> tuple[np.ndarray, ...]:
        """Views of log_vol (date, path) and of mu, phi and sigma (path,), for kernels to write to."""
        log_vol = state[self.log_vol]
        return log_vol.reshape(len(log_vol), -1), *(
            state[n].reshape(-1) for n in (self.mu, self.phi, self.sigma)
        )

    def log_variance(self, state: State) -> np.ndarray:
        """(date, *shape): given this, the shocks are normal. With fat tails it is h + log tau."""
        return state[self.log_vol]

    def log_tau(self, state: State) -> np.ndarray:
        """(date, path), to be read. It is zero with normal errors."""
        return _zeros(len(state[self.log_vol]), len(self.priors))

    def view(self, state: State) -> Paths:
        return Paths(*self.arrays(state), self.priors, self.level)  # type: ignore[call-arg]

    def update(self, state: State, squares: np.ndarray, rng: np.random.Generator) -> None:
        """Draw paths and parameters given squared shocks, NaN where missing.

        `squares` is (date, *shape), or (date, *shape, k) when k shocks share each variance.
        """
        log_vol, mu, phi, sigma = self.arrays(state)
        squares = np.ascontiguousarray(squares).reshape(*log_vol.shape, -1)
        state[self.accepted][()] = update_paths(
            *(log_vol, mu, phi, sigma, squares, self.priors, self.first, self.level),
            *(state[self.walk], self.moves, float(self.carried), tuning_gain(state), rng),
        )


@kernel
def update_paths(
    log_vol: np.ndarray,
    mu: np.ndarray,
    phi: np.ndarray,
    sigma: np.ndarray,
    squares: np.ndarray,
    priors: np.ndarray,
    first: float,
    level: np.ndarray,
    walk: np.ndarray,
    moves: int,
    carried: float,
    gain: float,
    rng: np.random.Generator,
) -> float:
    """Update every path in turn. Returns the share of whole-path proposals that were accepted."""
    dates, paths, shocks = squares.shape
    h, theta, none = np.empty(dates), np.empty(3), np.zeros(dates)
    own, seen = np.empty((shocks, dates)), np.empty((shocks, dates))
    total, count, accepted = np.empty(dates), np.empty(dates), 0
    swing = 0.0 if gain > 0 else _SWING
    for i in range(paths):
        for t in range(dates):
            h[t], total[t], count[t] = log_vol[t, i], 0.0, 0.0
        for k in range(shocks):
            for t in range(dates):
                missing = math.isnan(squares[t, i, k])
                own[k, t], seen[k, t] = (1.0, 0.0) if missing else (squares[t, i, k], 1.0)
                total[t] += own[k, t] * seen[k, t]
                count[t] += seen[k, t]
        theta[0], theta[1], theta[2] = mu[i], phi[i], sigma[i]
        accepted += one.update_path(
            h, theta, own, seen, priors[i], first, level[i], walk[i], moves, swing, rng
        )
        if rng.random() < _INTERWOVEN:
            one.update_centred(h, theta, priors[i], first, rng)
            one.update_noncentred(h, theta, total, count, none, priors[i], 2 / math.sqrt(dates), rng)
        if carried and rng.random() < carried:
            known = Shocks(total, count, priors[i], priors[i, 0], first, level[i, 1])
            transport(h, theta, np.inf, known, walk[i], TRANSPORT_MOVES, INDEPENDENT, rng)
        if gain > 0:
            one.tune_walk(walk[i], theta, first, gain)
        mu[i], phi[i], sigma[i] = theta[0], theta[1], theta[2]
        for t in range(dates):
            log_vol[t, i] = h[t] if total[t] < np.inf else np.nan
    return accepted / paths
