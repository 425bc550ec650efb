"""The measured results of docs/bvar.md."""

from pathlib import Path

import numpy as np
import pandas as pd
from measure import run_parts
from scipy import stats

import macrozoo
from macrozoo.analysis.posterior import quantiles
from macrozoo.report import figures

AS_IN_R = {"ybar": "sample", "shock": "FEDFUNDS"}
SLOW = ["INDPRO", "UNRATE", "HOUST", "CPIAUCSL", "PCEPI"]
CREDIT = ["GLBCREDIT", "GLBINFLB", "GLBINFLNB"]
LEVERAGE = ["USBANKSL", "EUBANKSL", "USBDLEV", "EUBDLEV"]
MARKETS = ["BISREER", "YCSLOPE", "GLOBALV", "GLOBALF", "EBP"]
MONTHLY = {"lags": 12, "white_noise": "GLOBALV,EBP", "shock": "DGS1", "impact": "100bp", "horizon": 48}


def reference(shared: Path, out: Path) -> None:
    """Against the stored results of R's BVAR."""
    folder = shared / "reference"
    panel = macrozoo.read(folder / "bvar6_data.csv")
    hyper = pd.read_csv(folder / "bvar6_hyper.csv", index_col="name")
    mode = macrozoo.fit("bvar", panel, sampler="mode", options=AS_IN_R, draws=10)
    table = pd.read_csv(folder / "bvar6_logml.csv")
    ours = [mode.log_marginal_likelihood(at) for at in table[hyper.index].to_dict("records")]
    print(f"log marginal likelihood, largest gap: {(table['bvar_log_ml'] - ours).abs().max():.1e}")
    print(f"mode, largest gap: {(mode.summary['mean'][hyper.index] - hyper['mode_bvar']).abs().max():.1e}")

    result = macrozoo.fit("bvar", panel, options=AS_IN_R, workers=1)
    rows = result.summary.loc[hyper.index]
    gaps = (rows["mean"] - hyper["mean"]) / np.hypot(rows["mcse"], hyper["mcse"])
    print(pd.DataFrame({"ours": rows["mean"], "BVAR": hyper["mean"], "errors": gaps}).round(3))
    theirs = pd.read_csv(folder / "bvar6_irf.csv").query("sd > 0")
    rows = result.summary.loc[[f"response[{r.horizon}, {r.variable}, FEDFUNDS]" for r in theirs.itertuples()]]
    levels = np.array([0.16, 0.5, 0.84])
    errors = np.outer(
        theirs["sd"].values * np.sqrt(1 / rows["ess"].values + 1 / 10_000),
        np.sqrt(levels * (1 - levels)) / stats.norm.pdf(stats.norm.ppf(levels)),
    )
    scores = (rows[["q16", "q50", "q84"]].values - theirs[["q16", "median", "q84"]].values) / errors
    print(f"{scores.size} response quantiles, largest gap: {np.abs(scores).max():.1f} Monte Carlo errors")

    factors = np.where(np.array(panel.series) == "GDPCTPI", 100, 1)
    scaled = macrozoo.fit("bvar", panel.with_values(panel.values * factors), options=AS_IN_R, workers=1)
    change = scaled.responses() / factors[:, None] - result.responses()
    print(f"GDPCTPI times 100, largest change in any draw of a response: {float(abs(change).max()):.1e}")


def crosscheck(shared: Path, out: Path) -> None:
    """NUTS against Gibbs on the two reference data sets, and on the example with its outliers."""
    for name in ("bvar6_data.csv", "bvar22_data.csv", "example"):
        data = None if name == "example" else shared / "reference" / name
        check = macrozoo.crosscheck("bvar", data, workers=1)
        print(name, check, check.efficiency.round(1).to_string(), sep="\n", flush=True)


def tightening(shared: Path, out: Path) -> None:
    """Responses to 100 basis points on the one-year rate, in the authors' monthly data."""
    variables = [*SLOW, "DGS1", *CREDIT, *LEVERAGE, *MARKETS, "FF4"]
    panel = macrozoo.read(shared / "data/tidy/mar_var_monthly.csv").select(variables=variables, end="2010")
    options = MONTHLY | {"instrument": "FF4"}
    result = macrozoo.fit("bvar", panel, options=options, workers=1, out=out / "tightening", overwrite=True)
    print(result.verdict, result.first_stage().round(1).to_dict(), sep="\n")
    shown, bands = ["DGS1", "GLOBALF", *LEVERAGE, *CREDIT], {}
    for name, settings in {"recursive": {"identification": "recursive"}, "FF4": {}}.items():
        bands[name] = quantiles(result.responses(**settings)).isel(shock=0)
        cells = bands[name].sel(quantile=[0.5, 0.16, 0.84], horizon=[0, 6, 12, 24], series=["INDPRO", *shown])
        text = np.apply_along_axis(lambda q: "{:.1f} ({:.1f}, {:.1f})".format(*q).ljust(24), 0, cells.values)
        print(
            name, pd.DataFrame(text.T, cells["series"].values, cells["horizon"].values).to_string(), sep="\n"
        )
        print(result.table("variance_table", **settings).round(1).to_string())
    figure = figures.styled(_overlay, bands, shown)
    (out / "bvar_tightening.png").write_bytes(figures.png(figure, dpi=90))


def _overlay(bands: dict, shown: list[str]) -> object:
    titles = ["One-year US rate", "Global factor", "Leverage, US banks", "Leverage, EU banks"]
    titles += ["Leverage, US broker-dealers", "Leverage, EU global banks", "Global domestic credit"]
    figure, axes = figures.grid([*titles, "Inflows to banks", "Inflows to non-banks"])
    for panel, series in zip(axes, shown, strict=True):
        panel.axhline(0, color="black", linewidth=0.5)
        for (name, values), colour in zip(bands.items(), figures.COLOURS, strict=False):
            low, median, high = values.sel(series=series).values[1:4]
            panel.fill_between(values["horizon"], low, high, color=colour, alpha=0.25, linewidth=0)
            panel.plot(values["horizon"], median, color=colour, label=f"{name}: median and 68% band")
        panel.set_xticks(range(0, 49, 12))
    figure.supxlabel("months after a rise of 100 basis points")
    figure.supylabel("units of each series")
    figures.legend(figure)
    return figure


def factor(shared: Path, out: Path) -> None:
    """From monthly asset prices to a quarterly VAR."""
    prices = shared / "data/tidy/asset_prices_monthly_wide.csv"
    macrozoo.fit("block-dfm", prices, sampler="em", draws=10, out=out / "prices", overwrite=True)
    options = {"factor": out / "prices", "shock": "FEDFUNDS", "impact": "100bp"}
    result = macrozoo.fit("bvar", shared / "reference/bvar6_data.csv", options=options, workers=1)
    print(result.verdict)
    print(result.bands("response").sel(series="global_factor", shock="FEDFUNDS")[:, ::4].to_pandas().round(1))


if __name__ == "__main__":
    run_parts(__doc__, reference, crosscheck, tightening, factor)
