"""macrozoo crosscheck"""

import argparse

from macrozoo.cli import shared

_EXIT_CODES = {"agree": 0, "differ": 1, "inconclusive": 3}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exits 0 if the samplers agree, 1 if they differ, 3 if either has not converged."
    shared.add_output(parser, "DIR", "the folder for both runs and the comparison")
    parser.add_argument(
        "--minutes", type=float, help="sample on until both converge, for at most this long (default 18)"
    )
    shared.add_keep(parser)
    shared.add_problem_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from macrozoo.workflows.crosscheck import crosscheck

    panel, settings = shared.problem_settings(args)
    own = {name: getattr(args, name) for name in ("minutes", "keep", "out", "overwrite")}
    check = crosscheck(args.model, panel, **own, **settings)
    print(check.text, check.efficiency.to_string(float_format="{:.1f}".format), sep="\n")
    shared.print_report_path(args.out)
    return _EXIT_CODES[check.outcome]
