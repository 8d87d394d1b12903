"""A rigid body in the table's plane."""

import math
from typing import NamedTuple

from fsw.messages import Quaternion


class Body(NamedTuple):
    x: float = 0.0
    y: float = 0.0
    heading: float = 0.0
    vx: float = 0.0
    vy: float = 0.0
    rate: float = 0.0

    def after(self, dt: float, ax: float = 0.0, ay: float = 0.0, alpha: float = 0.0) -> "Body":
        x, y, heading, vx, vy, rate = self
        half = dt / 2
        return Body(
            x + (vx + ax * half) * dt,
            y + (vy + ay * half) * dt,
            heading + (rate + alpha * half) * dt,
            vx + ax * dt,
            vy + ay * dt,
            rate + alpha * dt,
        )

    def seen_from(self, frame: "Body") -> "Body":
        c, s = math.cos(frame.heading), math.sin(frame.heading)
        dx, dy = self.x - frame.x, self.y - frame.y
        vx, vy = self.vx - frame.vx + frame.rate * dy, self.vy - frame.vy - frame.rate * dx
        heading, rate = math.remainder(self.heading - frame.heading, math.tau), self.rate - frame.rate
        return Body(c * dx + s * dy, c * dy - s * dx, heading, c * vx + s * vy, c * vy - s * vx, rate)

    def carried_by(self, frame: "Body") -> "Body":
        """The inverse of `seen_from`."""
        c, s = math.cos(frame.heading), math.sin(frame.heading)
        dx, dy = c * self.x - s * self.y, s * self.x + c * self.y
        vx = frame.vx - frame.rate * dy + c * self.vx - s * self.vy
        vy = frame.vy + frame.rate * dx + s * self.vx + c * self.vy
        heading, rate = frame.heading + self.heading, frame.rate + self.rate
        return Body(frame.x + dx, frame.y + dy, heading, vx, vy, rate)

    def ahead(self, distance: float) -> "Body":
        """The point that far along body +x."""
        return Body(distance).carried_by(self)


def quaternion(heading: float) -> Quaternion:
    return (math.cos(heading / 2), 0.0, 0.0, math.sin(heading / 2))
