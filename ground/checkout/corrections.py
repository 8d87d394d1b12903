"""The scenario and the vehicle with what a checkout measured, written beside the old ones."""

import itertools
import os
import re
import statistics
from contextlib import suppress
from pathlib import Path

from msgspec.structs import replace

from fsw.config.table.vehicle import TableVehicle
from ground import folders
from ground.checkout.diagnosis import Figures
from ground.checkout.mated import DockedPose
from ground.toml_text import as_given, toml_document
from hil.plant.table.settings import TableHidden, TableWorld
from hil.scenario import files
from hil.scenario.table.schema import TableScenario

SUFFIX = "-checked"
# Hidden errors that the corrected figures now hold. A simulation must not add them a second time.
MEASURED_HIDDEN = ("thrust_scale", "mass_scale", "inertia_scale", "valve_delay_s", "latency_s")
MEASURED_HIDDEN_MARKERS = ("marker_offset_m", "marker_heading_deg")
TARGETS_HIDDEN_MARKERS = ("target_marker_offset_m", "target_marker_heading_deg")
DOCKED_HIDDEN = (*TARGETS_HIDDEN_MARKERS, "probe_tip_m")


def with_figures(scenario: TableScenario, figures: Figures) -> TableScenario:
    vehicle = _measured(scenario.vehicle, figures)
    world = _with_latency(scenario.world, figures, *MEASURED_HIDDEN_MARKERS)
    faults = tuple(fault for fault in scenario.faults if fault.kind != "gyro_reversed")
    return replace(scenario, vehicle=vehicle, world=world, faults=faults)


def with_targets_figures(scenario: TableScenario, figures: Figures) -> TableScenario:
    """Its markers are then in its vehicle file alone, where both computers find them."""
    given, whole = scenario.target, scenario.whole_target
    assert given and given.vehicle and whole
    vehicle = _measured(replace(given.vehicle, marker_offset_m=whole.marker_offset_m), figures)
    target = replace(given, vehicle=vehicle, marker_offset_m=(0.0, 0.0), marker_heading_deg=0.0)
    world = _with_latency(scenario.world, figures, *TARGETS_HIDDEN_MARKERS)
    return replace(scenario, target=target, world=world)


def with_docked_pose(scenario: TableScenario, pose: DockedPose) -> TableScenario:
    assert scenario.target
    docked = {"docked_position_m": pose.position_m, "docked_heading_deg": pose.heading_deg}
    world = _unhidden(scenario.world, *DOCKED_HIDDEN, *MEASURED_HIDDEN_MARKERS)
    return replace(scenario, target=replace(scenario.target, **docked), world=world)


def write(
    scenario: TableScenario, sources: dict[str, Path], spare: Path, body: str = "chaser"
) -> dict[str, str]:
    """The scenario, and that body's vehicle. The other's is written into the scenario itself.

    Each file goes beside its source, or else into `spare`. None is ever written over.
    """
    note = (
        "# Written by `softdock checkout`, with what it measured in place of what was declared.\n"
    )
    source, settings = sources["scenario"], as_given(scenario)
    folder, owner = _folder(source, spare), settings
    unnamed = source.with_stem(f"{_plain(source)}-vehicle")
    old_vehicle = sources.get("vehicle", unnamed)
    if body == "target":
        # The two vehicles may have begun as one file.
        owner, old_vehicle = settings["target"], sources.get("target.vehicle", unnamed)
        old_vehicle = old_vehicle.with_stem(f"{_plain(old_vehicle).removesuffix('-target')}-target")
    text = note + toml_document(owner["vehicle"])
    vehicle = _create(_folder(old_vehicle, folder), old_vehicle, text)
    owner["vehicle"] = os.path.relpath(vehicle.resolve(), folder.resolve())
    path = _create(folder, source, note + toml_document(settings))
    return {"scenario": str(path), "vehicle": str(vehicle)}


def _measured(old: TableVehicle, figures: Figures) -> TableVehicle:
    pairs = zip(old.thrusters, figures.thrust_n, strict=True)
    return replace(
        old,
        thrust_n=float(f"{statistics.median(figures.thrust_n):.3g}"),
        thrusters=tuple(replace(thruster, thrust_n=thrust) for thruster, thrust in pairs),
        inertia_kg_m2=figures.inertia_kg_m2,
        valve_delay_s=figures.valve_delay_s,
        gyro_reversed=figures.gyro_reversed,
        marker_heading_deg=figures.marker_heading_deg,
        marker_offset_m=figures.marker_offset_m or old.marker_offset_m,
    )


def _with_latency(world: TableWorld, figures: Figures, *markers: str) -> TableWorld:
    world = _unhidden(world, *MEASURED_HIDDEN, *markers)
    return replace(world, poses=replace(world.poses, latency_s=figures.latency_s))


def _unhidden(world: TableWorld, *names: str) -> TableWorld:
    defaults = {name: getattr(TableHidden(), name) for name in names}
    return replace(world, hidden=replace(world.hidden, **defaults))


def _folder(source: Path, spare: Path) -> Path:
    bundled = {*files.bundled("scenario").values(), *files.bundled("vehicle").values()}
    is_bundled = source.resolve().parent in {path.resolve().parent for path in bundled}
    return spare if is_bundled or not os.access(source.parent, os.W_OK) else source.parent


def _plain(source: Path) -> str:
    return re.sub(rf"{SUFFIX}(-\d+)?$", "", source.stem)


def _create(folder: Path, source: Path, text: str) -> Path:
    for count in itertools.count(1):
        path = folder / f"{_plain(source)}{SUFFIX}{f'-{count}' * (count > 1)}.toml"
        with (
            folders.writing(path),
            suppress(FileExistsError),
            path.open("x", encoding="utf-8") as file,
        ):
            file.write(text)
            break
    return path
