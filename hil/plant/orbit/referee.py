"""The referee in orbit: judges contact, clearance and the grasp, in the target's frame.

Nothing can touch sooner than its distance over its speed, so the plant steps no further than that.
"""

import math
from typing import NamedTuple

from fsw.config.flight import Capture
from fsw.config.orbit.vehicle import OrbitVehicle
from fsw.config.shapes import OrbitTargetModel
from fsw.messages import Quaternion, Vector
from hil.plant.orbit.algebra import conjugate, cross, dot, facing, mix, outward, product, times
from hil.plant.referee import RESOLUTION_M, TIP, Contact, Grasp, Referee


class Local(NamedTuple):
    """The chaser as the target sees it, in the target's axes."""

    position: Vector
    velocity: Vector
    attitude: Quaternion
    rate: Vector


class OrbitReferee(Referee):
    def __init__(self, vehicle: OrbitVehicle, shape: OrbitTargetModel, capture: Capture) -> None:
        super().__init__(capture)
        self._vehicle, self._shape = vehicle, shape
        self._along = "xyz".index(shape.panel_axis)
        self.solid = shape.sweep_radius > 0
        # Beyond this range, how either is turned cannot matter.
        self.near = shape.sweep_radius + vehicle.probe_tip_m + 1.0
        self.grasp: Grasp | None = None

    def distances(self, position: Vector, attitude: Quaternion) -> dict[str, float]:
        """Keyed by what it would mean for each to reach zero."""
        shape, hull = self._shape, self._vehicle.hull_radius_m
        tip = mix(1, position, self._vehicle.probe_tip_m, outward(attitude, (1.0, 0.0, 0.0)))
        found = {
            "the hull hit the target's body": math.hypot(*position) - shape.body_radius_m - hull,
            TIP: math.hypot(*tip) - shape.body_radius_m,
        }
        if shape.panel_reach_m:
            found["the hull hit a panel"] = self._from_panels(position) - hull
            found["the probe hit a panel"] = self._from_panels(tip)
        return found

    def clearance(self, position: Vector, attitude: Quaternion) -> float:
        """The probe is meant to touch the target's body, so that is left out."""
        least = min(d for what, d in self.distances(position, attitude).items() if what != TIP)
        self.min_clearance = min(self.min_clearance, max(least, 0.0))
        return least

    def watch(self, t: float, local: Local) -> float:
        """Judge this instant, and say how long nothing can touch."""
        self.clearance(local.position, local.attitude)
        distances = self.distances(local.position, local.attitude)
        what = min(distances, key=distances.__getitem__)
        if distances[what] <= 0 and what == TIP:
            self._touch(t, local)
        elif distances[what] <= 0:
            self.collide(t, what)
        speed = math.hypot(*local.velocity) + math.hypot(*local.rate) * self._vehicle.probe_tip_m
        # The allowance is for what the speed may gain within a step.
        return max(distances[what], RESOLUTION_M) / (1.5 * speed + 0.05)

    def grasps(self, t: float, local: Local) -> bool:
        """Whether the arm, closing now, finds the point within its reach and slow enough."""
        point, vehicle = self._shape.grasp_point_m, self._vehicle
        assert point
        reach, speed = math.dist(local.position, point), math.hypot(*local.velocity)
        if reach > vehicle.arm_reach_m or speed > vehicle.arm_speed_m_s:
            return False
        aim = times(1 + vehicle.aim_reach / math.hypot(*point), point)
        self.grasp = Grasp(t, math.dist(local.position, aim), speed, reach)
        return True

    def _touch(self, t: float, local: Local) -> None:
        port = self._shape.port_direction
        probe = outward(local.attitude, (self._vehicle.probe_tip_m, 0.0, 0.0))
        tip = mix(1, local.position, 1, probe)
        moving = mix(1, local.velocity, 1, cross(local.rate, probe))
        offset = product(conjugate(facing(times(-1, port))), local.attitude)
        angle = math.degrees(2 * math.atan2(math.hypot(*offset[1:]), abs(offset[0])))
        lateral, sliding = math.hypot(*cross(tip, port)), math.hypot(*cross(moving, port))
        contact = Contact(t, lateral, -dot(moving, port), sliding, angle)
        self.captures(contact, far_side=dot(tip, port) < 0)

    def _from_panels(self, point: Vector) -> float:
        """The nearest point of the ellipsoid is found in the plane through its axis."""
        a, b = self._shape.panel_reach_m, self._shape.panel_width_m / 2
        x = abs(point[self._along])
        y = math.sqrt(max(dot(point, point) - x * x, 0.0))
        if (level := math.hypot(x / a, y / b)) <= 1:
            return (level - 1) * min(a, b)
        # Newton's method on the Lagrange multiplier, which it approaches from below.
        s = max(a * x - a * a, b * y - b * b, 0.0)
        for _ in range(40):
            u, v = (a * x / (s + a * a)) ** 2, (b * y / (s + b * b)) ** 2
            if u + v - 1 < 1e-9:
                break
            s += (u + v) * (math.sqrt(u + v) - 1) / (u / (s + a * a) + v / (s + b * b))
        return s * math.hypot(x / (s + a * a), y / (s + b * b))
