"""The public surface of the installed package, as JSON values."""

import inspect
from argparse import _SubParsersAction

import qiskit_paulilearn as pl
from qiskit_paulilearn.cli.arguments import build_parser


def _parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def _describe(value):
    if inspect.ismodule(value):
        return {"names": {name: _describe(getattr(value, name)) for name in value.__all__}}
    if not inspect.isclass(value):
        return {"parameters": _parameters(value)} if inspect.isfunction(value) else {}
    ours = [base for base in value.__mro__ if base.__module__.startswith(pl.__name__)]
    members = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    description = {
        "names": {
            name: _describe(getattr(value, name, None))
            for name in sorted(members)
            if not name.startswith("_")
        },
        "bases": [base.__name__ for base in value.__mro__ if not base.__name__.startswith("_")],
    }
    if issubclass(value, tuple):
        description["fields"] = list(value._fields)
    elif not issubclass(value, BaseException):
        description["parameters"] = _parameters(value)
    return description


def _flags(parser):
    return {
        flag: [action.nargs, sorted(action.choices or ())]
        for action in parser._actions
        for flag in action.option_strings
    }


def surface():
    parser = build_parser()
    (commands,) = (a.choices for a in parser._actions if isinstance(a, _SubParsersAction))
    parsers = {"": parser, **commands}
    return {"python": _describe(pl), "flags": {name: _flags(p) for name, p in parsers.items()}}
