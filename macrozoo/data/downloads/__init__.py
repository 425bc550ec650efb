"""Public data sets, fetched once into a cache. See docs/download.md."""

from os import PathLike

from macrozoo.data.downloads import files
from macrozoo.data.downloads.catalogue import DATA_SETS
from macrozoo.data.panel import Panel
from macrozoo.errors import unknown


def download(name: str, *, cache: str | PathLike[str] | None = None, quiet: bool = False) -> Panel:
    """A public data set, with its credit in `source`. Its files are fetched once, and checked at each use.

    Args:
        name: One of those that `macrozoo download` lists, such as "gvar" or "cesa-bianchi".
        cache: The folder for the files. By default MACROZOO_CACHE, or else the user's cache folder.
        quiet: Do not print the credit, the terms and the notes.

    Raises:
        OSError: A file could not be fetched. The message gives its address, and where to put it by hand.
    """
    if name not in DATA_SETS:
        raise unknown("data set", str(name), DATA_SETS)
    data_set = DATA_SETS[name]
    paths = files.fetch(data_set.files, files.cache_folder(cache))
    panel = Panel.from_frame(data_set.build(*paths))
    if not quiet:
        print(data_set.notice())
    return panel.with_values(panel.values, source=data_set.credit)
