"""The Panel: series by country and variable on one calendar."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from macrozoo.data import aggregation, periods
from macrozoo.data import transforms as transforming
from macrozoo.data.countries import country_code
from macrozoo.data.coverage import coverage
from macrozoo.data.dates import parse_dates, span
from macrozoo.data.names import rank_by_name, series_name
from macrozoo.data.text import listing
from macrozoo.data.trail import Trail
from macrozoo.errors import InputError
from macrozoo.support.display import card

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

Names = str | Iterable[str] | None


class Panel:
    """T dates by N series, with NaN for missing values. It never changes: methods return new panels.

    Make one with `read`, `example`, `Panel.from_frame` or `Panel.from_arrays`.
    """

    _read_frame: ClassVar[Callable[..., Panel]]  # set by `reading`, which builds on this class

    def __init__(
        self,
        values: ArrayLike,
        ordinals: np.ndarray,
        frequency: str,
        keys: Iterable[tuple[str, str]],
        transforms: Iterable[str] = (),
        source: str = "",
    ) -> None:
        self._values = np.array(values, dtype=np.float64, order="C")
        self._ordinals = np.array(ordinals, dtype=np.int64)
        self._frequency = frequency
        self._keys = tuple((str(country), str(variable)) for country, variable in keys)
        self._transforms = tuple(transforms)
        self._source = source
        self._trail: Trail | None = None  # which only `transform` starts
        shape = (len(self._ordinals), len(self._keys))
        if self._values.shape != shape:
            raise InputError(f"Expected values for (dates, series) = {shape}, not {self._values.shape}.")
        if not self._values.size:
            raise InputError("The data are empty: a panel needs at least one date and one series.")
        if twice := [name for name, count in Counter(self.series).items() if count > 1]:
            raise InputError(f"More than one series is named {listing(twice)}. Give each its own name.")

    @classmethod
    def from_frame(cls, data: Any, **options: Any) -> Panel:
        """From data in memory, long or wide.

        Args:
            data: A DataFrame or Series of pandas or polars, an Arrow table, or a NumPy or xarray array.
            **options: Those of `read`.
        """
        return Panel._read_frame(data, **options)

    @classmethod
    def from_arrays(
        cls,
        values: ArrayLike,
        countries: str | Sequence[str],
        variables: str | Sequence[str],
        start: str | None = "2000Q1",
    ) -> Panel:
        """From values (T, N), with a country and a variable for each series, or one name for all.

        With fewer names than series, every country has every variable, country by country.
        The spelling of `start` sets the frequency; None gives undated rows.
        """
        array = np.asarray(values, dtype=np.float64)
        array = array[:, None] if array.ndim == 1 else array
        where, what = ([names] if isinstance(names, str) else list(names) for names in (countries, variables))
        paired = len(where) == len(what) == array.shape[1]
        keys = zip(where, what, strict=True) if paired else ((c, v) for c in where for v in what)
        date = parse_dates([str(start or 1)])[0]
        if date is None:
            raise InputError(f"{start!r} is not a date. Write it as 1995, 1995Q1, 1995-01 or 1995-01-31.")
        frequency = date.frequency or "daily"
        first = periods.ordinals(np.array([date.day]).astype("M8[D]"), frequency)
        return cls(array, np.r_[first, periods.following(first, frequency, len(array) - 1)], frequency, keys)

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Panel:
        """The panel that `to_dataset` stored."""
        frequency = str(dataset.attrs["frequency"])
        dates = dataset["date"].values.tolist()
        if frequency in periods.MONTHS_IN:
            numbers = span(dates[0], frequency)[0] + np.arange(len(dates))
        else:
            numbers = np.array(dates, dtype=int if frequency == periods.UNDATED else "M8[D]").astype(np.int64)
        keys = zip(dataset["country_of"].values, dataset["variable_of"].values, strict=True)
        values = dataset["value"].transpose("date", "series").values
        record = json.loads(dataset.attrs["transforms"])
        panel = cls(values, numbers, frequency, keys, record, str(dataset.attrs["source"]))
        if "untransformed" in dataset.coords:
            untransformed = dataset["untransformed"].transpose("date", "series").values
            panel._trail = Trail.from_json(untransformed, dataset["steps_of"].values.tolist())
        return panel

    @property
    def values(self) -> np.ndarray:
        """A copy of the data, (T, N)."""
        return self._values.copy()

    @property
    def frame(self) -> pd.DataFrame:
        """A copy of the data, with dates as the index and (country, variable) as the columns."""
        columns = pd.MultiIndex.from_tuples(self._keys, names=["country", "variable"])
        return pd.DataFrame(self.values, periods.make_index(self._ordinals, self._frequency), columns)

    @property
    def dates(self) -> list[str]:
        return periods.labels(self._ordinals, self._frequency)

    @property
    def ordinals(self) -> np.ndarray:
        """The dates as counts from 1970: of months, quarters or years, or else of days. Or row numbers."""
        return self._ordinals.copy()

    @property
    def times(self) -> np.ndarray:
        """Positions on a Matplotlib axis: each period's first day, or row numbers if undated."""
        if self._frequency == periods.UNDATED:
            return self._ordinals.copy()
        return periods.first_days(self._ordinals, self._frequency)

    @property
    def series(self) -> list[str]:
        """Unique names: "USA:gdp", or the variable alone where there is no country."""
        return [series_name(*key) for key in self._keys]

    @property
    def country_of(self) -> list[str]:
        return [country for country, _ in self._keys]

    @property
    def variable_of(self) -> list[str]:
        return [variable for _, variable in self._keys]

    @property
    def countries(self) -> list[str]:
        """Countries in order of appearance. Series without one share the country ""."""
        return list(dict.fromkeys(self.country_of))

    @property
    def variables(self) -> list[str]:
        return list(dict.fromkeys(self.variable_of))

    @property
    def frequency(self) -> str:
        """One of daily, weekly, monthly, quarterly, annual and undated."""
        return self._frequency

    @property
    def periods_per_year(self) -> int:
        """252 for working days, 365 for calendar days, 52, 12, 4, or 1 for annual and undated data."""
        return periods.periods_per_year(self._ordinals, self._frequency)

    @property
    def transforms(self) -> tuple[str, ...]:
        return self._transforms

    @property
    def source(self) -> str:
        return self._source

    def position(self, date: object) -> int:
        """The row of `date`. A longer period gives its first row, and a holiday the next row."""
        first, last = span(date, self._frequency)
        if last < self._ordinals[0] or first > self._ordinals[-1]:
            raise InputError(f"The date {date} is outside the sample, {self._sample()}.")
        return int(np.searchsorted(self._ordinals, first))

    def future_dates(self, count: int) -> list[str]:
        """The `count` dates after the last one."""
        return periods.labels(periods.following(self._ordinals, self._frequency, count), self._frequency)

    def with_values(
        self, values: ArrayLike, transforms: Iterable[str] | None = None, source: str | None = None
    ) -> Panel:
        """The same dates and series with other values (T, N)."""
        record = self._transforms if transforms is None else transforms
        credit = self._source if source is None else source
        panel = Panel(values, self._ordinals, self._frequency, self._keys, record, credit)
        panel._trail = self._trail if transforms is None else None
        return panel

    def take(self, rows: slice = slice(None), columns: Sequence[int] | None = None) -> Panel:
        """A run of rows and a list of columns, by position."""
        return self._part(rows, range(len(self._keys)) if columns is None else columns)

    def trim(self) -> Panel:
        """Without the dates at either end that have no value; in daily data, without any such date."""
        rows = np.flatnonzero(~np.isnan(self._values).all(axis=1))
        if not len(rows):
            return self
        kept = rows if self._frequency == "daily" else slice(rows[0], rows[-1] + 1)
        return self._part(kept, range(len(self._keys)))

    def select(
        self, countries: Names = None, variables: Names = None, start: object = None, end: object = None
    ) -> Panel:
        """Some series, in the order given (countries first), from `start` to `end` inclusive.

        Choosing series also cuts holidays and dates at either end on which none of them is observed.
        """
        panel = self if countries is None and variables is None else self._choose(countries, variables)
        numbers = panel._ordinals
        low = 0 if start is None else np.searchsorted(numbers, span(start, self._frequency)[0])
        high = (
            len(numbers) if end is None else np.searchsorted(numbers, span(end, self._frequency)[1], "right")
        )
        if low >= high:
            raise InputError(
                f"No dates lie between {start or 'the start'} and {end or 'the end'}: "
                f"the data run from {panel._sample()}. Change --start or --end."
            )
        return panel.take(slice(low, high))

    def transform(self, spec: transforming.Spec, start: object = None) -> Panel:
        """Apply "logdiff", "cpi=logdiff,annualise", a list of those, or a dict from names to steps.

        With `start`, the result begins there and its first differences use the dates before.
        """
        return transforming.apply(self, spec, start)

    def aggregate(self, frequency: str, how: str = "mean") -> Panel:
        """At a lower frequency, by the mean, sum, first or last value of each period."""
        target = periods.require_frequency(frequency)
        frame = aggregation.aggregate(self.frame, self._frequency, target, how)
        record = self._transforms + ((f"{target} {how}",) if target != self._frequency else ())
        return Panel(frame, periods.index_ordinals(frame.index), target, self._keys, record, self._source)

    def to_long(self) -> pd.DataFrame:
        """Columns date, country, variable and value, series by series, without the missing values."""
        column, row = np.nonzero(~np.isnan(self._values.T))
        return pd.DataFrame(
            {
                "date": np.array(self.dates, dtype=object)[row],
                "country": np.array(self.country_of, dtype=object)[column],
                "variable": np.array(self.variable_of, dtype=object)[column],
                "value": self._values[row, column],
            }
        )

    def to_dataset(self) -> xr.Dataset:
        """`value[date, series]` with text coordinates, ready for netCDF."""
        import xarray as xr

        coords: dict[str, Any] = {
            "date": self.dates,
            "series": self.series,
            "country_of": ("series", self.country_of),
            "variable_of": ("series", self.variable_of),
        }
        if self._trail is not None:
            coords["untransformed"] = ("date", "series"), self._trail.untransformed.copy()
            coords["steps_of"] = "series", self._trail.steps_as_json()
        attrs = {
            "frequency": self._frequency,
            "transforms": json.dumps(self._transforms),
            "source": self._source,
        }
        return xr.Dataset({"value": (("date", "series"), self.values)}, coords, attrs)

    def __eq__(self, other: object) -> bool:
        """Equal dates, series and values, wherever they came from."""
        return (
            isinstance(other, Panel)
            and (self._frequency, self._keys) == (other._frequency, other._keys)
            and np.array_equal(self._ordinals, other._ordinals)
            and np.array_equal(self._values, other._values, equal_nan=True)
        )

    def __hash__(self) -> int:
        return hash((self._frequency, self._keys, self._ordinals.tobytes()))

    def __repr__(self) -> str:
        size = f"{len(self._keys)} series, {len(self._ordinals)} {self._frequency} rows"
        return f"<Panel of {size}, {self._sample()}: {listing(self.series, 4)}>"

    def _repr_html_(self) -> str:
        title = f"Panel of {len(self._keys):,} {self._frequency} series, {self._sample()}"
        facts = {"Source": self._source, "Transforms": "; ".join(self._transforms)}
        table = coverage(self.frame, self.dates, self.series).rename_axis("series")
        return card(title, table=table, facts=facts)

    def _sample(self) -> str:
        return " to ".join(periods.labels(self._ordinals[[0, -1]], self._frequency))

    def _part(self, rows: slice | np.ndarray, columns: Sequence[int]) -> Panel:
        keys = [self._keys[column] for column in columns]
        values = self._values[rows][:, list(columns)]
        panel = Panel(values, self._ordinals[rows], self._frequency, keys, self._transforms, self._source)
        panel._trail = None if self._trail is None else self._trail.part(rows, columns)
        return panel

    def _choose(self, countries: Names, variables: Names) -> Panel:
        # Plain headers may be country codes, so a series without a country answers to its own name.
        places = [country or variable for country, variable in self._keys]
        first_seen = {country: rank for rank, country in enumerate(self.countries)}
        by_country = dict(enumerate(first_seen[country] for country in self.country_of))
        by_variable = {column: column for column in by_country}
        if countries is not None:
            by_country = rank_by_name("country", countries, places, [country_code(p) for p in places])
        if variables is not None:
            by_variable = rank_by_name("variable", variables, self.variable_of, self.series)
            if countries is None and len(set(by_variable.values())) == len(by_variable):
                by_country = dict.fromkeys(by_country, 0)
        columns = sorted(
            by_country.keys() & by_variable.keys(), key=lambda j: (by_country[j], by_variable[j], j)
        )
        if not columns:
            raise InputError("None of the chosen countries has any of the chosen variables.")
        return self.take(columns=columns).trim()
