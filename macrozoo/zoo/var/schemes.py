"""Which shocks of a VAR to identify, how, and at what size: the options, checked and resolved."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from macrozoo.analysis.var.identification import LONG_RUN, zeros_by_shock
from macrozoo.analysis.var.narratives import Narrative
from macrozoo.data import Panel
from macrozoo.data.dates import span
from macrozoo.data.names import rank_by_name
from macrozoo.errors import InputError
from macrozoo.zoo.var import events, inputs, narratives, sizes
from macrozoo.zoo.var.sizes import Scaling, Size, policy_rate

_MOST_SHOWN = 6  # variables up to which every recursive shock is shown by default
_FEWEST_INSTRUMENT_DATES = 10
_NEEDS = {"sign": "signs", "instrument": "instrument"}


@dataclass
class Scheme:
    """`shown` are the columns of the impact matrix that get `names`."""

    method: str
    names: list[str] = field(default_factory=list)
    shown: list[int] = field(default_factory=list)
    scaling: Scaling = field(default_factory=Scaling)
    order: list[int] = field(default_factory=list)
    restrictions: list[tuple[int, int, int, int, int]] = field(default_factory=list)
    restriction_names: list[str] = field(default_factory=list)  # of the signs; zeros are never searched for
    narratives: dict[str, Narrative] = field(default_factory=dict)
    tries: int = 0
    instrument: np.ndarray = field(default_factory=lambda: np.empty(0))  # by residual, NaN where missing
    instrument_name: str = ""
    date: int | None = None  # the row whose covariance identifies the shocks, unless it is the typical one
    notes: list[str] = field(default_factory=list)

    @property
    def weighted(self) -> bool:
        """Whether the draws need importance weights."""
        return bool(self.narratives) or any(not rule[2] for rule in self.restrictions)


def resolve(options: Mapping[str, Any], sample: Panel, data: Panel) -> Scheme:
    """`sample` holds the variables of the VAR, and `data` may hold the instrument too."""
    scheme = Scheme(_method(options), date=_row(options.get("date", "typical"), sample, options["lags"]))
    if scheme.method == "sign":
        _by_signs(scheme, options, sample)
    else:
        if scheme.method == "recursive":
            _in_order(scheme, options, sample)
        else:
            _by_instrument(scheme, options, sample, data)
        scheme.names = [sample.series[j] for j in scheme.shown]
    scheme.scaling = _scaling(scheme, sizes.parse(options["impact"], sample), sample, data)
    return scheme


def implied_method(options: Mapping[str, Any]) -> str:
    """What identification=auto stands for."""
    given = [name for name, option in _NEEDS.items() if options[option]]
    if len(given) > 1:
        raise InputError("Both signs and instrument are given. Pick one with option identification.")
    return given[0] if given else "recursive"


def _method(options: Mapping[str, Any]) -> str:
    method = implied_method(options) if options["identification"] == "auto" else options["identification"]
    if method in _NEEDS and not options[_NEEDS[method]]:
        raise InputError(f"identification={method} needs option {_NEEDS[method]}.")
    if options["order"] and method != "recursive":
        raise InputError(f"Option order is for recursive identification, not {method}.")
    return method


def _row(date: str, sample: Panel, lags: int) -> int | None:
    if date in ("typical", "last"):
        return None if date == "typical" else len(sample.dates) - 1
    try:
        row = sample.position(date)
    except InputError as error:
        raise InputError(f"Option date takes a date, last or typical. {error}") from None
    first, last = span(date, sample.frequency)
    if first != last:
        raise InputError(
            f"Option date takes one date, such as {sample.dates[row]}, and {date} spans several."
        )
    if row < lags:
        raise InputError(
            f"Option date: {date} only serves as a lag. The shocks begin in {sample.dates[lags]}."
        )
    return row


def _in_order(scheme: Scheme, options: Mapping[str, Any], sample: Panel) -> None:
    first = (
        inputs.columns_of(sample, options["order"], "variable in option order") if options["order"] else []
    )
    scheme.order = first + [j for j in range(len(sample.series)) if j not in first]
    if options["shock"] not in ("auto", "all"):
        scheme.shown = inputs.columns_of(sample, options["shock"], "shock")
    elif options["shock"] == "all" or len(scheme.order) <= _MOST_SHOWN:
        scheme.shown = scheme.order
    else:
        scheme.shown = policy_rate(sample) or scheme.order[:1]
        scheme.notes.append(
            f"The shock shown is to {sample.series[scheme.shown[0]]}. For others, --set shock=A,B or all."
        )


def _by_instrument(scheme: Scheme, options: Mapping[str, Any], sample: Panel, data: Panel) -> None:
    given, shock = options["instrument"], options["shock"]
    if isinstance(given, str):
        column = inputs.column_of(data, given, "instrument (a series or a file)")
        if data.series[column] in sample.series:
            raise InputError(f"{given} is a variable of this VAR, so it cannot be its external instrument.")
        given = inputs.read_instrument(data.take(columns=[column]))
    scheme.instrument_name = given["name"]
    scheme.instrument = inputs.aligned(given, sample, "sum")[options["lags"] :]
    _leave_out_gaps(scheme, sample, options["lags"])
    seen = scheme.instrument[~np.isnan(scheme.instrument)]
    if len(seen) < _FEWEST_INSTRUMENT_DATES or np.ptp(seen) == 0:
        raise InputError(
            f"The instrument {given['name']} has {len(seen)} values on the dates of the residuals. "
            f"It needs {_FEWEST_INSTRUMENT_DATES}, not all equal."
        )
    if given["frequency"] == events.FREQUENCY:
        scheme.notes.append(
            f"{given['name']} is dated by its events, which are summed over each period. {len(seen)} periods "
            "have one, and the others do not enter the first stage."
        )
    scheme.shown = (
        policy_rate(sample) if shock in ("auto", "all") else inputs.columns_of(sample, shock, "shock")
    )
    if len(scheme.shown) != 1:
        raise InputError(
            f"Name the one variable that {given['name']} is an instrument for: --set shock=NAME."
        )


def _leave_out_gaps(scheme: Scheme, sample: Panel, lags: int) -> None:
    """Missing values are drawn without the instrument, so their residuals would understate its effects."""
    unknown = sliding_window_view(np.isnan(sample.values).any(1), lags + 1).any(1)
    if lost := (unknown & ~np.isnan(scheme.instrument)).sum():
        scheme.instrument = np.where(unknown, np.nan, scheme.instrument)
        scheme.notes.append(
            f"{lost} values of {scheme.instrument_name} do not enter the first stage, since a series is "
            "missing on their dates or in the lags."
        )


def _by_signs(scheme: Scheme, options: Mapping[str, Any], sample: Panel) -> None:
    rules, size = list(dict.fromkeys(inputs.parse_signs(options["signs"]))), len(sample.series)
    shocks = list(dict.fromkeys(rule[0] for rule in rules))
    if len(shocks) > size:
        raise InputError(f"Option signs names {len(shocks)} shocks, and the VAR has {size} variables.")
    for shock, name, sign, first, last in rules:
        variable = inputs.column_of(sample, name, "variable in option signs")
        scheme.restrictions.append((shocks.index(shock), variable, sign, first, last))
        if sign:
            horizons = "@long" if first == LONG_RUN else f"@{first}" + (f"-{last}" if last > first else "")
            scheme.restriction_names.append(f"{shock}: {name}{'>' if sign > 0 else '<'}0{horizons}")
    _require_room(scheme.restrictions, shocks, size)
    scheme.narratives = narratives.resolve(options["signs"], shocks, sample, options["lags"])
    scheme.tries, scheme.shown = options["tries"], list(range(len(shocks)))
    if options["shock"] not in ("auto", "all"):
        ranks = rank_by_name("shock", options["shock"], shocks)
        scheme.shown = sorted(ranks, key=ranks.__getitem__)
    scheme.names = [shocks[j] for j in scheme.shown]


def _require_room(restrictions: list[tuple[int, int, int, int, int]], shocks: list[str], size: int) -> None:
    """The shock with the j-th most zeros can have at most M - j of them."""
    zeros = zeros_by_shock(restrictions)
    for place, j in enumerate(zeros, start=1):
        if not any(rule[0] == j and rule[2] for rule in restrictions):
            raise InputError(f"Option signs: the shock {shocks[j]} needs a sign as well as its zeros.")
        if len(zeros[j]) > size - place:
            raise InputError(
                f"Option signs: the shock {shocks[j]} has {len(zeros[j])} zeros, and with {size} variables "
                f"and these other shocks it has room for {size - place}."
            )


def _scaling(scheme: Scheme, size: Size | None, sample: Panel, data: Panel) -> Scaling:
    unscaled = Scaling([_own_variable(scheme, j) for j in scheme.shown])
    if size is None:
        return unscaled
    anchors, moves = [], []
    for shock, j, own in zip(scheme.names, scheme.shown, unscaled.anchors, strict=True):
        anchor, move = own if size.variable is None else size.variable, size.move
        if scheme.method == "sign":
            signs = _signs_on_impact(scheme, j)
            anchor = sizes.signed_anchor(size, own, signs, sample)
            _require_impact(scheme, shock, j, anchor, sample)
            if refusal := sizes.sign_refusal(size, shock, anchor, signs, sample):
                return replace(unscaled, refusal=refusal)
            move = signs[anchor] * abs(size.move)
        else:
            _require_impact(scheme, shock, j, anchor, sample)
        anchors.append(anchor)
        moves.append(move)
    return Scaling(anchors, moves, doubt=sizes.units_doubt(size, anchors, sample, data))


def _own_variable(scheme: Scheme, shock: int) -> int:
    """Under signs, the first variable with a sign, on impact if there is one."""
    if scheme.method != "sign":
        return shock
    signed = [(first, variable) for j, variable, sign, first, _ in scheme.restrictions if j == shock and sign]
    return min(signed, key=lambda rule: (rule[0] == LONG_RUN, rule[0]))[1]


def _signs_on_impact(scheme: Scheme, shock: int) -> dict[int, int]:
    rules = scheme.restrictions
    return {variable: sign for j, variable, sign, first, _ in rules if j == shock and sign and first == 0}


def _require_impact(scheme: Scheme, name: str, shock: int, anchor: int, sample: Panel) -> None:
    earlier = scheme.method == "recursive" and scheme.order.index(anchor) < scheme.order.index(shock)
    if earlier or any(rule[:4] == (shock, anchor, 0, 0) for rule in scheme.restrictions):
        raise InputError(
            f"Option impact: the shock {name} cannot move {sample.series[anchor]} on impact. "
            "Scale by another variable, or show other shocks with option shock."
        )
