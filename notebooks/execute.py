"""Execute notebooks in place, and keep them small: `python notebooks/execute.py [NOTEBOOK ...]`."""

import base64
import io
import os
import re
import sys
import tempfile
from pathlib import Path

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbformat import NotebookNode
from PIL import Image

NOTEBOOKS = sorted(Path(__file__).parent.glob("*.ipynb"))
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}
_COLOURS = 128
_PROGRESS_BAR = re.compile(r"\r(?:[^\r\n]*%\|[^\r\n]*\]| *(?=\r))?")
_WIDGET = "application/vnd.jupyter.widget-view+json"
_WARNING = re.compile(r"^.+:\d+: (\w*Warning: .*\n)(?:  .*\n)?", re.M)  # between its file and its source line


def execute(notebook: NotebookNode) -> None:
    """Run every cell in a temporary folder, with this interpreter whatever kernels are installed."""
    kernel = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(notebook, kernel, record_timing=False)
    # The kernel chooses Matplotlib's backend.
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    environment["PYTHONWARNINGS"] = "ignore:IProgress not found"  # NumPyro's import asks for widgets
    with tempfile.TemporaryDirectory() as folder:
        client.execute(cwd=folder, env=environment, cleanup_kc=True)
    notebook.metadata = nbformat.from_dict(METADATA)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in map(tidy, cell.outputs) if output]


def tidy(output: NotebookNode) -> NotebookNode | None:
    """The output without progress bars and the paths in warnings, or None if that leaves nothing."""
    if output.output_type == "stream":
        if output.name == "stderr":
            output.text = _WARNING.sub(r"\1", _PROGRESS_BAR.sub("", output.text))
        return output if output.text.strip() else None
    if "image/png" in output.data:
        output.data["image/png"] = _with_palette(output.data["image/png"])
    return None if _WIDGET in output.data else output


def _with_palette(encoded: str) -> str:
    """A chart has few colours, so a palette makes its PNG about a third of the size."""
    image, buffer = Image.open(io.BytesIO(base64.b64decode(encoded))).convert("RGB"), io.BytesIO()
    image = image.quantize(_COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=1, dither=Image.Dither.NONE)
    image.save(buffer, "png", optimize=True)
    return base64.b64encode(buffer.getvalue()).decode()


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or NOTEBOOKS):
        print(path.name, flush=True)
        notebook = nbformat.read(path, as_version=4)
        execute(notebook)
        nbformat.write(notebook, path)
