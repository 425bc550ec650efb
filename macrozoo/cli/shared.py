"""Arguments and output that several verbs have in common."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from macrozoo.cli.data import add_data_arguments, load_panel
from macrozoo.errors import InputError

if TYPE_CHECKING:
    from macrozoo.data import Panel
    from macrozoo.runs.result import Result


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="OPTION=VALUE",
        help="a model option; see `macrozoo list`",
    )


def add_output(parser: argparse.ArgumentParser, metavar: str, about: str, required: bool = True) -> None:
    parser.add_argument("--out", required=required, metavar=metavar, help=about)
    parser.add_argument("--overwrite", action="store_true", help="replace what is there")


def add_problem_arguments(parser: argparse.ArgumentParser) -> None:
    """The model, its data, and how long to sample."""
    parser.add_argument("model", metavar="MODEL", help="a name from `macrozoo list`, or your own .py file")
    parser.add_argument("data", metavar="DATA", nargs="*", help="data files; default: the model's example")
    add_options(parser)
    parser.add_argument(
        "--prior", action="append", default=[], metavar="NAME=PRIOR", help="e.g. 'sigma=HalfNormal(0.5)'"
    )
    add_data_arguments(parser)
    group = parser.add_argument_group("sampling (the defaults are the model's)")
    group.add_argument("--draws", type=int, help="iterations kept per chain")
    group.add_argument("--warmup", type=int, help="iterations discarded first")
    group.add_argument("--thin", type=int, help="sweeps per iteration")
    group.add_argument("--chains", type=int)
    group.add_argument("--seed", type=int, default=0)
    group.add_argument("--target-accept", type=float, help="for NUTS; higher means smaller steps")
    group.add_argument("--memory", type=float, metavar="GB", help="thin the draws to fit in this (default 4)")
    add_machine_arguments(parser)


def add_machine_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("computing")
    group.add_argument(
        "--workers", type=int, help="processes (default: one per core); the draws do not depend on it"
    )
    group.add_argument("--device", default="cpu", help="JAX device for NUTS: cpu, gpu, tpu, or as in gpu:1")
    group.add_argument("--progress", action=argparse.BooleanOptionalAction, help="default: on a terminal")


def add_until_converged(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--until-converged",
        nargs="?",
        type=float,
        const=True,
        default=False,
        metavar="MINUTES",
        help="sample on until the run converges, for at most this long (default 60)",
    )


def add_keep(parser: argparse.ArgumentParser, default: str | None = "draws") -> None:
    parser.add_argument(
        "--keep",
        choices=("draws", "summaries"),
        default=default,
        help="summaries: save only the mean and the bands of date-by-series arrays, once they are judged",
    )


def pairs(texts: list[str], flag: str) -> dict[str, str]:
    """NAME=VALUE arguments as a dictionary."""
    found: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals):
            raise InputError(f"{flag} takes NAME=VALUE, not {text!r}.")
        if found.setdefault(name, value) != value:
            raise InputError(f"{flag} gives {name} two values: {found[name]} and {value}.")
    return found


def require_free_file(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another file, or pass --overwrite.")


def machine_settings(args: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in ("workers", "device", "progress")}


def problem_settings(args: argparse.Namespace) -> tuple[Panel, dict[str, Any]]:
    """The data, and the keyword arguments of `fit`, from `add_problem_arguments`."""
    from macrozoo.zoo import catalogue

    entry, options, example = catalogue.find(args.model), pairs(args.set, "--set"), None
    if not args.data:
        example, options = entry.data_or_example(None, options)
    panel = load_panel(args, None if example is None else lambda: example)
    names = ("draws", "warmup", "thin", "chains", "seed", "target_accept", "memory")
    settings = {name: getattr(args, name) for name in names} | machine_settings(args)
    return panel, settings | {"options": options, "priors": pairs(args.prior, "--prior")}


def print_report_path(folder: str | Path) -> None:
    print(f"Report: {Path(folder).resolve() / 'report.html'}")


def announce(result: Result) -> int:
    """Print the verdict first, then the finding and the report's path."""
    print("\n".join(line for line in (result.verdict.text, result.finding) if line))
    if result.folder is not None:
        print_report_path(result.folder)
    return 0
