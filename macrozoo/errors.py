"""The errors and the warnings that macrozoo raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches

from macrozoo.support.wording import spelled

# What hand-written code raises where an edit to a model file has removed or reshaped what it reads.
MISFITS = (KeyError, IndexError, AttributeError, TypeError, ValueError)


class _Advising(Exception):
    """Its message is written with flags, and reads with keywords in Python."""

    def __str__(self) -> str:
        return spelled(super().__str__())


class InputError(_Advising, ValueError):
    """Data, an option or a prior cannot be used. The message names it and says what to change."""


class SamplingError(_Advising, RuntimeError):
    """A sampler failed numerically. The message names the block, the series and the iteration."""


class DataWarning(_Advising, UserWarning):
    """The data can be used, but may not be what the user means."""


class ConvergenceWarning(_Advising, UserWarning):
    """A run fell short of the rule for convergence."""


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one as a hint."""
    names = list(known)
    close = get_close_matches(name, names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    listed = ", ".join(names[:40]) + (", ..." if len(names) > 40 else "")
    return InputError(f"Unknown {kind} {name!r}.{hint} Available: {listed or 'none'}.")


def edited_error(what: str, model: str, file: str) -> InputError:
    """The refusal of hand-written code to go on with a model file that it was not written for."""
    return InputError(
        f"{what} assumes the structure of {model}, and {file} has another. Such a file is fitted by NUTS, "
        f"with {model}'s quantities and report. To change priors alone, use --prior, or edit only the "
        f"table PRIORS in a file from `macrozoo copy {model} FILE`."
    )
