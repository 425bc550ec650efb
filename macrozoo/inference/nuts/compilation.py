"""How the functions of NUTS are compiled."""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax

# A model is hundreds of small kernels, which XLA's older CPU back end compiles in half the time.
_WANTED = {"xla_cpu_use_fusion_emitters": False}


def jit(function: Callable[..., Any], hurried: bool = False) -> Any:
    """`hurried` leaves out optimisation, for a function that runs only a few times."""
    return jax.jit(
        function, compiler_options=_known() | ({"xla_backend_optimization_level": 0} if hurried else {})
    )


@cache
def _known() -> dict[str, Any]:
    """XLA refuses an option that its version lacks."""
    try:
        jax.jit(lambda: 0, compiler_options=_WANTED).lower().compile()
    except jax.errors.JaxRuntimeError:
        return {}
    return _WANTED
