"""The target and the obstacles, with all filled in that a scenario may leave out."""

import cmath
import math

from msgspec.structs import replace

from fsw.config.settings import Pair
from fsw.config.shapes import Obstacle
from fsw.config.table.vehicle import TableVehicle
from hil.plant.table.outlines import Outline
from hil.plant.table.settings import TableTarget


def completed(target: TableTarget, chaser: TableVehicle) -> TableTarget:
    if own := target.vehicle:
        if target.body_radius_m is None and target.outline_m is None:
            target = replace(target, body_radius_m=own.hull_radius_m)
        if not (any(target.marker_offset_m) or target.marker_heading_deg):
            markers = {
                name: getattr(own, name) for name in ("marker_offset_m", "marker_heading_deg")
            }
            target = replace(target, **markers)
    if target.outline_m or target.port_m or target.port_heading_deg is not None:
        target = _with_port(target)
    return target if target.docked_position_m is None else _marked(target, chaser)


def named(obstacles: tuple[Obstacle, ...]) -> tuple[Obstacle, ...]:
    return tuple(
        replace(
            each,
            name=each.name or f"obstacle {index}",
            tracked=each.moves if each.tracked is None else each.tracked,
        )
        for index, each in enumerate(obstacles)
    )


def as_told(obstacle: Obstacle) -> Obstacle:
    """Of one that the cameras track, flight code is told only the shape."""
    if not obstacle.tracked:
        return obstacle
    return Obstacle(
        name=obstacle.name, radius_m=obstacle.radius_m, outline_m=obstacle.outline_m, tracked=True
    )


def pair(point: complex) -> Pair:
    return point.real, point.imag


def _with_port(target: TableTarget) -> TableTarget:
    """The port is put exactly on the rim, since a miss there would be a miss at contact."""
    outline = Outline(target.body_radius_m, target.outline_m)
    if target.port_m:
        given = complex(*target.port_m)
    else:
        # Come in along −x, or against the port's heading, until the rim is met.
        way = cmath.rect(
            1, math.radians(180 if target.port_heading_deg is None else target.port_heading_deg)
        )
        given = outline.reach * way
        for _ in range(100):
            given -= way * outline.distance(given)
        given = given if abs(given) <= 2 * outline.reach else outline.reach * way
    port, outward = outline.nearest(given)
    heading = (
        math.degrees(cmath.phase(outward))
        if target.port_heading_deg is None
        else target.port_heading_deg
    )
    return replace(target, port_m=pair(port), port_heading_deg=heading)


def _marked(target: TableTarget, vehicle: TableVehicle) -> TableTarget:
    """With a docked pose, the target's markers are put where they make that pose a docking."""
    assert target.docked_position_m is not None
    port, inward = target.port
    docked = inward - vehicle.probe_heading
    heading = math.degrees(docked) + vehicle.marker_heading_deg - target.docked_heading_deg
    chaser = (
        complex(*vehicle.marker_offset_m) * cmath.rect(1, docked)
        + port
        - cmath.rect(vehicle.probe_tip_m, inward)
    )
    offset = chaser - complex(*target.docked_position_m) * cmath.rect(1, math.radians(heading))
    return replace(target, marker_offset_m=pair(offset), marker_heading_deg=heading)
