"""Checks that span settings, in either place: each is possible alone, but not together."""

import math
from collections.abc import Sequence

from fsw.config.flight import Capture
from fsw.config.vehicle import Vehicle
from fsw.geometry.thrusters import effectiveness, unreachable
from hil.scenario.validate import Key, SettingError

AXES = {3: ("three", "x, y, turn"), 6: ("six", "x, y, z, roll, pitch, yaw")}


def has_length(key: Key, vector: Sequence[float]) -> None:
    if math.hypot(*vector) < 1e-9:
        raise SettingError(key, "has no length")


def at_most(key: Key, vector: Sequence[float], limit: float, unit: str) -> None:
    if math.hypot(*vector) > limit:
        raise SettingError(key, f"is {list(vector)}, over the limit of {limit:g} {unit}")


def check_thrusters(vehicle: Vehicle) -> None:
    for index, jet in enumerate(vehicle.jets):
        has_length(("vehicle", "thrusters", index, "direction"), jet.direction)
    if (lost := unreachable(effectiveness(vehicle))) is not None:
        count, names = AXES[len(lost)]
        parts = ", ".join(f"{round(part, 2) + 0.0:g}" for part in lost)
        why = f"no mix of them accelerates along ({names}) = ({parts})"
        raise SettingError(("vehicle", "thrusters"), f"cannot control all {count} axes: {why}")


def check_capture(limits: Capture) -> None:
    slowest, fastest = limits.closing_m_s
    if not 0 <= slowest < fastest:
        problem = f"is [{slowest:g}, {fastest:g}], and must be [slow, fast]"
        raise SettingError(("capture", "closing_m_s"), problem)


def report(key: Key, problem: tuple[str, str] | None) -> None:
    """`problem` is a setting under `key`, and what is wrong with it."""
    if problem:
        raise SettingError((*key, problem[0]), problem[1])
