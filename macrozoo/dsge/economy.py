"""The two-country New Keynesian economy with Epstein-Zin preferences of Mumtaz and Theodoridis (2017).

Numbers in comments are the equations of the paper's appendix; docs/dsge.md lists where this file departs
from the printed ones. A country's quantities are divided by its own productivity trend Z, and its prices
by its own consumer price index. Its variables and parameters are named `home.x` and `foreign.x`.
"""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp

from macrozoo.dsge.calibration import COUNTRIES, calibrate
from macrozoo.dsge.model import Model, Values

SHOCKS = ("supply", "trend", "financial", "policy")


def two_country(settings: Mapping[str, float] | None = None, reading: str = "real") -> Model:
    """The economy at the paper's calibration.

    Args:
        settings: Parameters to change, for both countries or for one: {"n": 0.1, "home.xi": 0.5}.
        reading: Of the paper, where it disagrees with itself. `settings` apply on top.
            "real": the printed Euler equations, whose policy rate is real, with the values in the text.
            "nominal": a nominal policy rate with the values in Table 3. Its expansion diverges.
    """
    parameters = calibrate(settings or {}, reading)
    p = Values("parameter", parameters)
    steady = {f"{c}.{name}": value for c in COUNTRIES for name, value in _steady_state(p.of(c)).items()}
    steady |= {
        "exchange_rate": 1.0,  # real: the home price of the foreign consumption basket
        "trend_gap": 1.0,  # Z* / Z
        "bond_price": 1 / steady["home.rate"],
        "bonds": 0.0,  # home's claims on foreign, at face value
    }
    shocks = [f"{c}.{name}" for c in COUNTRIES for name in SHOCKS]
    return Model(_equations, steady, shocks, parameters, logs=[name for name in steady if name != "bonds"])


def _equations(lag: Values, now: Values, lead: Values, shock: Values, p: Values) -> dict[str, Any]:
    equations: dict[str, Any] = {}
    for country in COUNTRIES:
        own = country_equations(country, lag, now, lead, shock, p)
        equations |= {f"{country} {name}": residual for name, residual in own.items()}
    # By Walras's law either budget implies the other. Their difference favours neither country.
    equations["net foreign assets"] = equations.pop("home budget") - equations.pop("foreign budget")
    equations["trend gap"] = now.trend_gap / lag.trend_gap - now["foreign.growth"] / now["home.growth"]
    return equations


def country_equations(
    country: str, lag: Values, now: Values, lead: Values, shock: Values, p: Values
) -> dict[str, Any]:
    """One country's residuals. `other` is its partner, and `sign` turns the world's variables its way."""
    sign, partner = (1, "foreign") if country == "home" else (-1, "home")
    other, other_lead = now.of(partner), lead.of(partner)
    lag, now, lead, shock, p = (values.of(country) for values in (lag, now, lead, shock, p))
    steady = Values("variable", _steady_state(p))

    # Households (47-56). Utility is divided by its steady state, which also removes its negative sign.
    chi = steady.wage / p.hours**p.sigma_l
    utility = _utility(now.consumption, now.labour, chi, p) / _utility(1.0, p.hours, chi, p)
    patience = p.beta * p.mean_growth ** (1 - p.sigma_c)
    surprise = lead.value * (lead.growth / p.mean_growth) ** (1 - p.sigma_c) / now.certainty_equivalent
    consumption_growth = lead.growth * lead.consumption / now.consumption
    discount = p.beta * surprise**-p.gamma * consumption_growth**-p.sigma_c
    exchange_rate, trend_gap = now.exchange_rate**sign, now.trend_gap**sign
    import_price = exchange_rate * other.price

    # The traded bond (59-61) is a basket of the two currencies, with the weight `own` on this one.
    own = 0.5 + sign * (p.home_currency - 0.5)
    bond_unit = (exchange_rate * trend_gap) ** (1 - own)
    holding_cost = own * p.psi * sign * now.bonds * bond_unit
    depreciation = lead.exchange_rate**sign / exchange_rate * lead.inflation / other_lead.inflation
    erosion = (now.inflation * now.growth) ** own * (other.inflation * other.growth) ** (1 - own)
    saving = sign * (now.bond_price * now.bonds - lag.bonds / erosion)

    # Firms (29-44). With firm_cost = 1 a firm allows for the effect of its price on its own marginal cost.
    curvature = p.firm_cost * p.epsilon * p.phi / (1 - p.phi)
    average_cost = now.wage * now.labour / ((1 - p.phi) * now.price * now.output)
    marginal_cost = average_cost / now.dispersion ** (p.firm_cost / (1 - p.phi))
    stuck = p.xi * discount * lead.growth * lead.producer_inflation**p.epsilon
    spread = p.epsilon / (1 - p.phi)
    profit = now.price * now.output - now.wage * now.labour

    # Policy (64). The bond of the appendix's Tables 5 and 6 pays the country's own good, and not its money.
    payoff = lead.producer_inflation**p.real_rate / lead.inflation
    target = p.zeta_pi * jnp.log(now.inflation) + p.zeta_y * jnp.log(now.output)

    # fmt: off
    return {
        "value": now.value - (1 - patience) * utility - patience * now.certainty_equivalent,
        "certainty equivalent": _box_cox(surprise, 1 - p.gamma),
        "labour supply": now.wage - chi * now.labour**p.sigma_l * now.consumption**p.sigma_c,
        "price index": (1 - p.n) * _box_cox(now.price, 1 - p.theta)
            + p.n * _box_cox(import_price, 1 - p.theta),
        "import demand": now.imports - p.n * import_price**-p.theta * now.consumption,
        "goods market": now.output - (1 - p.n) * now.price**-p.theta * now.consumption
            - trend_gap * other.imports,

        "domestic bond": 1 / (now.rate * now.premium) + holding_cost - discount * payoff,
        "traded bond": now.bond_price / now.premium + holding_cost
            - discount * depreciation ** (1 - own) / lead.inflation,
        "budget": saving - (now.price * now.output - now.consumption) / bond_unit,
        "dividend": now.dividend - (1 - p.consumption_claim) * profit - p.consumption_claim * now.consumption,
        "equity return": now.equity_return - now.growth * (now.equity + now.dividend) / lag.equity,
        "equity price": discount * lead.equity_return - 1,

        "production": now.production - now.productivity * (now.labour / p.hours) ** (1 - p.phi),
        "market clearing": now.production - now.dispersion * now.output,
        "expected cost": now.cost - marginal_cost * now.output
            - stuck * lead.producer_inflation**curvature * lead.cost,
        "expected revenue": now.revenue - now.output - stuck / lead.producer_inflation * lead.revenue,
        "reset price": now.reset_price ** (1 + curvature)
            - p.epsilon / (p.epsilon - 1) * now.cost / now.revenue,
        "producer prices": p.xi * now.producer_inflation ** (p.epsilon - 1)
            + (1 - p.xi) * now.reset_price ** (1 - p.epsilon) - 1,
        "price dispersion": now.dispersion ** (1 / (1 - p.phi)) - (1 - p.xi) * now.reset_price**-spread
            - p.xi * now.producer_inflation**spread * lag.dispersion ** (1 / (1 - p.phi)),
        "inflation": now.price / lag.price - now.producer_inflation / now.inflation,

        "policy rule": jnp.log(now.rate / steady.rate) - p.rho_r * jnp.log(lag.rate / steady.rate)
            - (1 - p.rho_r) * target - p.sd_r * shock.policy,
        "productivity": jnp.log(now.productivity) - p.rho_a * jnp.log(lag.productivity)
            - p.sd_a * shock.supply,
        "premium": jnp.log(now.premium) - p.rho_b * jnp.log(lag.premium) - p.sd_b * shock.financial,
        "trend growth": jnp.log(now.growth / p.mean_growth) - p.rho_g * jnp.log(lag.growth / p.mean_growth)
            - p.kappa * sign * jnp.log(lag.trend_gap) - p.sd_g * shock.trend,
    }
    # fmt: on


def _steady_state(p: Values) -> dict[str, Any]:
    """One country's variables at rest (72-84). Capital and the weight on labour make output equal to one."""
    marginal_cost = (p.epsilon - 1) / p.epsilon
    rate = p.mean_growth**p.sigma_c / p.beta
    revenue = 1 / (1 - p.xi * p.mean_growth / rate)
    dividend = 1 - (1 - p.consumption_claim) * (1 - p.phi) * marginal_cost
    return {
        "output": 1.0,  # GDP: final goods, the paper's Y^d
        "production": 1.0,  # the paper's Y, which includes what price dispersion wastes
        "consumption": 1.0,
        "imports": p.n,
        "labour": p.hours,
        "wage": (1 - p.phi) * marginal_cost / p.hours,
        "value": 1.0,
        "certainty_equivalent": 1.0,
        "price": 1.0,  # of the country's own good
        "inflation": 1.0,
        "producer_inflation": 1.0,
        "reset_price": 1.0,
        "dispersion": 1.0,
        "cost": marginal_cost * revenue,  # the paper's K
        "revenue": revenue,  # the paper's F
        "rate": rate,
        "dividend": dividend,
        "equity": dividend * p.mean_growth / (rate - p.mean_growth),
        "equity_return": rate,
        "productivity": 1.0,
        "premium": 1.0,
        "growth": p.mean_growth,
    }


def _utility(consumption: Any, labour: Any, chi: Any, p: Values) -> Any:
    return consumption ** (1 - p.sigma_c) / (1 - p.sigma_c) - chi * labour ** (1 + p.sigma_l) / (
        1 + p.sigma_l
    )


def _box_cox(x: Any, power: Any) -> Any:
    """(x^power - 1) / power. The offset, too small to change any other power, gives log x at zero."""
    return jnp.expm1((power + 1e-30) * jnp.log(x)) / (power + 1e-30)
