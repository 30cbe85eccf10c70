"""Run the tutorials, each in a temporary working folder, and fail if any cell does."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError

TUTORIALS = Path(__file__).resolve().parent
CELL_TIMEOUT_SECONDS = 900
PORTABLE_METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}


def execute(path: Path) -> nbformat.NotebookNode:
    """Return a notebook with fresh outputs, and no metadata about when or where it ran."""
    notebook = nbformat.read(path, as_version=4)
    for cell in notebook.cells:
        cell.metadata.pop("execution", None)
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(
            notebook, timeout=CELL_TIMEOUT_SECONDS, record_timing=False, coalesce_streams=True
        )
        # Without a list of installed kernels, the one that runs is this interpreter's own.
        client.kernel_name = "python3"
        client.km = client.create_kernel_manager()
        client.km.kernel_spec_manager.kernel_dirs = []
        client.execute(cwd=folder, cleanup_kc=True)
    notebook.metadata = nbformat.from_dict(PORTABLE_METADATA)
    return notebook


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "notebooks", nargs="*", type=Path, help="paths, or file names in tutorials/ (default: all)"
    )
    parser.add_argument("--write", action="store_true", help="store the fresh outputs")
    arguments = parser.parse_args()
    paths = [path if path.exists() else TUTORIALS / path for path in arguments.notebooks]
    for path in paths:
        if not path.is_file():
            parser.error(f"there is no notebook {path.name}")

    failed = False
    for path in paths or sorted(TUTORIALS.glob("*.ipynb")):
        start = time.perf_counter()
        try:
            notebook = execute(path)
        except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            print(f"{path.name}: FAILED\n{error}", file=sys.stderr)
            failed = True
            continue
        if arguments.write:
            nbformat.write(notebook, path)
        print(f"{path.name}: passed in {time.perf_counter() - start:.0f} s", flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
