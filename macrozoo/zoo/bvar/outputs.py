"""Outputs of the Bayesian VAR, beside those that the VARs share."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from macrozoo.analysis.posterior import Correction, Outputs, Posterior
from macrozoo.models.bvar import PRIORS
from macrozoo.models.spec import Arrays
from macrozoo.zoo.bvar.conjugate import Conjugate
from macrozoo.zoo.bvar.prepare import Problem, checked_values
from macrozoo.zoo.var import inputs, outputs, projections, structure
from macrozoo.zoo.var.stability import stability

REPORTED = (*PRIORS, "log_ml", *outputs.REPORTED)


def derive(problem: Problem, draws: Arrays, rng: np.random.Generator) -> Arrays:
    fixed = {name: np.full(len(draws["intercept"]), value) for name, value in problem.data.fixed.items()}
    return fixed | outputs.derive(problem, draws | fixed, rng)


def correction(posterior: Posterior) -> Correction | None:
    """A run that an earlier release saved may hold responses whose scaling reversed their signs."""
    scheme, horizon = posterior.problem.data.scheme, posterior.problem.options["horizon"]
    if "response" not in posterior.draws:
        return None
    shock = structure.broken_shock(scheme, posterior.samples("response"), posterior.samples("covariance"))
    if scheme.scaling.refusal:
        note = f"{scheme.scaling.refusal} The shocks shown are of one standard deviation."
    elif shock:
        note = f"The saved responses to the shock {shock} miss its signs or its size."
    else:
        return None
    return Correction(
        "response",
        note,
        lambda draws: structure.responses(scheme, structure.with_rotations(scheme, draws), horizon),
    )


def log_marginal_likelihood(posterior: Posterior, at: Mapping[str, float] | str | None = None) -> float:
    """The log density of the data at given hyperparameters, such as {"lambda": 0.2, "soc": 1, "sur": 1}.

    Those left out are at their posterior medians. The hyperpriors are not included.
    """
    posterior.require_unedited("The marginal likelihood")
    used = posterior.problem.data.start
    given = checked_values(inputs.read_numbers(at) or {}, used, PRIORS)
    medians = {name: float(np.median(posterior.draws[name])) for name in used}
    return Conjugate(posterior.problem).log_ml(medians | given)


METHODS: dict[str, Callable[..., Any]] = {
    **outputs.METHODS,
    "stability": stability,
    **projections.METHODS,
    "log_marginal_likelihood": log_marginal_likelihood,
}
OUTPUTS = Outputs(derive, outputs.DIMS, lambda problem: REPORTED, METHODS, correction, outputs.pool)
