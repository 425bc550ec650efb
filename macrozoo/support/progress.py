"""Progress bars, for the terminal and for Jupyter."""

import sys
import warnings
from typing import Any

from tqdm import TqdmWarning


def bar(*items: Any, shown: bool | None, **named: Any) -> Any:
    """A tqdm bar that leaves no trace. By default it is `shown` where somebody is watching."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TqdmWarning)  # without Jupyter's widgets, the bar is plain text
        from tqdm.auto import tqdm

    if shown is None:
        shown = sys.stderr.isatty() or "ipykernel" in sys.modules
    return tqdm(*items, leave=False, disable=not shown, **named)
