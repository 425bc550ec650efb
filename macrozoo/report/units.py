"""Units for axes and findings, as far as a panel's frequency and record of transforms tell them."""

from collections.abc import Sequence

from macrozoo.data import Panel
from macrozoo.data.transforms import DIFFERENCES, steps_applied

UNKNOWN = "units of the data"
_PERIODS = {"daily": "day", "weekly": "week", "monthly": "month", "quarterly": "quarter", "annual": "year"}


def period(panel: Panel) -> str:
    return _PERIODS.get(panel.frequency, "period")


def span(panel: Panel, count: int) -> str:
    """Such as "8 quarters"."""
    return f"{count} {period(panel)}{'' if count == 1 else 's'}"


def each(panel: Panel, names: Sequence[str], change: bool = False) -> list[str]:
    """The unit of each named series, or "" if it is not known. With `change`, that of a response or gap."""
    steps = dict(zip(panel.series, steps_applied(panel), strict=True))
    return [_unit(steps.get(name, []), change) for name in names]


def shared(panel: Panel, names: Sequence[str], change: bool = False) -> str:
    """The unit of all these series, for one axis."""
    found = set(each(panel, names, change))
    return (found.pop() or UNKNOWN) if len(found) == 1 else "units of each series"


def titles(panel: Panel, names: Sequence[str], change: bool = False) -> list[str]:
    """The names, each with its unit where `shared` cannot give it."""
    found = each(panel, names, change)
    mixed = len(set(found)) > 1
    return [f"{name}, {unit}" if unit and mixed else name for name, unit in zip(names, found, strict=True)]


def amount(text: str, unit: str) -> str:
    """A number with its unit, for a sentence."""
    return text if unit in ("", UNKNOWN) else f"{text} {unit}"


def _unit(steps: list[str], change: bool) -> str:
    if "standardise" in steps:
        return "standard deviations"
    if "fraction" in steps or "deannualise" in steps:
        return ""
    relative = [i for i, step in enumerate(steps) if step in ("log", "logdiff", "growth")]
    if steps.count("percent") != 1 or any(i > steps.index("percent") for i in relative):
        return ""
    if "annualise" in steps:
        return "percentage points" if change else "percent a year"
    if not relative:
        return ""
    if any(step in DIFFERENCES for step in steps):
        return "percentage points" if change else "percent"
    return "percent" if change else "100 times the log"
