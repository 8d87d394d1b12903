"""`softdock list`, `new` and `check`"""

import json
import os
import re
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from ground import folders
from ground.cli.options import Json, Overrides
from ground.cli.terminal import printable
from ground.examples import Example, examples, trainers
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
    for heading, code in (("controllers", examples()), ("learning", trainers())):
        found[heading] = {name: example.description for name, example in code.items()}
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
    laws = examples() | trainers()
    source = source or (path.stem if path.stem in known | laws else "table-dock")
    if source not in known | laws:
        raise InputError(f"--from {source}: is not bundled (there are: {', '.join(known | laws)})")
    kind, original = known[laws[source].scenario if source in laws else source]
    contents = _with_drivers(original, path) if kind == "testbed" else {path: original.read_bytes()}
    drivers = [str(file) for file in contents if file != path]
    if controller or source in laws or suffix == ".py":
        if kind != "scenario":
            raise InputError(f"--from {source}: is a {kind}, and only a scenario has a controller")
        example = laws.get(source, laws["pd"])
        scenario = _flying(original.read_text("utf-8"), example, code.name)
        contents = {path: scenario.encode(), code: _copied(example, code)}
    _write(contents)
    if as_json:
        written: dict[str, object] = {"controller": str(code)} if code in contents else {}
        written |= {"drivers": drivers} if drivers else {}
        print(json.dumps({"path": str(path), "from": source} | written))
        return

    use = str(path) if kind == "scenario" else f"{kind}={path}"
    command = f"softdock run {'' if kind == 'scenario' else '--set '}{shlex.quote(use)}"
    if kind == "testbed":
        command = f"softdock checkout --testbed {shlex.quote(str(path))}"
    if source in trainers():
        command = f"python {shlex.quote(str(code))} && {command}"
    what = f"{code}, and {path} to fly it" if code in contents else f"{path}, a copy of {source}"
    if drivers:
        what += f", and its drivers, {' and '.join(drivers)}"
    print(printable(f"Wrote {what}. Edit it, then: {command}"))


def _with_drivers(original: Path, path: Path) -> dict[Path, bytes]:
    """A testbed, and beside it a copy of each example driver that it names."""
    text, copies = original.read_text("utf-8"), {}
    for driver in re.findall(r'"(\.\./drivers/\w+\.py):', text):
        copy = path.with_name(f"{path.stem}_{Path(driver).name}")
        copies[copy] = (original.parent / driver).read_bytes()
        text = text.replace(f'"{driver}', toml_value(copy.name)[:-1])
    return {path: text.encode(), **copies}


def _copied(example: Example, copy: Path) -> bytes:
    """Each copy of a policy keeps its weights in a file of its own name."""
    old, new = (json.dumps(path.with_suffix(".npz").name) for path in (example.path, copy))
    return example.path.read_text("utf-8").replace(old, new).encode()


def _flying(scenario: str, example: Example, file: str) -> str:
    """The scenario's text, changed to fly the example that is in `file`."""
    spec = toml_value(f"{file}:{example.name}")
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
    source: Annotated[
        str,
        typer.Argument(metavar="FILE", help="A bundled name, or a path to a TOML file."),
    ] = "table-dock",
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Validate a scenario, vehicle, world or testbed, without flying."""
    import msgspec

    from hil.scenario.kinds import identify
    from hil.scenario.load import load, parse_overrides

    changes, (kind, path) = parse_overrides(overrides or []), identify(source)
    settings: object
    if kind == "scenario":
        settings = scenario = load(path, changes).scenario
        verdict = f"is valid. Its steps: {', '.join(step.name for step in scenario.steps)}."
    else:
        try:
            settings, details = _check_part(kind, path, changes)
        except InputError as error:
            raise InputError(f"{error} (checked as a {kind})") from None
        verdict = f"is valid as a {kind}: {details}."
    if as_json:
        result = {"success": True, "kind": kind, kind: path.stem, "settings": settings}
        print(msgspec.json.encode(result).decode())
    else:
        print(printable(f"{path.stem} {verdict}"))


def _check_part(kind: files.Kind, path: Path, changes: dict[str, Any]) -> tuple[object, str]:
    """Its settings, and the few of them that tell it from another."""
    from fsw.config.orbit.vehicle import OrbitVehicle
    from fsw.config.shapes import Table
    from fsw.config.vehicle import Vehicle
    from hil.scenario.load import load_part
    from hil.scenario.testbed import load_testbed

    if kind == "testbed":
        if changes:
            raise InputError(f"{path}: cannot be changed by --set; edit the file")
        testbed = load_testbed(path, None)
        return testbed, f"its board is {testbed.board.kind}, with poses from {testbed.poses.source}"
    part = load_part(kind, path, changes)
    if isinstance(part, Vehicle):
        place = "orbit" if isinstance(part, OrbitVehicle) else "a table"
        return part, f"{part.mass_kg:g} kg and {len(part.jets)} thrusters, for {place}"
    if isinstance(part, Table):
        return part, "a table of {:g} m by {:g} m".format(*part.size_m)
    return part, "an orbit"
