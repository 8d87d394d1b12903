"""The bundled controllers, guidance laws and estimators, which are read here and never imported."""

import ast
from pathlib import Path
from typing import NamedTuple

from hil.scenario import files

# By the last argument of `step`.
ROLES = {"reference": "controller", "state": "law", "sensors": "estimator"}


class Example(NamedTuple):
    path: Path
    description: str
    # Of the class, or of the object, that a scenario names.
    name: str
    role: str
    # The scenario that a copy flies.
    scenario: str = "table-dock"

    @property
    def spec(self) -> str:
        return f"{self.path}:{self.name}"


def examples() -> dict[str, Example]:
    return {path.stem: _read(path) for path in _files_in("controllers")}


def trainers() -> dict[str, Example]:
    """Each is a controller too, but only a copy that has been trained can fly."""
    return {
        path.stem: Example(path, _described(path)[1], "controller", "controller", "table-goto")
        for path in _files_in("learning")
    }


def _files_in(folder: str) -> list[Path]:
    return sorted((files.bundled("scenario")["table-dock"].parents[1] / folder).glob("*.py"))


def _described(path: Path) -> tuple[ast.Module, str]:
    module = ast.parse(path.read_bytes())
    return module, (ast.get_docstring(module) or "").splitlines()[0].rstrip(".")


def _read(path: Path) -> Example:
    module, description = _described(path)
    (kind,) = (node for node in module.body if isinstance(node, ast.ClassDef))
    (step,) = (n for n in kind.body if isinstance(n, ast.FunctionDef) and n.name == "step")
    return Example(path, description, kind.name, ROLES[step.args.args[-1].arg])
