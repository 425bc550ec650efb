"""One transition of NUTS, and the draw that a run keeps of it, as functions for JAX to trace."""

import jax
import jax.numpy as jnp
from numpyro.infer.hmc_util import IntegratorState, build_tree, velocity_verlet

from macrozoo.inference.nuts.geometry import Array, Values
from macrozoo.inference.nuts.target import Target

_TREE, _STATES = range(2)  # the two uses of a transition's seed
_DIVERGENCE = 1000.0  # the error in the energy at which a trajectory has diverged


def transition(
    target: Target, max_depth: int, state: Values, momentum: Array, seed: Array, depth: Array
) -> Values:
    """One transition, in coordinates z with a unit metric: x = position + scale * stretched(z).

    A proposal that breaks the model's constraints is refused, which is a Metropolis step for them.
    """
    scale, directions = state["scale"], state["directions"]

    def stretched(z: Array, stretch: Array = state["stretch"]) -> Array:
        return z + (stretch * (directions @ z)) @ directions if len(directions) else z

    def position(z: Array) -> Array:
        return state["position"] + scale * stretched(z)

    def kinetic(inverse_mass: Array, r: Array) -> Array:
        return 0.5 * r @ r

    _, leapfrog = velocity_verlet(lambda z: target.potential(position(z)), kinetic)
    here = IntegratorState(
        jnp.zeros_like(scale), momentum, -state["lp"], stretched(scale * state["gradient"])
    )
    tree = build_tree(
        leapfrog,
        kinetic,
        here,
        jnp.ones_like(scale),
        state["step_size"],
        _key(seed, _TREE),
        _DIVERGENCE,
        (depth, max_depth),
    )
    moved = {
        "position": position(tree.z_proposal),
        "gradient": stretched(tree.z_proposal_grad, 1 / (1 + state["stretch"]) - 1) / scale,
        "lp": -tree.z_proposal_pe,
    }
    allowed = target.allowed(moved["position"])
    return {name: jnp.where(allowed, value, state[name]) for name, value in moved.items()} | {
        "refused": jnp.logical_not(allowed),
        "energy": tree.z_proposal_energy,
        "diverging": tree.diverging,
        "n_steps": tree.num_proposals,
        "acceptance_rate": tree.sum_accept_probs / tree.num_proposals,
    }


def outputs(target: Target, position: Array, noise: Array, seed: Array) -> Values:
    return target.outputs(position, noise, _key(seed, _STATES))


def _key(seed: Array, use: int) -> Array:
    return jax.random.fold_in(jax.random.wrap_key_data(seed, impl="threefry2x32"), use)
