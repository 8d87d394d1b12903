"""The operator's commands: their arguments, and the settings that may be tuned in flight."""

import math
from typing import Any, NamedTuple

import msgspec

from fsw.config.flight import Config
from fsw.config.settings import Pair, Settings
from fsw.config.vehicle import Vehicle
from fsw.geometry.planar import point
from fsw.geometry.shapes import from_edge


class Rejected(Exception):
    """Its text is the reason."""


class Plain(Settings, frozen=True, kw_only=True):
    pass


class Float(Settings, frozen=True, kw_only=True):
    # False floats with no control.
    hold: bool = True


class Goto(Settings, frozen=True, kw_only=True):
    position_m: Pair
    heading_deg: float | None = None


class Pulse(Settings, frozen=True, kw_only=True):
    valve: int
    on_time_s: float | None = None


class Set(Settings, frozen=True, kw_only=True):
    name: str
    value: float


class Order(NamedTuple):
    arguments: type[Settings]
    meaning: str


COMMANDS = {
    "arm": Order(Plain, "Enables the valves, once the checks pass"),
    "disarm": Order(Plain, "Closes the valves and sets down; during the steps, that ends the run"),
    "float": Order(Float, "Lifts off and holds its place; with `hold` false, drifts"),
    "set_down": Order(Plain, "Sets down where it is; during the steps, that ends the run"),
    "start": Order(Plain, "Begins the scenario's steps"),
    "hold": Order(Plain, "Pauses the step, and stops clear of the panels"),
    "resume": Order(Plain, "Begins the paused step again"),
    "abort": Order(Plain, "Backs out, stops, sets down and ends the run"),
    "estop": Order(Plain, "Closes the valves, sets down at once and ends the run"),
    "goto": Order(Goto, "Flies to a point on the table, before the steps or while paused"),
    "pulse": Order(Pulse, "Fires one valve once, before the steps or while paused"),
    "set": Order(Set, "Changes a tunable setting"),
}

USUAL_PULSE_S = 0.05
# Each one's least and greatest value.
TUNABLE = {
    "control.position_rad_s": (0.1, 3.0),
    "control.attitude_rad_s": (0.1, 5.0),
    "guidance.thrust_share": (0.3, 0.9),
}


def parse(name: str, args: dict[str, Any], config: Config) -> Settings:
    """The arguments, if they make sense for this vehicle, whatever its mode."""
    if name not in COMMANDS:
        raise Rejected(f"there is no such command (there are: {', '.join(COMMANDS)})")
    try:
        parsed = msgspec.convert(args, COMMANDS[name].arguments)
    except msgspec.ValidationError as error:
        takes = ", ".join(COMMANDS[name].arguments.__struct_fields__) or "no arguments"
        raise Rejected(f"{str(error)[:200]} ({name} takes {takes})") from None
    vehicle = config.vehicle
    match parsed:
        case Goto(position_m=position, heading_deg=heading):
            if config.table is None:
                raise Rejected("it is for the table only")
            needed = vehicle.hull_radius_m + config.guidance.margin_m
            if not from_edge(config.table, point(position)) >= needed:
                raise Rejected(f"position_m must be {needed:g} m inside the table's edge")
            _within("heading_deg", heading or 0.0, -720, 720)
        case Pulse(valve=valve):
            _within("valve", valve, 0, len(vehicle.jets) - 1)
            _within("on_time_s", on_time_of(parsed, vehicle), vehicle.min_pulse_s, vehicle.period)
        case Set(name=setting, value=value):
            if setting not in TUNABLE:
                raise Rejected(f"that cannot be tuned (these can: {', '.join(TUNABLE)})")
            _within(setting, value, *TUNABLE[setting])
    return parsed


def goal_of(order: Goto) -> tuple[float, float, float | None]:
    heading = None if order.heading_deg is None else math.radians(order.heading_deg)
    return *order.position_m, heading


def on_time_of(order: Pulse, vehicle: Vehicle) -> float:
    usual = min(max(USUAL_PULSE_S, vehicle.min_pulse_s), vehicle.period)
    return usual if order.on_time_s is None else order.on_time_s


def _within(name: str, value: float, least: float, most: float) -> None:
    if not least <= value <= most:
        raise Rejected(f"{name} is {value}, and must be from {least:g} to {most:g}")
