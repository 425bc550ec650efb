"""macrozoo resume"""

import argparse

from macrozoo.cli import shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", help="the run's folder")
    parser.add_argument("--draws", type=int, help="extend each chain to this many draws in all")
    parser.add_argument("--model", metavar="FILE", help="your own model file, if the run used one")
    shared.add_until_converged(parser)
    shared.add_keep(parser, default=None)
    shared.add_machine_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from macrozoo.workflows.fit import resume

    own = {name: getattr(args, name) for name in ("draws", "until_converged", "model", "keep")}
    return shared.announce(resume(args.run, **own, **shared.machine_settings(args)))
