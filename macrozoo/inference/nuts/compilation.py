"""How the functions of NUTS are compiled, and how the machine code is saved and loaded."""

import os
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache as once
from typing import Any

import jax
import jax.numpy as jnp
import jaxlib
import numpy as np
from jax.experimental import serialize_executable
from llvmlite import binding as llvm

from macrozoo.inference.nuts import cache

Device = Any  # jax.Device, which is not a type for mypy
# A model is hundreds of small kernels, which XLA's older CPU back end compiles in half the time.
_WANTED = {"xla_cpu_use_fusion_emitters": False}
# As JAX found them when it started. PyMC rewrites XLA_FLAGS later, to no effect.
_VARIABLES = sorted(item for item in os.environ.items() if item[0].startswith(("JAX_", "XLA_")))
_JAX_CACHE_SETTINGS = "enable_compilation_cache", "compilation_cache_dir"


def jit(function: Callable[..., Any], hurried: bool = False) -> Any:
    """`hurried` leaves out optimisation, for a function that runs only a few times."""
    return jax.jit(
        function, compiler_options=_known() | ({"xla_backend_optimization_level": 0} if hurried else {})
    )


@once
def _known() -> dict[str, Any]:
    """XLA refuses an option that its version lacks."""
    try:
        jax.jit(lambda: 0, compiler_options=_WANTED).lower().compile()
    except jax.errors.JaxRuntimeError:
        return {}
    return _WANTED


@dataclass(frozen=True)
class Executable:
    """Machine code for one device and one set of shapes, and its key in the cache."""

    compiled: jax.stages.Compiled
    key: str

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled(*arguments)


def executable(function: Callable[..., Any], arguments: tuple[Any, ...], device: Device) -> Executable:
    """`function`, compiled for arguments like these.

    The key is the traced program itself, constants included, so it is right whatever the function reads.
    """
    placement = jax.sharding.make_single_device_sharding(device)
    shapes = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=placement), arguments)
    # With unused arguments dropped, one text could stand for two functions.
    lowered = jax.jit(function, compiler_options=_known(), keep_unused=True).lower(*shapes)
    text = lowered.as_text()
    constants = _constants_outside(lowered, text)
    trees = str(lowered.in_tree), str(lowered.out_tree)
    key = cache.digest(text, constants, trees, _known(), machine(device))
    calls_python = "callback" in text  # and so objects of this process
    shareable = constants is not None and not calls_python
    found = load(key, device) if shareable else None
    if found is not None:
        return found
    compiled = lowered.compile()
    if shareable and cache.folder() is not None and not _jax_has_a_cache():
        with suppress(Exception):  # not every back end can serialise every program
            calls_libraries = "custom_call" in text
            cache.write(key, pickle.dumps((serialize_executable.serialize(compiled), calls_libraries)))
    return Executable(compiled, key)


def _constants_outside(lowered: jax.stages.Lowered, text: str) -> list[np.ndarray] | None:
    """Newer JAX passes arrays such as the data as hidden arguments, and saves them with the machine code.

    None if the program has arguments that cannot be accounted for.
    """
    signature = text.partition("@main(")[2].partition("\n")[0]
    hidden = len(re.findall(r"%arg\d+:", signature)) - len(jax.tree.leaves(lowered.args_info))
    try:
        constants = [np.asarray(each) for each in getattr(lowered._lowering, "const_args", ())]
    except (AttributeError, TypeError):
        return None
    return constants if len(constants) == hidden else None


def _jax_has_a_cache() -> bool:
    """Code that came from JAX's own cache is saved without its kernels, and fails only when it is run."""
    return all(getattr(jax.config, f"jax_{name}") for name in _JAX_CACHE_SETTINGS)


def load(key: str, device: Device) -> Executable | None:
    content = cache.read(key)
    if content is None:
        return None
    try:
        (code, arguments, results), calls_libraries = pickle.loads(content)
        if calls_libraries:
            _link_linear_algebra(device)
        compiled = serialize_executable.deserialize_and_load(
            code, arguments, results, device.client, [device]
        )
    except Exception:  # whatever JAX objects to, compiling again mends it
        return None
    return Executable(compiled, key)


def _link_linear_algebra(device: Device) -> None:
    """JAX links LAPACK when it first lowers a call to it. Loaded code that called it sooner would crash."""
    with jax.default_device(device):
        jax.jit(jnp.linalg.cholesky).lower(np.eye(2))


def machine(device: Device) -> tuple[object, ...]:
    """All that machine code depends on, beside the program. Unlike computers may share one home folder."""
    settings = [
        getattr(jax.config, f"jax_{name}", None)
        for name in ("enable_x64", "default_matmul_precision", "default_prng_impl", "threefry_partitionable")
    ]
    software = sys.version, sys.platform, jax.__version__, jaxlib.__version__, device.client.platform_version
    processor = llvm.get_process_triple(), llvm.get_host_cpu_name(), _processor_features()
    return _VARIABLES, settings, software, processor, device.platform, device.device_kind, device.id


def _processor_features() -> str:
    try:
        return llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them here, for XLA either
        return ""
