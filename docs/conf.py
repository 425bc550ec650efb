"""Settings for `make docs`.

The site's source is the whole repository, so that the links between plain files work in it too. Two pages
are completed here, and so need no markup of their own: the index gets the sidebar, and the reference its
docstrings.
"""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.ext.napoleon import GoogleDocstring

import macrozoo
from macrozoo.zoo import catalogue

project = html_title = "macrozoo"
copyright = "2026, the macrozoo developers"
release = macrozoo.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinxcontrib.katex"]
root_doc = "docs/index"
include_patterns = [
    "docs/**.md",
    "README.md",
    "CONTRIBUTING.md",
    "notebooks/README.md",
    "macrozoo/data/bundled/README.md",
]
exclude_patterns = [".*", "build", "runs", "tests"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
highlight_language = "none"
smartquotes_action = "D"  # dashes only: the quotes in a docstring are Python's

default_role = "code"
napoleon_numpy_docstring = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
autodoc_preserve_defaults = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = ["_static"]
html_copy_source = False
# KaTeX's script comes with its extension. As MathML, equations need none of its fonts, and so no network.
katex_options = 'output: "mathml"'
katex_css_path = "manual.css"

RETURNED = (
    "macrozoo.inference.diagnostics.Verdict",
    "macrozoo.workflows.compare.Comparison",
    "macrozoo.workflows.crosscheck.Crosscheck",
    "macrozoo.workflows.backtest.Backtest",
    "macrozoo.workflows.sweep.Sweep",
    "macrozoo.zoo.block_dfm.news_report.News",
)


def sidebar(index: str) -> Iterator[str]:
    """Each section of the index lists the pages that begin its rows."""
    for title, section in re.findall(r"^## (.*)\n((?:(?!## ).*\n)*)", index, re.M):
        if rows := re.findall(r"^\| \[(.*?)\]\((\S+)\.md\)", section, re.M):
            pages = "\n".join(f"{label.replace('`', '')} <{page}>" for label, page in rows)
            yield f"```{{toctree}}\n:hidden:\n:caption: {title}\n\n{pages}\n```"


def reference() -> Iterator[str]:
    """The names that api.md lists, the objects that they return, and the methods that each model adds."""
    listed: dict[str, list[str]] = {}
    page = Path(__file__).with_name("api.md").read_text(encoding="utf-8")
    for module, names in re.findall(r"^\| `(macrozoo[\w.]*)` \| (.*?) \|", page, re.M):
        listed.setdefault(module, []).extend(re.findall(r"`(\w+)`", names))
    listed["macrozoo.data"] = [name for name in listed["macrozoo.data"] if name not in listed["macrozoo"]]
    for module, names in listed.items():
        yield f"## `{module}`"
        for name in names:
            kind = "class" if name[0].isupper() else "function"
            members = "\n   :members:\n   :undoc-members:" * (
                kind == "class" and module != "macrozoo.models.blocks"
            )
            yield rst(f".. auto{kind}:: {module}.{name}{members}")
    yield "## Objects that are returned\n\nYou do not create these yourself, and their modules may change."
    yield from (rst(f".. autoclass:: {name}()\n   :members:") for name in RETURNED)
    for model, definition in catalogue.ZOO.items():
        yield f"## Methods of a `{model}` result"
        yield from (rst(method(*each)) for each in definition.outputs.methods.items())


def method(name: str, function: Callable[..., Any]) -> str:
    """The result supplies the function's first argument."""
    _, *parameters = inspect.signature(function).parameters.values()
    signature = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    docstring = re.sub(r"^ +posterior: .*\n", "", inspect.getdoc(function) or "", flags=re.M)
    text = textwrap.indent(str(GoogleDocstring(docstring)), "   ")
    return f".. py:method:: result.{name}{signature}\n   :no-index:\n\n{text}"


def rst(text: str) -> str:
    return f"```{{eval-rst}}\n{text}\n```"


def complete(app: Sphinx, name: str, source: list[str]) -> None:
    if name == root_doc:
        source[0] += "\n" + "\n\n".join(sidebar(source[0]))
    elif name == "docs/reference":
        source[0] += "\n" + "\n\n".join(reference())


def untyped(app: Sphinx, kind: str, name: str, member: Any, options: Any, lines: list[str]) -> None:
    """Napoleon would take the words before a property's first colon for its type."""
    if kind == "property" and lines:
        lines[0] = f":{lines[0]}"


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", untyped, priority=0)
    app.connect("source-read", complete)
