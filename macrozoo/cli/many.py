"""Arguments of the verbs that make many fits."""

import argparse
import re
import warnings
from itertools import product
from typing import Any

from macrozoo.cli import shared
from macrozoo.errors import DataWarning, InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_output(parser, "DIR", "the folder for the results; the same command goes on from it")
    parser.add_argument("--sampler", help="gibbs or nuts")
    group = parser.add_argument_group("variants (every combination is fitted)")
    group.add_argument("--vary", action="append", default=[], metavar="OPTION=A,B", help="an option's values")
    group.add_argument(
        "--vary-prior",
        action="append",
        default=[],
        metavar="NAME=A,B",
        help="e.g. 'sigma=HalfNormal(0.1),HalfNormal(1)'",
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, not locally")
    shared.add_problem_arguments(parser)


def grid(args: argparse.Namespace) -> dict[str, dict[str, Any]]:
    """Every combination of the listed values. With one list, a variant is named by its value alone."""
    axes = []
    common = {"options": shared.pairs(args.set, "--set"), "priors": shared.pairs(args.prior, "--prior")}
    for part, flag, texts in (("options", "--vary", args.vary), ("priors", "--vary-prior", args.vary_prior)):
        for name, listed in shared.pairs(texts, flag).items():
            if name in common[part]:
                message = f"{name}={common[part][name]} is not used, since {flag} gives {name} its values."
                warnings.warn(message, DataWarning, stacklevel=1)
            values = [value.strip() for value in re.split(r",(?![^(]*\))", listed)]
            if len(set(values)) < max(len(values), 2):
                raise InputError(f"{flag} {name} needs two or more different values, not {listed!r}.")
            axes.append([(part, name, value) for value in values])
    variants: dict[str, dict[str, Any]] = {}
    for choice in product(*axes) if axes else ():
        plain = len(axes) == 1 and choice[0][2][:1].isalpha()
        label = " ".join(value if plain else f"{name}={value}" for _, name, value in choice)
        for part, name, value in choice:
            variants.setdefault(label, {}).setdefault(part, {})[name] = value
    return variants


def with_rivals(variants: dict[str, dict[str, Any]], rivals: list[str]) -> dict[str, dict[str, Any]]:
    """The variants, and one for each model of --against."""
    if taken := [name for name in rivals if name in variants]:
        message = f"--against {taken[0]} is not used, since it is fitted already. --vary compares settings."
        warnings.warn(message, DataWarning, stacklevel=1)
    return variants | {name: {"model": name} for name in rivals if name not in variants}


def settings(args: argparse.Namespace) -> tuple[Any, dict[str, Any]]:
    """The data, and the keyword arguments that `backtest` and `sweep` share."""
    panel, found = shared.problem_settings(args)
    if found.pop("device") != "cpu":
        raise InputError("--device is for single fits. Backtests and sweeps run on CPUs.")
    return panel, found | {name: getattr(args, name) for name in ("sampler", "scheduler", "out", "overwrite")}
