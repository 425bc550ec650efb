"""The models of the zoo, and the finding of a model by its name or its file."""

from pathlib import Path

from macrozoo.errors import InputError, unknown
from macrozoo.zoo import model_file
from macrozoo.zoo.definition import Definition
from macrozoo.zoo.entry import Entry

ZOO = {
    definition.name: definition
    for definition in (
        Definition("sv", "7bc4ed4608b56326"),
        Definition("block-dfm", "fba286ffbb8442f2", ("em",)),
        Definition("bvar", "6bfce2e0135dfa20", ("mode",)),
        Definition("factor-sv", "0baa772fde8fa028"),
        Definition("panel-uc", "f6b6ce03a294f0a0"),
        Definition("world-country-sv", "55943b2b0c1b45ec"),
        Definition("growth-volatility", "0e0d8b5c1b0c2851", ("ols",)),
    )
}


def find(name: str | Path) -> Entry:
    """The model of that name, or the one in that Python file. Either way its file is run."""
    name = str(name)
    if name in ZOO:
        return Entry(model_file.read(ZOO[name].path), ZOO[name])
    if not name.endswith(".py"):
        raise unknown("model", name, [*ZOO, "or the path of a .py file"])
    file = model_file.read(Path(name).resolve())
    if file.base not in ZOO:
        return Entry(file, None)
    if file.prepare is not None:
        raise InputError(
            f"{file.path} defines prepare, but MODEL = {file.base!r} gives it that model's data. Compute "
            "what you need inside model(problem), or delete the line MODEL to make the model wholly your own."
        )
    return Entry(file, ZOO[file.base])
