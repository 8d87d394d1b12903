"""The bundled controllers and guidance laws, which are read here and never imported."""

import ast
from pathlib import Path
from typing import NamedTuple

from hil.scenario import files


class Example(NamedTuple):
    path: Path
    description: str
    class_name: str
    # A guidance law gives the reference, and a controller is given it.
    is_law: bool


def examples() -> dict[str, Example]:
    folder = files.bundled("scenario")["table-dock"].parents[1] / "controllers"
    return {path.stem: _read(path) for path in sorted(folder.glob("*.py"))}


def _read(path: Path) -> Example:
    module = ast.parse(path.read_bytes())
    (kind,) = (node for node in module.body if isinstance(node, ast.ClassDef))
    (step,) = (n for n in kind.body if isinstance(n, ast.FunctionDef) and n.name == "step")
    description = (ast.get_docstring(module) or "").splitlines()[0].rstrip(".")
    return Example(path, description, kind.name, is_law=len(step.args.args) == 2)
