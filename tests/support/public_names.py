"""Every public Python name, with its parameters. Run this module at a release to record them."""

import ast
import dataclasses
import enum
import importlib
import inspect
import sys
from pathlib import Path

from pydantic import BaseModel

RECORD = Path(__file__).parents[1] / "released_names.txt"
_PACKAGES = ("cloud_service", "edge_agent", "grafana", "shared", "wardwave")
_MARKS = {
    inspect.Parameter.VAR_POSITIONAL: "*",
    inspect.Parameter.VAR_KEYWORD: "**",
    inspect.Parameter.KEYWORD_ONLY: ".",
}


def find(name):
    """What `module:name.member` stands for, and None for a field. Raises ImportError or AttributeError."""
    module, _, path = name.partition(":")
    found = importlib.import_module(module)
    for part in filter(None, path.split(".")):
        is_field = inspect.isclass(found) and part in _fields(found)
        found = getattr(found, part, None) if is_field else getattr(found, part)
    return found


def parameters(thing):
    """Such as `a b= .c= **d`, where `=` marks a default and `.` a parameter that must be named."""
    if not (inspect.isroutine(thing) or inspect.isclass(thing)) or isinstance(thing, enum.EnumMeta):
        return []
    try:
        signature = inspect.signature(thing)
    except ValueError:
        return []
    return [
        _MARKS.get(each.kind, "") + each.name + "=" * (each.default is not each.empty)
        for each in signature.parameters.values()
    ]


def _fields(kind):
    if issubclass(kind, BaseModel):
        return set(kind.model_fields)
    if dataclasses.is_dataclass(kind):
        return {field.name for field in dataclasses.fields(kind)}
    ours = [base for base in kind.__mro__ if base.__module__.startswith(_PACKAGES)]
    trees = (ast.walk(ast.parse(Path(inspect.getfile(base)).read_text())) for base in ours)
    classes = (node for tree, base in zip(trees, ours, strict=True) for node in tree if _is_class(node, base))
    return {node.attr for each in classes for node in ast.walk(each) if _is_set_on_self(node)}


def _is_class(node, kind):
    return isinstance(node, ast.ClassDef) and node.name == kind.__name__


def _is_set_on_self(node):
    return (
        isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and getattr(node.value, "id", "") == "self"
    )


def _names(module):
    defined = set(getattr(module, "__all__", ()))
    for node in ast.parse(Path(module.__file__).read_text()).body:
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            defined.add(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            defined |= {
                each.id
                for each in ast.walk(node)
                if isinstance(getattr(each, "ctx", 0), ast.Store) and hasattr(each, "id")
            }
    for name in sorted(name for name in defined if not name.startswith("_") and hasattr(module, name)):
        yield name
        if inspect.isclass(kind := getattr(module, name)) and kind.__module__.startswith(_PACKAGES):
            own = {key for base in kind.__mro__ if base.__module__.startswith(_PACKAGES) for key in vars(base)}
            yield from (f"{name}.{key}" for key in sorted(own | _fields(kind)) if not key.startswith(("_", "model_")))


def public_names():
    for package in _PACKAGES:
        folder = Path(importlib.import_module(package).__file__).parent
        for path in sorted(folder.rglob("*.py")):
            parts = [part for part in path.relative_to(folder.parent).with_suffix("").parts if part != "__init__"]
            if not any(part.startswith("_") for part in parts):
                module = importlib.import_module(".".join(parts))
                yield from (f"{module.__name__}:{name}" for name in _names(module))


if __name__ == "__main__":
    sys.stdout.writelines(" ".join([name, *parameters(find(name))]) + "\n" for name in public_names())
