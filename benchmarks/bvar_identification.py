"""Zeros and narratives on the data of their papers, for docs/bvar.md."""

import time
import warnings
from pathlib import Path

from measure import run_parts

import macrozoo

SEEDS = (0, 1)
UHLIG = "policy: fedfunds>0@0-5, gdpdef<0@0-5, cprindex<0@0-5, bognonbr<0@0-5"
VOLCKER = f"{UHLIG}, positive in 1979-10, overwhelming for fedfunds in 1979-10"


def weighted(panel: macrozoo.Panel, seed: int, **options: object) -> macrozoo.Result:
    began = time.process_time()
    result = macrozoo.fit("bvar", panel, options=options, seed=seed, workers=1)
    print(f"seed {seed}, {time.process_time() - began:.0f} CPU s. {result.verdict}")
    print(result.sign_search().round(3).to_string())
    return result


def optimism(shared: Path, out: Path) -> None:
    panel = macrozoo.read(shared / "data/tidy/svar_arias2018_optimism.csv").transform("percent")
    for seed in SEEDS:
        result = weighted(panel, seed, signs="optimism: stock_prices>0, productivity=0", horizon=40)
        print(result.bands("variance_share").sel(horizon=40, shock="optimism")[1:4].to_pandas().round(2))


def volcker(shared: Path, out: Path) -> None:
    panel = macrozoo.read(shared / "data/tidy/svar_antolin_diaz_rubio_ramirez2018.csv")
    panel = panel.transform("gdpc1,gdpdef,cprindex,totresns,bognonbr=percent")
    for seed in SEEDS:
        result = weighted(panel, seed, signs=VOLCKER, lags=12, horizon=24)
        for name, responses in (
            ("narratives", result.responses()),
            ("signs alone", result.responses(signs=UHLIG)),
        ):
            output = responses.sel(series="gdpc1", horizon=24)
            bands = output.quantile([0.16, 0.5, 0.84]).values.round(2)
            print(f"{name}: output after two years {bands}, below zero in {float((output < 0).mean()):.0%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", macrozoo.DataWarning)
    run_parts(__doc__, optimism, volcker)
