"""Write docs/reference/api.md from the docstrings of the public API."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

import qiskit_paulilearn as pl
from qiskit_paulilearn.core.options import Options

PAGE = Path(__file__).parent / "reference" / "api.md"
_SHARED = "\n\nKeyword Args:\n"
_ON_EVERY_RECORD = ("summary", "to_dict")
_SECTION = re.compile(r"^(Args|Keyword Args|Attributes|Returns|Raises|Warns|Examples?):\n", re.M)
_HEADER = """# API reference

This page is built from the docstrings by `python docs/build_api.py`, and `help` shows the same
text. Names are under `qiskit_paulilearn`, or under the module that their section names. An example
takes the function that it shows to be imported already. U is the unknown unitary, V is the learned
one, and the [glossary](glossary.md) defines the other words. Numbered sections are
those of [the paper](../explanation/paper.md).
"""


def render() -> str:
    """Return the page."""
    members = {name: getattr(pl, name) for name in pl.__all__}
    learners = {n: m for n, m in members.items() if _SHARED in (m.__doc__ or "")}
    errors = {n: m for n, m in members.items() if inspect.isclass(m) and issubclass(m, Exception)}
    modules = {n: m for n, m in members.items() if inspect.ismodule(m)}
    rest = {n: m for n, m in members.items() if n not in learners | errors | modules}
    for name in pl.circuits.__all__:
        rest.pop(name, None)
    groups = {
        "Learners": learners,
        "Classes": {n: m for n, m in rest.items() if inspect.isclass(m)},
        "Functions": {n: m for n, m in rest.items() if not inspect.isclass(m)},
        **{f"`{n}`": {a: getattr(m, a) for a in m.__all__} for n, m in modules.items()},
        "Errors and warnings": errors,
    }
    keywords = _markdown(_SHARED + pl.learn.__doc__.partition(_SHARED)[2])
    defaults = ", ".join(f"{field.name}={field.default!r}" for field in fields(Options))
    parts = [
        _HEADER,
        _contents(groups),
        "## Keywords of every learner\n",
        f"`{defaults}`\n",
        keywords,
    ]
    for title, group in groups.items():
        parts.append(f"## {title}\n")
        for name, member in sorted(group.items()):
            parts += _entry(name, member)
    return "\n".join(parts)


def _contents(groups: dict[str, dict[str, Any]]) -> str:
    rows = [
        f"| {title} | {', '.join(f'[`{name}`](#{name.lower()})' for name in sorted(group))} |\n"
        for title, group in groups.items()
    ]
    return "| Section | Names |\n|---|---|\n" + "".join(rows)


def _entry(name: str, member: Any) -> Iterator[str]:
    yield f"### {name}\n"
    if inspect.isfunction(member) or "Args:" in member.__doc__:
        yield f"`{name}{_signature(member)}`\n"
    elif issubclass(member, Exception):
        yield f"Extends `{'` and `'.join(base.__name__ for base in member.__bases__)}`.\n"
    yield _markdown(inspect.cleandoc(member.__doc__).partition(_SHARED)[0])
    if inspect.isclass(member):
        for label, attribute in _own_attributes(member):
            if member is not pl.LearnResult and label.partition("(")[0] in _ON_EVERY_RECORD:
                continue
            yield f"#### `{name}.{label}`\n"
            yield _markdown(inspect.cleandoc(attribute.__doc__))


def _own_attributes(cls: type) -> Iterator[tuple[str, Any]]:
    """Methods and properties, with those inherited from our classes that are not public."""
    for base in cls.__mro__:
        if not base.__module__.startswith(pl.__name__) or (
            base is not cls and base.__name__ in pl.__all__
        ):
            break
        for name, value in vars(base).items():
            if name.startswith("_") or not value.__doc__:
                continue
            if isinstance(value, property):
                yield name, value
            elif inspect.isfunction(value) or isinstance(value, classmethod):
                yield name + _signature(getattr(cls, name)), getattr(cls, name)


def _signature(function: Any) -> str:
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    if _SHARED in (function.__doc__ or ""):
        shared = {field.name: field.default for field in fields(Options)}
        bare = [p for p in bare if p.name not in shared or p.default != shared[p.name]]
        bare.append(inspect.Parameter("keywords", inspect.Parameter.VAR_KEYWORD))
    return str(inspect.Signature(bare))


def _markdown(docstring: str) -> str:
    """Turn the sections of a Google-style docstring into lists and code blocks."""
    text, *sections = _SECTION.split(docstring.replace("``", "`"))
    parts = [text.strip()]
    for title, indented in zip(sections[::2], sections[1::2], strict=True):
        body = textwrap.dedent(indented).strip()
        if title.startswith("Example"):
            parts.append(f"```pycon\n{body}\n```")
        else:
            parts.append(f"**{title}**\n\n" + re.sub(r"^([\w*]+): ", r"- `\1`: ", body, flags=re.M))
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
