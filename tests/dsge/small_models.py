"""Models with a known solution, or one that a peer has solved."""

import jax.numpy as jnp

from macrozoo.dsge import Model


def _rbc_equations(lag, now, lead, shock, p):
    def felicity(y):
        return y.c**p.nu * (1 - y.l) ** (1 - p.nu)

    power = 1 - 1 / p.psi
    certain = p.vss * now.ev ** (1 / (1 - p.gam))
    m = p.beta * (felicity(lead) / felicity(now)) ** power * now.c / lead.c
    m *= (lead.v / certain) ** (1 / p.psi - p.gam)
    return {
        "value": now.v**power - (1 - p.beta) * felicity(now) ** power - p.beta * certain**power,
        "expected value": now.ev - (lead.v / p.vss) ** (1 - p.gam),
        "Euler": 1 - m * (p.alpha * lead.y / now.k + 1 - p.delta),
        "labour": (1 - p.nu) / p.nu * now.c / (1 - now.l) - (1 - p.alpha) * now.y / now.l,
        "production": now.y - jnp.exp(now.z) * lag.k**p.alpha * now.l ** (1 - p.alpha),
        "resources": now.y - now.c - now.inv,
        "capital": now.k - (1 - p.delta) * lag.k - now.inv,
        "productivity": now.z - p.rhoz * lag.z - p.sigz * jnp.exp(now.s) * shock.ez,
        "volatility": now.s - p.rhos * lag.s - p.sigs * shock.es,
        "bond": now.q - m,
        "rate": now.rf - 1 / now.q,
    }


def rbc(rules):
    """The Epstein-Zin RBC model with stochastic volatility of the Dynare reference."""
    steady = {name: rules["steady_state"][name] for name in rules["row_order"]}
    return Model(_rbc_equations, steady, rules["shock_order"], rules["parameters"])


def _growth_equations(lag, now, lead, shock, p):
    return {
        "Euler": 1 / now.c - p.beta * p.alpha * jnp.exp(lead.z) * now.k ** (p.alpha - 1) / lead.c,
        "resources": now.c + now.k - jnp.exp(now.z) * lag.k**p.alpha,
        "productivity": now.z - p.rho * lag.z - p.sd * shock.e,
    }


def growth(alpha=0.33, beta=0.96, rho=0.9, sd=0.02, logs=()):
    """Brock and Mirman's model, whose rule is k = alpha beta exp(z) k(-1)^alpha."""
    k = (alpha * beta) ** (1 / (1 - alpha))
    parameters = {"alpha": alpha, "beta": beta, "rho": rho, "sd": sd}
    return Model(_growth_equations, {"c": k**alpha - k, "k": k, "z": 0.0}, ["e"], parameters, logs)


def _claim_equations(lag, now, lead, shock, p):
    return {
        "price": now.q - jnp.exp(lead.z + 0.5 * lead.w),
        "z": now.z - p.rho * lag.z - p.sd * shock.a,
        "w": now.w - shock.b * p.sd,
    }


def claim(rho=0.8, sd=0.3):
    """The price of a lognormal payoff: q = exp(rho z + 1.25 sd^2 / 2)."""
    return Model(_claim_equations, {"q": 1.0, "z": 0.0, "w": 0.0}, ["a", "b"], {"rho": rho, "sd": sd})


def _new_keynesian_equations(lag, now, lead, shock, p):
    return {
        "demand": now.y - lead.y + now.r - lead.pi - now.d,
        "Phillips curve": now.pi - 0.99 * lead.pi - 0.1 * now.y,
        "Taylor rule": now.r - p.response * now.pi,
        "demand shock": now.d - p.rho * lag.d - shock.e,
    }


def new_keynesian(response=1.5, rho=0.5):
    steady = dict.fromkeys(["y", "pi", "r", "d"], 0.0)
    return Model(_new_keynesian_equations, steady, ["e"], {"response": response, "rho": rho})
