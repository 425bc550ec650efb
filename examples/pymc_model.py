"""An autoregression with fat tails, in PyMC."""

import pymc as pm

from macrozoo.models import pymc_sites
from macrozoo.models.priors import prior

PRIORS = {"rho": prior("Normal(0, 1)", "persistence", lower=-1, upper=1)}
REPORTED = ("rho", "mean", "scale")


def model(problem):
    y = problem.panel.values[:, 0]
    with pm.Model() as declared:
        rho = pymc_sites.sample("rho", problem.priors["rho"])  # follows --prior
        mean = pm.Normal("mean", 0, 10)
        scale = pm.HalfNormal("scale", 5)
        seen = pm.StudentT("y", nu=5, mu=mean + rho * (y[:-1] - mean), sigma=scale, observed=y[1:])
        pm.Deterministic("log_likelihood", pm.logp(seen, y[1:]))  # for `compare`
    return declared
