"""The narratives in the option signs, on the dates and variables of a sample."""

import numpy as np

from macrozoo.analysis.var.narratives import Narrative
from macrozoo.data import Panel
from macrozoo.data.dates import span
from macrozoo.errors import InputError
from macrozoo.zoo.var import inputs


def resolve(text: str, shocks: list[str], sample: Panel, lags: int) -> dict[str, Narrative]:
    """Each under its own words. `shocks` are those that have restrictions on their responses."""
    ordinals, found = sample.ordinals[lags:], {}
    for shock, match in inputs.parse_narratives(text):
        name = f"{shock}: {match[0]}"
        if shock not in shocks:
            raise InputError(f"Option signs: the shock {shock} needs a sign as well as its narratives.")
        first = span(match["first"], sample.frequency)[0]
        last = span(match["last"] or match["first"], sample.frequency)[1]
        rows = np.flatnonzero((ordinals >= first) & (ordinals <= last)).tolist()
        if not rows or first < ordinals[0] or last > ordinals[-1]:
            raise InputError(
                f"Option signs: the dates of '{name}' must run forwards, within those of the shocks, "
                f"{sample.dates[lags]} to {sample.dates[-1]}."
            )
        variable = inputs.column_of(sample, match["name"], "variable in option signs") if match["name"] else 0
        found[name] = Narrative(
            shocks.index(shock), match["sign"] or match["size"], rows[0], rows[-1], variable
        )
    return found
