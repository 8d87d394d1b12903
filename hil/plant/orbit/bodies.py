"""Gravity, and rigid bodies. Everything here is in the Earth-centred inertial frame."""

import math
from typing import Any

import numpy as np

from fsw.config.kepler import EARTH_RADIUS_M, MU_M3_S2, Elements
from fsw.messages import Quaternion, Vector
from hil.plant.orbit.algebra import (
    Matrix,
    apply,
    conjugate,
    cross,
    exponential,
    inward,
    mix,
    normalised,
    outward,
    product,
    times,
)

J2 = 1.08262668e-3
# Air thins by e over this height.
SCALE_HEIGHT_M = 60e3
STILL = (0.0, 0.0, 0.0)


def gravity(x: Any, y: Any, z: Any, oblate: bool) -> tuple[Any, Any, Any]:
    """At one place, or at arrays of them."""
    squared = x * x + y * y + z * z
    pull = -MU_M3_S2 * squared**-1.5
    if not oblate:
        return pull * x, pull * y, pull * z
    bulge = 1.5 * J2 * EARTH_RADIUS_M**2 / squared
    level = pull * (1 + bulge * (1 - 5 * z * z / squared))
    return level * x, level * y, (level + 2 * pull * bulge) * z


def start_of(orbit: Elements) -> tuple[Vector, Vector]:
    """Position and velocity, with the ascending node along x."""
    e, anomaly = orbit.eccentricity, math.radians(orbit.anomaly_deg)
    latus = orbit.semi_major_axis * (1 - e * e)
    angle, tilt = anomaly + math.radians(orbit.perigee_deg), math.radians(orbit.inclination_deg)
    node, summit = (1.0, 0.0, 0.0), (0.0, math.cos(tilt), math.sin(tilt))
    up = mix(math.cos(angle), node, math.sin(angle), summit)
    ahead = mix(-math.sin(angle), node, math.cos(angle), summit)
    speed, rho = math.sqrt(MU_M3_S2 / latus), 1 + e * math.cos(anomaly)
    return times(latus / rho, up), mix(speed * e * math.sin(anomaly), up, speed * rho, ahead)


class Rotor:
    """A body's rotation, by Euler's equations."""

    def __init__(self, mass: float, inertia: Any, attitude: Quaternion, rate: Vector) -> None:
        self.mass, self.attitude, self.rate = mass, attitude, rate
        self.inertia: Matrix = inertia.tolist()
        self._inverse: Matrix = np.linalg.inv(inertia).tolist()
        self._round = bool(np.allclose(inertia, inertia[0, 0] * np.eye(3), rtol=1e-14, atol=0))

    @property
    def momentum(self) -> Vector:
        return outward(self.attitude, apply(self.inertia, self.rate))

    def turn(self, dt: float, torque: Vector = STILL) -> None:
        """Runge-Kutta for the rate, and a fourth-order Magnus step for the attitude."""
        w = self.rate
        if self._round:
            change = apply(self._inverse, torque)
            mean, self.rate = mix(dt, w, dt * dt / 2, change), mix(1, w, dt, change)
        else:
            k1 = self._spin_up(w, torque)
            k2 = self._spin_up(mix(1, w, dt / 2, k1), torque)
            k3 = self._spin_up(mix(1, w, dt / 2, k2), torque)
            k4, both = self._spin_up(mix(1, w, dt, k3), torque), mix(1, k2, 1, k3)
            mean = mix(dt, w, dt * dt / 6, mix(1, k1, 1, both))
            self.rate = mix(1, w, dt / 6, mix(1, mix(1, k1, 1, k4), 2, both))
        turn = mix(1, mean, dt * dt / 12, cross(w, self.rate))
        self.attitude = normalised(product(self.attitude, exponential(turn)))

    def _spin_up(self, rate: Vector, torque: Vector) -> Vector:
        (a, b, c), (d, e, f), (g, h, i) = self.inertia
        x, y, z = rate
        p, q, r = a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z
        p, q, r = torque[0] + q * z - r * y, torque[1] + r * x - p * z, torque[2] + p * y - q * x
        (a, b, c), (d, e, f), (g, h, i) = self._inverse
        return a * p + b * q + c * r, d * p + e * q + f * r, g * p + h * q + i * r


class Stack(Rotor):
    """The two joined rigidly, with the momentum that they had. Its axes are the chaser's."""

    def __init__(self, chaser: Rotor, target: Rotor, offset: Vector, velocity: Vector) -> None:
        """`offset` and `velocity` are the chaser's, from the target."""
        mass = chaser.mass + target.mass
        reduced = chaser.mass * target.mass / mass
        self.offset = inward(chaser.attitude, offset)
        self.twist = product(conjugate(chaser.attitude), target.attitude)
        # The chaser's centre, from the centre of mass.
        self.arm = times(target.mass / mass, self.offset)
        axes = np.array([outward(self.twist, e) for e in ((1, 0, 0), (0, 1, 0), (0, 0, 1))]).T
        d = np.array(self.offset)
        inertia = chaser.inertia + axes @ target.inertia @ axes.T
        inertia += reduced * (d @ d * np.eye(3) - np.outer(d, d))
        spins = mix(1, chaser.momentum, 1, target.momentum)
        momentum = inward(chaser.attitude, mix(1, spins, reduced, cross(offset, velocity)))
        x, y, z = np.linalg.solve(inertia, momentum).tolist()
        super().__init__(mass, inertia, chaser.attitude, (x, y, z))

    def place(self, chaser: Rotor, target: Rotor) -> tuple[Vector, Vector]:
        """Turn the two bodies with it, and give the chaser's offset and velocity."""
        chaser.attitude, chaser.rate = self.attitude, self.rate
        target.attitude = product(self.attitude, self.twist)
        target.rate = inward(self.twist, self.rate)
        moving = cross(self.rate, self.offset)
        return outward(self.attitude, self.offset), outward(self.attitude, moving)
