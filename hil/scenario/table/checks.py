"""Checks that span the settings of a scenario on a table."""

from __future__ import annotations

import math

from msgspec.structs import replace

from fsw.config.settings import Pair
from fsw.config.shapes import TableTargetModel
from fsw.config.steps import Step
from fsw.config.table import steps
from fsw.config.table.vehicle import TableVehicle
from fsw.geometry import shapes
from fsw.geometry.planar import point
from fsw.geometry.table.berth import berth_of
from hil.plant.table.bodies import Body
from hil.plant.table.obstacles import scripted
from hil.plant.table.referee import EDGE, HIT, TARGET_AT_EDGE, TableReferee
from hil.plant.table.settings import TableTarget, TableWorld
from hil.plant.table.target import ScriptedTarget
from hil.scenario.checks import at_most, check_capture, check_thrusters, report
from hil.scenario.schema import only
from hil.scenario.table.actuator_checks import check_pulses, check_wheel
from hil.scenario.table.bodies import named, pair
from hil.scenario.table.schema import TableScenario
from hil.scenario.table.shape_checks import FASTEST_M_S, check_shapes
from hil.scenario.validate import Key, SettingError, expect

# The width of a usual table, for a vehicle that is checked without one.
TABLE_HULL_RADII = 20


def check(scenario: TableScenario) -> None:
    _vehicle(scenario.vehicle)
    check_shapes(scenario)
    _start(scenario)
    check_world(scenario.world)
    _markers(scenario)
    check_capture(scenario.capture)
    docked = False
    for index, step in enumerate(scenario.steps):
        key: Key = ("steps", index)
        if docked and not isinstance(step, steps.Hold | steps.Undock):
            raise SettingError((*key, "do"), f'is "{step.name}" while docked; undock first')
        if isinstance(step, steps.Undock) and not docked:
            raise SettingError((*key, "do"), 'is "undock", but no dock comes before it')
        docked = step.docks or (docked and isinstance(step, steps.Hold))
        _step(scenario, step, key)
        report(key, step.problem(scenario.for_flight()))
    _flown_target(scenario)


def _flown_target(scenario: TableScenario) -> None:
    if (target := scenario.target) is None:
        return
    if target.vehicle is None:
        if target.steps:
            raise SettingError(("target", "vehicle"), "is missing, and target.steps need it")
        return
    if target.changes:
        problem = "script a target, and one with a vehicle floats freely; give it steps instead"
        raise SettingError(("target", "changes"), problem)
    for index, fault in enumerate(scenario.faults):
        if fault.body == "target" and not fault.kind.startswith(("pose", "target")):
            problem = f'is "target", but {fault.kind} can be injected only into the chaser'
            raise SettingError(("faults", index, "body"), problem)
    try:
        _vehicle(target.vehicle)
    except SettingError as error:
        raise SettingError(("target", *error.key), error.problem) from None
    config = scenario.for_target()
    for index, step in enumerate(config.steps if config else ()):
        key: Key = ("target", "steps", index)
        relative = isinstance(step, steps.Goto) and step.frame == "target"
        if step.docks or relative or isinstance(step, steps.FlyAround | steps.Undock):
            problem = f'is "{step.name}" with a target, and the target has none of its own'
            raise SettingError((*key, "do"), problem)
        _step(replace(scenario, vehicle=target.vehicle), step, key)
        report(key, step.problem(config))


def check_lone_vehicle(vehicle: TableVehicle) -> None:
    _vehicle(vehicle)
    width = TABLE_HULL_RADII * vehicle.hull_radius_m
    at_most(("vehicle", "marker_offset_m"), vehicle.marker_offset_m, width, "m")


def check_world(world: TableWorld) -> None:
    expect(min(world.size_m) > 0, world.size_m, ("world", "size_m"), "more than 0 each way")
    for name in ("marker_offset_m", "target_marker_offset_m"):
        at_most(("world", "hidden", name), getattr(world.hidden, name), max(world.size_m), "m")


def _vehicle(vehicle: TableVehicle) -> None:
    check_thrusters(vehicle)
    tip, hull = vehicle.probe_tip_m, vehicle.hull_radius_m
    expect(tip > hull, tip, ("vehicle", "probe_tip_m"), f"past hull_radius_m, {hull:g}")
    check_pulses(vehicle)
    check_wheel(vehicle)


def _markers(scenario: TableScenario) -> None:
    hidden, vehicle, target = scenario.world.hidden, scenario.vehicle, scenario.target
    offsets: dict[Key, Pair] = {("vehicle", "marker_offset_m"): vehicle.marker_offset_m}
    if target:
        offsets["target", "marker_offset_m"] = target.marker_offset_m
        if target.docked_heading_deg and target.docked_position_m is None:
            raise SettingError(("target", "docked_position_m"), "is missing from the docked pose")
    # Further than the table is wide, an offset is most likely in millimetres.
    for key, offset in offsets.items():
        at_most(key, offset, max(scenario.world.size_m), "m")
    shortest = vehicle.hull_radius_m - vehicle.probe_tip_m
    wanted = f"more than {shortest:g}, so that the probe reaches past the hull"
    key = "world", "hidden", "probe_tip_m"
    expect(hidden.probe_tip_m > shortest, hidden.probe_tip_m, key, wanted)


def _start(scenario: TableScenario) -> None:
    if min(size := scenario.world.size_m) <= 2 * scenario.vehicle.hull_radius_m:
        raise SettingError(("world", "size_m"), f"is {list(size)}, too small for the vehicle")
    at_most(("chaser", "velocity_m_s"), scenario.chaser.velocity_m_s, FASTEST_M_S, "m/s")
    if scenario.target:
        at_most(("target", "velocity_m_s"), scenario.target.velocity_m_s, FASTEST_M_S, "m/s")
        for index, change in enumerate(scenario.target.changes):
            key = "target", "changes", index, "velocity_m_s"
            at_most(key, change.velocity_m_s or (), FASTEST_M_S, "m/s")
    chaser = Body(point(scenario.chaser.position_m), math.radians(scenario.chaser.heading_deg))
    target = ScriptedTarget(scenario.target).at(0.0) if scenario.target else Body()
    obstacles = [scripted(each) for each in named(scenario.obstacles)]
    referee = TableReferee(
        scenario.vehicle, scenario.world, scenario.whole_target, scenario.capture, obstacles
    )
    for what, distance in referee.distances(chaser, target).items():
        if distance <= 0:
            where = f"over {EDGE}" if what == EDGE else "inside the target"
            problem = f"which starts the vehicle {abs(distance):.3f} m {where}"
            position = list(scenario.chaser.position_m)
            raise SettingError(("chaser", "position_m"), f"is {position}, {problem}")
    for what, distance in referee.other_distances(0.0, chaser, target).items():
        if distance <= 0:
            body, start = ("chaser", chaser) if what.startswith(HIT) else ("target", target)
            where = (
                f"over {EDGE}" if what == TARGET_AT_EDGE else f"inside {what.partition(' hit ')[2]}"
            )
            problem = f"which starts the {body} {abs(distance):.3f} m {where}"
            raise SettingError((body, "position_m"), f"is {list(pair(start.position))}, {problem}")


def _step(scenario: TableScenario, step: Step, key: Key) -> None:
    if isinstance(step, steps.Goto) and step.frame == "table":
        room = shapes.from_edge(scenario.world, point(step.position_m))
        needed = scenario.vehicle.hull_radius_m + scenario.guidance.margin_m
        expect(room >= needed, step.position_m, (*key, "position_m"), f"{needed:g} m inside {EDGE}")
    elif isinstance(step, steps.Goto | steps.FlyAround | steps.Dock):
        if (target := scenario.whole_target) is None:
            raise SettingError(("target",), f"is missing, and step {step.name} needs it")
        if isinstance(step, steps.Dock):
            _dock(scenario, target, step, key)
        elif step.position_m:
            _in_target_frame(scenario, target, step, key)


def _in_target_frame(
    scenario: TableScenario, target: TableTarget, step: steps.Goto | steps.FlyAround, key: Key
) -> None:
    assert step.position_m
    referee = TableReferee(scenario.vehicle, scenario.world, target, scenario.capture)
    there = Body(point(step.position_m), math.radians(step.heading_deg or 0.0))
    if any(d <= 0 for what, d in referee.distances(there, Body()).items() if what != EDGE):
        raise SettingError((*key, "position_m"), f"is {list(step.position_m)}, inside the target")


def _dock(scenario: TableScenario, target: TableTarget, step: steps.Dock, key: Key) -> None:
    report(key, scenario.capture.problem(step.closing_m_s))
    radii = shapes.radii(
        scenario.vehicle, only(TableTargetModel, target), scenario.guidance.margin_m
    )
    least = max(radii.keep_out, abs(berth_of(scenario.vehicle, target).at(step.final_m).position))
    wanted = f"at least {least:.3f} to clear the panels and the final approach"
    clear = step.standoff_m is None or step.standoff_m >= least
    expect(clear, step.standoff_m, (*key, "standoff_m"), wanted)
