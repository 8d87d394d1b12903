"""What the page draws to scale, from a run's settings. The target's parts are in its own frame."""

import math

from msgspec import Struct

from fsw.config.flight import FlightConfig, Mission
from fsw.config.vehicle import Jet
from fsw.geometry.shapes import sweep_radius
from fsw.guidance.sweep import CONE
from fsw.messages import Vector


class Target(Struct, frozen=True):
    radius: float
    # Half the sides of the box that holds both panels.
    panels: Vector
    port: Vector
    sweep: float
    # Half the angle of the approach cone.
    cone: float
    # What guidance keeps from the target.
    margin: float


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


def scene_of(config: Mission) -> Scene:
    table = target = None
    if isinstance(config, FlightConfig):
        table = Table(config.table.size_m, config.table.centre_m)
        if shape := config.target:
            radius, margin = shape.body_radius_m, config.guidance.margin_m
            panels = shape.panel_width_m / 2, shape.panel_reach_m, radius
            target = Target(radius, panels, (-radius, 0.0, 0.0), sweep_radius(shape), CONE, margin)
    craft = config.vehicle
    jets = [jet._replace(direction=_unit(jet.direction)) for jet in craft.jets]
    return Scene(table, target, craft.hull_radius_m, craft.probe_tip_m, jets, craft.period)


def _unit(vector: Vector) -> Vector:
    (x, y, z), length = vector, math.hypot(*vector)
    return x / length, y / length, z / length
