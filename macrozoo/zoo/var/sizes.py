"""The option impact: which variable each shock is scaled by, and to what move."""

import re
from dataclasses import dataclass, field

import numpy as np

from macrozoo.data import Panel
from macrozoo.errors import InputError
from macrozoo.zoo.var import inputs

_POLICY_RATE = re.compile(r"fedfunds|e?ffr|dff|policy[ _]?rate", re.IGNORECASE)
_OTHER_RATE = re.compile(r"r|ff|((short|interest)[ _]?)?rate|d?gs\d+|tb\dms", re.IGNORECASE)
_FRACTIONS_BELOW = 1.0  # nine in ten of a rate's values
_BASIS_POINTS_ABOVE = 50.0  # its median


@dataclass(frozen=True)
class Size:
    """The option as it was written. Basis points are held as percentage points."""

    text: str  # without the variable
    move: float
    variable: int | None

    @property
    def in_basis_points(self) -> bool:
        return self.text.endswith("bp")


@dataclass(frozen=True)
class Scaling:
    """Each shown shock moves its anchor by its move on impact. No moves: one standard deviation."""

    anchors: list[int] = field(default_factory=list)
    moves: list[float] = field(default_factory=list)
    refusal: str = ""  # why the size that was asked for cannot be had
    doubt: str = ""  # about the anchor's units


def parse(impact: str, sample: Panel) -> Size | None:
    if impact == "sd":
        return None
    name, _, text = (part.strip() for part in impact.rpartition("="))
    value = inputs.number(text.removesuffix("bp"), "The size in option impact (sd, 1, 100bp or NAME=1)")
    if value == 0:
        raise InputError("Option impact cannot be zero. For a shock of one standard deviation, write sd.")
    variable = inputs.column_of(sample, name, "variable in option impact") if name else None
    return Size(text, value / 100 if text.endswith("bp") else value, variable)


def policy_rate(sample: Panel) -> list[int]:
    """The column of the first series whose name is a policy rate's, if there is one."""
    return _named(sample, _POLICY_RATE)[:1]


def _named(sample: Panel, pattern: re.Pattern[str]) -> list[int]:
    return [j for j, name in enumerate(sample.variable_of) if pattern.fullmatch(name)]


def _rates_among(columns: list[int], sample: Panel) -> list[int]:
    """Those with the name of a policy rate, or else of another interest rate."""
    policy, other = _named(sample, _POLICY_RATE), _named(sample, _OTHER_RATE)
    return [j for j in columns if j in policy] or [j for j in columns if j in other]


def signed_anchor(size: Size, own: int, signs: dict[int, int], sample: Panel) -> int:
    """The variable to scale a shock by. `signs` are its signs on impact, by variable."""
    if size.variable is not None:
        return size.variable
    if not size.in_basis_points:
        return own
    agreeing = [variable for variable, sign in signs.items() if sign * size.move > 0]
    return [*_rates_among(list(signs), sample), *agreeing, own][0]


def sign_refusal(size: Size, shock: str, anchor: int, signs: dict[int, int], sample: Panel) -> str:
    """Why scaling would turn some draws of the shock upside down, if it would.

    A positive size that names no variable is a magnitude, and takes its direction from the signs.
    """
    name, relation = sample.series[anchor], ">" if size.move > 0 else "<"
    if anchor not in signs:
        return (
            f"Option impact: the shock {shock} has no sign for {name} on impact, so scaling by it would "
            f"reverse the signs in some draws. Add {name}{relation}0 to its signs, or write impact=sd."
        )
    if signs[anchor] * size.move > 0 or (size.variable is None and size.move > 0):
        return ""
    opposite = size.text[1:] if size.move < 0 else f"-{size.text.removeprefix('+')}"
    return (
        f"Option impact moves {name} by {size.move:+g}, against its sign in the shock {shock}. Write "
        f"impact={name}={opposite} with shock={shock}, or reverse that shock's signs."
    )


def units_doubt(size: Size, anchors: list[int], sample: Panel, data: Panel) -> str:
    """Basis points presume a rate in percent. What speaks against that, if anything does."""
    if not size.in_basis_points:
        return ""
    distinct = list(dict.fromkeys(anchors))
    rates = _rates_among(distinct, sample)
    for j in rates or distinct:
        name, values = sample.series[j], sample.values[:, j]
        if "percent" in inputs.steps_of(data, name):
            continue
        evidence = (
            f"Option impact reads {size.text} as a move of {abs(size.move):g} in {name}, as for a rate in "
            f"percent, but {name} lies between {values.min():.3g} and {values.max():.3g}."
        )
        if np.quantile(np.abs(values), 0.9) < _FRACTIONS_BELOW:
            return (
                f"{evidence} Is it a fraction? Then the responses are 100 times too large: pass --transform "
                f"{name}=percent, or {name}=percent,annualise if it is a rate per period."
            )
        if (rates or len(distinct) == 1) and np.median(np.abs(values)) > _BASIS_POINTS_ABOVE:
            return f"{evidence} Is it in basis points? Then write impact={name}={100 * size.move:g}."
    return ""
