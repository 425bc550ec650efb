"""macrozoo list"""

from __future__ import annotations

import argparse
import inspect
import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from macrozoo.zoo.entry import Entry


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model", metavar="MODEL", nargs="?", help="show this model's equations, samplers, options and priors"
    )


def run(args: argparse.Namespace) -> int:
    from macrozoo.zoo import catalogue

    if args.model:
        _describe(catalogue.find(args.model))
        return 0
    width = max(map(len, catalogue.ZOO))
    for name in catalogue.ZOO:
        print(f"{name:{width}}  {_subject(catalogue.find(name))}")
    print("\n`macrozoo list MODEL` shows a model's equations, samplers, options and priors.")
    return 0


def _subject(entry: Entry) -> str:
    """The opening words of the model's file, up to its source."""
    return re.split(r" \(|\n", entry.file.about.strip())[0]


def _describe(entry: Entry) -> None:
    from macrozoo.models.priors import FAMILIES

    print(f"{entry.name}: {inspect.cleandoc(entry.file.about)}\n")
    print(f"  samplers: {', '.join(entry.samplers)}")
    for name, option in entry.file.options.items():
        choices = f" ({' | '.join(option.choices)})" if option.choices else ""
        print(f"  --set   {f'{name}={option.default}':44} {option.help}{choices}")
    for name, prior in entry.file.priors.items():
        print(f"  --prior {f'{name}={prior.text}':44} {prior.help}")
    for name in entry.file.presets:
        preset = entry.preset({"preset": name})
        settings = (f"{key}={value}" for key, value in [*preset.options.items(), *preset.priors.items()])
        print(f"  preset={name} sets {'; '.join(settings)}")
    print("\nPrior families:", ", ".join(f"{name}({', '.join(names)})" for name, names in FAMILIES.items()))
