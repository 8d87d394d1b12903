"""Motion near a target in orbit, to first order in the distance from it.

The local-vertical, local-horizontal frame (LVLH) has x along track, y against the orbit normal and
z toward the Earth. On a circle the motion follows the Clohessy-Wiltshire equations,

    ẍ = 2n ż      ÿ = −n² y      z̈ = −2n ẋ + 3n² z

and on an ellipse Tschauner and Hempel's, whose transition matrix is Yamanaka and Ankersen's.
A state is (position, velocity), six numbers.
"""

import math
from typing import Any

import numpy as np

from fsw.config.kepler import Elements
from fsw.geometry.thrusters import Array
from fsw.messages import Vector


class Orbit:
    def __init__(self, elements: Elements) -> None:
        self.n, self.e = elements.mean_motion, elements.eccentricity
        self.period = math.tau / self.n
        e, half = self.e, math.radians(elements.anomaly_deg) / 2
        sin, cos = math.sin(half), math.cos(half)
        eccentric = 2 * math.atan2(math.sqrt(1 - e) * sin, math.sqrt(1 + e) * cos)
        self._mean_at_start = eccentric - e * math.sin(eccentric)
        # The frame turns at k² (1 + e cos θ)².
        self._k2 = self.n / (1 - e * e) ** 1.5
        self._recent = (0.0 if e == 0 else math.nan), (self.n, 0.0, self.n**2)

    def anomaly(self, t: Any) -> Any:
        """The true anomaly θ at a time, or an array of them."""
        e, maths = self.e, np if isinstance(t, np.ndarray) else math
        eccentric = mean = self._mean_at_start + self.n * t
        if not e:
            return mean
        for _ in range(3 + int(10 * e)):
            error = eccentric - e * maths.sin(eccentric) - mean
            eccentric = eccentric - error / (1 - e * maths.cos(eccentric))
        beta = e / (1 + math.sqrt(1 - e * e))
        lead = beta * maths.sin(eccentric) / (1 - beta * maths.cos(eccentric))
        return eccentric + 2 * (np.arctan(lead) if maths is np else math.atan(lead))

    def rates(self, t: float) -> tuple[float, float, float]:
        """θ̇, θ̈ and μ/r³."""
        if self.e and t != self._recent[0]:
            theta, k4 = self.anomaly(t), self._k2**2
            rho = 1 + self.e * math.cos(theta)
            tide = k4 * rho**3
            self._recent = t, (self._k2 * rho * rho, -2 * tide * self.e * math.sin(theta), tide)
        return self._recent[1]

    def frame_rate(self, t: float) -> Vector:
        """LVLH's inertial rate, in its own axes."""
        return (0.0, -self.rates(t)[0], 0.0)

    def acceleration(self, t: float, position: Vector, velocity: Vector) -> Vector:
        """Of a body that coasts."""
        (w, dw, tide), (x, y, z) = self.rates(t), position
        along = 2 * w * velocity[2] + dw * z + (w * w - tide) * x
        down = -2 * w * velocity[0] - dw * x + (w * w + 2 * tide) * z
        return along, -tide * y, down

    def dynamics(self, t: float) -> Array:
        """A, in ẋ = A x."""
        w, dw, tide = self.rates(t)
        a = np.eye(6, k=3)
        a[3, 0], a[3, 2], a[3, 5] = w * w - tide, dw, 2 * w
        a[4, 1] = -tide
        a[5, 0], a[5, 2], a[5, 3] = -dw, w * w + 2 * tide, -2 * w
        return a

    def transition(self, t0: float, t1: Any) -> Array:
        """Φ from t0 to t1, earlier or later. An array of times gives a stack of matrices."""
        phi: Array = self._solutions(t1, t0) @ np.linalg.inv(self._solutions(t0, t0))
        return phi

    def _solutions(self, t: Any, t0: float) -> Array:
        """Six independent free motions, a column each."""
        e, k2, theta = self.e, self._k2, self.anomaly(t)
        maths = np if isinstance(t, np.ndarray) else math
        sin, cos, j = maths.sin(theta), maths.cos(theta), k2 * (t - t0)
        rho = 1 + e * cos
        s, c, zero = rho * sin, rho * cos, 0 * rho
        ds, dc = cos + e * (cos * cos - sin * sin), -sin * (1 + 2 * e * cos)
        # Each is ρ times the position, and then its derivative by θ.
        rows = np.array(
            [
                [zero + 1, -c - cos, s + sin, 3 * rho * rho * j, zero, zero],
                [zero, zero, zero, zero, cos, sin],
                [zero, s, c, 2 - 3 * e * s * j, zero, zero],
                [zero, 2 * s, 2 * c - e, 3 - 6 * e * s * j, zero, zero],
                [zero, zero, zero, zero, -sin, cos],
                [zero, ds, dc, -3 * e * (ds * j + sin / rho), zero, zero],
            ]
        )
        rows[3:] = k2 * (e * sin * rows[:3] + rho * rows[3:])
        rows[:3] /= rho
        return rows if rows.ndim == 2 else np.moveaxis(rows, -1, 0)
