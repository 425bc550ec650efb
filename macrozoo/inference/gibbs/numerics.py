"""The compiler setting of all kernels, and exp and log in a form that LLVM can vectorise.

A call to the C library's exp or log stops a loop from using SIMD lanes. These two are plain
arithmetic, accurate to a few units in the last place, and several times faster in such loops.
"""

import math
import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit, types
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])
_FLAGS = {"contract", "reassoc", "nsz", "arcp"}  # NaN and infinity keep their meaning
_LN2 = math.log(2.0)
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(12, -1, -1))
_LOG_SERIES = tuple(2 / k for k in range(19, 0, -2))


def kernel(function: F) -> F:
    """Compile `function` and cache it on disk. Division by zero gives infinity, not an exception."""
    compiled = partial(njit, function, error_model="numpy", fastmath=_FLAGS)
    try:
        return cast(F, compiled(cache=True))
    except RuntimeError:  # Numba found no folder to write to
        _warn_of_no_cache()
        return cast(F, compiled())


@cache
def _warn_of_no_cache() -> None:
    warnings.warn(
        "Neither macrozoo's folder nor your home can be written to, so the samplers are compiled again in "
        "every run, for up to a minute. Set NUMBA_CACHE_DIR to a folder where they can be kept.",
        stacklevel=3,
    )


@intrinsic
def _bits(context: Any, value: Any) -> Any:
    return types.int64(types.float64), lambda c, b, s, args: b.bitcast(args[0], c.get_value_type(types.int64))


@intrinsic
def _float(context: Any, bits: Any) -> Any:
    return types.float64(types.int64), lambda c, b, s, args: b.bitcast(
        args[0], c.get_value_type(types.float64)
    )


@kernel
def exp(x: float) -> float:
    """exp(x), with x held between -700 and 700."""
    x = -700.0 if x < -700.0 else (700.0 if x > 700.0 else x)
    power = np.rint(x / _LN2)
    rest, total = x - power * _LN2, 0.0
    for coefficient in _EXP_SERIES:
        total = total * rest + coefficient
    return total * _float(_bits(power + (2.0**52 + 1023)) << 52)  # type: ignore[call-arg]


@kernel
def log(x: float) -> float:
    """log(x) for a positive, finite x that is not subnormal; NaN for any other."""
    power = (_bits(x) - 0x3FE6A09E667F3BCD) >> 52  # type: ignore[call-arg]
    mantissa = _float(_bits(x) - (power << 52))  # type: ignore[call-arg]
    ratio, total = (mantissa - 1) / (mantissa + 1), 0.0  # the mantissa is within a factor sqrt(2) of 1
    for coefficient in _LOG_SERIES:
        total = total * (ratio * ratio) + coefficient
    return np.int32(power) * _LN2 + ratio * total if (x > 0) & (x < np.inf) else np.nan


@kernel
def accept(log_ratio: float, rng: np.random.Generator) -> bool:
    """The Metropolis decision. A ratio that is NaN is rejected."""
    return -rng.standard_exponential() < log_ratio
