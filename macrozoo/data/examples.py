"""The bundled extracts of public statistics. Their terms are in bundled/README.md."""

from functools import cache
from pathlib import Path

from macrozoo.data.panel import Panel
from macrozoo.data.reading import read
from macrozoo.errors import unknown

CREDITS = {
    "oecd": "OECD (2026), Quarterly National Accounts, https://data-explorer.oecd.org (adapted)",
    "fred": "US federal statistics from FRED-QD (McCracken and Ng, Federal Reserve Bank of St. Louis)",
    "fx": "European Central Bank, euro foreign exchange reference rates",
    "currencies": "Month-end dollar prices computed from the European Central Bank's euro reference rates",
}


@cache
def example(name: str) -> Panel:
    """A bundled data set, untransformed, with its credit in `source`.

    Args:
        name: One of these.

            - oecd: quarterly real national accounts and deflators of six countries.
            - fred: quarterly US activity, prices and interest rates.
            - fx: daily exchange rates of 16 currencies against the euro.
            - currencies: monthly dollar prices of 23 currencies, with their group in place of a country.
    """
    if name not in CREDITS:
        raise unknown("example", name, CREDITS)
    panel = read(Path(__file__).parent / "bundled" / f"{name}.csv")
    return panel.with_values(panel.values, source=CREDITS[name])
