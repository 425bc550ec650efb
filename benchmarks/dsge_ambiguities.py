"""How each reading of the paper moves Table 5's benchmark column, and the effect of openness.

    python benchmarks/dsge_ambiguities.py [--reading real|nominal] [--periods 100000] [--seed 0]

Prints a Markdown table. A cell is the correlation at n = 0.3, then its change from n = 0.1.
The first four rows set the rate and the values themselves. Each later row changes one thing in --reading.
"""

import argparse
from dataclasses import replace

import jax.numpy as jnp
import pandas as pd

from macrozoo.dsge import solve, two_country
from macrozoo.dsge.calibration import COUNTRIES, PARAMETERS, READINGS
from macrozoo.dsge.economy import _equations
from macrozoo.dsge.experiments import SERIES, correlations, long_run, rolling_volatility, with_error
from macrozoo.dsge.study import CLOSED, OPEN, measure

TEXT_VALUES = {"epsilon": 6.0, "zeta_y": 0.125}  # where the appendix's text differs from its Table 3
TABLE_VALUES = {"epsilon": 11.0, "zeta_y": 0.25}
QUARTER = {name: PARAMETERS[name].default / 4 for name in ("sd_a", "sd_b", "sd_g", "sd_r")}


def _without_dispersion(lag, now, lead, shock, p):
    fixed = {f"{c} price dispersion": now.of(c).dispersion - 1 for c in COUNTRIES}
    return _equations(lag, now, lead, shock, p) | fixed


def _rule_on_production(lag, now, lead, shock, p):
    equations = _equations(lag, now, lead, shock, p)
    for c in COUNTRIES:
        equations[f"{c} policy rule"] -= (1 - p.of(c).rho_r) * p.of(c).zeta_y * jnp.log(now.of(c).dispersion)
    return equations


def economy(settings=None, **fields):
    return lambda n, reading: replace(two_country((settings or {}) | {"n": n}, reading), **fields)


ECONOMIES = {
    "Real rate, the text's values": economy(TEXT_VALUES | {"real_rate": 1}),
    "Real rate, Table 3": economy(TABLE_VALUES | {"real_rate": 1}),
    "Nominal rate, the text's values": economy(TEXT_VALUES | {"real_rate": 0}),
    "Nominal rate, Table 3": economy(TABLE_VALUES | {"real_rate": 0}),
    "`home_currency=1`: the paper's one-sided bond": economy({"home_currency": 1}),
    "`firm_cost=1`": economy({"firm_cost": 1}),
    "`consumption_claim=1`": economy({"consumption_claim": 1}),
    "Policy responds to production Y, as in equation 64": economy(equations=_rule_on_production),
    "Expansion in levels": economy(logs=()),
    "`xi=0.5`": economy({"xi": 0.5}),
    "`gamma=0`: expected utility": economy({"gamma": 0}),
    "Price dispersion held at 1": economy(equations=_without_dispersion),
    "Shocks a quarter the size": economy(QUARTER),
}


def swapped(path: pd.DataFrame, name: str, make) -> pd.DataFrame:
    return rolling_volatility(path.assign(**{f"{c}.{name}": make(c) for c in COUNTRIES}).dropna())


MEASURES = {
    "Output is production Y": lambda y: swapped(y, "output", lambda c: y[f"{c}.production"]),
    "Output is GDP growth": lambda y: swapped(
        y, "output", lambda c: y[f"{c}.output"].diff() + y[f"{c}.growth"]
    ),
    "Equity is the price": lambda y: swapped(y, "equity_return", lambda c: y[f"{c}.equity"]),
    "Rolling variances": lambda y: rolling_volatility(y) ** 2,
}


def show(label: str, high: pd.DataFrame, low: pd.DataFrame, ratio: str = "") -> None:
    level, change = with_error(high), with_error(high - low)
    cells = [f"{level.estimate[x]:.2f} ({change.estimate[x]:+.2f})" for x in SERIES]
    print(
        "", label, *cells, f"{level.se.max():.2f} ({change.se.max():.2f})", ratio, "", sep=" | ", flush=True
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--reading", choices=READINGS, default="real")
    parser.add_argument("--periods", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    print("", "Reading", *SERIES, "largest se", "third / first order", "", sep=" | ")
    print("|---" * 7 + "|")
    for label, make in ECONOMIES.items():
        high, low = (measure(solve(make(n, args.reading)), args.periods, args.seed) for n in (OPEN, CLOSED))
        show(label, high.third, low.third, f"{(high.spread['third'] / high.spread['first']).max():.1f}")
    solutions = [solve(two_country({"n": n}, args.reading)) for n in (OPEN, CLOSED)]
    paths = [long_run(solution, args.periods, args.seed) for solution in solutions]
    for label, volatility in MEASURES.items():
        show(label, *(correlations(volatility(path)) for path in paths))


if __name__ == "__main__":
    main()
