"""The shapes that flight code knows: the top of the table, and the target."""

import math
from typing import Annotated, ClassVar, Literal

from fsw.config.settings import Pair, Settings, Triple, doc


class Table(Settings, frozen=True, kw_only=True):
    size_m: Annotated[Pair, doc("Size of the table along x and y")]
    centre_m: Annotated[Pair, doc("Position of the table's centre")] = (0.0, 0.0)


class TableTargetModel(Settings, frozen=True, kw_only=True):
    body_radius_m: Annotated[float, doc("Radius; the port is on it, at −x", ge=0.01, le=100)]
    panel_reach_m: Annotated[float, doc("Distance to each panel's tip, on ±y", ge=0, le=100)]
    panel_width_m: Annotated[float, doc("Width of the panels, along x", ge=0, le=100)]
    marker_offset_m: Annotated[Pair, doc("The tracked origin, in the target's axes")] = (0.0, 0.0)
    marker_heading_deg: Annotated[
        float, doc("Angle from the target's x axis to the tracked frame's", ge=-360, le=360)
    ] = 0.0
    docked_position_m: (
        Annotated[
            Pair, doc("The docked pose: the chaser's tracked origin, in the target's tracked frame")
        ]
        | None
    ) = None
    docked_heading_deg: Annotated[
        float, doc("The docked pose: the angle between the two tracked frames", ge=-360, le=360)
    ] = 0.0

    panel_axis: ClassVar[str] = "y"
    port_direction: ClassVar[Triple] = (-1.0, 0.0, 0.0)

    def panel_extent(self, cos: float, sin: float) -> float:
        """How far the rectangle reaches in a direction at this angle from its long axis."""
        return self.panel_reach_m * cos + self.panel_width_m / 2 * sin


class OrbitTargetModel(Settings, frozen=True, kw_only=True):
    """A sphere for the bus and an ellipsoid for the panels. With neither, it is a point."""

    body_radius_m: Annotated[float, doc("Radius of the bus, with its port", ge=0, le=100)] = 0.0
    panel_reach_m: Annotated[float, doc("Distance to each panel's tip", ge=0, le=100)] = 0.0
    panel_width_m: Annotated[float, doc("Width of the panels, either way", ge=0, le=100)] = 0.0
    panel_axis: Annotated[Literal["x", "y", "z"], doc("The panels' long body axis")] = "y"
    port_axis: Annotated[Triple, doc("Direction of the port, in body axes")] = (-1.0, 0.0, 0.0)
    grasp_point_m: Annotated[Triple, doc("What `fly_by` grasps, in body axes")] | None = None
    inertia_kg_m2: Annotated[Triple, doc("Assumed inertia about each body axis")] = (
        500.0,
        500.0,
        500.0,
    )

    @property
    def panel_axes(self) -> Triple:
        """The ellipsoid's semi-axes along x, y and z."""
        long, short = self.panel_reach_m, self.panel_width_m / 2
        x, y, z = (long if axis == self.panel_axis else short for axis in "xyz")
        return x, y, z

    def panel_extent(self, cos: float, sin: float) -> float:
        """How far the ellipsoid reaches in a direction at this angle from its long axis."""
        return math.hypot(self.panel_reach_m * cos, self.panel_width_m / 2 * sin)

    @property
    def sweep_radius(self) -> float:
        return max(self.body_radius_m, *self.panel_axes)

    @property
    def port_direction(self) -> Triple:
        x, y, z = self.port_axis
        length = math.hypot(x, y, z)
        return x / length, y / length, z / length
