"""An autoregression with fat tails, in NumPyro."""

import numpyro
import numpyro.distributions as dist

from macrozoo.models import sites
from macrozoo.models.priors import prior

PRIORS = {"rho": prior("Normal(0, 1)", "persistence", lower=-1, upper=1)}
REPORTED = ("rho", "mean", "scale")


def model(problem):
    y = problem.panel.values[:, 0]
    rho = sites.sample("rho", problem.priors["rho"])  # follows --prior
    mean = numpyro.sample("mean", dist.Normal(0, 10))
    scale = numpyro.sample("scale", dist.HalfNormal(5))
    shocks = dist.StudentT(5, mean + rho * (y[:-1] - mean), scale)
    numpyro.sample("y", shocks, obs=y[1:])
    numpyro.deterministic("log_likelihood", shocks.log_prob(y[1:]))  # for `compare`
