"""The built-in controller in orbit.

    a = a_ref + K (x_ref − x)

K is the LQR gain for the Clohessy-Wiltshire equations, or (K_r I, K_v I) for the PD law. `a_ref`
is what thrust must supply to stay on the reference. Attitude is held as on the table.
"""

import math

import numpy as np

from fsw.config.orbit.flight import OrbitConfig, OrbitControl
from fsw.control.task import ControlTask
from fsw.geometry.relative_motion import Orbit
from fsw.geometry.thrusters import Array
from fsw.geometry.vectors import plus, scaled
from fsw.messages import Nav, Reference, Vector


def lqr_gain(orbit: Orbit, q: float, r: float) -> Array:
    from scipy.linalg import solve_continuous_are

    thrust = np.eye(6, 3, k=-3)
    cost: Array = solve_continuous_are(orbit.dynamics(0.0), thrust, q * np.eye(6), r * np.eye(3))
    return cost[3:] / r


def pd_gain(position: float, velocity: float) -> Array:
    return np.hstack([position * np.eye(3), velocity * np.eye(3)])


def gain_for(tuning: OrbitControl, orbit: Orbit) -> Array:
    if bandwidth := tuning.position_rad_s:
        return pd_gain(bandwidth**2, 2 * bandwidth)
    if tuning.law == "pd":
        return pd_gain(tuning.position_gain, tuning.velocity_gain)
    return lqr_gain(orbit, tuning.q, tuning.r)


class OrbitControlTask(ControlTask):
    def __init__(self, config: OrbitConfig) -> None:
        super().__init__(config)
        self._authority = self._position.authority if config.control.law == "lqr" else math.inf
        self._tune(gain_for(config.control, Orbit(config.orbit)))

    def _tune(self, gain: Array) -> None:
        self._gain = gain
        # The speed at which it closes each metre of error.
        self._closing = float(gain[0, 0] / gain[0, 3])

    def _set_bandwidth(self, bandwidth: float) -> None:
        self._tune(pd_gain(bandwidth**2, 2 * bandwidth))

    def _acceleration(self, nav: Nav, reference: Reference, owed: Vector) -> Vector:
        error = plus(reference.position, nav.position, -1)
        # Saturated, it must close no faster than half the thrust could stop it.
        if (need := self._closing**2 * math.hypot(*error)) > self._authority:
            error = scaled(error, math.sqrt(self._authority / need))
        rate_error = plus(reference.velocity, plus(nav.velocity, owed), -1)
        return plus(reference.acceleration, self._gain.dot(error + rate_error).tolist())
