"""The errors and the warnings that macrozoo raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Data, an option or a prior cannot be used. The message names it and says what to change."""


class SamplingError(RuntimeError):
    """A sampler failed numerically. The message names the block, the series and the iteration."""


class DataWarning(UserWarning):
    """The data can be used, but may not be what the user means."""


class ConvergenceWarning(UserWarning):
    """A run fell short of the rule for convergence."""


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one as a hint."""
    names = list(known)
    close = get_close_matches(name, names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    listed = ", ".join(names[:40]) + (", ..." if len(names) > 40 else "")
    return InputError(f"Unknown {kind} {name!r}.{hint} Available: {listed or 'none'}.")
