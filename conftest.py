"""Fixtures for the examples in docstrings."""

import sys

import pytest


@pytest.fixture(autouse=True)
def _leave_nothing_behind(request):
    """Let an example write files and open figures, as it would for a reader."""
    is_example = isinstance(request.node, pytest.DoctestItem)
    if is_example:
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
    yield
    if is_example and (pyplot := sys.modules.get("matplotlib.pyplot")):
        pyplot.close("all")
