"""The vocabulary in which a prior is stated once, for NumPyro, PyMC and Gibbs alike.

A prior is text such as `Normal(0, 1)`. It is parsed, never evaluated, and it is truncated to
the range of its parameter. The word `auto` stands for a value that the model computes from the
data before sampling. This module holds no densities: each sampler has its own.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from typing import Any

from macrozoo.errors import InputError, unknown

FAMILIES: dict[str, tuple[str, ...]] = {
    "Normal": ("mean", "sd"),
    "StudentT": ("df", "mean", "scale"),
    "Cauchy": ("mean", "scale"),
    "Laplace": ("mean", "scale"),
    "Uniform": ("lower", "upper"),
    "Beta": ("a", "b"),  # stretched over the parameter's range, where that is bounded
    "HalfNormal": ("scale",),
    "HalfCauchy": ("scale",),
    "Exponential": ("rate",),
    "Gamma": ("shape", "rate"),
    "InverseGamma": ("shape", "scale"),
    "LogNormal": ("mean", "sd"),
    "RootGamma": ("shape", "rate"),  # the parameter's square is Gamma
    "RootInverseGamma": ("shape", "scale"),  # the parameter's square is InverseGamma
    "Horseshoe": ("scale",),  # sd = global x local, global ~ HalfCauchy(scale), local ~ HalfCauchy(1)
    "RegularisedHorseshoe": ("scale", "slab"),  # 1 / variance = 1 / (global x local)^2 + 1 / slab^2
}
HORSESHOES = ("Horseshoe", "RegularisedHorseshoe")
_ON_THE_LINE = ("Normal", "StudentT", "Cauchy", "Laplace", *HORSESHOES)
_SIGNED_ARGUMENTS = ("mean", "lower", "upper")
_OMITTED = {"Horseshoe": ["1"], "RegularisedHorseshoe": ["1", "2"]}
_SPELLINGS = {name.lower(): name for name in FAMILIES} | {"regularizedhorseshoe": "RegularisedHorseshoe"}


@dataclass(frozen=True, eq=False)
class Prior:
    """A family with its arguments, for a parameter that lies between `lower` and `upper`.

    An argument is a float, None for `auto`, or the array that has filled an `auto`.
    """

    family: str
    args: tuple[Any, ...]
    text: str
    help: str = ""
    lower: float = -math.inf
    upper: float = math.inf
    name: str = ""
    hierarchical: bool = False  # whether the model takes a horseshoe here

    @property
    def natural_support(self) -> tuple[float, float]:
        """Where the family has mass, before truncation."""
        if self.family == "Uniform":
            return self.args[0], self.args[1]
        if self.family == "Beta":
            return (self.lower, self.upper) if math.isfinite(self.upper - self.lower) else (0.0, 1.0)
        return (-math.inf if self.family in _ON_THE_LINE else 0.0), math.inf

    @property
    def support(self) -> tuple[float, float]:
        """Where the prior has mass."""
        lower, upper = self.natural_support
        return max(lower, self.lower), min(upper, self.upper)

    @property
    def inside(self) -> float:
        """A point well within the support."""
        lower, upper = self.support
        if math.isfinite(upper - lower):
            return (lower + upper) / 2
        return lower + 1 if math.isfinite(lower) else min(upper - 1, 0.0)

    def swapped(self, text: str) -> Prior:
        """The prior `text` for the same parameter."""
        family, args, canonical = _parse(text, self.name)
        new = replace(self, family=family, args=args, text=canonical)
        if family in HORSESHOES and not self.hierarchical:
            raise InputError(f"Prior {self.name}: this parameter cannot take a {family} prior.")
        for argument, value in zip(FAMILIES[family], args, strict=True):
            if value is None and argument != "mean" and family != self.family:
                raise InputError(f"Prior {self.name}={canonical}: auto has no meaning there. Give a number.")
        if new.support[0] >= new.support[1]:
            raise InputError(
                f"Prior {self.name}={canonical} has no mass between {self.lower:g} and {self.upper:g}."
            )
        return new

    def filled(self, automatic: dict[str, Any]) -> Prior:
        """Replace each `auto` by the model's value for the argument of that name."""
        args = []
        for argument, value in zip(FAMILIES[self.family], self.args, strict=True):
            if value is None and argument not in automatic:
                raise InputError(
                    f"Prior {self.name}={self.text}: the model computes no automatic {argument}. "
                    "Give a number."
                )
            args.append(automatic[argument] if value is None else value)
        return replace(self, args=tuple(args))

    def require(self, families: tuple[str, ...], who: str) -> None:
        """Refuse, by name, a prior that `who` cannot follow."""
        if self.family not in families:
            raise InputError(
                f"{who} cannot follow the prior {self.name}={self.text}. "
                f"For {self.name} it takes: {', '.join(families)}."
            )


def prior(
    text: str, help: str = "", lower: float = -math.inf, upper: float = math.inf, hierarchical: bool = False
) -> Prior:
    """A row in a model's table of priors.

    Args:
        text: The default, such as "Normal(0, 1)".
        help: What it is the prior of, for `macrozoo list`.
        lower: The parameter's lower bound, at which any prior is truncated.
        upper: Its upper bound.
        hierarchical: Whether the model can take a horseshoe here.
    """
    return Prior(*_parse(text, help), help, lower, upper, hierarchical=hierarchical)


def _parse(text: str, name: str) -> tuple[str, tuple[float | None, ...], str]:
    """The family, the arguments and the canonical spelling of `text`."""
    match = re.fullmatch(r"\s*([A-Za-z]+)\s*(?:\(([^()]*)\)\s*)?", str(text))
    if not match:
        raise InputError(f"Prior {name}: cannot read {text!r}. Write a family and numbers: Normal(0, 1).")
    family = _SPELLINGS.get(match[1].lower())
    if family is None:
        raise unknown(f"prior family for {name}:", match[1], FAMILIES)
    names = FAMILIES[family]
    words = [word.strip() for word in match[2].split(",")] if match[2] and match[2].strip() else []
    words += _OMITTED.get(family, [])[len(words) :]
    if len(words) != len(names):
        raise InputError(f"Prior {name}: {text!r} should be {family}({', '.join(names)}).")
    args = tuple(_argument(word, argument, name) for word, argument in zip(words, names, strict=True))
    if family == "Uniform" and None in args:
        raise InputError(f"Prior {name}: the bounds of Uniform must be numbers.")
    return family, args, f"{family}({', '.join(words)})"


def _argument(word: str, argument: str, name: str) -> float | None:
    if word == "auto":
        return None
    try:
        value = float(word)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"Prior {name}: {argument} must be a finite number, not {word!r}.")
    if value <= 0 and argument not in _SIGNED_ARGUMENTS:
        raise InputError(f"Prior {name}: {argument} must be positive, not {word}.")
    return value
