"""What the hardware commands do, from the checks to the verdict."""

import math
import os
import shlex
import threading
from contextlib import ExitStack
from pathlib import Path

import msgspec

from ground import folders, runs
from ground.cli import prompts
from ground.cli.narration import Narrator
from ground.cli.terminal import printable
from ground.own_code import load_with
from ground.toml_text import as_given, toml_document
from hil.drivers.connect import connect
from hil.drivers.protocols import Check
from hil.errors import InputError
from hil.lab import preflight
from hil.lab.flight import HardwareFlight
from hil.lab.launch import Launch
from hil.lab.port import HardwarePort
from hil.lab.suitability import flown_as, for_hardware, oriented, require_injected
from hil.rig import standalone
from hil.rig.kinds import checked_kind
from hil.rig.subprocess import RigFlight, RigProcess
from hil.rig.target_process import TargetProcess
from hil.scenario.load import Loaded, parse_overrides
from hil.scenario.table.schema import TableScenario
from hil.scenario.table.targets_view import body_of
from hil.scenario.testbed import BOARDS, Testbed, load_testbed
from hil.summary import Summary
from hil.verdict import headline, measures

TESTBEDS = {"chaser": "testbed.toml", "target": "testbed-target.toml"}
# On one computer, a given `ground.port` is the chaser's, the next pair the rig's, and then this.
TARGETS_PORT_OFFSET = 4


def prepare(
    scenario: str, overrides: list[str] | None, testbed: str, body: str, **code: str | None
) -> tuple[Loaded, Testbed]:
    """The scenario and the testbed, as the computer of that body takes them."""
    if body == "target" and (given := [name for name, spec in code.items() if spec]):
        raise InputError(f"--{given[0]} is the chaser's: the target flies with the built-in one")
    loaded = flown_as(load_with(scenario, parse_overrides(overrides or []), **code), body)
    table = for_hardware(loaded)
    settings = oriented(load_testbed(testbed, table), table)
    require_injected(loaded, settings)
    return loaded, settings


def run_name(loaded: Loaded) -> str:
    """For its folder."""
    return loaded.name + "-target" * (body_of(for_hardware(loaded)) == "target")


def fly(
    loaded: Loaded, testbed: Testbed, seed: int, out: Path | None, *, yes: bool, quiet: bool
) -> Summary:
    scenario, launch, typed = for_hardware(loaded), Launch(), threading.Event()

    def answered(answer: str) -> None:
        typed.set()
        if prompts.is_yes(answer):
            launch.go()
        elif answer in ("n", "no"):
            flight.command("abort")

    with (
        folders.for_run(out, run_name(loaded)) as folder,
        connect(testbed, scenario.vehicle) as drivers,
        HardwarePort(drivers) as port,
    ):
        check(port, scenario, testbed, folder)
        log = folder / folders.LOG
        flight = HardwareFlight(loaded, seed, log, port, autostart=yes, director=launch)
        if not yes:
            question = (
                "Disarmed. Type yes to fly, or command it from the console or `softdock send`."
            )
            prompts.listen(question, answered)
        with Narrator(quiet=quiet) as narrator:
            summary = runs.conduct(flight, narrator)
        # Setting down would drag a turning target's port along the floor. A floating pair is
        # different: with nothing flying it, it would drift away.
        held = summary.outcome == "docked" and port.valves.state.latch
        if held and not scenario.for_flight().floating_target and not yes and os.isatty(0):
            typed.clear()
            prompts.say("Latched, and still afloat. Stop the target, then press Enter to set down.")
            port.attend(lambda: typed.is_set() or not port.valves.state.bearings, math.inf)
    return summary


def fly_on_rig(
    loaded: Loaded,
    seed: int,
    out: Path | None,
    kind: str,
    device: str | None,
    *,
    autostart: bool,
    quiet: bool,
) -> Summary:
    scenario, kind = for_hardware(loaded), checked_kind(kind)
    if kind not in BOARDS and not (device or quiet):
        prompts.say(
            "The emulated board knows only the example's lines. For yours, add --port DEVICE."
        )
    view = flown_as(loaded, "target") if scenario.for_target() else None
    with ExitStack() as stack:
        folder = stack.enter_context(folders.for_run(out, loaded.name))
        rig, target = stack.enter_context(RigProcess(scenario, seed, kind, device)), None
        if view:
            target = TargetProcess(view, rig.testbeds["target"], folder, autostart=autostart)
            stack.enter_context(target)
        drivers = stack.enter_context(connect(rig.testbeds["chaser"], scenario.vehicle))
        port = stack.enter_context(HardwarePort(drivers))
        _show(preflight.check(port, scenario.for_flight(), folder), quiet=quiet)
        if target:
            port.attend(target.has_news, math.inf)
            _show(target.receive(), quiet=True, whose="on the target, ")
        log = folder / folders.LOG
        flight = RigFlight(loaded, seed, log, port, rig, target, autostart=autostart)
        with Narrator(quiet=quiet) as narrator:
            return runs.conduct(flight, narrator)


def emulate(
    loaded: Loaded, words: list[str], seed: int, kind: str, out: Path | None, *, as_json: bool
) -> None:
    """`words` are those of the command line that give the scenario."""

    def ready(testbeds: dict[str, Testbed]) -> None:
        # In one step, and the chaser's last: whoever waits for that reads both at once.
        for body, testbed in reversed(testbeds.items()):
            with folders.writing(path := folder / TESTBEDS[body]):
                (draft := path.with_suffix(".draft")).write_text(rig_file(testbed), "utf-8")
                draft.replace(path)
        running = f"Ready, as process {os.getpid()}; Ctrl-C stops it."
        if "target" not in testbeds:
            prompts.say(f"{running} Fly with --testbed {path}")
            return
        targets = ["--as", "target"]
        if port := scenario.ground.port:
            targets += ["--set", f"ground.port={port + TARGETS_PORT_OFFSET}"]
        prompts.say(f"{running} Fly each vehicle from a terminal of its own, the target first:")
        for body, more in (("target", targets), ("chaser", [])):
            command = ["softdock", "fly", *words, *more, "--testbed", str(folder / TESTBEDS[body])]
            prompts.say(f"  {shlex.join(command)}")

    scenario, kind = for_hardware(loaded), checked_kind(kind)
    if scenario.for_target():
        flown_as(loaded, "target")
    with folders.for_run(out, loaded.name) as folder, Narrator(quiet=as_json) as narrator:
        folders.claim(folder, TESTBEDS.values())
        summary = standalone.serve(loaded, seed, kind, folder / folders.LOG, ready, narrator.tell)
    runs.save(summary)
    if as_json:
        print(msgspec.json.encode(summary).decode())
    else:
        facts = msgspec.to_builtins(summary)
        print(printable(headline(facts)), measures(facts), sep="\n")


def rig_file(testbed: Testbed) -> str:
    given = as_given(testbed)
    given["board"] = {"kind": testbed.board.kind} | given["board"]
    note = "# Written by `softdock rig`, and good for as long as that runs.\n"
    return note + toml_document(given)


def check(port: HardwarePort, scenario: TableScenario, testbed: Testbed, folder: Path) -> None:
    """Preflight, with its results shown. It raises an error if one fails."""
    config, height = scenario.for_flight(), testbed.poses.height_difference_m
    body, flies = body_of(scenario), scenario.for_target() is not None
    _show(preflight.check(port, config, folder, height, body=body, target_flies=flies), quiet=False)


def _show(checks: list[Check], *, quiet: bool, whose: str = "") -> None:
    for name, result, detail in () if quiet else checks:
        prompts.say(f"{result:>6}  {name:<15} {detail}")
    if failed := preflight.failures(checks):
        raise InputError(f"not arming: {whose}{failed[0].name}: {failed[0].detail}")
