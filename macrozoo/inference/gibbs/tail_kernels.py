"""The updates of one path's degrees of freedom nu, with tau integrated out.

`total` holds each date's summed squared shocks and `count` their number. Given the log variance h they are
a multivariate t, whose log density is concave in h.
"""

import math

import numpy as np

from macrozoo.inference.gibbs.numerics import accept, kernel, log
from macrozoo.inference.gibbs.priors import log_prior

_NU_STEPS = 2


@kernel
def nu_density(nu: float, prior: np.ndarray, ratios: np.ndarray, count: np.ndarray) -> float:
    """The log posterior of log(nu - 2), given `ratios`: each date's `total` over its variance."""
    density = 0.0
    for t in range(len(ratios)):
        density -= 0.5 * (nu + count[t]) * log(1 + ratios[t] / (nu - 2))
    for shocks in range(1, int(count.max()) + 1):
        dates = 0
        for t in range(len(count)):
            dates += count[t] == shocks
        constant = math.lgamma((nu + shocks) / 2) - math.lgamma(nu / 2) - 0.5 * shocks * math.log(nu - 2)
        density += dates * constant
    return density + log_prior(prior, nu) + math.log(nu - 2)


@kernel
def update_nu(
    nu: np.ndarray, priors: np.ndarray, ratios: np.ndarray, count: np.ndarray, rng: np.random.Generator
) -> None:
    """Metropolis steps for every path, given its variances. `ratios` and `count` are (path, date)."""
    for i in range(len(nu)):
        density = nu_density(nu[i], priors[i], ratios[i], count[i])
        for _ in range(_NU_STEPS):
            size = math.exp(0.8 - 2.5 * rng.random())
            new = 2 + (nu[i] - 2) * math.exp(size * rng.standard_normal())
            proposed = nu_density(new, priors[i], ratios[i], count[i])
            if accept(proposed - density, rng):
                nu[i], density = new, proposed


@kernel
def typical_log_tau(nu: float) -> float:
    """Roughly its mean. The data pin down h plus this, which falls without limit as nu nears two."""
    return math.log1p(-1 / (nu - 1))
