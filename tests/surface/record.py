"""Print the public surface of the qinv_hw that is importable, for a release's file beside this.

    python -m tests.surface.record > tests/surface/VERSION.txt

Each line is a name, with its parameters if it can be called. A release's file is never edited.
"""

import ast
import dataclasses
import importlib
import inspect
import pkgutil

import typer

import qinv_hw

# Every module that a manual has named. None is ever taken off this list.
NAMED_IN_A_MANUAL = (
    "bounds.known",
    "cli",
    "config._entries",
    "experiment.plan",
    "experiment.survey",
    "native.circuits",
    "native.device",
    "protocols.catalogue",
    "protocols.registry",
    "schemes",
    "synthesis.textbook",
    "transpile.place",
    "workflow.inputs",
)


def exported(module):
    """Return the module's ``__all__``, or else the public names that it defines itself."""
    if hasattr(module, "__all__"):
        return list(module.__all__)
    names = []
    for node in ast.parse(inspect.getsource(module)).body:
        targets = getattr(node, "targets", [getattr(node, "target", None)])
        names += [target.id for target in targets if isinstance(target, ast.Name)]
        names += [node.name] if isinstance(node, ast.FunctionDef | ast.ClassDef) else []
    return [name for name in names if not name.startswith("_")]


def parameters(function):
    """Return each parameter: ``a`` is required, ``a=`` optional, and ``*a`` by keyword alone."""
    marks = {"VAR_POSITIONAL": "...", "VAR_KEYWORD": "**", "KEYWORD_ONLY": "*"}
    return [
        marks.get(item.kind.name, "") + item.name + ("" if item.default is item.empty else "=")
        for item in inspect.signature(function).parameters.values()
        if item.name != "self"
    ]


def members(cls):
    """Return the names of a class's own public methods, properties and fields."""
    fields = (
        [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    )
    names = {*vars(cls), *fields, *getattr(cls, "model_fields", ())}
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def is_ours(item):
    kinds = inspect.isfunction(item) or inspect.ismethod(item) or inspect.isclass(item)
    return kinds and item.__module__.startswith("qinv_hw")


def line(path, item):
    has_signature = is_ours(item) and not (inspect.isclass(item) and issubclass(item, Exception))
    return f"{path}({' '.join(parameters(item))})" if has_signature else path


def commands():
    """Return each flag of each command."""
    from qinv_hw.cli import app

    return [
        f"qinv {name} {flag}"
        for name, command in typer.main.get_command(app).commands.items()
        for parameter in command.params
        for flag in parameter.opts
    ]


def surface(named=NAMED_IN_A_MANUAL):
    """Yield the lines for every package, and for the modules named."""
    found = pkgutil.walk_packages(qinv_hw.__path__, "qinv_hw.")
    packages = ["qinv_hw", *(module.name for module in found if module.ispkg)]
    for name in (*packages, *(f"qinv_hw.{name}" for name in named)):
        module = importlib.import_module(name)
        for key in sorted(exported(module)):
            yield line(f"{name}:{key}", item := getattr(module, key))
            for member in members(item) if inspect.isclass(item) and is_ours(item) else ():
                yield line(f"{name}:{key}.{member}", getattr(item, member, None))
    yield from commands()


if __name__ == "__main__":
    print("\n".join(surface()))
