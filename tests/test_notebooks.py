import ast
import base64
import io
import re
import socket
from pathlib import Path

import nbformat
import pytest
from nbformat import v4
from PIL import Image

import macrozoo
from notebooks.execute import METADATA, NOTEBOOKS, execute, tidy

ROOT = Path(__file__).parents[1]
LARGEST = 700_000  # bytes. A figure with a panel for each of 34 countries takes up to 150,000
FEW_DRAWS = {"draws": 50, "warmup": 20, "thin": 1, "chains": 2, "workers": 1}
QUICK = {"5-two-country-economy": {"periods": 8000}}
OTHER_PACKAGES = {"IPython", "jax", "matplotlib", "numpy", "numpyro", "pandas", "pymc", "warnings"}
MANUAL = "\n".join(path.read_text() for path in [*ROOT.glob("docs/*.md"), *ROOT.glob("examples/*.py")])

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def read(path):
    return nbformat.read(path, as_version=4)


def code(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def tagged(notebook, tag):
    (cell,) = (cell for cell in notebook.cells if tag in cell.metadata.get("tags", ()))
    return cell


def outputs(notebook):
    return [output for cell in code(notebook) for output in cell.outputs]


def figures(notebook):
    return [output.data["image/png"] for output in outputs(notebook) if "image/png" in output.get("data", {})]


def falls_back(notebook):
    """Whether the cell of the data says that the download failed."""
    return any("bundled example" in output.get("text", "") for output in tagged(notebook, "data").outputs)


def is_documented(module, name):
    """Whether the manual imports the name from that module, or lists it under the module's last part."""
    if module == "macrozoo":
        return name in macrozoo.__all__
    imported = re.search(rf"from {re.escape(module)} import [\w, ]*\b{name}\b", MANUAL)
    return bool(imported) or f"`{module.rpartition('.')[2]}.{name}(" in MANUAL


def not_public(source):
    """The private and undocumented names that a cell uses."""
    found = []
    for node in ast.walk(ast.parse(re.sub(r"\A%%writefile .*", "", source))):
        if isinstance(node, ast.Attribute):
            of_package = isinstance(node.value, ast.Name) and node.value.id == "macrozoo"
            if node.attr.startswith("_") or (of_package and node.attr not in macrozoo.__all__):
                found.append(node.attr)
        elif isinstance(node, ast.Import):
            names = [alias.name for alias in node.names if alias.name != "macrozoo"]
            found += [name for name in names if name.partition(".")[0] not in OTHER_PACKAGES]
        elif isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] not in OTHER_PACKAGES:
            found += [alias.name for alias in node.names if not is_documented(node.module, alias.name)]
    return found


def test_the_readme_lists_every_notebook():
    listed = re.findall(r"\]\((\S+\.ipynb)\)", (ROOT / "notebooks/README.md").read_text())
    assert listed and listed == [path.name for path in NOTEBOOKS]


@pytest.fixture
def offline(monkeypatch, tmp_path):
    """An empty cache, and as the mirror a port that the test holds and does not listen on."""
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        monkeypatch.setenv("MACROZOO_MIRROR", f"http://127.0.0.1:{port.getsockname()[1]}")
        monkeypatch.setenv("MACROZOO_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield


@each_notebook
def test_it_runs_offline_with_few_draws(path, offline):
    notebook = read(path)
    committed = figures(notebook)
    downloads = "macrozoo.download(" in tagged(notebook, "data").source
    assert not falls_back(notebook)
    tagged(notebook, "parameters").source = f"SETTINGS = {QUICK.get(path.stem, FEW_DRAWS)}"
    execute(notebook)
    assert len(figures(notebook)) == len(committed)
    assert falls_back(notebook) == downloads


@each_notebook
def test_it_is_committed_with_the_outputs_of_one_clean_run(path):
    notebook = read(path)
    nbformat.validate(notebook)
    assert [cell.execution_count for cell in code(notebook)] == list(range(1, len(code(notebook)) + 1))
    assert not [output for output in outputs(notebook) if output.output_type == "error"]
    assert figures(notebook)
    for figure in figures(notebook):
        Image.open(io.BytesIO(base64.b64decode(figure))).verify()
    assert path.stat().st_size < LARGEST


@each_notebook
def test_it_keeps_no_trace_of_the_computer(path):
    notebook = read(path)
    assert notebook.metadata == METADATA
    assert all(set(cell.metadata) <= {"tags"} for cell in notebook.cells)
    text = re.sub(r'"image/png": ".*"', "", path.read_text())
    assert not re.findall(r"(?<![\w.<])/(?:tmp|home|Users|usr|var|work)/|site-packages|ipykernel|it/s", text)


@each_notebook
def test_one_cell_takes_the_readers_file(path):
    notebook = read(path)
    assert [cell for cell in code(notebook) if "MY_FILE =" in cell.source] == [tagged(notebook, "data")]
    assert tagged(notebook, "data").source.startswith("MY_FILE = None")


@each_notebook
def test_it_uses_only_the_public_interface(path):
    assert not [name for cell in code(read(path)) for name in not_public(cell.source)]


@each_notebook
def test_its_links_lead_somewhere(path):
    prose = "\n".join(cell.source for cell in read(path).cells if cell.cell_type == "markdown")
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", prose):
        assert (path.parent / target).exists(), target


@pytest.mark.parametrize(
    "source",
    [
        "result._draws",
        "macrozoo.zoo.catalogue.ZOO",
        "import macrozoo.runs",
        "from macrozoo import catalogue",
        "from macrozoo.dsge.study import measure",
        "%%writefile model.py\nfrom macrozoo.models import layout",
    ],
)
def test_private_use_is_noticed(source):
    assert not_public(source)


def test_tidying_drops_progress_bars_and_paths_but_keeps_the_warning():
    bar = "\rwarm-up:  50%|#####     | 70/140 [00:00<00:00, 106.93it/s]\r      \r"
    warning = "/tmp/kernel/1.py:3: ConvergenceWarning: NOT CONVERGED\n  fit = macrozoo.fit()\n"
    assert tidy(v4.new_output("stream", name="stderr", text=bar)) is None
    kept = tidy(v4.new_output("stream", name="stderr", text=bar + warning))
    assert kept.text.strip() == "ConvergenceWarning: NOT CONVERGED"
