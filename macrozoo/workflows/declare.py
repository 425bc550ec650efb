"""Hand a model over to plain NumPyro or PyMC."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from macrozoo.inference.nuts.numpyro_file import NumPyroFile
from macrozoo.inference.nuts.target import is_pymc
from macrozoo.zoo import catalogue


def declare(
    model: str | Path,
    data: Any = None,
    *,
    transform: Any = None,
    options: Mapping[str, Any] | None = None,
    priors: Mapping[str, str] | None = None,
) -> Any:
    """The model file with its data bound: a NumPyro function of no arguments, or a `pymc.Model`.

    It has the posterior that `fit` samples, and none of macrozoo's coordinates or starting values.
    To simulate data in NumPyro, wrap it in `numpyro.handlers.uncondition`.

    Args:
        model: A name from `macrozoo list`, or the path of a model file.
        data: A Panel, a DataFrame or a path. Without it the model's bundled example is used.
        transform: Applied to the data, as by `Panel.transform`.
        options: Values for the model's OPTIONS.
        priors: Text such as "Normal(0, 1)", for rows of the model's PRIORS.
    """
    entry = catalogue.find(model)
    panel, options = entry.data_or_example(data, options)
    problem = entry.pose(panel if transform is None else panel.transform(transform), options, priors)

    def declared() -> Any:
        return entry.file.model(problem)

    returned = NumPyroFile.read(declared).returned
    return returned if is_pymc(returned) else declared
