"""What `softdock checkout` does, from the checks to the corrected files."""

import shlex
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from fsw.executive.worker import ProcessWorker
from ground import folders, runs
from ground.checkout import corrections, diagnosis, mated, wording
from ground.checkout.procedure import CheckoutFlight, Procedure
from ground.cli import lab, prompts
from ground.cli.narration import Narrator
from ground.cli.terminal import printable
from hil.drivers.connect import connect
from hil.errors import InputError
from hil.lab.fittings import fitted, own_delay
from hil.lab.port import HardwarePort
from hil.lab.suitability import for_hardware
from hil.scenario.load import Loaded
from hil.scenario.table.schema import TableScenario
from hil.scenario.table.targets_view import body_of
from hil.scenario.testbed import Testbed

FINDINGS = "checkout.json"


class Asked(NamedTuple):
    # The scenario as this vehicle's computer flies it, and as its file has it.
    loaded: Loaded
    written: Loaded
    testbed: Testbed
    # The testbed as the operator named it, and the files of the scenario.
    testbed_name: str
    sources: dict[str, Path]
    out: Path | None
    yes: bool
    as_json: bool


def check_valves(asked: Asked) -> int:
    whole, testbed = for_hardware(asked.loaded), asked.testbed
    body = body_of(whole)
    scenario = Procedure.scenario(whole, sees_target=testbed.poses.target is not None)
    question = "The vehicle will float, move a few centimetres for each valve, and spin."
    with (
        closing(ProcessWorker([diagnosis.__name__])) as worker,
        _checked(asked, scenario) as (folder, port),
    ):
        loaded, log = asked.loaded._replace(scenario=scenario), folder / folders.LOG
        scenario = fitted(scenario, fittings := port.valves.fittings)
        procedure = Procedure(scenario, partial(diagnosis.is_sound, scenario), worker)
        if not scenario.vehicle.bearing_valve:
            question += " Whenever you are told to catch it, stop it and let go again."
        _confirm(asked, f"{question} Type yes.", "fired")
        flight = CheckoutFlight(loaded, 0, log, port, autostart=False, director=procedure)
        with Narrator(quiet=asked.as_json) as narrator:
            summary = runs.conduct(flight, narrator)
    findings = diagnosis.diagnose(scenario, procedure.trials, procedure.spin)
    if not summary.success:
        findings = replace(findings, success=False, stopped=summary.reason)
    if measured := findings.measured:
        delay = own_delay(measured.valve_delay_s, whole.vehicle.valve_delay_s, fittings)
        findings = replace(findings, measured=replace(measured, valve_delay_s=round(delay, 3)))
    lines = list(wording.as_lines(findings, whole))
    if findings.measured:
        correct = corrections.with_figures if body == "chaser" else corrections.with_targets_figures
        corrected = correct(for_hardware(asked.written), findings.measured)
        files = corrections.write(corrected, asked.sources, folder, body)
        findings = replace(findings, files=files)
        lines += _next_steps(asked, corrected, findings.files)
    lines.append(f"{folder}/ has {FINDINGS}, log.mcap and summary.json.")
    _conclude(asked, folder, findings, lines)
    return 0 if findings.success else 1


def record_docked_pose(asked: Asked) -> int:
    whole = for_hardware(asked.loaded)
    if whole.target is None or asked.testbed.poses.target is None:
        raise InputError("--mated needs a target, in the scenario and in the testbed's [poses]")
    scenario = Procedure.scenario(whole, sees_target=True)
    question = "Nothing will fire. Push the probe fully into the port, let go, and type yes."
    with _checked(asked, scenario) as (folder, port):
        _confirm(asked, question, "recorded")
        pose = mated.docked_pose(scenario.for_flight(), *mated.record(port))
        corrected = corrections.with_docked_pose(whole, pose)
        files = corrections.write(corrected, asked.sources, folder)
        lines = [*wording.docked_lines(pose), *_next_steps(asked, corrected, files)]
        _conclude(asked, folder, {"success": True, "docked_pose": pose, "files": files}, lines)
    return 0


@contextmanager
def _checked(asked: Asked, scenario: TableScenario) -> Iterator[tuple[Path, HardwarePort]]:
    with (
        folders.for_run(asked.out, f"{lab.run_name(asked.loaded)}-checkout") as folder,
        connect(asked.testbed, scenario.vehicle) as drivers,
        HardwarePort(drivers) as port,
    ):
        folders.claim(folder, [FINDINGS])
        lab.check(port, scenario, asked.testbed, folder)
        yield folder, port


def _confirm(asked: Asked, question: str, deed: str) -> None:
    if not (asked.yes or prompts.is_yes(prompts.ask(question))):
        raise InputError(f"nothing was {deed}: checkout needs a yes, or --yes")


def _next_steps(asked: Asked, corrected: TableScenario, files: dict[str, str]) -> list[str]:
    wrote = f"Wrote {files['scenario']} and {files['vehicle']}."
    if body_of(for_hardware(asked.loaded)) == "target":
        words = ["softdock", "fly", files["scenario"], "--as", "target"]
        command = shlex.join([*words, "--testbed", asked.testbed_name])
        return [
            f"{wrote} Copy both to the chaser's computer, and go on from them. Here:",
            f"  {command}",
        ]
    if corrected.for_target():
        wrote += " Copy both to the target's computer too."
    docks = any(step.docks for step in corrected.steps)
    unrecorded = docks and corrected.target and not corrected.target.docked_position_m
    words = ["softdock", *(["checkout", "--mated"] if unrecorded else ["fly"]), files["scenario"]]
    command = shlex.join([*words, "--testbed", asked.testbed_name])
    return [f"{wrote} Next:", f"  {command}"]


def _conclude(asked: Asked, folder: Path, findings: object, lines: list[str]) -> None:
    folders.write_json(folder / FINDINGS, findings)
    if asked.as_json:
        print(msgspec.json.encode(findings).decode())
    else:
        print(*map(printable, lines), sep="\n")
