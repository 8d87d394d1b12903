"""The shapes that flight code knows: the top of the table, and the target."""

import math
from typing import Annotated, ClassVar, Literal

from fsw.config.settings import Pair, Settings, Triple, doc


class Table(Settings, frozen=True, kw_only=True):
    size_m: Annotated[Pair, doc("Along x and y")]
    centre_m: Annotated[Pair, doc("Where its middle is")] = (0.0, 0.0)


class TableTargetModel(Settings, frozen=True, kw_only=True):
    body_radius_m: Annotated[float, doc("The port is on this rim, at −x", ge=0.01, le=100)]
    panel_reach_m: Annotated[float, doc("From the centre to each tip, along ±y", ge=0, le=100)]
    panel_width_m: Annotated[float, doc("Along x", ge=0, le=100)]

    panel_axis: ClassVar[str] = "y"
    port_direction: ClassVar[Triple] = (-1.0, 0.0, 0.0)

    def panel_extent(self, cos: float, sin: float) -> float:
        """How far the rectangle reaches in a direction at this angle from its long axis."""
        return self.panel_reach_m * cos + self.panel_width_m / 2 * sin


class OrbitTargetModel(Settings, frozen=True, kw_only=True):
    """A sphere for the bus and an ellipsoid for the panels. With neither, it is a point."""

    body_radius_m: Annotated[float, doc("Of the bus, which has the port on it", ge=0, le=100)] = 0.0
    panel_reach_m: Annotated[float, doc("From the centre to each tip", ge=0, le=100)] = 0.0
    panel_width_m: Annotated[float, doc("Across them, either way", ge=0, le=100)] = 0.0
    panel_axis: Annotated[Literal["x", "y", "z"], doc("The body axis that they lie along")] = "y"
    port_axis: Annotated[Triple, doc("From the centre out through the port")] = (-1.0, 0.0, 0.0)
    grasp_point_m: Annotated[Triple, doc("For `fly_by`, in body axes")] | None = None
    inertia_kg_m2: Annotated[Triple, doc("About its body axes, as far as it is known")] = (
        500.0,
        500.0,
        500.0,
    )

    @property
    def panel_axes(self) -> Triple:
        """The ellipsoid's semi-axes along x, y and z."""
        x, y, z = (
            self.panel_reach_m if axis == self.panel_axis else self.panel_width_m / 2
            for axis in "xyz"
        )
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
