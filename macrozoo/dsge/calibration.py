"""The parameters of the two-country economy: their ranges, and two readings of the paper's values."""

from collections.abc import Mapping
from typing import NamedTuple

from macrozoo.errors import InputError, unknown

COUNTRIES = ("home", "foreign")


class Parameter(NamedTuple):
    default: float
    allowed: str  # an interval, such as "[0, 1)"
    meaning: str
    shared: bool = False  # one value for both countries, as a common balanced growth path needs

    def admits(self, value: float) -> bool:
        low, high = (float(bound) for bound in self.allowed[1:-1].split(","))
        at_end = (value == low and self.allowed[0] == "[") or (value == high and self.allowed[-1] == "]")
        return low < value < high or at_end


PARAMETERS = {
    "n": Parameter(0.3, "(0, 1)", "trade openness: the share of imports in consumption", shared=True),
    "beta": Parameter(0.99, "(0, inf)", "time discount factor", shared=True),
    "mean_growth": Parameter(1.005, "(0, inf)", "gross quarterly trend growth", shared=True),
    "sigma_c": Parameter(2.0, "(0, inf)", "inverse elasticity of intertemporal substitution", shared=True),
    "psi": Parameter(0.05, "(0, inf)", "cost of holding foreign assets", shared=True),
    "home_currency": Parameter(
        0.5, "[0, 1]", "home's weight in the traded bond's currency and in its holding cost", shared=True
    ),
    "theta": Parameter(1.5, "(0, inf)", "elasticity of substitution between home and foreign goods"),
    "sigma_l": Parameter(3.0, "[0, inf)", "inverse Frisch elasticity"),
    "gamma": Parameter(-148.3, "(-inf, inf)", "Epstein-Zin risk parameter; 0 is expected utility"),
    "hours": Parameter(1 / 3, "(0, inf)", "steady-state labour"),
    "phi": Parameter(0.36, "[0, 1)", "capital share"),
    "xi": Parameter(0.75, "[0, 1)", "probability that a firm cannot reset its price"),
    "epsilon": Parameter(6.0, "(1, inf)", "elasticity of substitution between intermediate goods"),
    "firm_cost": Parameter(0.0, "[0, 1]", "1: firms price on their own marginal cost; 0: on the average"),
    "consumption_claim": Parameter(0.0, "[0, 1]", "1: equity pays consumption; 0: it pays firms' profits"),
    "real_rate": Parameter(
        1.0, "[0, 1]", "1: the policy rate is real, in the country's own good; 0: nominal"
    ),
    "rho_r": Parameter(0.75, "[0, 1)", "policy smoothing"),
    "zeta_pi": Parameter(1.5, "(-inf, inf)", "policy response to inflation"),
    "zeta_y": Parameter(0.125, "(-inf, inf)", "policy response to output"),
    "sd_r": Parameter(0.0024, "[0, inf)", "standard deviation of the policy shock"),
    "rho_a": Parameter(0.9, "(-1, 1)", "persistence of stationary productivity"),
    "sd_a": Parameter(0.0087, "[0, inf)", "standard deviation of the supply shock"),
    "rho_b": Parameter(0.9, "(-1, 1)", "persistence of the bond premium"),
    "sd_b": Parameter(0.003, "[0, inf)", "standard deviation of the financial shock"),
    "rho_g": Parameter(0.35, "(-1, 1)", "persistence of trend growth"),
    "sd_g": Parameter(0.0088, "[0, inf)", "standard deviation of the trend shock"),
    "kappa": Parameter(0.007, "(-inf, inf)", "speed at which a country's trend closes on the other's"),
}

# The paper's text and its tables disagree. The defaults take the Euler equations as its appendix prints them,
# with the values in its text. The other reading takes the text's nominal rate, with the values in Table 3.
READINGS: dict[str, dict[str, float]] = {
    "real": {},
    "nominal": {"real_rate": 0.0, "epsilon": 11.0, "zeta_y": 0.25},
}


def calibrate(settings: Mapping[str, float], reading: str) -> dict[str, float]:
    """Every parameter's value. `xi` sets both countries; `home.xi` sets one, and takes precedence."""
    if reading not in READINGS:
        raise unknown("reading", str(reading), READINGS)
    given = READINGS[reading] | {key: checked(key, value) for key, value in settings.items()}
    values = {}
    for name, parameter in PARAMETERS.items():
        for key in [name] if parameter.shared else [f"{country}.{name}" for country in COUNTRIES]:
            values[key] = given.get(key, given.get(name, parameter.default))
    if values["sigma_c"] == 1:
        raise InputError("sigma_c = 1 is log utility, which this economy's trend does not allow. Try 1.1.")
    patience = values["beta"] * values["mean_growth"] ** (1 - values["sigma_c"])
    if patience >= 1:
        raise InputError(
            f"beta * mean_growth^(1 - sigma_c) is {patience:.5g}, so lifetime utility is infinite. "
            "Lower beta until it is below 1."
        )
    return values


def checked(key: str, value: float | str) -> float:
    """`value` as a number, if `key` names a parameter that admits it."""
    country, _, name = key.rpartition(".")
    if name not in PARAMETERS:
        raise unknown("parameter", name, PARAMETERS)
    if "." in key and country not in COUNTRIES:
        raise unknown("country", country, COUNTRIES)
    parameter = PARAMETERS[name]
    if country and parameter.shared:
        raise InputError(f"The countries share {name!r}. Set {name}, not {key}.")
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise InputError(f"{key} must be a number, not {value!r}.") from None
    if not parameter.admits(number):
        raise InputError(f"{key} ({parameter.meaning}) must lie in {parameter.allowed}, not {number:g}.")
    return number
