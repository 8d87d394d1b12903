"""A scenario in orbit, what flight code may see of it, and the checks that span settings."""

import math
from typing import Annotated

from msgspec import Meta

from fsw.config import orbit_steps
from fsw.config.base import MAX_RUN_S, Triple, doc
from fsw.config.flight import Capture
from fsw.config.orbit import (
    OrbitConfig,
    OrbitControl,
    OrbitGuidance,
    OrbitNavigation,
    OrbitStep,
    TargetModel,
)
from fsw.config.vehicle import Spacecraft
from fsw.geometry.relative_motion import Orbit
from fsw.geometry.rotation import compose, from_degrees, inverse, rotate
from fsw.geometry.thrusters import effectiveness, unreachable
from fsw.guidance.orbit.point_steps import flaw
from hil.plant.orbit.plant import OrbitPlant, first_attitude
from hil.plant.orbit.referee import OrbitReferee
from hil.plant.orbit.settings import Chaser, Satellite, Space
from hil.plant.orbit.tracking import TrackingWatch
from hil.scenario.base import BaseScenario, only
from hil.scenario.validate import Key, SettingError

FARTHEST, FASTEST, FASTEST_TURN = 50_000.0, 20.0, 90.0


class OrbitScenario(BaseScenario, frozen=True, kw_only=True):
    vehicle: Spacecraft
    world: Space
    chaser: Chaser
    target: Satellite = Satellite()
    steps: Annotated[tuple[OrbitStep, ...], Meta(min_length=1, max_length=1000)]
    timeout_s: Annotated[float, doc("Time allowed for the steps", gt=0, le=MAX_RUN_S)] = 20_000.0
    capture: Capture = Capture(lateral_m=0.05, angle_deg=2.0)
    control: OrbitControl = OrbitControl()
    navigation: OrbitNavigation = OrbitNavigation()
    guidance: OrbitGuidance = OrbitGuidance()

    def check(self) -> None:
        if problem := self.world.orbit.problem():
            raise SettingError(("world", "orbit", problem[0]), problem[1])
        _has_length(("world", "sun"), self.world.sun)
        _vehicle(self.vehicle)
        _target(self.target)
        _start(self)
        _steps(self)

    def for_flight(self) -> OrbitConfig:
        return OrbitConfig(
            **self._mission(),
            orbit=self.world.orbit,
            sensors=self.world.sensors,
            target=only(TargetModel, self.target),
            navigation=self.navigation,
            guidance=self.guidance,
        )

    def make_plant(self, seed: int) -> OrbitPlant:
        control = self.control
        stiffness = control.position_gain if control.law == "pd" else (control.q / control.r) ** 0.5
        stiffness = control.position_rad_s**2 if control.position_rad_s else stiffness
        return OrbitPlant(
            self.vehicle,
            self.world,
            self.chaser,
            self.target,
            self.capture,
            seed=seed,
            armed=self.start == "flying",
            grasping=isinstance(self.steps[-1], orbit_steps.FlyBy),
            tracking=TrackingWatch(self.steps, self.target, stiffness),
        )


def _has_length(key: Key, vector: Triple) -> None:
    if math.hypot(*vector) < 1e-9:
        raise SettingError(key, "has no length")


def _at_most(key: Key, vector: Triple, limit: float, unit: str) -> None:
    if math.hypot(*vector) > limit:
        raise SettingError(key, f"is {list(vector)}, over the limit of {limit:g} {unit}")


def _inertia(part: str, inertia: Triple) -> None:
    if min(inertia) < 1e-5:
        why = "each moment must be more than 0"
    elif 2 * max(inertia) > sum(inertia) * (1 + 1e-9):
        why = "no moment can be more than the sum of the other two"
    else:
        return
    raise SettingError((part, "inertia_kg_m2"), f"is {list(inertia)}, an impossible inertia: {why}")


def _vehicle(vehicle: Spacecraft) -> None:
    _inertia("vehicle", vehicle.inertia)
    for index, thruster in enumerate(vehicle.thrusters):
        _has_length(("vehicle", "thrusters", index, "direction"), thruster.direction)
    if (lost := unreachable(effectiveness(vehicle))) is not None:
        parts = ", ".join(f"{round(part, 2) + 0.0:g}" for part in lost)
        raise SettingError(
            ("vehicle", "thrusters"),
            "cannot control all six axes: no mix of them accelerates along "
            f"(x, y, z, roll, pitch, yaw) = ({parts})",
        )
    limits = {
        "hull_radius_m": (vehicle.hull_radius_m, "probe_tip_m", vehicle.probe_tip_m),
        "arm_slack_m": (vehicle.arm_slack_m, "arm_reach_m", vehicle.arm_reach_m),
    }
    if not vehicle.throttleable:
        limits["min_pulse_s"] = vehicle.min_pulse_s, "half of pwm_hz's period", vehicle.period / 2
    for name, (value, other, limit) in limits.items():
        if value >= limit:
            raise SettingError(
                ("vehicle", name), f"is {value:g}, and must be under {other}, {limit:g}"
            )


def _target(target: Satellite) -> None:
    _inertia("target", target.inertia_kg_m2)
    _has_length(("target", "port_axis"), target.port_axis)
    _at_most(("target", "rate_deg_s"), target.rate_deg_s, FASTEST_TURN, "°/s")
    if target.grasp_point_m:
        _has_length(("target", "grasp_point_m"), target.grasp_point_m)
    if bool(target.panel_reach_m) != bool(target.panel_width_m):
        missing = "panel_width_m" if target.panel_reach_m else "panel_reach_m"
        raise SettingError(("target", missing), "is 0, and panels need both a reach and a width")
    if min(target.thrust.period_s) < 1:
        periods = list(target.thrust.period_s)
        raise SettingError(
            ("target", "thrust", "period_s"), f"is {periods}; each must be 1 or more"
        )
    for name in ("steady_n", "amplitude_n"):
        key = "target", "thrust", name
        _at_most(key, getattr(target.thrust, name), target.mass_kg, "N, which is 1 m/s²")


def _start(scenario: OrbitScenario) -> None:
    chaser = scenario.chaser
    _at_most(("chaser", "position_m"), chaser.position_m, FARTHEST, "m")
    _at_most(("chaser", "velocity_m_s"), chaser.velocity_m_s, FASTEST, "m/s")
    _at_most(("chaser", "rate_deg_s"), chaser.rate_deg_s, FASTEST_TURN, "°/s")
    referee = OrbitReferee(scenario.vehicle, scenario.target, scenario.capture)
    back = inverse(from_degrees(scenario.target.attitude_deg))
    local = rotate(back, chaser.position_m), compose(back, first_attitude(chaser))
    if referee.solid and min(referee.distances(*local).values()) <= 0:
        raise SettingError(
            ("chaser", "position_m"), f"is {list(chaser.position_m)}, inside the target"
        )


def _steps(scenario: OrbitScenario) -> None:
    config, (slowest, fastest) = scenario.for_flight(), scenario.capture.closing_m_s
    if not 0 <= slowest < fastest:
        raise SettingError(("capture", "closing_m_s"), "must be [slow, fast]")
    orbit = Orbit(config.orbit)
    for index, step in enumerate(scenario.steps):
        key: Key = ("steps", index)
        if step.docks and index + 1 < len(scenario.steps):
            raise SettingError(
                ("steps", index + 1, "do"), f"comes after {step.name}, which in orbit ends the run"
            )
        if isinstance(step, orbit_steps.Dock):
            _dock(config, step, key)
        if isinstance(step, orbit_steps.FlyBy) and not config.target.grasp_point_m:
            raise SettingError(("target", "grasp_point_m"), "is missing, and step fly_by needs it")
        pointed = isinstance(step, orbit_steps.Pointed)
        if problem := (flaw(step, orbit, config.keep_out) if pointed else step.problem(config)):
            raise SettingError((*key, problem[0]), problem[1])


def _dock(config: OrbitConfig, step: orbit_steps.Dock, key: Key) -> None:
    target, (slowest, fastest) = config.target, config.capture.closing_m_s
    if not target.body_radius_m:
        raise SettingError(("target", "body_radius_m"), "is 0, and step dock needs a port")
    if not config.vehicle.latch:
        raise SettingError(("vehicle", "latch"), "is false, and docking in orbit needs one")
    if not slowest < step.closing_m_s < fastest:
        limits = f"must be inside capture.closing_m_s, {slowest:g} to {fastest:g}"
        raise SettingError((*key, "closing_m_s"), f"is {step.closing_m_s:g}, and {limits}")
    if step.standoff_m is not None and step.standoff_m < config.keep_out:
        limit = f"must be at least {config.keep_out:g} to clear the panels"
        raise SettingError((*key, "standoff_m"), f"is {step.standoff_m:g}, and {limit}")
    x, y, z = (
        part * (target.body_radius_m + config.vehicle.probe_tip_m) for part in target.port_direction
    )
    referee = OrbitReferee(config.vehicle, target, config.capture)
    docked = referee.distances((x, y, z), first_attitude(Chaser(position_m=(x, y, z))))
    if any(distance <= 0 for what, distance in docked.items() if "panel" in what):
        raise SettingError(("target", "port_axis"), f"is {list(target.port_axis)}, behind a panel")
