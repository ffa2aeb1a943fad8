"""Run the notebooks, or those named, and store their outputs without anything of this machine."""

import re
import shutil
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from traitlets.config import Config

NOTEBOOKS = Path(__file__).resolve().parent.parent / "notebooks"
# Python starts a warning with the file that raised it, and ends it with the line of code.
WARNING = re.compile(r"^\S+\.py:\d+: (\w+: .*\n)(  .*\n)?", re.MULTILINE)


def is_spent_progress_bar(output: nbformat.NotebookNode) -> bool:
    data = output.get("data", {})
    return data.get("text/html") == "" or "application/vnd.jupyter.widget-view+json" in data


def run(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as scratch:
        for data in NOTEBOOKS.glob("*.csv"):
            shutil.copy(data, scratch)
        NotebookClient(
            notebook,
            config=Config(KernelManager={"transport": "ipc", "ip": f"{scratch}/kernel"}),
            timeout=900,
            record_timing=False,
            coalesce_streams=True,
            store_widget_state=False,
            resources={"metadata": {"path": scratch}},
        ).execute()
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if not is_spent_progress_bar(output)]
            for output in cell.outputs:
                if output.output_type == "stream":
                    output.text = WARNING.sub(r"\1", output.text)
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for name in sys.argv[1:] or sorted(path.stem for path in NOTEBOOKS.glob("*.ipynb")):
        print(f"Running {name}", flush=True)
        run(NOTEBOOKS / f"{name}.ipynb")
