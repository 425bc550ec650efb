"""macrozoo fit"""

import argparse

from macrozoo.cli import shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_output(parser, "RUN", "the folder for the run")
    parser.add_argument("--sampler", help="gibbs, nuts, or a point estimator; see `macrozoo list`")
    shared.add_until_converged(parser)
    shared.add_keep(parser)
    shared.add_problem_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from macrozoo.workflows.fit import fit

    panel, settings = shared.problem_settings(args)
    own = {name: getattr(args, name) for name in ("sampler", "until_converged", "keep", "out", "overwrite")}
    return shared.announce(fit(args.model, panel, **own, **settings))
