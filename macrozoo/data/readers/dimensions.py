"""Name each series from the labels beside it, and keep different measures apart."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from macrozoo.data.countries import are_countries
from macrozoo.data.names import split_names
from macrozoo.data.readers import vocabulary
from macrozoo.data.readers.options import Options, flag
from macrozoo.data.text import listing
from macrozoo.errors import unknown

UNNAMED = "value"
_COUNTRY_AND_VARIABLE = re.compile(r"([^:]+):(\S.*)")
_FIGURES = re.compile(r"[-+]?[\d.,]*")


class Naming(NamedTuple):
    keys: list[tuple[str, str]]  # country and variable
    columns: list[str]  # the labels that they were made from
    notes: list[str]


def _code(header: str) -> str:
    return vocabulary.coded_header(header) or header


def codes(labels: pd.DataFrame, column: str) -> pd.Series:
    """A column's values, cut to the code where they are "code:label"."""
    values = labels[column]
    return (
        values.map(lambda cell: cell.partition(":")[0].strip()) if vocabulary.coded_header(column) else values
    )


def find_column(labels: pd.DataFrame, name: str) -> str | None:
    """The column that a user means, by its header or either half of "CODE:label"."""
    for fold in (str, vocabulary.plain):
        for column in labels.columns:
            if fold(name) in map(fold, (column, _code(column), column.rpartition(":")[2])):
                return column
    return None


def role_columns(labels: pd.DataFrame, options: Options) -> dict[str, str]:
    """The columns that give the country, the variable and the frequency, where there are such."""
    roles = {}
    for role in ("country", "variable"):
        if (header := options.header_of(role)) is not None:
            roles[role] = find_column(labels, header) or ""
            if not roles[role]:
                raise unknown(f"{role} column", header, labels.columns)
    lists = {
        "country": vocabulary.COUNTRY,
        "variable": vocabulary.VARIABLE,
        "frequency": vocabulary.FREQUENCY,
    }
    for role, names in lists.items():
        free = [column for column in labels.columns if column not in roles.values()]
        if role not in roles and (position := vocabulary.preferred(free, names)) is not None:
            roles[role] = free[position]
    if "country" not in roles:
        free = [c for c in _candidates(labels, roles) if vocabulary.word(c) not in vocabulary.MEASURE]
        if found := [column for column in free if are_countries(codes(labels, column))]:
            roles["country"] = found[0]
    return roles


def matches(labels: pd.DataFrame, column: str, wanted: str | list[str]) -> np.ndarray:
    """The rows of `labels` that --where COLUMN=A,B keeps."""
    whole, code = labels[column], codes(labels, column)
    forms = [
        form.map(str.casefold) for form in (code, whole, whole.map(lambda c: c.partition(":")[2].strip()))
    ]
    keep, known = np.zeros(len(labels), dtype=bool), {name for form in forms for name in form}
    for value in split_names(wanted if isinstance(wanted, str | list | tuple) else str(wanted), known):
        found = np.any([form == value.casefold() for form in forms], axis=0)
        if not found.any():
            raise unknown(f"value of {_code(column)}", value, code.unique())
        keep |= found
    return keep


def _candidates(labels: pd.DataFrame, roles: dict[str, str]) -> list[str]:
    return [c for c in labels.columns if c not in roles.values() and not vocabulary.is_attribute(c)]


def groups(labels: pd.DataFrame, columns: list[str]) -> np.ndarray:
    """Number the distinct rows of some `columns`, in order of appearance."""
    if not columns:
        return np.zeros(len(labels), dtype=np.int64)
    return labels.groupby(columns, sort=False).ngroup().to_numpy()


def _is_serial(labels: pd.DataFrame, column: str) -> bool:
    """Whether a column only numbers the series, and says nothing of what they measure."""
    return vocabulary.word(column) in vocabulary.SERIAL or all(
        map(_FIGURES.fullmatch, labels[column].unique())
    )


def _distinguishing(
    labels: pd.DataFrame, roles: dict[str, str], unit: np.ndarray, slot: np.ndarray
) -> list[str]:
    """The fewest further columns that tell apart values of one date, and any that change the measure."""
    base, counts = list(roles.values()), labels.nunique()
    free = [column for column in _candidates(labels, roles) if 1 < counts[column] <= max(len(unit) // 2, 2)]
    if not free:
        return []

    def distinct(columns: list[str]) -> int:
        return len(pd.unique(groups(labels, base + columns)[unit] * (slot.max() + 1) + slot))

    def demerit(column: str) -> tuple[bool, int, float]:
        """Units and half-filled columns name a series worst, then keys and long labels; short codes best."""
        is_poor = vocabulary.word(column) in vocabulary.UNIT or (labels[column] == "").any()
        return is_poor, counts[column], codes(labels, column).map(len).mean()

    def fewest(columns: list[str], kept: list[str]) -> list[str]:
        needed, most = sorted(columns, key=demerit), distinct(kept + columns)
        for column in needed[::-1]:
            if distinct(kept + (rest := [other for other in needed if other != column])) == most:
                needed = rest
        return kept + needed

    serials = [column for column in free if _is_serial(labels, column)]
    needed = fewest(serials, fewest([column for column in free if column not in serials], []))
    for column in free:
        if vocabulary.word(column) in vocabulary.MEASURE:
            splits = groups(labels, [*base, *needed, column]).max() > groups(labels, base + needed).max()
            needed += [column] if splits else []
    return [column for column in free if column in needed]


def _choices(labels: pd.DataFrame, columns: list[str]) -> str:
    listed = "; ".join(f"{_code(column)}: {listing(labels[column].unique(), 12)}" for column in columns)
    flags = (flag("where", _code(column), codes(labels, column).iloc[0]) for column in columns)
    return f"{listed}. Pick with, for example, {' '.join(flags)}"


def _notes(labels: pd.DataFrame, roles: dict[str, str], extra: list[str], variable: pd.Series) -> list[str]:
    measures = [
        c for c in labels.columns if vocabulary.word(c) in vocabulary.MEASURE and labels[c].nunique() > 1
    ]
    mixed = [c for c in labels.columns if c in extra or (c in measures and c == roles.get("variable"))]
    uneven = [c for c in measures if labels[c].groupby(variable).nunique().max() > 1]
    series = labels.groupby([variable, *(labels[column] for column in roles.values())])
    ignored = [c for c in _candidates(labels, roles) if c not in measures and series[c].nunique().max() > 1]
    notes = []
    if mixed:
        notes.append(f"it mixes measures, and each is read as its own variable. {_choices(labels, mixed)}")
    if uneven:
        notes.append(f"a variable's measure differs between countries. {_choices(labels, uneven[:1])}")
    for column in roles.values():
        names = pd.Series(labels[column].unique())
        if len(alike := names[names.map(str.casefold).duplicated(keep=False)]):
            notes.append(f"names that differ only in case are kept apart: {listing(alike)}.")
    if ignored := [column for column in ignored if vocabulary.word(column) not in vocabulary.DATE]:
        notes.append(f"{vocabulary.IGNORED_COLUMNS}: {listing(ignored)}.")
    return notes


def _further_role(labels: pd.DataFrame, roles: dict[str, str], extra: list[str]) -> dict[str, str]:
    """An unrecognised column that alone tells series apart names the variable, or else the country."""
    if labels.shape == (1, 1) and labels.iloc[0, 0] and _candidates(labels, roles):
        return {"variable": labels.columns[0]}
    ticker = vocabulary.preferred(extra, vocabulary.TICKER)
    if ticker is not None and len(extra) > 1 and "country" not in roles:
        roles = roles | {"country": extra[ticker]}
        return roles | _further_role(labels, roles, extra[:ticker] + extra[ticker + 1 :])
    if len(extra) != 1 or vocabulary.coded_header(extra[0]):
        return {}
    if vocabulary.word(extra[0]) in (*vocabulary.MEASURE, *vocabulary.VARIABLE):
        return {}
    return next(({role: extra[0]} for role in ("variable", "country") if role not in roles), {})


def _keys(labels: pd.DataFrame, roles: dict[str, str], variables: list[str]) -> list[tuple[str, str]]:
    if "country" in roles:
        return list(zip(codes(labels, roles["country"]), variables, strict=True))
    return [(m[1], m[2]) if (m := _COUNTRY_AND_VARIABLE.fullmatch(v)) else ("", v) for v in variables]


def _told_apart(keys: list[tuple[str, str]], serials: pd.Series) -> list[tuple[str, str]]:
    """Add its line number to each name that several lines share."""
    lines = Counter(key for key, _ in set(zip(keys, serials, strict=True)))
    return [
        (country, f"{variable}.{serial}" if lines[country, variable] > 1 else variable)
        for (country, variable), serial in zip(keys, serials, strict=True)
    ]


def name_series(labels: pd.DataFrame, roles: dict[str, str], unit: np.ndarray, slot: np.ndarray) -> Naming:
    """The country and variable of each row of `labels`, given the columns that have known `roles`.

    `unit` (n,) is each observation's row of `labels`, and `slot` (n,) numbers its date.
    """
    extra = _distinguishing(labels, roles, unit, slot)
    is_named = len(extra) > 1 or "variable" in roles
    lines = [column for column in extra if is_named and vocabulary.word(column) in vocabulary.SERIAL][:1]
    extra = [column for column in extra if column not in lines]
    roles = roles | _further_role(labels, roles, extra)
    extra = [column for column in extra if column not in roles.values()]
    parts = [codes(labels, column) for column in ([roles["variable"]] if "variable" in roles else []) + extra]
    variables = [".".join(part) for part in zip(*parts, strict=True)] if parts else [UNNAMED] * len(labels)
    keys = _keys(labels, roles, variables)
    for column in lines:
        keys = _told_apart(keys, labels[column])
    notes = _notes(labels.drop(columns=lines), roles, extra, pd.Series(variables, index=labels.index))
    sources = [roles[role] for role in ("country", "variable") if role in roles]
    return Naming(keys, [*sources, *extra, *lines], notes)
