"""macrozoo sweep"""

import argparse
from pathlib import Path

from macrozoo.cli import many


def add_arguments(parser: argparse.ArgumentParser) -> None:
    many.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from macrozoo.workflows.sweep import sweep

    panel, settings = many.settings(args)
    print(sweep(args.model, panel, variants=many.grid(args) or {args.model: {}}, **settings))
    print(f"Table: {Path(args.out).resolve() / 'summary.csv'}")
    return 0
