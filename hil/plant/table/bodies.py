"""A rigid body in the table's plane. Points are complex numbers, x + iy."""

import cmath
import math

from msgspec import Struct

from fsw.messages import Quaternion, Vector


class Body(Struct, frozen=True, gc=False):
    position: complex = 0j
    heading: float = 0.0
    velocity: complex = 0j
    rate: float = 0.0

    def after(self, dt: float, acceleration: complex, alpha: float) -> "Body":
        dv, dw = acceleration * dt, alpha * dt
        position = self.position + (self.velocity + dv / 2) * dt
        heading = self.heading + (self.rate + dw / 2) * dt
        return Body(position, heading, self.velocity + dv, self.rate + dw)

    def seen_from(self, frame: "Body") -> "Body":
        back, arm = cmath.rect(1, -frame.heading), self.position - frame.position
        velocity = self.velocity - frame.velocity - 1j * frame.rate * arm
        heading = math.remainder(self.heading - frame.heading, math.tau)
        return Body(arm * back, heading, velocity * back, self.rate - frame.rate)

    def carried_by(self, frame: "Body") -> "Body":
        """The inverse of `seen_from`."""
        turn = cmath.rect(1, frame.heading)
        arm = self.position * turn
        velocity = frame.velocity + 1j * frame.rate * arm + self.velocity * turn
        heading, rate = frame.heading + self.heading, frame.rate + self.rate
        return Body(frame.position + arm, heading, velocity, rate)

    def in_space(self) -> tuple[Vector, Vector, Quaternion, Vector]:
        """Position, velocity, attitude and rate, as messages hold them."""
        p, v, half = self.position, self.velocity, math.remainder(self.heading, math.tau) / 2
        attitude = (math.cos(half), 0.0, 0.0, math.sin(half))
        return (p.real, p.imag, 0.0), (v.real, v.imag, 0.0), attitude, (0.0, 0.0, self.rate)
