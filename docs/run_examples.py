"""Run the examples of the README and the docs, and fail if one does or its output is out of date.

A page's Python blocks run in order and share their variables, in a temporary folder that holds a
copy of examples/. So do the lines of its shell blocks that call ``paulilearn``. A text block that
directly follows either kind shows what it prints.
"""

import argparse
import io
import re
import shlex
import shutil
import sys
import tempfile
import time
import traceback
from collections.abc import Iterator
from contextlib import chdir, redirect_stdout
from pathlib import Path
from typing import Any

from qiskit_paulilearn import cli

ROOT = Path(__file__).resolve().parents[1]
_EXAMPLE = re.compile(
    r"^```(?P<language>python|sh)\n(?P<code>.*?)^```\n(?:\n```text\n(?P<shown>.*?)^```\n)?",
    re.M | re.S,
)
_COMMAND = re.compile(r"^paulilearn (.*)", re.M)


class ExampleError(Exception):
    """A command failed, or an example prints something else than its page shows."""


def examples(text: str) -> list[re.Match[str]]:
    """Return the blocks of a page that can run."""
    blocks = _EXAMPLE.finditer(text)
    return [b for b in blocks if b["language"] == "python" or _COMMAND.search(b["code"])]


def pages() -> list[Path]:
    """Return every page that has an example."""
    every = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
    return [page for page in every if examples(page.read_text(encoding="utf-8"))]


def check(page: Path) -> None:
    """Run a page, and compare the first word of each printed line with what the page shows.

    The rest of a line holds sampled figures, which move with the versions of the packages.
    """
    for example, printed in _outputs(page):
        if example["shown"] is not None and _labels(printed) != _labels(example["shown"]):
            raise ExampleError(
                f"{page.name} shows\n\n{example['shown']}\nbut the example prints\n\n{printed}\n"
                f"Refresh it with: python docs/run_examples.py --write {page}"
            )


def refresh(page: Path) -> None:
    """Run a page, and store what its examples print wherever it shows that."""
    text = page.read_text(encoding="utf-8")
    for example, printed in reversed(_outputs(page)):
        if example["shown"] is not None:
            text = text[: example.start("shown")] + printed + text[example.end("shown") :]
    page.write_text(text, encoding="utf-8")


def _outputs(page: Path) -> list[tuple[re.Match[str], str]]:
    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        shutil.copytree(ROOT / "examples", "examples")
        return list(_run(page, text))


def _run(page: Path, text: str) -> Iterator[tuple[re.Match[str], str]]:
    variables: dict[str, Any] = {"__name__": "__main__"}
    for example in examples(text):
        with redirect_stdout(io.StringIO()) as printed:
            if example["language"] == "python":
                # Blank lines in front make a traceback name the page's own line.
                code = "\n" * text.count("\n", 0, example.start("code")) + example["code"]
                exec(compile(code, str(page), "exec"), variables)
            else:
                for command in _COMMAND.findall(example["code"].replace("\\\n", " ")):
                    if status := cli.main(shlex.split(command, comments=True)):
                        raise ExampleError(f"`paulilearn {command}` exited with status {status}.")
        yield example, printed.getvalue()


def _labels(output: str) -> list[str]:
    return re.findall(r"^[^\W\d]+", output, flags=re.M)


def main() -> int:
    """Run the pages that the command line names, or all of them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path, help="Markdown files (default: all)")
    parser.add_argument("--write", action="store_true", help="store the fresh outputs")
    arguments = parser.parse_args()
    failed = False
    for page in [page.resolve() for page in arguments.pages] or pages():
        start = time.process_time()
        try:
            (refresh if arguments.write else check)(page)
        except (Exception, SystemExit):
            print(f"{page.name}: FAILED\n{traceback.format_exc()}", file=sys.stderr)
            failed = True
        else:
            print(f"{page.name}: passed in {time.process_time() - start:.0f} CPU s", flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
