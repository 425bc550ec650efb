"""Run a traced JAX program with NumPy.

A third derivative of a mid-sized model has over 10,000 operations and runs a handful of times, so compiling
it would take far longer than all its runs together.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax.extend import core

_NUMPY: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "add_any": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "pow": np.power,
    "exp": np.exp,
    "expm1": np.expm1,
    "log": np.log,
    "eq": operator.eq,
}


def replay(program: core.ClosedJaxpr, inputs: Sequence[Any]) -> list[Any]:
    """The program's outputs. Call it with 64-bit JAX enabled: JAX runs the operations not listed here."""
    jaxpr = program.jaxpr
    values = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*program.consts, *inputs], strict=True))

    def read(atom: Any) -> Any:
        return np.asarray(atom.val) if isinstance(atom, core.Literal) else values[atom]

    with np.errstate(all="ignore"):
        for step in jaxpr.eqns:
            results = _apply(step, [read(atom) for atom in step.invars])
            values.update(zip(step.outvars, results, strict=True))
    return [read(atom) for atom in jaxpr.outvars]


def _apply(step: core.JaxprEqn, arguments: list[Any]) -> list[Any]:
    name, options = step.primitive.name, step.params
    if name in _NUMPY and not (name == "div" and np.result_type(*arguments).kind == "i"):
        return [_NUMPY[name](*arguments)]
    match name:
        case "integer_pow":
            return [arguments[0] ** options["y"]]
        case "convert_element_type":
            return [np.asarray(arguments[0], options["new_dtype"])]
        case "select_n":
            return [np.choose(arguments[0], arguments[1:])]
        case "broadcast_in_dim" if np.ndim(arguments[0]) == 0:
            return [np.broadcast_to(arguments[0], options["shape"])]
        case "jit":
            return replay(options["jaxpr"], arguments)
        case "custom_jvp_call":
            return replay(options["call_jaxpr"], arguments)
    results = step.primitive.bind(*arguments, **options)
    return [np.asarray(result) for result in jax.tree.leaves(results)]
