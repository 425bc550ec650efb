"""A NumPyro model, run at given values of its latent sites."""

import threading
from collections.abc import Callable, Collection, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from numpyro import handlers
from numpyro.distributions import constraints
from numpyro.distributions.transforms import biject_to
from numpyro.distributions.util import sum_rightmost
from numpyro.ops.provenance import eval_provenance

from macrozoo.inference.nuts.geometry import Array, Shape, Values
from macrozoo.models.blocks.autoregressions import VAR
from macrozoo.models.blocks.paths import InPlate, Path
from macrozoo.models.blocks.stationary import Stationary

Message = dict[str, Any]  # NumPyro's record of a site
# NumPyro's stack of handlers, and PyTensor's settings, are shared by all the threads of a process.
MODEL_LOCK = threading.RLock()
Chooser = Callable[[Message, Mapping[str, Message]], Array]


@dataclass(frozen=True)
class Site:
    """What is fixed about a latent site. Of `law`, only the types, shapes and masks may be read."""

    law: dist.Distribution
    shape: Shape
    free_shape: Shape  # of its unconstrained value
    plain: bool  # in a scan, or rescaled by a handler: its law is then not the whole of its density
    mean_site: str | None  # the site that is the `mu` of its law, if there is one

    @property
    def dates_first(self) -> dist.Distribution:
        return _out_of_plate(self.law)

    @property
    def is_path(self) -> bool:
        return not self.plain and isinstance(self.dates_first, Path | VAR) and self.is_real

    @property
    def is_real(self) -> bool:
        support = self.law.support
        while isinstance(support, constraints.independent):
            support = support.base_constraint
        return support is constraints.real


@dataclass
class NumPyroFile:
    """`sites` are the latent ones, in the model's order. `returned` is what the model function returns."""

    model: Callable[[], Any]
    sites: dict[str, Site] = field(default_factory=dict)
    starts: Values = field(default_factory=dict)  # the origins of the sites' unconstrained values
    returned: Any = None
    verified: bool = False  # whether its values are known to lie in their supports, so NumPyro need not check

    @classmethod
    def read(cls, model: Callable[[], Any]) -> "NumPyroFile":
        file = cls(model)
        jax.eval_shape(file._probe)
        return file

    def _probe(self) -> None:
        def anywhere(site: Message) -> Array:
            if _is_latent(site):
                shape = site["fn"].shape(tuple(site["kwargs"].get("sample_shape") or ()))
                return site["fn"].support.feasible_like(jnp.zeros(shape)) + jnp.zeros(shape, int)
            return None

        with MODEL_LOCK, handlers.trace() as trace, handlers.substitute(substitute_fn=anywhere):
            self.returned = self.model()
        latent = {name: site for name, site in trace.items() if _is_latent(site)}
        for name, site in latent.items():
            mean = _mu(site["fn"])
            mean_site = next((other for other in latent if latent[other]["value"] is mean), None)
            plain = site.get("_control_flow_done", False) or site["scale"] is not None
            shape, support = jnp.shape(site["value"]), site["fn"].support
            free_shape = shape if support.is_discrete else tuple(biject_to(support).inverse_shape(shape))
            self.sites[name] = Site(site["fn"], shape, free_shape, plain, mean_site)

    def validation(self) -> AbstractContextManager[Any]:
        return numpyro.validation_enabled(False) if self.verified else nullcontext()

    def at(self, free: Values, given: Values) -> "NumPyroPoint":
        return NumPyroPoint(self, free, given)

    def at_origin(self) -> "NumPyroPoint":
        return self.at({name: jnp.zeros(site.free_shape) for name, site in self.sites.items()}, {})

    @cached_property
    def _parents(self) -> tuple[dict[str, frozenset[str]], dict[str, frozenset[str]]]:
        """The latent sites that each site's density depends on, and those that each path's mu does."""

        def traced(**free: Array) -> tuple[Values, Values]:
            trace = self.at(free, {}).trace
            densities = {name: _score(trace[name], trace[name]["fn"]) for name in self.sites}
            return densities, {name: _mu(trace[name]["fn"]) for name in self.sites}

        shapes = {name: jax.ShapeDtypeStruct(site.free_shape, float) for name, site in self.sites.items()}
        return eval_provenance(traced, **shapes)

    @cached_property
    def latent_children(self) -> dict[str, set[str]]:
        """For each latent site, the others whose distributions depend on it."""
        parents = self._parents[0]
        return {name: {child for child in parents if name in parents[child]} - {name} for name in parents}

    @property
    def with_latent_mean(self) -> set[str]:
        return {name for name, parents in self._parents[1].items() if parents}


@dataclass(frozen=True)
class NumPyroPoint:
    """`free` holds unconstrained values, and `given` values as they are. `choose` gives any others."""

    file: NumPyroFile
    free: Values
    given: Values
    choose: Chooser | None = None

    @cached_property
    def _run(self) -> tuple[dict[str, Message], Array]:
        jacobians: list[Array] = []

        def value(site: Message) -> Array:
            if site["type"] != "sample":
                return None
            if site["name"] in self.given:
                return jnp.asarray(self.given[site["name"]])
            if site["name"] in self.free:
                return self._constrained(site, jacobians)
            return self.choose(site, trace) if self.choose and _is_latent(site) else None

        with (
            MODEL_LOCK,
            handlers.trace() as trace,
            handlers.substitute(substitute_fn=value),
            self.file.validation(),
        ):
            self.file.model()
        return trace, sum(jacobians)

    def _constrained(self, site: Message, jacobians: list[Array]) -> Array:
        name, law = site["name"], site["fn"]
        bijection, free = biject_to(law.support), self.free[name]
        step = site["infer"].get("_scan_current_index")
        if step is not None:
            free = free[step].reshape(bijection.inverse_shape(law.shape()))
        start = self.file.starts.get(name, site["infer"].get("start"))
        if start is not None:
            origin = bijection.inv(jnp.broadcast_to(start, bijection.forward_shape(free.shape)) * 1.0)
            free += jnp.where(jnp.isfinite(origin), origin, 0.0)
        value = bijection(free)
        jacobian = bijection.log_abs_det_jacobian(free, value)
        if step is None:
            jacobians.append(jnp.sum(jacobian))
        else:  # nothing may leave a scan but its sites
            event_axes = jnp.ndim(jacobian) - jnp.ndim(value) + law.event_dim
            numpyro.factor(f"_{name}_log_det", sum_rightmost(jacobian, event_axes))
        return value

    @property
    def trace(self) -> dict[str, Message]:
        return self._run[0]

    def __getitem__(self, name: str) -> Array:
        return self.trace[name]["value"]

    def law(self, name: str) -> dist.Distribution:
        return self.trace[name]["fn"]

    def updated(self, values: Values) -> "NumPyroPoint":
        return replace(self, given=self.given | values)

    def outputs(self) -> Values:
        wanted = (
            name for name, site in self.trace.items() if _is_latent(site) or site["type"] == "deterministic"
        )
        return {name: self[name] for name in wanted}

    def log_density(
        self, without: Collection[str] = (), standing_in: Callable[[Any], Any] = lambda law: law
    ) -> Array:
        """`standing_in` may replace each site's distribution by another."""
        total = self._run[1]
        for name, site in self.trace.items():
            if site["type"] == "sample" and name not in without:
                law = site["fn"].coefficients if type(site["fn"]) is Stationary else site["fn"]
                total += _score(site, standing_in(law))
        return total

    def allowed(self) -> Array:
        laws = {name: self.law(name) for name, site in self.trace.items() if site["type"] == "sample"}
        holds = [law.holds(self[name]).all() for name, law in laws.items() if type(law) is Stationary]
        return jnp.array(holds, bool).all()


def _out_of_plate(law: dist.Distribution) -> dist.Distribution:
    return law.paths if isinstance(law, InPlate) else law


def _mu(law: dist.Distribution) -> Array | None:
    path = _out_of_plate(law)
    return path.mu if isinstance(path, Path) else None


def _is_latent(site: Message) -> bool:
    return site["type"] == "sample" and not site["is_observed"]


def _score(site: Message, law: dist.Distribution) -> Array:
    return jnp.sum(law.log_prob(site["value"]) * (1.0 if site["scale"] is None else site["scale"]))
