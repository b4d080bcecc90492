"""Every model is a registered folder with the same roles, and the registry is all that it needs."""

import ast
import pkgutil
from pathlib import Path

import pytest
import typer

import auctionfit as af
from auctionfit import cli, models
from auctionfit.models import registry

ROLES = {
    *("options", "sample", "estimates", "estimator", "diagnostics", "describe", "plots"),
    *("saved", "result", "model", "simulate", "command"),
}
FOLDER = Path(models.__file__).parent
each_model = pytest.mark.parametrize("entry", registry.MODELS, ids=lambda entry: entry.folder)


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from [node.module] if node.module else (alias.name for alias in node.names)


def test_every_folder_is_registered():
    folders = {module.name for module in pkgutil.iter_modules([str(FOLDER)]) if module.ispkg}
    assert folders == {"_shared", *(entry.folder for entry in registry.MODELS)}


@each_model
def test_a_model_has_every_role(entry):
    assert {module.name for module in pkgutil.iter_modules([str(FOLDER / entry.folder)])} >= ROLES


@each_model
def test_a_methods_own_files_take_neither_the_model_nor_the_result(entry):
    barred = {
        f"{prefix}{role}"
        for prefix in ("", f"{models.__name__}.{entry.folder}.")
        for role in ("model", "result")
    }
    for path in (FOLDER / entry.folder).glob("*.py"):
        if path.stem not in ROLES:
            assert not barred & set(imported_modules(path)), path.name


@each_model
def test_an_entry_gives_the_exports_the_simulator_and_the_commands(entry):
    assert {entry.name, *entry.results} <= set(af.__all__) & set(dir(af))
    assert getattr(af, entry.name) is getattr(entry.module("model"), entry.name)
    assert getattr(af.simulate, entry.folder) is getattr(entry.module("simulate"), entry.folder)
    commands = typer.main.get_command(cli.app).commands
    assert entry.command in set(commands) & set(commands["simulate"].commands)
