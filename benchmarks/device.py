"""NUTS with its chains vectorised on a device, against a process for each core.

    python benchmarks/device.py gpu
    python benchmarks/device.py gpu factor-sv --chains 4 16 64

Without a GPU, `cpu:0` runs the same code on one core.
"""

import argparse
import time
import warnings
from functools import partial

import macrozoo

MODELS = ("sv", "factor-sv", "world-country-sv")


def compare(model: str, device: str, chains: int, draws: int) -> None:
    """Each is fitted twice. The first fit only compiles, so the second's wall time is that of sampling."""
    for name in (device, "cpu"):
        fit = partial(macrozoo.fit, model, sampler="nuts", device=name, chains=chains, thin=1, progress=False)
        began = time.perf_counter()
        fit(draws=1, warmup=0)
        compiled = time.perf_counter()
        result = fit(draws=draws, warmup=draws)
        seconds = time.perf_counter() - compiled
        rates = result.summary["ess"] / seconds
        steps = float(result.tree["sample_stats"]["n_steps"].mean())
        print(
            f"| {model} | {name} | {chains} | {compiled - began:.0f} | {seconds:.1f} | {steps:.0f} "
            f"| {rates.min():.3g} | {rates.median():.3g} |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("device", help="as for macrozoo fit --device")
    parser.add_argument("models", nargs="*", default=MODELS, help="each is fitted to its example")
    parser.add_argument("--chains", type=int, nargs="+", default=[4, 16])
    parser.add_argument("--draws", type=int, default=300, help="for each chain, after as long a warm-up")
    args = parser.parse_args()
    print("| Model | Device | Chains | Start, s | Sampling, s | Steps a draw | ESS/s: slowest | median |")
    print("|---" * 8 + "|")
    try:
        for model in args.models:
            for chains in args.chains:
                compare(model, args.device, chains, args.draws)
    except macrozoo.InputError as error:
        parser.error(str(error))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
