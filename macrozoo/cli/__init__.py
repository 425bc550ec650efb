"""The command line. Exit codes: 0 done, 2 bad input, 4 a failure while running, 130 interrupted.

`crosscheck` also exits 1 if the samplers differ and 3 if it cannot tell.
"""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from macrozoo import __version__
from macrozoo.errors import ConvergenceWarning, InputError, SamplingError
from macrozoo.support.wording import command_line

VERBS = {
    "list": "the models, or one model's equations, options and priors",
    "data": "show what is read from a file",
    "download": "fetch a public data set, ready to fit",
    "fit": "fit a model and write its report",
    "copy": "write a model's file, to edit its priors or its equations",
    "resume": "finish an interrupted run, or extend a finished one",
    "report": "write a run's report again, with checks, PDF figures or LaTeX tables",
    "forecast": "forecast from a run, with tables and fan charts",
    "crosscheck": "check NUTS against Gibbs",
    "compare": "rank runs by LOO, WAIC and DIC",
    "backtest": "refit on expanding windows and score the forecasts",
    "news": "how later data move a run's nowcast, release by release",
    "sweep": "fit several priors or options side by side",
    "simulate": "simulate data from a model",
    "dsge": "solve the two-country economy and write its report",
}


class _Once(argparse.Action):
    """A flag with one value. A later value overrides an earlier one, with a warning."""

    given = False

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: Any,
        option_string: str | None = None,
    ) -> None:
        earlier = getattr(namespace, self.dest, None)
        if option_string and self.given and values != earlier:
            message = f"{option_string} is given twice, so {earlier} is not used and {values} is."
            if "," in str(self.metavar):
                message += f" For both, write one list: {option_string} {earlier},{values}"
            print(f"warning: {message}", file=sys.stderr)
        self.given = True
        setattr(namespace, self.dest, values)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.register("action", None, _Once)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message}. See `{self.prog} --help`.\n")


def _parse(arguments: Sequence[str]) -> tuple[Any, argparse.Namespace]:
    listing = "\n".join(f"  {verb:12}{about}" for verb, about in VERBS.items())
    parser = _Parser(
        prog="macrozoo",
        description=f"Bayesian models of international macro-finance.\n\nverbs:\n{listing}",
        epilog="`macrozoo VERB --help` describes a verb.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"macrozoo {__version__}")
    parser.add_argument("verb", choices=VERBS, metavar="VERB", help="one of the above")
    verb = parser.parse_args(arguments[:1] or ["--help"]).verb
    command = import_module(f"macrozoo.cli.{verb}")
    own = _Parser(prog=f"macrozoo {verb}", description=VERBS[verb], allow_abbrev=False)
    command.add_arguments(own)
    return command, own.parse_intermixed_args(arguments[1:])


def _allow_any_name() -> None:
    """Files and pipes get UTF-8, as macrozoo's own files do. A console shows what it lacks as an escape."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(
                encoding=stream.encoding if stream.isatty() else "utf-8", errors="backslashreplace"
            )


@command_line()
def main(arguments: Sequence[str] | None = None) -> int:
    _allow_any_name()
    command, args = _parse(sys.argv[1:] if arguments is None else arguments)
    shown = set()

    def show(message: Warning | str, *rest: Any, **named: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    try:
        with warnings.catch_warnings():
            warnings.showwarning = show
            warnings.simplefilter("ignore", ConvergenceWarning)  # the verdict is printed first
            return command.run(args)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except SamplingError as error:
        print(f"error: {error}", file=sys.stderr)
        return 4
    except OSError as error:
        print(f"error: {error}.{_how_to_resume(args)}", file=sys.stderr)
        return 4
    except KeyboardInterrupt:
        print(f"Interrupted.{_how_to_resume(args)}", file=sys.stderr)
        return 130


def _how_to_resume(args: argparse.Namespace) -> str:
    folder = getattr(args, "out", None) or getattr(args, "run", None)
    if folder and hasattr(args, "scheduler"):
        return " The finished fits are kept: run the same command again, without --overwrite."
    saved = folder and os.path.exists(os.path.join(folder, "checkpoint", "request.json"))
    return f" Go on with `macrozoo resume {folder}`." if saved else ""
