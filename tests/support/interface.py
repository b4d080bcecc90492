"""Describe what a program can rely on, as JSON: Python names, command flags and C declarations.

Nothing here names a private module, so the description outlasts any change of layout. To pin a
release, run ``python -m tests.support.interface > tests/fixtures/interface-<n>.json`` against it.
"""

import dataclasses
import enum
import inspect
import json
import re
import sys
import typing
import warnings
from pathlib import Path

import typer

import auctionfit as af
from auctionfit import cli
from tests.support import FIXTURES

MODULES = ["datasets", "equilibrium", "errors", "kernels", "simulate"]


def parameters(function):
    """Each public parameter's name, kind and, unless it is required, default."""
    return [
        [p.name, p.kind.name, *([] if p.default is p.empty else [repr(p.default)])]
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_") or p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]


def is_ours(item):
    return inspect.isclass(item) and item.__module__.startswith("auctionfit.")


def members(cls):
    """The parameters of each method, and None for any other attribute."""
    found = {}
    for base in filter(is_ours, reversed(cls.__mro__)):
        found |= dict.fromkeys([*inspect.get_annotations(base), *vars(base)])
    for name in found:
        member = getattr(cls, name, None)
        found[name] = parameters(member) if inspect.isfunction(member) else None
    return {n: m for n, m in sorted(found.items()) if n[0] != "_" or n == "_repr_html_"}


def describe_class(name, cls):
    """A class, and the classes that its methods return but that are not exported."""
    found = {name: None}
    for member, signature in members(cls).items():
        found[f"{name}.{member}"] = signature
        returned = signature and getattr(cls, member).__annotations__.get("return")
        if is_ours(returned) and returned is not cls and returned.__name__ not in af.__all__:
            found |= describe_class(f"{name}.{member}()", returned)
    return found


def drawn_classes():
    """What a function given to ``interval`` is called with, for each result."""
    found = {}
    for path in sorted(FIXTURES.glob("*-2.auctionfit")):
        fit, seen = af.load(path), []
        if getattr(fit, "_draws", None):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", af.AuctionFitWarning)
                fit.interval(lambda draw, seen=seen: seen.append(type(draw)) or 1.0)
            found[f"a draw of {type(fit).__name__}"] = seen[-1]
    return found


def python_names():
    found, classes = {}, drawn_classes()
    for module in af, *(getattr(af, name) for name in MODULES):
        for name in getattr(module, "__all__", None) or filter(str.isalpha, vars(module)):
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isclass(item):
                classes[path] = item
            else:
                found[path] = parameters(item) if callable(item) else None
    for path, cls in classes.items():
        found |= describe_class(path, cls)
        if issubclass(cls, BaseException):
            found |= {f"{path} is a {base.__name__}": None for base in cls.__mro__[1:-2]}
        elif dataclasses.is_dataclass(cls) and hasattr(cls, "fit"):
            found[path] = parameters(cls)
    return found


def command_flags(command=None, path="auctionfit"):
    """Each command's arguments in order, and each flag with how it is used."""
    command = command or typer.main.get_command(cli.app)
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    found = {path: {"arguments": [p.name for p in arguments]}}
    for option in (p for p in command.params if p not in arguments):
        kind = typing.get_type_hints(command.callback)[option.name]
        for flag in *option.opts, *option.secondary_opts:
            found[f"{path} {flag}"] = {
                "switch": bool(option.is_flag),
                "repeats": option.multiple,
                "required": option.required,
                "default": str(option.default),
                "choices": [member.value for member in kind]
                if isinstance(kind, enum.EnumType)
                else [],
            }
    for name, below in getattr(command, "commands", {}).items():
        found |= command_flags(below, f"{path} {name}")
    return found


def c_declarations():
    """Constants and prototypes without their spacing, and the struct's members in their order."""
    pxd = re.sub(r"#.*", "", Path(af.__file__).with_name("capi.pxd").read_text(encoding="utf-8"))
    header = Path(af.get_include(), "auctionfit.h").read_text(encoding="utf-8")

    def find(pattern, text):
        return [" ".join(match.split()) for match in re.findall(pattern, text)]

    constant, struct = (
        r"AF_(?!API_VERSION)\w+ = -?\d+",
        re.search(r"(?s)struct {.*} af_api", header),
    )
    return {
        "capi.pxd": find(constant, pxd) + find(r"cdef [\w* ]+\([^)]*\) noexcept nogil", pxd),
        "auctionfit.h": find(constant, header)
        + find(r"#define AF_API_VERSION|static inline int af_import\([^)]*\)", header),
        "af_api": find(r"[\w *]+\(\*\w+\)\([^)]*\);", struct[0]),
    }


def interface():
    return {"python": python_names(), "command": command_flags(), "c": c_declarations()}


if __name__ == "__main__":
    parts = (
        f'"{part}": {{\n'
        + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in sorted(entries.items()))
        + "\n}"
        for part, entries in interface().items()
    )
    sys.stdout.write("{\n" + ",\n".join(parts) + "\n}\n")
