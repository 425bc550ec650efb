"""One message for a file that a library cannot read."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from macrozoo.errors import InputError


@contextmanager
def reading_as(name: str, kind: str) -> Iterator[None]:
    """The libraries raise all manner of exceptions on a damaged file."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl|rdata|matio")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"{name} cannot be read as {kind}: it is damaged, cut short or protected by a password "
            f"({str(error)[:120] or type(error).__name__}). Download or save it again."
        ) from error
