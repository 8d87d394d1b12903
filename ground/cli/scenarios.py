"""`softdock list`, `new` and `check`"""

import json
import shlex
from pathlib import Path
from typing import Annotated

import typer

from ground import folders
from ground.cli.options import Json, Overrides, ScenarioName
from ground.cli.terminal import printable
from hil.errors import InputError
from hil.scenario import files

KINDS: tuple[files.Kind, ...] = ("scenario", "vehicle", "world", "testbed")


def list_bundled(as_json: Json = False) -> None:
    """Show the bundled scenarios, vehicles, worlds and testbeds."""
    found = {
        f"{kind}s": {
            name: files.read_toml(path).get("description", "")
            for name, path in files.bundled(kind).items()
        }
        for kind in KINDS
    }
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
    as_json: Json = False,
) -> None:
    """Copy a bundled file out to edit."""
    if not Path(name).name:
        raise InputError(f"{name!r} is not a name for a file")
    path = Path(name if name.lower().endswith(".toml") else f"{name}.toml")
    known = {n: (kind, file) for kind in KINDS for n, file in files.bundled(kind).items()}
    source = source or (path.stem if path.stem in known else "table-dock")
    if source not in known:
        raise InputError(f"--from {source}: is not bundled (there are: {', '.join(known)})")
    kind, original = known[source]
    with folders.writing(path):
        if path.exists():
            raise InputError(f"{path}: already exists; choose another name")
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(original.read_bytes())
    if as_json:
        print(json.dumps({"path": str(path), "from": source}))
        return

    use = str(path) if kind == "scenario" else f"{kind}={path}"
    command = f"softdock run {'' if kind == 'scenario' else '--set '}{shlex.quote(use)}"
    if kind == "testbed":
        command = f"softdock checkout --testbed {shlex.quote(str(path))}"
    print(printable(f"Wrote {path}, a copy of {source}. Edit it, then: {command}"))


def check(
    scenario: ScenarioName = "table-dock", overrides: Overrides = None, as_json: Json = False
) -> None:
    """Validate a scenario without flying it."""
    import msgspec

    from hil.scenario.load import load, parse_overrides

    name, settings = load(scenario, parse_overrides(overrides or []))
    if as_json:
        result = {"success": True, "scenario": name, "settings": settings}
        print(msgspec.json.encode(result).decode())
        return
    steps = ", ".join(step.name for step in settings.steps)
    print(printable(f"{name} is valid. Its steps: {steps}."))
