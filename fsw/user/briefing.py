"""What a user's code is told: all that the built-in laws know, as plain maps, lists and arrays.

docs/your-own-code.md describes each field.
"""

import math
from typing import Any

import numpy as np
from msgspec import to_builtins
from msgspec.structs import asdict, astuple

from fsw.config.flight import Config
from fsw.config.vehicle import Vehicle, Wheel
from fsw.control.pulse_limits import limiter_for
from fsw.control.wheel import WheelDrive, usable
from fsw.executive.bus import Inbox
from fsw.geometry.rotation import IDENTITY, heading_of
from fsw.geometry.thrusters import Array, Authority, effectiveness, sustained
from fsw.geometry.vectors import ZERO
from fsw.messages import (
    Covariance,
    Estimate,
    GyroSample,
    Health,
    Learned,
    Mode,
    Nav,
    Obstacles,
    Pose,
    Reference,
    Role,
    Sensors,
    Valves,
    WheelState,
    Wrench,
)
from fsw.navigation.choice import flown_on

# What `Briefing.state` needs.
READS = (Nav, Estimate, Covariance, Learned, Health, Mode, Wrench, Valves, Obstacles, WheelState)
# The scenario's tables that are passed on. Each place has only some of them.
TABLES = ("table", "target", "capture", "poses", "sensors", "orbit")


def setup(config: Config, role: Role) -> dict[str, Any]:
    return {"vehicle": vehicle_facts(config, role), "example": _example(config, role)}


def vehicle_facts(config: Config, role: Role) -> dict[str, Any]:
    vehicle, columns = config.vehicle, effectiveness(config.vehicle)
    authority, period = Authority(sustained(vehicle)), vehicle.period
    limits, wheel = vehicle.pulse_limits, vehicle.reaction_wheel
    positions, directions, thrusts = (np.array(part) for part in zip(*vehicle.jets, strict=True))
    tables = {name: to_builtins(getattr(config, name, None)) for name in TABLES}
    return tables | {
        "mass": vehicle.mass_kg,
        "inertia": vehicle.inertia,
        "period": config.user_code.interval(period, role),
        "probe": vehicle.probe_tip_m,
        "thrust": vehicle.thrust_n,
        "axes": vehicle.axes,
        "positions": positions.tolist(),
        "directions": (directions / np.linalg.norm(directions, axis=1)[:, None]).tolist(),
        "thrusts": thrusts.tolist(),
        "layout": (_to_newtons(vehicle) @ columns).tolist(),
        "max_force": authority.acceleration * vehicle.mass_kg,
        "max_torque": authority.angular_acceleration * min(vehicle.inertia),
        "min_pulse": vehicle.shortest_pulse,
        "max_pulse": limits.longest if limits and limits.longest < math.inf else None,
        "min_off": limits.rest if limits else 0.0,
        "wheel": wheel and _wheel_facts(wheel),
        "obstacles": _obstacle_shapes(config),
        "pwm_period": period,
        "mean_motion": orbit.mean_motion if (orbit := getattr(config, "orbit", None)) else 0.0,
        "settings": to_builtins(vehicle),
    }


def _wheel_facts(wheel: Wheel) -> dict[str, float]:
    lowest, highest = wheel.speeds
    return {
        "inertia": wheel.inertia_kg_m2,
        "max_torque": wheel.torque_n_m,
        "min_speed": lowest,
        "max_speed": highest,
    }


def _obstacle_shapes(config: Config) -> list[dict[str, Any]]:
    names = "name", "radius_m", "outline_m", "tracked"
    obstacles = getattr(config, "obstacles", ())
    return [{name: getattr(each, name) for name in names} for each in obstacles]


class Briefing:
    def __init__(self, config: Config) -> None:
        self._vehicle, self._steps = config.vehicle, [step.name for step in config.steps]
        self._nominal, self._to_newtons = effectiveness(config.vehicle), _to_newtons(config.vehicle)
        self._obstacles, self._limiter = _obstacle_shapes(config), limiter_for(config.vehicle)
        wheel = config.vehicle.reaction_wheel
        self._wheel = wheel and WheelDrive(config.vehicle, wheel)
        self._followed = -math.inf

    def follow(self, inbox: Inbox) -> None:
        """Call it in every period, to keep count of the valves' rests."""
        for valves in inbox.fresh(Valves):
            if self._limiter and valves.t > self._followed:
                self._followed = valves.t
                self._limiter.sent(valves.t, valves.on_time)

    def longest_pulses(self, t: float) -> list[float]:
        """That each valve may be given in this PWM period."""
        unlimited = [self._vehicle.period] * self._nominal.shape[1]
        return self._limiter.room(t) if self._limiter else unlimited

    def wheel_torques(self, inbox: Inbox) -> tuple[float, float]:
        """The least and the most that a wheel can give the vehicle in this period."""
        nav, state, health = inbox.latest(Nav), inbox.latest(WheelState), inbox.latest(Health)
        return self._wheel.torques(usable(state, health, nav.t)) if self._wheel and nav else (0, 0)

    def layout(self, inbox: Inbox) -> Array:
        """Each valve's force and torque in body axes, as learned. A dead valve gives none."""
        learned, health = inbox.latest(Learned), inbox.latest(Health)
        assert learned
        columns = np.array(learned.valve_columns).T if learned.valve_columns else self._nominal
        layout: Array = self._to_newtons @ (columns * learned.usable_scale)
        if health and health.dead:
            layout[:, health.dead] = 0.0
        return layout

    def state(self, inbox: Inbox, latency: float) -> dict[str, Any]:
        nav, covariance, learned = flown_on(inbox), inbox.latest(Covariance), inbox.latest(Learned)
        mode, wrench, valves = inbox.latest(Mode), inbox.latest(Wrench), inbox.latest(Valves)
        assert nav and covariance and learned and mode
        self.follow(inbox)
        return dict(zip(Nav.__struct_fields__, astuple(nav), strict=False)) | {
            "covariance": covariance.chaser,
            "target_covariance": covariance.target,
            "drift": learned.drift,
            "angular_drift": learned.angular_drift,
            "thrust_scale": learned.valve_scale,
            "layout": self.layout(inbox),
            "valve_delay": learned.delay or self._vehicle.valve_delay_s,
            "extra_on_time": learned.extra_on_time,
            "droop": learned.droop,
            "pending_velocity": learned.pending_velocity,
            "pending_rate": learned.pending_rate,
            "fired": valves.on_time if valves else [0.0] * len(learned.valve_scale),
            "guarded": bool(wrench and wrench.manoeuvre),
            "latency": latency,
            "step": self._steps[mode.step],
            "longest_pulse": self.longest_pulses(nav.t),
            "wheel": self._wheel and self._wheel_state(inbox),
            "obstacles": self._obstacle_states(inbox.latest(Obstacles)),
        }

    def _wheel_state(self, inbox: Inbox) -> dict[str, Any]:
        state, health = inbox.latest(WheelState), inbox.latest(Health)
        least, most = self.wheel_torques(inbox)
        return {
            "speed": state.speed if state else 0.0,
            "min_torque": least,
            "max_torque": most,
            "failed": bool(health and health.wheel_failed),
        }

    def _obstacle_states(self, seen: Obstacles | None) -> list[dict[str, Any]]:
        if seen is None:
            return []
        names = "position", "velocity", "attitude", "rate", "age"
        return [
            shape
            | {name: getattr(seen, name)[index] for name in names}
            | {"heading": heading_of(seen.attitude[index])}
            for index, shape in enumerate(self._obstacles)
        ]


def as_goal(goal: Reference | None) -> dict[str, Any] | None:
    names = "position", "velocity", "attitude", "rate"
    return {name: getattr(goal, name) for name in names} if goal else None


def sensor_readings(t: float, sensors: list[Sensors], valves: list[Valves]) -> dict[str, Any]:
    """All of these messages as one."""
    readings = {
        name: [asdict(sample) for each in sensors for sample in getattr(each, name) or ()]
        for name in ("chaser", "target", "gyro", "tachometer")
    }
    # A pose of an obstacle carries its name, so that they all fit in one list.
    readings["obstacles"] = [
        asdict(pose) | {"name": name}
        for each in sensors
        for name, poses in (each.obstacles or {}).items()
        for pose in poses
    ]
    return asdict(sensors[-1]) | readings | {"t": t, "valves": list(map(asdict, valves))}


def _to_newtons(vehicle: Vehicle) -> Array:
    """The matrix from accelerations on the vehicle's own axes to forces and torques on all six."""
    return np.diag([*[vehicle.mass_kg] * 3, *vehicle.inertia])[:, vehicle.axes]


def _example(config: Config, role: Role) -> dict[str, Any]:
    """A made-up question of the right shape, to warm up on: at rest, 2 m from the target."""
    there, count = (-2.0, 0.0, 0.0), len(config.vehicle.jets)
    if role == "estimator":
        poses, gyro = [Pose(0.0, there, IDENTITY)], [GyroSample(0.0, ZERO)]
        closed = Valves(0.0, [0.0] * count, armed=True, bearings=True, latch=False)
        return {"sensors": sensor_readings(0.0, [Sensors(0.0, poses, poses, gyro)], [closed])}
    inbox, small, at_rest = Inbox(READS), (1e-6 * np.eye(6)).tolist(), (ZERO, IDENTITY, ZERO)
    inbox.put(Nav(0.0, there, *at_rest, ZERO, *at_rest, ZERO, ZERO, 0.0, 0.0))
    inbox.put(Covariance(0.0, small, small))
    inbox.put(Learned(0.0, ZERO, ZERO, ZERO, [1.0] * count, 0, 0, 0, 0))
    inbox.put(Mode(0.0, "running", 0, 0.0, True, True, False, "", "", False))
    if many := len(_obstacle_shapes(config)):
        still, aside, none = [ZERO] * many, [(0.0, 2.0, 0.0)] * many, [0.0] * many
        inbox.put(Obstacles(0.0, aside, still, [IDENTITY] * many, still, none, none))
    example: dict[str, Any] = {"state": Briefing(config).state(inbox, 0.0)}
    if role == "controller":
        reference = Reference(0.0, (-1.99, 0.01, 0.0), ZERO, ZERO, IDENTITY, ZERO, ZERO)
        example |= {"reference": asdict(reference), "preview": []}
        example["state"]["goal"] = as_goal(reference) if config.table else None
    return example
