import ast
import json
import re
import runpy
from pathlib import Path

import pytest

import qiskit_paulilearn as pl

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), ROOT / "tutorials" / "README.md"]


def read(path):
    return (ROOT / path).read_text(encoding="utf-8")


def blocks(path, language):
    return re.findall(rf"```{language}\n(.*?)```", read(path), flags=re.S)


@pytest.mark.parametrize("index", [0, 1])
def test_a_readme_example_prints_what_the_readme_shows(index, capsys):
    exec(blocks("README.md", "python")[index], {})
    printed, shown = capsys.readouterr().out, blocks("README.md", "text")[index]
    # Sampled figures move with the versions of the dependencies. The words and qubits do not.
    assert printed.splitlines()[0] == shown.splitlines()[0]
    assert re.findall(r"(?m)^\S+", printed) == re.findall(r"(?m)^\S+", shown)


@pytest.mark.parametrize(
    ("page", "expected"),
    [
        ("learners.md", "Queries"),
        ("staircases.md", "5 two-qubit gates, 5 CZ"),
        ("gate-errors.md", "IZ"),
        ("hardware.md", "QPU seconds"),
    ],
)
def test_examples_in_the_manual_run(page, expected, capsys):
    exec(blocks(f"docs/{page}", "python")[0], {})
    assert expected in capsys.readouterr().out


def test_the_api_reference_is_current():
    render = runpy.run_path(str(ROOT / "docs" / "build_api.py"))["render"]
    assert render() == read("docs/api.md"), "run: python docs/build_api.py"


@pytest.mark.parametrize("path", sorted(ROOT.glob("tutorials/*.ipynb")), ids=lambda path: path.stem)
def test_the_tutorials_use_public_names_only(path):
    cells = json.loads(read(path))["cells"]
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_") or node.attr.endswith("__")
            if ast.unparse(node.value) == "pl":
                assert node.attr in pl.__all__
        elif isinstance(node, ast.ImportFrom):
            package, _, module = node.module.partition(".")
            assert package not in ("benchmarks", "tests")
            if package == pl.__name__:
                assert not module or module in pl.__all__
                public = (getattr(pl, module) if module else pl).__all__
                assert {alias.name for alias in node.names} <= set(public)


def test_the_paper_map_names_real_code_and_tests():
    references = re.findall(r"`([\w/]+\.py)::(\w+)`", read("docs/paper.md"))
    assert references
    for path, name in references:
        folder = "tests" if "/test_" in path else "qiskit_paulilearn"
        assert re.search(rf"^(def|class) {name}\b", read(f"{folder}/{path}"), flags=re.M), name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", read(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(target), flags=re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
