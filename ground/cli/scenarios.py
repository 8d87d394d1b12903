"""`softdock list`, `new` and `check`"""

import json
import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from ground import folders
from ground.cli.options import Json, Overrides, ScenarioName
from ground.cli.terminal import printable
from ground.examples import Example, examples
from ground.toml_text import toml_value
from hil.errors import InputError
from hil.scenario import files

KINDS: tuple[files.Kind, ...] = ("scenario", "vehicle", "world", "testbed")


def list_bundled(as_json: Json = False) -> None:
    """Show the bundled scenarios, vehicles, worlds, testbeds and example algorithms."""
    found = {
        f"{kind}s": {
            name: files.read_toml(path).get("description", "")
            for name, path in files.bundled(kind).items()
        }
        for kind in KINDS
    }
    found["controllers"] = {name: example.description for name, example in examples().items()}
    if as_json:
        print(json.dumps(found))
        return
    width = max(len(name) for names in found.values() for name in names)
    for heading, names in found.items():
        print(heading.capitalize())
        for name, description in names.items():
            print(f"  {name:{width}}  {description}")


def new(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The file to write: NAME.toml.")],
    source: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="BUNDLED",
            help="Any that `list` shows; by default NAME if it is bundled, or table-dock.",
        ),
    ] = None,
    controller: Annotated[
        bool, typer.Option("--controller", help="Write NAME.py too: a working law, which it flies.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Copy a bundled file out to edit."""
    if not Path(name).name:
        raise InputError(f"{name!r} is not a name for a file")
    name = str(files.at_home(name))
    suffix = Path(name).suffix.lower()
    stem = name[: -len(suffix)] if suffix in (".toml", ".py") else name
    path, code = Path(name if suffix == ".toml" else f"{stem}.toml"), Path(f"{stem}.py")
    known = {n: (kind, file) for kind in KINDS for n, file in files.bundled(kind).items()}
    laws = examples()
    source = source or (path.stem if path.stem in known | laws else "table-dock")
    if source not in known | laws:
        raise InputError(f"--from {source}: is not bundled (there are: {', '.join(known | laws)})")
    kind, original = known.get(source, known["table-dock"])
    contents = {path: original.read_bytes()}
    if controller or source in laws or suffix == ".py":
        if kind != "scenario":
            raise InputError(f"--from {source}: is a {kind}, and only a scenario has a controller")
        example = laws.get(source, laws["pd"])
        scenario = _flying(original.read_text("utf-8"), example, code.name)
        contents = {path: scenario.encode(), code: example.path.read_bytes()}
    _write(contents)
    if as_json:
        written = {"controller": str(code)} if code in contents else {}
        print(json.dumps({"path": str(path), "from": source} | written))
        return

    use = str(path) if kind == "scenario" else f"{kind}={path}"
    command = f"softdock run {'' if kind == 'scenario' else '--set '}{shlex.quote(use)}"
    if kind == "testbed":
        command = f"softdock checkout --testbed {shlex.quote(str(path))}"
    what = f"{code}, and {path} to fly it" if code in contents else f"{path}, a copy of {source}"
    print(printable(f"Wrote {what}. Edit it, then: {command}"))


def _flying(scenario: str, example: Example, file: str) -> str:
    """The scenario's text, changed to fly the example that is in `file`."""
    spec = toml_value(f"{file}:{example.class_name}")
    if example.role == "law":
        return scenario.replace(
            "[[steps]]", f'[[steps]]\ndo = "follow"\nlaw = {spec}\n\n[[steps]]', 1
        )
    # A key of the scenario's own must come before its first table.
    return f"{example.role} = {spec}   # relative to this file\n{scenario}"


def _write(contents: dict[Path, bytes]) -> None:
    for path in contents:
        if os.path.lexists(path):
            raise InputError(f"{path}: already exists; choose another name")
    for path, content in contents.items():
        with folders.writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as file:
                file.write(content)


def check(
    scenario: ScenarioName = "table-dock", overrides: Overrides = None, as_json: Json = False
) -> None:
    """Validate a scenario without flying it."""
    import msgspec

    from hil.scenario.load import load, parse_overrides

    name, settings, _ = load(scenario, parse_overrides(overrides or []))
    if as_json:
        result = {"success": True, "scenario": name, "settings": settings}
        print(msgspec.json.encode(result).decode())
        return
    steps = ", ".join(step.name for step in settings.steps)
    print(printable(f"{name} is valid. Its steps: {steps}."))
