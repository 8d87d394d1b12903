"""What the page draws to scale, from a run's settings. The target's parts are in its own frame."""

import math
from collections.abc import Callable
from typing import Any

from msgspec import Struct

from fsw.config.flight import Config
from fsw.config.orbit.flight import OrbitConfig
from fsw.config.orbit.steps import FlyBy
from fsw.config.table.flight import TableConfig
from fsw.config.vehicle import Jet
from fsw.geometry.shapes import sweep_radius
from fsw.guidance.table.sweep import CONE_RAD
from fsw.messages import Vector


class Target(Struct, frozen=True):
    radius: float
    # Half the sides of the box that holds both panels; in orbit, an ellipsoid's semi-axes.
    panels: Vector
    port: Vector
    sweep: float
    # Half the angle of the approach cone.
    cone: float
    # What guidance keeps from the target.
    margin: float
    # What a fly-by reaches for, in place of the port.
    grasp: Vector | None = None


class Table(Struct, frozen=True):
    size: tuple[float, float]
    centre: tuple[float, float]


class Scene(Struct, frozen=True):
    """In orbit there is no table."""

    table: Table | None
    target: Target | None
    hull: float
    probe: float
    jets: list[Jet]
    period: float


def scene_of(config: Config) -> Scene:
    table = Table(config.table.size_m, config.table.centre_m) if config.table else None
    target, vehicle = TARGETS[type(config)](config), config.vehicle
    jets = [jet._replace(direction=_unit(jet.direction)) for jet in vehicle.jets]
    return Scene(table, target, vehicle.hull_radius_m, vehicle.probe_tip_m, jets, vehicle.period)


def _on_table(config: TableConfig) -> Target | None:
    if not (shape := config.target):
        return None
    radius, margin = shape.body_radius_m or 0.0, config.guidance.margin_m
    panels = shape.panel_width_m / 2, shape.panel_reach_m, radius
    return Target(radius, panels, (-radius, 0.0, 0.0), sweep_radius(shape), CONE_RAD, margin)


def _in_orbit(config: OrbitConfig) -> Target:
    shape, (x, y, z) = config.target, config.target.port_direction
    radius, margin = shape.body_radius_m, config.guidance.margin_m
    grasp = shape.grasp_point_m if any(isinstance(step, FlyBy) for step in config.steps) else None
    port = radius * x, radius * y, radius * z
    return Target(radius, shape.panel_axes, port, shape.sweep_radius, 0.0, margin, grasp)


TARGETS: dict[type[Config], Callable[[Any], Target | None]] = {
    TableConfig: _on_table,
    OrbitConfig: _in_orbit,
}


def _unit(vector: Vector) -> Vector:
    (x, y, z), length = vector, math.hypot(*vector)
    return x / length, y / length, z / length
