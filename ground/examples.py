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
    class_name: str
    role: str

    @property
    def spec(self) -> str:
        return f"{self.path}:{self.class_name}"


def examples() -> dict[str, Example]:
    folder = files.bundled("scenario")["table-dock"].parents[1] / "controllers"
    return {path.stem: _read(path) for path in sorted(folder.glob("*.py"))}


def _read(path: Path) -> Example:
    module = ast.parse(path.read_bytes())
    (kind,) = (node for node in module.body if isinstance(node, ast.ClassDef))
    (step,) = (n for n in kind.body if isinstance(n, ast.FunctionDef) and n.name == "step")
    description = (ast.get_docstring(module) or "").splitlines()[0].rstrip(".")
    return Example(path, description, kind.name, ROLES[step.args.args[-1].arg])
