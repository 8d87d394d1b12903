"""Motion in a plane, with points as complex numbers x + iy.

Multiplying by e^{ih} turns a vector through h, and ω × v is iωv. Any field may be an array, so the
code that flies a path is also the code that sweeps hundreds of candidates for it.
"""

import cmath
from typing import Any, NamedTuple

import numpy as np

from fsw.geometry.rotation import heading_of
from fsw.messages import Nav, Vector

# One number, or an array of them that broadcasts against the rest.
Points = Any
Numbers = Any


class Motion(NamedTuple):
    position: Points = 0j
    velocity: Points = 0j
    acceleration: Points = 0j
    heading: Numbers = 0.0
    rate: Numbers = 0.0
    angular_acceleration: Numbers = 0.0

    def coast(self, dt: Numbers) -> "Motion":
        """After `dt` at the present velocity and spin."""
        position, heading = self.position + self.velocity * dt, self.heading + self.rate * dt
        return Motion(position, self.velocity, 0j, heading, self.rate, 0.0)

    def extrapolate(self, dt: float) -> "Motion":
        """After a moment `dt` at the present accelerations."""
        p, v, a, heading, rate, alpha = self
        position, turned = p + (v + a * dt / 2) * dt, heading + (rate + alpha * dt / 2) * dt
        return Motion(position, v + a * dt, a, turned, rate + alpha * dt, alpha)


def unit(angle: Numbers) -> Points:
    """e^{i·angle}. One number stays a plain one, which is much quicker than numpy's."""
    return cmath.rect(1.0, angle) if isinstance(angle, float) else np.exp(1j * angle)


def bearing(point: Points) -> Numbers:
    return cmath.phase(point) if isinstance(point, complex) else np.angle(point)


def to_world(frame: Motion, local: Motion) -> Motion:
    """a = a_frame + ρ̈ + 2 ω×ρ̇ + ω×(ω×ρ) + ω̇×ρ, and likewise position and velocity."""
    turn = unit(frame.heading)
    omega, rho = 1j * frame.rate, local.position
    carried = 2 * omega * local.velocity + (omega * omega + 1j * frame.angular_acceleration) * rho
    return Motion(
        frame.position + turn * rho,
        frame.velocity + turn * (local.velocity + omega * rho),
        frame.acceleration + turn * (local.acceleration + carried),
        frame.heading + local.heading,
        frame.rate + local.rate,
        frame.angular_acceleration + local.angular_acceleration,
    )


def to_local(frame: Motion, world: Motion) -> Motion:
    """Position, heading and their rates as seen from `frame`. Accelerations are dropped."""
    turn = unit(-frame.heading)
    rho = turn * (world.position - frame.position)
    velocity = turn * (world.velocity - frame.velocity) - 1j * frame.rate * rho
    return Motion(rho, velocity, 0j, world.heading - frame.heading, world.rate - frame.rate)


def point(vector: tuple[float, ...]) -> complex:
    return complex(vector[0], vector[1])


def vector(point: Points) -> Vector:
    return (float(point.real), float(point.imag), 0.0)


def about_z(value: Numbers) -> Vector:
    return (0.0, 0.0, float(value))


def chaser_of(nav: Nav) -> Motion:
    heading, rate = heading_of(nav.attitude), nav.rate[2]
    return Motion(point(nav.position), point(nav.velocity), 0j, heading, rate)


def target_of(nav: Nav) -> Motion:
    moving = point(nav.target_position), point(nav.target_velocity), point(nav.target_acceleration)
    turning = nav.target_rate[2], nav.target_angular_acceleration[2]
    return Motion(*moving, heading_of(nav.target_attitude), *turning)
