"""Finding the controllers and guidance laws that a scenario names."""

import ast
import os
from pathlib import Path
from typing import TypeVar

from msgspec.structs import replace

from fsw.config.settings import Settings
from fsw.messages import BUILT_IN
from fsw.user.process import split
from hil.scenario.validate import Key, SettingError

S = TypeVar("S", bound=Settings)

FIELDS = ("controller", "law")


def locate(owner: S, folder: Path, key: Key) -> S:
    """A copy of a scenario or step that names its code by absolute paths."""
    for field in FIELDS:
        if (spec := getattr(owner, field, None)) not in (None, BUILT_IN):
            owner = replace(owner, **{field: _find(str(spec), folder, (*key, field))})
    return owner


def files(owner: Settings) -> list[Path]:
    specs = (getattr(owner, field, None) for field in FIELDS)
    return [Path(split(spec)[0]) for spec in specs if spec not in (None, BUILT_IN)]


def _find(spec: str, folder: Path, key: Key) -> str:
    name, attribute = split(spec)
    if name.endswith(".py") and not attribute:
        raise SettingError(key, f'is "{spec}", and must name a class too, as "{spec}:MyLaw"')
    # A path given with --set is as likely to be relative to the shell.
    places = [base / name.replace("\\", "/") for base in (folder, Path())]
    path = next((place.absolute() for place in places if os.path.isfile(place)), None)  # noqa: PTH113
    if path is None:
        raise SettingError(key, f'is "{spec}", but there is no file {places[0]}')
    if not attribute:
        if not os.access(path, os.X_OK):
            raise SettingError(key, f'is "{spec}", which is neither "file.py:Class" nor a program')
        return str(path)
    try:
        ast.parse(path.read_bytes(), str(path))
    except SyntaxError as error:
        raise SettingError(key, f"cannot load {path}, line {error.lineno}: {error.msg}") from None
    except (OSError, ValueError) as error:
        raise SettingError(key, f"cannot load {path}: {error}") from None
    return f"{path}:{attribute}"
