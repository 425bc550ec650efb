"""A PyMC model as JAX functions of its latent variables."""

import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.initial_point import make_initial_point_fn
from pymc.sampling.jax import get_jaxified_graph

from macrozoo.errors import InputError
from macrozoo.inference.nuts.geometry import Array, Chart, Geometry, Placement, Shape, Values
from macrozoo.inference.nuts.numpyro_file import MODEL_LOCK
from macrozoo.models.pymc_blocks import CovarianceTransform

_JITTER = 0.3


class PyMCFile:
    """PyMC keeps a value variable, on an unconstrained scale, for each latent variable."""

    def __init__(self, model: pm.Model) -> None:
        if pytensor.config.floatX != "float64":  # local workers have it set for them
            raise InputError(
                f"PyTensor computes in {pytensor.config.floatX} here, and NUTS needs float64. "
                "Start the Dask workers with PYTENSOR_FLAGS=floatX=float64."
            )
        if model.discrete_value_vars:
            raise InputError(
                f"NUTS cannot sample the discrete parameter {model.discrete_value_vars[0].name!r}."
            )
        self.model, self.latent = model, {variable.name: variable for variable in model.free_RVs}
        self.inputs = [model.rvs_to_values[variable] for variable in model.free_RVs]
        self._densities: dict[tuple[frozenset[str], frozenset[str]], Callable[..., Any]] = {}

    @cached_property
    def shapes(self) -> dict[str, Shape]:
        with MODEL_LOCK:
            lengths = self.model.eval_rv_shapes()
        return {name: tuple(lengths[name]) for name in self.latent}

    def initial_point(self, starts: Values) -> Values:
        """Unconstrained. A start outside its variable's support is passed over."""
        with MODEL_LOCK, warnings.catch_warnings(action="ignore"):
            found = make_initial_point_fn(model=self.model, overrides=starts, jitter_rvs=set())(0)
        values = [found[variable.name] for variable in self.inputs]
        return {name: np.where(np.isfinite(x), x, 0.0) for name, x in zip(self.latent, values, strict=True)}

    def can_place(self, name: str, shape: Shape) -> bool:
        if self.shapes.get(name) != shape:
            return False
        transform = self.model.rvs_to_transforms[self.latent[name]]
        return transform is None or isinstance(transform, CovarianceTransform)

    def unconstrained(self, name: str, value: Array) -> Array:
        transform = self.model.rvs_to_transforms[self.latent[name]]
        if transform is None:
            return value
        matrix = pt.matrix()
        return _jaxified([matrix], [transform.forward(matrix)])(value)[0]

    @cached_property
    def outputs(self) -> tuple[list[str], Callable[..., Any]]:
        wanted = [
            variable for variable in self.model.unobserved_value_vars if not variable.name.endswith("__")
        ]
        return [variable.name for variable in wanted], _jaxified(self.inputs, wanted)

    def density(self, without: frozenset[str], placed: frozenset[str]) -> Callable[..., Any]:
        """A placement has its own Jacobian, so PyMC's is left out there."""
        if (without, placed) not in self._densities:
            scored = [
                term for term in self.model.basic_RVs + self.model.potentials if term.name not in without
            ]
            total = pt.constant(0.0, dtype="float64")
            for jacobian in (True, False):
                if terms := [term for term in scored if (term.name not in placed) == jacobian]:
                    # PyMC warns of calls that it makes itself.
                    with MODEL_LOCK, warnings.catch_warnings(action="ignore", category=FutureWarning):
                        total += self.model.logp(terms, jacobian=jacobian)
            self._densities[without, placed] = _jaxified(self.inputs, [total])
        return self._densities[without, placed]


def _jaxified(inputs: list[Any], outputs: list[Any]) -> Callable[..., Any]:
    """Its constants must outlive whichever trace first asks for it."""
    with MODEL_LOCK, warnings.catch_warnings(), jax.ensure_compile_time_eval():
        warnings.filterwarnings("ignore", "Loop fusion failed")  # XLA fuses the loops itself
        return get_jaxified_graph(inputs=inputs, outputs=outputs)


@dataclass(frozen=True)
class PyMCPoint:
    file: PyMCFile
    free: Values  # of every latent variable, in the model's order
    placed: frozenset[str] = frozenset()

    @cached_property
    def _outputs(self) -> Values:
        names, compute = self.file.outputs
        return dict(zip(names, compute(*self.free.values()), strict=True))

    def __getitem__(self, name: str) -> Array:
        return self._outputs[name]

    def law(self, name: str) -> Any:
        raise AttributeError("A PyMC model has no NumPyro distributions.")

    def updated(self, values: Values) -> "PyMCPoint":
        changed = {name: self.file.unconstrained(name, x) for name, x in values.items() if name in self.free}
        return replace(self, free=self.free | changed, placed=self.placed | set(changed))

    def outputs(self) -> Values:
        return dict(self._outputs)

    def log_density(self, without: Collection[str] = ()) -> Array:
        return self.file.density(frozenset(without), self.placed)(*self.free.values())[0]

    def allowed(self) -> Array:
        return True


def chart(
    model: pm.Model, geometry: Geometry, integrated: Collection[str], fits: Callable[[Placement, Any], bool]
) -> Chart:
    """PyMC's own transforms, from its initial point, for all that is not placed or integrated out."""
    file = PyMCFile(model)
    origin = file.initial_point(_starts(file, geometry))

    def at_origin() -> PyMCPoint:
        return PyMCPoint(file, {name: jnp.asarray(value) for name, value in origin.items()})

    placements = tuple(
        placement
        for placement in geometry.placements
        if all(file.can_place(*site) for site in placement.sites.items()) and fits(placement, at_origin)
    )
    later = {*integrated, *(name for placement in placements for name in placement.sites)}
    shapes = {name: value.shape for name, value in origin.items() if name not in later}

    def point(raw: Mapping[str, Array]) -> tuple[PyMCPoint, Array]:
        free = {name: x + raw[name] if name in shapes else jnp.zeros(x.shape) for name, x in origin.items()}
        return PyMCPoint(file, free), 0.0

    return Chart(shapes, dict.fromkeys(shapes, _JITTER), point, placements)


def _starts(file: PyMCFile, geometry: Geometry) -> Values:
    starts = {
        name: np.asarray(hint.start, float) for name, hint in geometry.hints.items() if name in file.latent
    }
    return {name: start for name, start in starts.items() if start.shape == file.shapes[name]}
