"""macrozoo list"""

import argparse
import inspect


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", nargs="?", help="show this model alone, with its equations")


def run(args: argparse.Namespace) -> int:
    from macrozoo import catalogue
    from macrozoo.models.priors import FAMILIES

    for entry in map(catalogue.find, [args.model] if args.model else catalogue.ZOO):
        about = inspect.getdoc(entry.model) or ""
        print(f"{entry.name}: {about if args.model else about.partition(chr(10))[0]}")
        print(f"  samplers: {', '.join(entry.samplers)}")
        for name, option in getattr(entry.model, "OPTIONS", {}).items():
            choices = f" ({' | '.join(option.choices)})" if option.choices else ""
            print(f"  --set   {f'{name}={option.default}':44} {option.help}{choices}")
        for name, prior in getattr(entry.model, "PRIORS", {}).items():
            print(f"  --prior {f'{name}={prior.text}':44} {prior.help}")
        print()
    print("Prior families:", ", ".join(f"{name}({', '.join(names)})" for name, names in FAMILIES.items()))
    return 0
