"""What `news` returns: its tables, its sentence and its figures."""

from __future__ import annotations

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from macrozoo.support.display import card
from macrozoo.support.files import atomic, write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BARS, _MOST_STACKED, _MOST_TICKS = 25, 5, 12


@dataclass(frozen=True, repr=False)
class News:
    """How the nowcast of `target` at `date` moved, in the units in which that series was fitted.

    Attributes:
        nowcasts: A row for each vintage. Its quantiles include the shocks to come.
        contributions: A row for each release and each revised series. They add up to each vintage's change.
        draws: The number of draws of the parameters; one under EM.
    """

    target: str
    date: str
    nowcasts: pd.DataFrame
    contributions: pd.DataFrame
    draws: int

    def __repr__(self) -> str:
        first, last = self.nowcasts.iloc[0], self.nowcasts.iloc[-1]
        parts = self.contributions.groupby("kind")["contribution"].sum()
        split = ", ".join(f"{kind}s {value:+.3g}" for kind, value in parts.items()) or "no value has changed"
        move = f"from {first['mean']:.4g} to {last['mean']:.4g}"
        text = f"The nowcast of {self.target} for {self.date} moved {move}: {split}."
        if last["q05"] == last["q95"]:
            return f"{text} That is its published value."
        uncertainty = "with" if self.draws > 1 else "without"
        band = f"{last['q05']:.3g} to {last['q95']:.3g}"
        return f"{text} Its 90% band is {band}, {uncertainty} parameter uncertainty."

    def _repr_html_(self) -> str:
        table = self.largest().set_index("series") if len(self.nowcasts) == 2 else self.nowcasts
        return card(f"News on {self.target}, {self.date}", finding=repr(self), table=table)

    def largest(self, count: int = _MOST_BARS) -> pd.DataFrame:
        """The rows of `contributions` that moved the nowcast most."""
        return self.contributions.sort_values("contribution", key=abs, ascending=False).head(count)

    def figure(self) -> Figure:
        """Of one vintage, its contributions. Of several, the nowcast's path over theirs, stacked."""
        from macrozoo.report import figures

        return figures.styled(_bars if len(self.nowcasts) == 2 else _path, self)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write nowcasts.csv, contributions.csv and news.png there."""
        from macrozoo.report import figures

        write_text(Path(folder) / "nowcasts.csv", self.nowcasts.to_csv(lineterminator="\n"))
        write_text(
            Path(folder) / "contributions.csv", self.contributions.to_csv(index=False, lineterminator="\n")
        )
        with atomic(Path(folder) / "news.png") as scratch:
            scratch.write_bytes(figures.png(self.figure()))


def _bars(news: News) -> Figure:
    from macrozoo.report import figures

    rows, (before, after) = news.largest(), news.nowcasts["mean"]
    title = f"{news.target}, {news.date}: from {before:.4g} to {after:.4g}"
    if len(rows) < len(news.contributions):
        title += f". The largest {len(rows)} of {len(news.contributions)} contributions"
    figure, (axes,) = figures.rows([title], list(rows["series"] + ", " + rows["date"]), 0.22)
    places = np.arange(len(rows))
    for kind, colour in zip(("release", "revision", "withdrawal"), figures.COLOURS, strict=False):
        if (own := (rows["kind"] == kind).to_numpy()).any():
            axes.barh(places[own], rows["contribution"][own], color=colour, label=kind)
    if news.draws > 1 and len(rows):
        axes.hlines(places, rows["q05"], rows["q95"], color="black", linewidth=1, label="90% band")
    axes.axvline(0, color="black", linewidth=0.5)
    axes.set_xlabel("contribution to the nowcast")
    return figures.finish(figure) if len(rows) else figure


def _path(news: News) -> Figure:
    from macrozoo.report import figures

    titles = [f"Nowcast of {news.target} for {news.date}", "Contributions to each change"]
    figure, (top, bottom) = figures.grid(titles, columns=1, height=2.7)
    table, x = news.nowcasts, np.arange(len(news.nowcasts))
    for low, high, share, alpha in (("q05", "q95", 90, 0.12), ("q16", "q84", 68, 0.2)):
        top.fill_between(
            x, table[low], table[high], color="black", alpha=alpha, linewidth=0, label=f"{share}% band"
        )
    top.plot(x, table["mean"], "o-", color="black", markersize=3, label="nowcast")

    above, below = np.zeros((2, len(x)))
    for (name, values), colour in zip(_stacks(news).items(), figures.COLOURS, strict=False):
        base, shade = np.where(values > 0, above, below), figures.GREY if name == "other releases" else colour
        bottom.bar(x, values, bottom=base, color=shade, label=name)
        above, below = above + np.maximum(values, 0), below + np.minimum(values, 0)
    figures.zero_line(bottom)
    bottom.use_sticky_edges = False
    shown = x[:: -(-len(x) // _MOST_TICKS)]
    for axes in (top, bottom):
        axes.set(xticks=shown, xticklabels=[], xlim=(-0.6, len(x) - 0.4))
    bottom.set_xticklabels(table.index[shown], rotation=30, ha="right")
    return figures.finish(figure, x="vintage")


def _stacks(news: News) -> pd.DataFrame:
    """(vintage, part): the series whose releases mattered most, then revisions and the rest."""
    rows = news.contributions
    released = rows["kind"] == "release"
    sizes = rows["contribution"][released].astype(float).abs().groupby(rows["series"]).sum()
    leading = list(sizes.nlargest(_MOST_STACKED).index)
    part = rows["series"].where(rows["series"].isin(leading), "other releases").where(released, "revisions")
    totals = rows["contribution"].groupby([rows["vintage"], part]).sum().unstack()
    order = [name for name in (*leading, "revisions", "other releases") if name in totals]
    return totals.reindex(news.nowcasts.index)[order].fillna(0.0)
