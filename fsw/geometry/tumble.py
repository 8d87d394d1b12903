"""A rigid body that tumbles with no torque, by Euler's equations, seen from LVLH.

    ω̇ = (k₁ ω₂ ω₃, k₂ ω₃ ω₁, k₃ ω₁ ω₂)      k₁ = (I₂ − I₃) / I₁, and so on round

Only the ratios k matter, so they are what the filter learns.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from fsw.geometry.relative_motion import Orbit
from fsw.geometry.rotation import compose, inverse, normalised, rotate, turned
from fsw.geometry.vectors import ZERO, cross, plus, scaled
from fsw.messages import Quaternion, Vector

# The most that the body turns in one step of a prediction.
STEP_RAD = 0.15


def inertia_ratios(inertia: Vector) -> Vector:
    x, y, z = inertia
    return ((y - z) / x, (z - x) / y, (x - y) / z)


def euler(ratios: Vector, rate: Vector) -> Vector:
    (a, b, c), (x, y, z) = ratios, rate
    return (a * y * z, b * z * x, c * x * y)


def in_later_frame(attitude: Quaternion, angle: float) -> Quaternion:
    """The same inertial attitude, once the LVLH frame has gone `angle` round the Earth."""
    return compose((math.cos(angle / 2), 0.0, math.sin(angle / 2), 0.0), attitude)


class Tumble(NamedTuple):
    t: float
    # Body to LVLH.
    attitude: Quaternion
    # Inertial, in body axes.
    rate: Vector
    ratios: Vector

    @property
    def angular_acceleration(self) -> Vector:
        return euler(self.ratios, self.rate)

    def at(self, t: float, orbit: Orbit) -> "Tumble":
        """Earlier or later, by fourth-order steps."""
        attitude, rate, k = self.attitude, self.rate, self.ratios
        count = int(abs(t - self.t) * math.hypot(*rate) / STEP_RAD) + 1
        dt = (t - self.t) / count
        for _ in range(count):
            a = euler(k, rate)
            b = euler(k, plus(rate, a, dt / 2))
            c = euler(k, plus(rate, b, dt / 2))
            middle = plus(b, c)
            then = plus(rate, plus(plus(a, euler(k, plus(rate, c, dt))), middle, 2), dt / 6)
            mean = plus(rate, plus(a, middle), dt / 6)
            attitude = turned(attitude, scaled(plus(mean, cross(rate, then), dt / 12), dt))
            rate = then
        attitude = in_later_frame(attitude, orbit.anomaly(t) - orbit.anomaly(self.t))
        return Tumble(t, normalised(attitude), rate, k)

    def through(self, times: Iterable[float], orbit: Orbit) -> list["Tumble"]:
        """At each of a run of times."""
        found = [self]
        for t in times:
            found.append(found[-1].at(float(t), orbit))
        return found[1:]

    def spin(self, orbit: Orbit) -> Vector:
        """Its rate relative to LVLH, in that frame's axes."""
        return plus(rotate(self.attitude, self.rate), orbit.frame_rate(self.t), -1)

    def to_lvlh(
        self, orbit: Orbit, position: Vector, velocity: Vector = ZERO, acceleration: Vector = ZERO
    ) -> tuple[Vector, Vector, Vector]:
        """A motion in the body's frame, in the orbit's: ρ̈ + 2 ω×ρ̇ + ω×(ω×ρ) + ω̇×ρ."""
        q, spin = self.attitude, self.spin(orbit)
        spin_up = plus(rotate(q, self.angular_acceleration), cross(spin, orbit.frame_rate(self.t)))
        spin_up = plus(spin_up, (0.0, orbit.rates(self.t)[1], 0.0))
        rho, moving = rotate(q, position), rotate(q, velocity)
        carried = cross(spin, rho)
        turning = plus(cross(spin, plus(carried, moving, 2)), cross(spin_up, rho))
        return rho, plus(moving, carried), plus(rotate(q, acceleration), turning)

    def to_body(self, orbit: Orbit, position: Vector, velocity: Vector) -> tuple[Vector, Vector]:
        back = inverse(self.attitude)
        moving = plus(velocity, cross(self.spin(orbit), position), -1)
        return rotate(back, position), rotate(back, moving)
