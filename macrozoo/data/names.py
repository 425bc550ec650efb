"""Find series by the names that a user types."""

from collections.abc import Iterable, Sequence

from macrozoo.errors import InputError, unknown


def series_name(country: str, variable: str) -> str:
    return f"{country}:{variable}" if country else variable


def split_names(names: str | Iterable[str], known: Iterable[str]) -> list[str]:
    """Split "A,B" at its commas, except those inside a known name such as "Korea, Rep."."""
    if not isinstance(names, str):
        return [str(name) for name in names]
    whole = {name.casefold() for name in known}
    parts, found = names.split(","), []
    while parts:
        joined = (",".join(parts[:n]).strip() for n in range(len(parts), 1, -1))
        name = next((name for name in joined if name.casefold() in whole), parts[0].strip())
        found.append(name)
        parts = parts[name.count(",") + 1 :]
    return [name for name in found if name]


def matching(name: str, *labellings: Sequence[str]) -> list[int]:
    """Positions labelled `name` in the first labelling that has it. Case counts only to break ties."""
    for fold in (str, str.casefold):
        for labelling in labellings:
            if found := [i for i, label in enumerate(labelling) if fold(label) == fold(name)]:
                return found
    return []


def rank_by_name(kind: str, names: str | Iterable[str], *labellings: Sequence[str]) -> dict[int, int]:
    """For each position that one of `names` picks, the place of that name in the list."""
    wanted = split_names(names, (label for labelling in labellings for label in labelling))
    if not wanted:
        raise InputError(f"No {kind} was named. Give at least one, or leave the option out.")
    ranks: dict[int, int] = {}
    for rank, name in enumerate(wanted):
        found = matching(name, *labellings)
        if not found:
            raise unknown(kind, name, dict.fromkeys(labellings[0]))
        if all(position in ranks for position in found):
            raise InputError(f"The {kind} {name!r} is named twice. Name it once.")
        ranks |= {position: rank for position in found if position not in ranks}
    return ranks
