"""What the models with the option `errors` share.

    shock = exp(h / 2) sqrt(tau) z,     z ~ N(0, 1),     tau ~ InverseGamma(nu / 2, (nu - 2) / 2)

A group of log variances `<prefix>log_vol` gains the prior and draws `<prefix>nu`, and `<prefix>log_tau`.
"""

from typing import Any

import numpy as np

from macrozoo.models.priors import Prior
from macrozoo.models.spec import Arrays, Options, Problem


def has_tails(options: Options) -> bool:
    """An edited file need not have the option."""
    return options.get("errors") == "t"


def is_of_tails(name: str) -> bool:
    """Whether a quantity of the zoo exists only with fat tails."""
    return f"_{name}".endswith(("_nu", "_log_tau"))


def nu_prior(problem: Problem, prefix: str = "") -> Prior | None:
    """None where the shocks are normal."""
    return problem.priors[f"{prefix}nu"] if has_tails(problem.options) else None


def unused_nu(problem: Problem, *prefixes: str) -> dict[str, str]:
    """For a model's `unused_priors`."""
    return {} if has_tails(problem.options) else {f"{prefix}nu": "errors=normal" for prefix in prefixes}


def log_variance(values: Arrays, prefix: str = "") -> Any:
    """h + log tau, given which the shocks are normal. Whichever of them a group lacks is zero."""
    return values.get(f"{prefix}log_vol", 0.0) + values.get(f"{prefix}log_tau", 0.0)


def log_tau_given(nu: np.ndarray, ratios: np.ndarray, count: Any, rng: np.random.Generator) -> np.ndarray:
    """A draw, given `count` shocks whose squares over exp(h) sum to `ratios`."""
    return np.log((nu - 2 + ratios) / (2 * rng.standard_gamma((nu + count) / 2, ratios.shape)))
