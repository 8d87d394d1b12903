"""A calibration, from a recording's path to a finished folder."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgspec

from fsw.config.table.vehicle import TableVehicle
from fsw.geometry.thrusters import effectiveness, unreachable
from ground import folders
from ground.calibration import vehicle_file
from ground.calibration.findings import Calibration, assess
from ground.calibration.fit import Problem
from ground.calibration.lab_csv import from_csv
from ground.calibration.model import nominal
from ground.calibration.prediction import AHEAD_S, predictions, rms_miss
from ground.calibration.recording import TOPICS, Recording, from_log
from ground.calibration.track import SHORTEST_S, best_track
from ground.logs.reader import log_path, read_log
from hil.errors import InputError

FORMAT = 1
VEHICLE, PICTURE, SUMMARY = "vehicle.toml", "calibration.png", "calibration.json"
MCAP = b"\x89MCAP"


def read(
    source: Path, name: str | None, columns: Sequence[str] = ()
) -> tuple[Recording, TableVehicle]:
    """A log names its own vehicle, so `name` may be None."""
    path, vehicle = log_path(source), vehicle_file.read_vehicle(name) if name else None
    try:
        with path.open("rb") as file:
            is_log = file.read(len(MCAP)) == MCAP
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    if not is_log:
        if vehicle is None:
            raise InputError(f"{path}: is not a Softdock log, so it needs --vehicle")
        return from_csv(path, vehicle, columns), vehicle
    if columns:
        raise InputError(f"{path}: is a Softdock log, and --column is for CSV")
    log = read_log(path, TOPICS)
    try:
        flown = msgspec.convert(log.settings["vehicle"], TableVehicle)
    except msgspec.ValidationError:
        raise InputError(f"{path}: is not of a vehicle on a table") from None
    if vehicle and len(vehicle.thrusters) != len(flown.thrusters):
        raise InputError(
            f"{path}: has {len(flown.thrusters)} valves, and {name} has {len(vehicle.thrusters)}"
        )
    if vehicle and flown.wheel and not vehicle.wheel:
        raise InputError(f"{path}: was flown with a reaction wheel, and {name} has none")
    return from_log(path, log, flown), vehicle or flown


def fit(source: Path, recording: Recording, vehicle: TableVehicle) -> tuple[Problem, Calibration]:
    heading = recording.heading - math.radians(vehicle.marker_heading_deg)
    recording = recording._replace(heading=heading)
    if (track := best_track(recording)) is None:
        raise InputError(f"{source}: has less than {SHORTEST_S:g} s of tracked, floating motion")
    problem = Problem(recording.commands, track, nominal(vehicle))
    try:
        return problem, assess(problem, vehicle)
    except ValueError as error:
        raise InputError(f"{source}: {error}") from None


def calibrate(
    source: Path, name: str | None, columns: Sequence[str], out: Path | None
) -> dict[str, Any]:
    # Importing matplotlib is slow.
    from ground.calibration import picture

    recording, vehicle = read(source, name, columns)
    problem, (findings, model) = fit(source, recording, vehicle)
    new = vehicle_file.fitted(vehicle, findings)
    findings.notes[:0] = recording.notes
    if vehicle.wheel and recording.wheel is None:
        findings.notes.append("There is no wheel speed, so the wheel is taken to have been idle.")
    if unreachable(effectiveness(new)) is not None:
        findings.notes.append("As it is, this vehicle cannot control all three axes.")
    ahead = {
        which: list(predictions(each, problem.commands, problem.track))
        for which, each in (("old", problem.nominal), ("fitted", model))
    }
    misses = {which: rms_miss(each) for which, each in ahead.items() if each}

    if out is None:
        folder = folders.run_folder(None, "calibration")
    else:
        folder = folders.claim(out, (VEHICLE, PICTURE, SUMMARY))
    summary = {"format": FORMAT, "success": True, "log": str(source)}
    summary |= msgspec.to_builtins(findings)
    summary["prediction"] = {"ahead_s": AHEAD_S} | {
        which: {"miss_m": position, "miss_deg": math.degrees(heading)}
        for which, (position, heading) in misses.items()
    }
    summary |= {"vehicle": str(folder / VEHICLE), "picture": str(folder / PICTURE)}
    with folders.writing(folder):
        (folder / VEHICLE).write_text(vehicle_file.as_toml(new, findings, str(source)), "utf-8")
        (folder / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n", "utf-8")
    title = f"{source.name}: thrust is {findings.thrust_scale:.2f} times the old file's"
    picture.draw(folder / PICTURE, title, findings, problem.nominal, ahead)
    return summary
