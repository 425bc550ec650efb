"""The series that the user will keep. Text among the numbers of any other series does no harm."""

from typing import NamedTuple

from macrozoo.data.countries import country_code
from macrozoo.data.names import split_names
from macrozoo.data.panel import Names, Panel
from macrozoo.data.readers.assembly import Part
from macrozoo.data.readers.values import not_numbers


class Selection(NamedTuple):
    countries: Names = None
    variables: Names = None


def _may_pick(names: Names, *labellings: list[str]) -> list[bool]:
    """Whether any of `names` could mean each series. `Panel.select` keeps no more than these."""
    if names is None:
        return [True] * len(labellings[0])
    wanted = {name.casefold() for name in split_names(names, (n for labels in labellings for n in labels))}
    return [any(label.casefold() in wanted for label in labels) for labels in zip(*labellings, strict=True)]


def _selected(panel: Panel, selection: Selection) -> list[bool]:
    places = [
        country or variable for country, variable in zip(panel.country_of, panel.variable_of, strict=True)
    ]
    by_country = _may_pick(selection.countries, places, [country_code(place) for place in places])
    by_variable = _may_pick(selection.variables, panel.variable_of, panel.series)
    return [country and variable for country, variable in zip(by_country, by_variable, strict=True)]


def require_numbers(parts: list[Part], selection: Selection) -> None:
    """Refuse text among the numbers of a series in `parts` that `selection` keeps."""
    for part in (part for part in parts if part.faults):
        selected = _selected(part.panel, selection)
        if faults := [fault for column, fault in part.faults.items() if selected[column]]:
            names = part.panel.series
            readable = [name for n, name in enumerate(names) if selected[n] and n not in part.faults]
            raise not_numbers(faults, readable)
