"""What reports, campaigns' pictures and the console draw to scale, from a run's settings.

Each body's parts are in its own frame.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.typing import NDArray

from fsw.config.orbit.steps import FlyBy
from fsw.config.settings import Pair
from fsw.config.shapes import TableTargetModel
from fsw.config.table.path import FollowPath
from fsw.config.table.vehicle import TableVehicle
from fsw.config.vehicle import Jet, Vehicle, Wheel
from fsw.geometry.planar import vector
from fsw.geometry.shapes import Shape, parts_of, shape_of, sweep_radius
from fsw.geometry.table.berth import berth_of
from fsw.guidance.table.sweep import CONE_RAD
from fsw.messages import Vector
from hil.plant.table.settings import TableTarget
from hil.scenario.orbit.schema import OrbitScenario
from hil.scenario.schema import Scenario, only
from hil.scenario.table.schema import TableScenario
from hil.scenario.table.targets_view import TargetScenario

Points = NDArray[Any]

CHASER, TARGET = "chaser", "target"
# A path with more points than this is a curve, and they are not marked.
MOST_WAYPOINTS = 50
# Along the way in from the port, in shares of the body's size.
PORT_MARK = (0.25j, 0.4 + 0j, -0.25j)
DISC_CORNERS, POINTS_A_SIDE = 72, 16


class Floater(Struct, frozen=True):
    """The vehicle that carries a floating target."""

    hull: float
    jets: list[Jet]
    period: float
    wheel: Wheel | None


class Target(Struct, frozen=True, kw_only=True):
    port: Vector
    # The way that a probe goes in.
    inward: Vector
    sweep: float
    # What guidance keeps from the target.
    margin: float

    # On a table: the body and then any panels; a triangle that marks the port; and the approach
    # cone's apex and half its angle.
    parts: tuple[Shape, ...] = ()
    mark: Shape | None = None
    apex: Vector = (0.0, 0.0, 0.0)
    cone: float = 0.0
    floater: Floater | None = None

    # In orbit: a sphere, an ellipsoid's semi-axes, and what a fly-by reaches for.
    radius: float = 0.0
    panels: Vector = (0.0, 0.0, 0.0)
    grasp: Vector | None = None
    # The sphere that a transfer goes round.
    keep_out: float = 0.0


class Obstacle(Struct, frozen=True):
    name: str
    shape: Shape


class Table(Struct, frozen=True):
    size: tuple[float, float]
    centre: tuple[float, float]


class Scene(Struct, frozen=True, kw_only=True):
    """As one vehicle's flight software has it. In orbit there is no table."""

    hull: float
    # The probe's length, and its angle from the body's x axis.
    probe: float
    probe_heading: float = 0.0
    jets: list[Jet]
    period: float
    wheel: Wheel | None = None
    target: Target | None
    table: Table | None = None
    obstacles: tuple[Obstacle, ...] = ()
    waypoints: tuple[Pair, ...] = ()
    # If this vehicle is itself the target, its shape. It then has no `target`, and no probe.
    own: Target | None = None

    @property
    def tip(self) -> complex:
        return self.probe * complex(math.cos(self.probe_heading), math.sin(self.probe_heading))

    def from_obstacles(self, vehicle: "Places", obstacles: "Places") -> NDArray[Any]:
        """The clearances, with a row a moment and a column an obstacle."""
        rims = [rim(part) for part in self.own.parts] if self.own else [np.array([self.tip])]
        outermost = np.concatenate([[0j], *rims])
        radii = np.append(self.hull, np.zeros(len(outermost) - 1))
        points = vehicle.position[:, None] + np.outer(np.exp(1j * vehicle.heading), outermost)
        places = zip(self.obstacles, obstacles.position.T, obstacles.heading.T, strict=True)
        columns = [
            each.shape.distance((points - at[:, None]) * np.exp(-1j * heading)[:, None]) - radii
            for each, at, heading in places
        ]
        return np.asarray(np.min(columns, axis=2).T)


class Places(NamedTuple):
    """Poses on the table. A position is x + iy."""

    position: Points
    heading: NDArray[Any]


def places(positions: Any, attitudes: Any) -> Places:
    """From vectors and quaternions, which lie along the last axis."""
    at, turned = np.asarray(positions, float), np.asarray(attitudes, float)
    return Places(at[..., 0] + 1j * at[..., 1], 2 * np.arctan2(turned[..., 3], turned[..., 0]))


def rim(shape: Shape) -> Points:
    """Points all round a shape, in order, with its corners among them."""
    corners = np.array(shape.corners)
    if len(corners) == 1:
        turn = np.linspace(0, 2 * np.pi, DISC_CORNERS, endpoint=False)
        return np.asarray(corners[0] + shape.radius * np.exp(1j * turn))
    sides = np.linspace(corners, np.roll(corners, -1), POINTS_A_SIDE, endpoint=False)
    return np.asarray(sides.T.ravel())


def scene_of(scenario: Scenario) -> Scene:
    return SCENES[type(scenario)](scenario)


def _on_table(scenario: TableScenario) -> Scene:
    config, target = scenario.for_flight(), scenario.whole_target
    vehicle = config.vehicle
    paths = (step.points_m or () for step in config.steps if isinstance(step, FollowPath))
    return Scene(
        hull=vehicle.hull_radius_m,
        probe=vehicle.probe_tip_m,
        probe_heading=vehicle.probe_heading,
        jets=_jets(vehicle),
        period=vehicle.period,
        wheel=vehicle.wheel,
        target=_table_target(target, vehicle, config.guidance.margin_m) if target else None,
        table=Table(config.table.size_m, config.table.centre_m),
        obstacles=tuple(Obstacle(each.name, shape_of(each)) for each in config.obstacles),
        waypoints=tuple(point for path in paths if len(path) <= MOST_WAYPOINTS for point in path),
    )


def _as_target(scenario: TargetScenario) -> Scene:
    own = _table_target(scenario.shape, scenario.chaser_vehicle, scenario.guidance.margin_m)
    return replace(_on_table(scenario), own=own)


def _table_target(whole: TableTarget, chaser: TableVehicle, margin: float) -> Target:
    shape, own = only(TableTargetModel, whole), whole.vehicle
    berth, parts, port = berth_of(chaser, shape), tuple(parts_of(shape).values()), shape.port[0]
    body = rim(parts[0])
    # On a long thin body, a mark in proportion to its reach would stick out.
    size = min(parts[0].reach, float(min(np.ptp(body.real), np.ptp(body.imag))) / 2)
    return Target(
        port=vector(port),
        inward=vector(berth.axis),
        sweep=sweep_radius(shape),
        margin=margin,
        parts=parts,
        mark=Shape([port + berth.axis * size * corner for corner in PORT_MARK]),
        apex=vector(berth.position + max(berth.depth, 0.0) * berth.axis),
        cone=CONE_RAD,
        floater=Floater(own.hull_radius_m, _jets(own), own.period, own.wheel) if own else None,
    )


def _in_orbit(scenario: OrbitScenario) -> Scene:
    config = scenario.for_flight()
    shape, vehicle, (x, y, z) = config.target, config.vehicle, config.target.port_direction
    radius, flies_by = shape.body_radius_m, any(isinstance(step, FlyBy) for step in config.steps)
    target = Target(
        port=(radius * x, radius * y, radius * z),
        inward=(-x, -y, -z),
        sweep=shape.sweep_radius,
        margin=config.guidance.margin_m,
        radius=radius,
        panels=shape.panel_axes,
        grasp=shape.grasp_point_m if flies_by else None,
        keep_out=config.keep_out,
    )
    hull, probe = vehicle.hull_radius_m, vehicle.probe_tip_m
    return Scene(hull=hull, probe=probe, jets=_jets(vehicle), period=vehicle.period, target=target)


SCENES: dict[type[Scenario], Callable[[Any], Scene]] = {
    TableScenario: _on_table,
    TargetScenario: _as_target,
    OrbitScenario: _in_orbit,
}


def _jets(vehicle: Vehicle) -> list[Jet]:
    return [jet._replace(direction=_unit(jet.direction)) for jet in vehicle.jets]


def _unit(direction: Vector) -> Vector:
    (x, y, z), length = direction, math.hypot(*direction)
    return x / length, y / length, z / length
