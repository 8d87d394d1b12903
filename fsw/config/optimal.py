"""The settings of `optimal_approach`."""

import math
from typing import Annotated, Any, Literal

from fsw.config.base import Pair, Triple, doc
from fsw.config.step import BaseStep

LONGEST_S = 3600.0
# Directions from the panels' axis, as cosine and sine, in which shapes are compared.
_DIRECTIONS = [(math.cos(math.radians(a)), math.sin(math.radians(a))) for a in range(91)]


class OptimalApproach(BaseStep, frozen=True, kw_only=True, tag="optimal_approach"):
    """Fly the cheapest path between the panels to a gate on the port axis, and dock from there."""

    minimise: Annotated[Literal["fuel", "energy"], doc("∫|a| dt, or ½∫|a|² dt")] = "fuel"
    in_s: Annotated[
        float | Pair | None,
        doc("Time to the gate, or [shortest, longest]; if left out, a range to suit the spin"),
    ] = None
    gate_m: (
        Annotated[
            float, doc("From the target's centre; if left out, just outside the keep-out", gt=0)
        ]
        | None
    ) = None
    dock: Annotated[bool, doc("False ends the step at rest at the gate")] = True
    closing_m_s: Annotated[float, doc("Speed at contact", ge=0.001, le=1)] = 0.02
    sigmas: Annotated[
        float, doc("Of the navigation error, by which the keep-out grows", ge=0, le=100)
    ] = 3.0
    keep_out_radius_m: (
        Annotated[
            float, doc("The sphere, already grown by the chaser; if left out, from the bus", gt=0)
        ]
        | None
    ) = None
    keep_out_axes_m: (
        Annotated[Triple, doc("The ellipsoid's semi-axes, likewise; if left out, from the panels")]
        | None
    ) = None

    @property
    def docks(self) -> bool:  # type: ignore[override]
        return self.dock

    @property
    def times(self) -> Pair | None:
        return (self.in_s, self.in_s) if isinstance(self.in_s, float | int) else self.in_s

    def problem(self, mission: Any) -> tuple[str, str] | None:
        target, vehicle = mission.target, mission.vehicle
        if not (target and target.body_radius_m):
            return "do", f'is "{self.name}", which needs a target with a body_radius_m'
        if self.times and not 1 <= self.times[0] <= self.times[1] <= LONGEST_S:
            found = list(self.in_s) if isinstance(self.in_s, tuple) else self.in_s
            return "in_s", f"is {found}, and must be from 1 to {LONGEST_S:g}, the shortest first"
        contact = target.body_radius_m + vehicle.probe_tip_m
        for name in ("gate_m", "keep_out_radius_m"):
            if (value := getattr(self, name)) is not None and value <= contact:
                return (
                    name,
                    f"is {value:g}, and must be beyond {contact:g}, where the probe touches",
                )
        slowest, fastest = mission.capture.closing_m_s
        if self.dock and not slowest < self.closing_m_s < fastest:
            limits = f"must be inside capture.closing_m_s, {slowest:g} to {fastest:g}"
            return "closing_m_s", f"is {self.closing_m_s:g}, and {limits}"
        return self._against_panels(target, vehicle, contact)

    def _against_panels(self, target: Any, vehicle: Any, contact: float) -> tuple[str, str] | None:
        """One convex shape holds another if it reaches at least as far in every direction."""
        in_orbit = hasattr(target, "panel_axis")
        along = "xyz".index(target.panel_axis) if in_orbit else 1
        reach, half, hull = target.panel_reach_m, target.panel_width_m / 2, vehicle.hull_radius_m
        needed = [
            (c, s, hull + (math.hypot(reach * c, half * s) if in_orbit else reach * c + half * s))
            for c, s in _DIRECTIONS
        ]
        if axes := self.keep_out_axes_m:
            long, short = axes[along], min(axes[along - 1], axes[along - 2])
            if min(axes) <= 0 or any(math.hypot(long * c, short * s) < n for c, s, n in needed):
                return "keep_out_axes_m", (
                    f"is {list(axes)}, and must cover the panels, which lie along {'xyz'[along]}, "
                    f"with the hull's {hull:g} m all round"
                )
        if self.dock and in_orbit and not vehicle.latch:
            return "dock", "is true, and docking in orbit needs vehicle.latch"
        x = contact * abs(target.port_direction[along]) if in_orbit else 0.0
        y = math.sqrt(max(contact**2 - x**2, 0.0))
        if self.dock and all(x * c + y * s <= n for c, s, n in needed):
            return "dock", "is true, but at the port the hull would be inside the panels"
        return None
