"""The device that `--device` names. Looking for it starts JAX's back ends, so only a worker does."""

import re

import jax

from macrozoo.errors import InputError
from macrozoo.inference.nuts.compilation import Device


def find_device(name: str) -> Device:
    """A platform's first device, such as `gpu`, or the one with a number, such as `gpu:1`."""
    parts = re.fullmatch(r"(\w+)(?::([0-9]+))?", str(name))
    if parts is None:
        raise InputError(f"--device is a platform such as gpu, or one of its devices, gpu:1. Not {name!r}.")
    try:
        return jax.devices(parts[1])[int(parts[2] or 0)]
    except (RuntimeError, IndexError):
        raise InputError(
            f"--device: JAX finds no device {name!r} here, only: {', '.join(_present())}. "
            "A GPU needs JAX's own GPU build."
        ) from None


def _present() -> list[str]:
    platforms = sorted({"cpu", jax.default_backend()})
    return [f"{name}:{number}" for name in platforms for number in range(len(jax.devices(name)))]
