"""A conjugate VAR at the mode of its hyperparameters' posterior (Giannone, Lenza and Primiceri, 2015)."""

import numpy as np
from threadpoolctl import threadpool_limits

from macrozoo.errors import InputError, SamplingError
from macrozoo.inference.sampler import Estimate
from macrozoo.zoo.bvar.hyperparameters import Hyperparameters
from macrozoo.zoo.bvar.prepare import Problem

_FLAT = 1e-2  # the largest slope of the log density, per logit, that counts as a peak


def estimate(problem: Problem, replications: int, rng: np.random.Generator) -> Estimate:
    """The point holds posterior means given the mode, and the replicates are exact draws given it."""
    if problem.data.scheme.method == "sign":
        raise InputError(
            "Sign restrictions leave a set of responses, not one estimate. Use --sampler gibbs; "
            "option fix holds its hyperparameters at chosen values."
        )
    hyper = Hyperparameters(problem)
    with threadpool_limits(1):
        try:
            peak = hyper.peak(jacobian=False)
        except np.linalg.LinAlgError as error:
            raise SamplingError(f"The search for the mode failed: {error}.") from None
        values = hyper.values(peak.x)
        draws = [hyper.conjugate.draw(values, rng) for _ in range(replications)]
    held = {
        name: np.array(value) for name, value in (values | {"log_ml": hyper.conjugate.log_ml(values)}).items()
    }
    replicates = {name: np.full(replications, value) for name, value in held.items()}
    replicates |= {name: np.stack([draw[name] for draw in draws]) for name in draws[0]}
    slope = float(np.abs(peak.jac).max(initial=0))
    found = ", ".join(f"{name} = {value:.4g}" for name, value in values.items())
    opening = "The mode is at" if slope < _FLAT else f"the search stopped on a slope of {slope:.2g} at"
    return Estimate(
        held | hyper.conjugate.draw(values, None) | {"at_mode": np.array(1)},
        replicates,
        slope < _FLAT,
        f"{opening if hyper.names else 'The hyperparameters are fixed at'} {found}, with a log marginal "
        f"likelihood of {held['log_ml']:.6f}. Bands take these values as known.",
    )
