"""JAX, NumPyro and PyMC, imported on first use, so that a Gibbs run never waits for them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["dist", "jax", "jnp", "numpyro", "pm", "pt", "pymc_blocks"]


class _Lazy:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(import_module(self._module), name)


if TYPE_CHECKING:
    dist: Any
    jax: Any
    jnp: Any
    numpyro: Any
    pm: Any
    pt: Any
    pymc_blocks: Any

dist = _Lazy("numpyro.distributions")
jax = _Lazy("jax")
jnp = _Lazy("jax.numpy")
numpyro = _Lazy("numpyro")
pm = _Lazy("pymc")
pt = _Lazy("pytensor.tensor")
pymc_blocks = _Lazy("macrozoo.models.pymc_blocks")
