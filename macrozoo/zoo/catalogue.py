"""The models of the zoo, and the finding of a model by its name or its file."""

from pathlib import Path

from macrozoo.errors import InputError, unknown
from macrozoo.zoo import model_file
from macrozoo.zoo.definition import Definition
from macrozoo.zoo.entry import Entry

ZOO = {
    definition.name: definition
    for definition in (
        Definition("sv", "2336dd223574d265"),
        Definition("block-dfm", "c0afc9d981ba1926", ("em",)),
        Definition("bvar", "b04f90972c9f6f1a", ("mode",)),
        Definition("bvar-sv", "a55711d0e9636a9b"),
        Definition("factor-sv", "96176a6322ec24e4"),
        Definition("panel-uc", "5935d1558faadd75"),
        Definition("world-country-sv", "37bb22fb2f4ecab3"),
        Definition("growth-volatility", "4769aaf5109fcaf7", ("ols",)),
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
