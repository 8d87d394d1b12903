"""`softdock fly`, `rig`, `checkout` and `firmware`"""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from ground.cli.consoles import ConsolePort, NoBrowser, WithConsole, attended
from ground.cli.options import Controller, Estimator, Json, Out, Overrides, ScenarioName, Seed

TestbedName = Annotated[
    str, typer.Option(metavar="FILE", help="The lab's board, motion capture and gyro.")
]
BoardKind = Annotated[
    str, typer.Option(metavar="KIND", help="The board: softdock, px4, gpio, ros2 or FILE:CLASS.")
]
Body = Annotated[
    str,
    typer.Option("--as", metavar="BODY", help="Which vehicle this is: chaser or target."),
]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Arm without asking, if the checks pass.")]


def fly(
    testbed: TestbedName,
    scenario: ScenarioName = "table-dock",
    body: Body = "chaser",
    yes: Yes = False,
    seed: Annotated[int, typer.Option(metavar="N", help="Only recorded.")] = 0,
    overrides: Overrides = None,
    controller: Controller = None,
    estimator: Estimator = None,
    out: Out = None,
    console: WithConsole = False,
    console_port: ConsolePort = None,
    no_browser: NoBrowser = False,
    as_json: Json = False,
) -> int:
    """Fly a scenario on hardware, or on a rig."""
    from ground import runs
    from ground.cli import lab
    from ground.cli.narration import announce

    code = {"controller": controller, "estimator": estimator}
    loaded, settings = lab.prepare(scenario, overrides, testbed, body, **code)
    with attended(loaded, console, console_port, no_browser) as loaded:
        summary = lab.fly(loaded, settings, runs.checked_seed(seed), out, yes=yes, quiet=as_json)
        return announce(summary, as_json=as_json, draw_apart=True)


def rig(
    scenario: ScenarioName = "table-dock",
    seed: Seed = 0,
    board: BoardKind = "softdock",
    mated: Annotated[
        bool, typer.Option("--mated", help="Start at rest in the port, for `checkout --mated`.")
    ] = False,
    overrides: Overrides = None,
    out: Out = None,
    as_json: Json = False,
) -> int:
    """Emulate the lab until interrupted: a valve board, the cameras and the plant."""
    from ground import runs
    from ground.cli import lab
    from hil.rig.standalone import pushed_together
    from hil.scenario.load import load, parse_overrides

    loaded = load(scenario, parse_overrides(overrides or []))
    lab.emulate(
        pushed_together(loaded) if mated else loaded,
        [scenario, *(word for each in overrides or () for word in ("--set", each))],
        runs.checked_seed(seed),
        board,
        out,
        as_json=as_json,
    )
    return 0


def checkout(
    testbed: TestbedName,
    scenario: ScenarioName = "table-dock",
    body: Body = "chaser",
    yes: Yes = False,
    mated: Annotated[
        bool, typer.Option("--mated", help="Record the docked pose of two bodies pushed together.")
    ] = False,
    overrides: Overrides = None,
    out: Out = None,
    as_json: Json = False,
) -> int:
    """Test each valve, measure the vehicle, and write corrected files."""
    from ground.cli import lab
    from ground.cli.checkout import Asked, check_valves, record_docked_pose
    from hil.errors import InputError
    from hil.scenario.load import load, parse_overrides, sources

    if mated and body == "target":
        raise InputError(
            "--mated: the docked pose is recorded on the chaser; leave out --as target"
        )
    loaded, settings = lab.prepare(scenario, overrides, testbed, body)
    changes = parse_overrides(overrides or [])
    written, files = load(scenario, changes), sources(scenario, changes)
    asked = Asked(loaded, written, settings, testbed, files, out, yes, as_json)
    return record_docked_pose(asked) if mated else check_valves(asked)


def firmware(
    scenario: ScenarioName = "table-dock",
    testbed: Annotated[
        str | None, typer.Option(metavar="FILE", help="For the wiring; else the default pins.")
    ] = None,
    body: Body = "chaser",
    flash: Annotated[bool, typer.Option("--flash", help="Flash the testbed's board.")] = False,
    port: Annotated[
        str | None, typer.Option(metavar="DEVICE", help="Flash the board on this device.")
    ] = None,
    overrides: Overrides = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Copy the ELF and the hex file here.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Build the valve board's firmware for a scenario's vehicle, and flash it if asked."""
    import json
    import shutil

    from ground import folders
    from ground.cli.terminal import printable
    from hil.drivers.mavlink.line import open_exclusively
    from hil.errors import InputError
    from hil.firmware import build
    from hil.lab.suitability import flown_as, for_hardware, oriented
    from hil.scenario.devices.softdock_board import BAUD, Mega, Wiring
    from hil.scenario.load import load, parse_overrides
    from hil.scenario.testbed import load_testbed

    table = for_hardware(flown_as(load(scenario, parse_overrides(overrides or [])), body))
    wiring, baud, vehicle = Wiring(), BAUD, table.vehicle
    if testbed is not None:
        settings = oriented(load_testbed(testbed, table), table)
        if not isinstance(settings.board, Mega):
            raise InputError(
                f"{testbed}: its board is {settings.board.kind}, which needs no firmware of ours"
            )
        wiring, baud = settings.wiring or wiring, settings.board.baud
        port = port or (settings.board.device if flash else None)
    if flash and not port:
        raise InputError("--flash needs a board: give --testbed FILE or --port DEVICE")
    folder = build.firmware(vehicle, wiring, baud)
    if out is not None:
        folders.claim(out, (build.ELF, build.HEX))
        with folders.writing(out):
            for name in (build.ELF, build.HEX):
                shutil.copyfile(folder / name, out / name)
        folder = out
    if port:
        # Never under a flight.
        open_exclusively(port, baud).close()
        build.flash(folder / build.HEX, port)

    pins = wiring.valve_pins[: len(vehicle.thrusters)]
    files = {"elf": str(folder / build.ELF), "hex": str(folder / build.HEX)}
    if as_json:
        print(json.dumps({"success": True, **files, "valve_pins": pins, "flashed": port}))
        return
    print(f"Built for {len(pins)} valves at {vehicle.pwm_hz:g} Hz, on pins {list(pins)}.")
    print(printable(files["hex"]))
    print(f"Flashed {printable(port)}." if port else "Not flashed: add --flash or --port DEVICE.")


COMMANDS: dict[str, Callable[..., object]] = {
    "fly": fly,
    "rig": rig,
    "checkout": checkout,
    "firmware": firmware,
}
