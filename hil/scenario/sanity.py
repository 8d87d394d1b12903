"""Checks that span settings: each is possible alone, but together they cannot be flown."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from fsw.config import steps
from fsw.config.scaled_orbit import ScaledOrbit
from fsw.config.vehicle import Vehicle
from fsw.geometry import shapes
from fsw.geometry.planar import point
from fsw.geometry.thrusters import effectiveness, unreachable
from fsw.guidance.orbit.scale_model import Rehearsal, rehearse
from hil.plant.referee import EDGE, Referee
from hil.plant.settings import Target
from hil.plant.state import Body
from hil.plant.target import ScriptedTarget
from hil.scenario.validate import Key, SettingError

if TYPE_CHECKING:
    from hil.scenario.schema import Scenario

FASTEST = 10.0


def check(scenario: Scenario) -> None:
    _vehicle(scenario.vehicle)
    _start(scenario)
    slowest, fastest = scenario.capture.closing_m_s
    if not 0 <= slowest < fastest:
        raise SettingError(
            ("capture", "closing_m_s"), f"is [{slowest:g}, {fastest:g}], and must be [slow, fast]"
        )
    docked = False
    for index, step in enumerate(scenario.steps):
        key: Key = ("steps", index)
        if docked and not isinstance(step, steps.Hold | steps.Undock):
            raise SettingError((*key, "do"), f'is "{step.name}" while docked; undock first')
        if isinstance(step, steps.Undock) and not docked:
            raise SettingError((*key, "do"), 'is "undock", but no dock comes before it')
        docked = step.docks or (docked and isinstance(step, steps.Hold))
        _step(scenario, step, key)
        if problem := step.problem(scenario.for_flight()):
            raise SettingError((*key, problem[0]), problem[1])


def _vehicle(vehicle: Vehicle) -> None:
    for index, thruster in enumerate(vehicle.thrusters):
        if math.hypot(*thruster.direction) < 1e-9:
            raise SettingError(("vehicle", "thrusters", index, "direction"), "has no length")
    if (lost := unreachable(effectiveness(vehicle))) is not None:
        x, y, turn = (round(part, 2) + 0.0 for part in lost)
        raise SettingError(
            ("vehicle", "thrusters"),
            "cannot control all three axes: no mix of them accelerates along "
            f"(x, y, turn) = ({x:g}, {y:g}, {turn:g})",
        )
    if vehicle.probe_tip_m <= vehicle.hull_radius_m:
        raise SettingError(
            ("vehicle", "probe_tip_m"),
            f"is {vehicle.probe_tip_m:g}, and must reach past hull_radius_m, "
            f"{vehicle.hull_radius_m:g}",
        )
    if vehicle.min_pulse_s > vehicle.period / 2 and not vehicle.throttleable:
        raise SettingError(
            ("vehicle", "min_pulse_s"),
            f"is {vehicle.min_pulse_s:g}, and must be at most half the period of pwm_hz, "
            f"{vehicle.period / 2:g}",
        )


def _start(scenario: Scenario) -> None:
    if min(scenario.world.size_m) <= 2 * scenario.vehicle.hull_radius_m:
        raise SettingError(
            ("world", "size_m"), f"is {list(scenario.world.size_m)}, too small for the vehicle"
        )
    speeds: dict[Key, tuple[float, float]] = {("chaser",): scenario.chaser.velocity_m_s}
    if scenario.target:
        speeds["target",] = scenario.target.velocity_m_s
        for index, change in enumerate(scenario.target.changes):
            speeds["target", "changes", index] = change.velocity_m_s or (0.0, 0.0)
    for key, velocity in speeds.items():
        if math.hypot(*velocity) > FASTEST:
            raise SettingError((*key, "velocity_m_s"), f"is over the limit of {FASTEST:g} m/s")

    chaser = Body(point(scenario.chaser.position_m), math.radians(scenario.chaser.heading_deg))
    target = ScriptedTarget(scenario.target).at(0.0) if scenario.target else Body()
    referee = Referee(scenario.vehicle, scenario.world, scenario.target, scenario.capture)
    for what, distance in referee.distances(chaser, target).items():
        if distance <= 0:
            where = f"over {EDGE}" if what == EDGE else "inside the target"
            raise SettingError(
                ("chaser", "position_m"),
                f"is {list(scenario.chaser.position_m)}, which starts the vehicle "
                f"{abs(distance):.3f} m {where}",
            )


def _step(scenario: Scenario, step: steps.Step, key: Key) -> None:
    if isinstance(step, ScaledOrbit):
        if not isinstance(found := rehearse(scenario.for_flight(), step), Rehearsal):
            raise SettingError((*key, found[0]), found[1])
    elif isinstance(step, steps.Goto) and step.frame == "table":
        room = shapes.from_edge(scenario.world, point(step.position_m))
        if room < (needed := scenario.vehicle.hull_radius_m + scenario.guidance.margin_m):
            raise SettingError(
                (*key, "position_m"),
                f"is {list(step.position_m)}, and must be {needed:g} m inside {EDGE}",
            )
    elif isinstance(step, steps.Goto | steps.FlyAround | steps.Dock):
        if scenario.target is None:
            raise SettingError(("target",), f"is missing, and step {step.name} needs it")
        if isinstance(step, steps.Dock):
            _dock(scenario, scenario.target, step, key)
        elif step.position_m:
            _in_target_frame(scenario, scenario.target, step, key)


def _in_target_frame(
    scenario: Scenario, target: Target, step: steps.Goto | steps.FlyAround, key: Key
) -> None:
    assert step.position_m
    referee = Referee(scenario.vehicle, scenario.world, target, scenario.capture)
    there = Body(point(step.position_m), math.radians(step.heading_deg or 0.0))
    if any(d <= 0 for what, d in referee.distances(there, Body()).items() if what != EDGE):
        raise SettingError((*key, "position_m"), f"is {list(step.position_m)}, inside the target")


def _dock(scenario: Scenario, target: Target, step: steps.Dock, key: Key) -> None:
    slowest, fastest = scenario.capture.closing_m_s
    if not slowest < step.closing_m_s < fastest:
        raise SettingError(
            (*key, "closing_m_s"),
            f"is {step.closing_m_s:g}, and must be inside capture.closing_m_s, "
            f"{slowest:g} to {fastest:g}",
        )
    radii = shapes.radii(scenario.vehicle, target, scenario.guidance.margin_m)
    least = max(radii.keep_out, radii.contact + step.final_m)
    if step.standoff_m is not None and step.standoff_m < least:
        raise SettingError(
            (*key, "standoff_m"),
            f"is {step.standoff_m:g}, and must be at least {least:.3f} to clear the panels "
            "and the final approach",
        )
