import ast
import re
import subprocess
import sys
from pathlib import Path

import qiskit_paulilearn as pl

PACKAGE, TESTS = Path(pl.__file__).parent, Path(__file__).parent
FAMILIES = "blocks clifford sparse matchgate images layers staircase gate_errors automatic"
ROWS = [
    {"errors"},
    {"files", "storable", "validation"},
    {"algebra"},
    {"circuits", "postprocessing"},
    {"inputs"},
    {"compilation", "simulation", "results"},
    {"execution"},
    {"core"},
    {"learners"},
    *({f"learners/{family}"} for family in FAMILIES.split()),
    {"random", "visualization"},
    {"cli"},
    {"__init__", "__main__"},
]


def row_of(name):
    return next(index for index, row in enumerate(ROWS) if name in row)


def folder_of(parts):
    names = [part.removesuffix(".py") for part in parts]
    return "/".join(names[:2]) if names[0] == "learners" and names[1] != "__init__" else names[0]


def folders_imported_by(node):
    if not isinstance(node, ast.Import | ast.ImportFrom):
        return []
    assert not getattr(node, "level", 0), "imports are absolute"
    prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
    paths = [(prefix + alias.name).split(".") for alias in node.names]
    ours = [p[1:] for p in paths if p[0] == pl.__name__]
    return [folder_of(parts) for parts in ours if parts and parts != ["__version__"]]


def test_imports_run_one_way():
    for path in PACKAGE.rglob("*.py"):
        importer = folder_of(path.relative_to(PACKAGE).parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            for imported in folders_imported_by(node):
                assert imported == importer or row_of(imported) < row_of(importer), (path, imported)


def test_no_test_imports_a_benchmark():
    for path in [*TESTS.rglob("*.py"), *TESTS.parent.glob("testbed/*.py")]:
        assert not re.search(r"^(from|import) benchmarks", path.read_text("utf-8"), re.M), path


def test_every_public_name_resolves_and_is_documented():
    assert all(getattr(pl, name).__doc__ for name in pl.__all__)


def test_importing_the_package_loads_neither_qiskit_nor_an_extra():
    script = (
        "import sys, qiskit_paulilearn as pl; assert 'qiskit' not in sys.modules; pl.learn; "
        "assert not {'matplotlib', 'qiskit_ibm_runtime', 'dask'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
