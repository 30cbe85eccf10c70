import ast
import inspect
import json
import re
from functools import cache
from pathlib import Path

import pytest

import qiskit_paulilearn as pl
from docs import build_api, run_examples

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted(ROOT.glob("tutorials/*.ipynb"))
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("tutorials/*.md")])
FOLDERS = ("qiskit_paulilearn", "tests", "testbed", "benchmarks", "docs", "examples", "tutorials")
# .ci/run runs the examples of every page. These are the ones that the suite has time for.
QUICK = ("README.md", "docs/how-to/add-a-learner.md", "docs/how-to/fit-a-pygsti-file.md")
MODULES = [pl, *(m for name in pl.__all__ if inspect.ismodule(m := getattr(pl, name)))]
PUBLIC = {name: getattr(module, name) for module in MODULES for name in module.__all__}

every_page = pytest.mark.parametrize(
    "page", [*PAGES, *NOTEBOOKS], ids=lambda page: page.relative_to(ROOT).as_posix()
)


def read(path):
    return (ROOT / path).read_text(encoding="utf-8")


def prose(page):
    if page.suffix == ".ipynb":
        cells = json.loads(read(page))["cells"]
        return "\n".join("".join(c["source"]) for c in cells if c["cell_type"] == "markdown")
    return re.sub(r"^```.*?^```", "", read(page), flags=re.M | re.S)


def links(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        yield (page.parent / path).resolve() if path else page.resolve(), anchor


@cache
def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), flags=re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@cache
def project_paths():
    inside = [path for folder in (*FOLDERS, ".ci") for path in (ROOT / folder).rglob("*")]
    return [*ROOT.iterdir(), *(path for path in inside if "__pycache__" not in path.parts)]


@pytest.mark.parametrize("page", QUICK)
def test_examples_run_and_print_what_the_page_shows(page):
    run_examples.check(ROOT / page)


@pytest.mark.parametrize(
    ("example", "error"),
    [
        ("```python\nprint('Bound 1')\n```\n\n```text\nCost 1\n```\n", run_examples.ExampleError),
        ("```sh\npaulilearn show \\\n    missing.json\n```\n", run_examples.ExampleError),
        ("```python\nzero = 0\n```\n\n```python\n1 / zero\n```\n", ZeroDivisionError),
    ],
)
def test_a_broken_example_is_noticed(example, error, tmp_path):
    (tmp_path / "page.md").write_text(example)
    with pytest.raises(error):
        run_examples.check(tmp_path / "page.md")


@pytest.mark.parametrize("page", sorted(ROOT.glob("docs/how-to/*.md")), ids=lambda page: page.stem)
def test_a_guide_opens_with_code(page):
    assert run_examples.examples(read(page).partition("\n## ")[0])


@every_page
def test_no_code_block_escapes_the_examples(page):
    languages = re.findall(r"^( *```.*)", read(page), flags=re.M)[::2]
    assert set(languages) <= {"```python", "```sh", "```text", "```pycon"}


def test_the_api_reference_is_current():
    assert build_api.render() == read(build_api.PAGE), "run: python docs/build_api.py"


def test_the_api_reference_keeps_every_word_of_a_docstring():
    def words(text):
        return " ".join(re.findall(r"\w+", re.sub(r"Examples?:|```pycon", "", text)))

    reference = words(read(build_api.PAGE))
    for name, member in PUBLIC.items():
        if member not in MODULES:
            assert words(member.__doc__.partition("Keyword Args:")[0]) in reference, name


def test_help_shows_a_call_of_every_public_function():
    for name, member in PUBLIC.items():
        if inspect.isfunction(member):
            assert re.search(rf"(>>>|\.\.\.) .*\b{name}\(", member.__doc__), name


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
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


@every_page
def test_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.exists(), target
        assert not anchor or anchor in anchors(target), (target, anchor)


def test_the_index_lists_every_page():
    listed = {target for target, _ in links(ROOT / "docs" / "README.md")}
    pages = {page.resolve() for page in [*ROOT.glob("docs/**/*.md"), *NOTEBOOKS]}
    assert pages - listed == {(ROOT / "docs" / "README.md").resolve()}


@every_page
def test_named_source_paths_exist(page):
    """A path may leave out its first folders, and may name a definition after ``::``."""
    source = r"(?:[\w.-]+/)*\w+\.pyi?|(?:[\w.-]+/)+|(?:examples|docs|\.ci)/[\w./-]+"
    for code in re.findall(r"`([^`\n]+)`", prose(page)):
        for path, name in re.findall(rf"(?<!\S)({source})(?:::(\w+))?(?!\S)", code):
            found = [p for p in project_paths() if p.as_posix().endswith("/" + path.rstrip("/"))]
            assert found, path
            if name:
                assert any(re.search(rf"^(def|class) {name}\b", read(p), re.M) for p in found), name


@every_page
def test_named_functions_exist(page):
    pattern = r"`(?:pl\.(?:\w+\.)?(?=\w)|(?=learn_|plot_))(\w+)[`(]"
    assert set(re.findall(pattern, prose(page))) <= set(PUBLIC)


def test_pages_that_the_code_names_exist():
    for path in project_paths():
        if path.suffix == ".py":
            for page in re.findall(r"\bdocs/[\w/-]+\.md", read(path)):
                assert (ROOT / page).exists(), (path, page)
