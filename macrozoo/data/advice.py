"""The arguments that a warning offers, spelled so that they can be pasted."""

import shlex
from collections.abc import Collection, Mapping

import numpy as np

from macrozoo.data.panel import Panel

_SHORTEST_SAMPLE = 20


def transform_arguments(panel: Panel, steps: Mapping[str, str]) -> str:
    """The `--transform` arguments that give each named series its steps, after any that it has had."""
    rules = []
    for chain in dict.fromkeys(steps.values()):
        targets = _targets(panel, {name for name in steps if steps[name] == chain})
        rules.append(shlex.quote(f"{targets}={chain}" if targets else chain))
    return " ".join(f"--transform {rule}" for rule in rules)


def _targets(panel: Panel, names: Collection[str]) -> str:
    """The series, with a variable's name for all of its series. Empty for the whole panel."""
    labels = list(zip(panel.series, panel.variable_of, strict=True))
    partial = {variable for name, variable in labels if name not in names}
    if not partial:
        return ""
    chosen = (name if variable in partial else variable for name, variable in labels if name in names)
    return ",".join(dict.fromkeys(chosen))


def sample_arguments(panel: Panel, unwanted: np.ndarray) -> str:
    """The `--start` and `--end` of the longest sample without the `unwanted` dates. Empty if it is short."""
    edges = np.r_[-1, np.flatnonzero(unwanted), len(unwanted)]
    longest = np.diff(edges).argmax()
    first, last = edges[longest] + 1, edges[longest + 1] - 1
    if last - first + 1 < _SHORTEST_SAMPLE:
        return ""
    start = [f"--start {panel.dates[first]}"] if first > 0 else []
    end = [f"--end {panel.dates[last]}"] if last < len(unwanted) - 1 else []
    return " ".join(start + end)


def or_avoid(panel: Panel, unwanted: np.ndarray) -> str:
    """The end of a sentence of advice, which offers that sample if there is one."""
    arguments = sample_arguments(panel, unwanted)
    return f", or avoid those dates with {arguments}." if arguments else "."
