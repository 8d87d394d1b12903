"""The chaser's position and velocity relative to the target.

The state is those, the target's acceleration, and each valve's share of its nominal thrust. The
target's acceleration also takes up whatever the linear model lacks, such as drag and J2.
"""

import math

import numpy as np

from fsw.config.orbit.flight import OrbitConfig
from fsw.geometry.relative_motion import Orbit
from fsw.geometry.rotation import rotate
from fsw.geometry.thrusters import Array
from fsw.geometry.vectors import ZERO, direction, plus, scaled
from fsw.messages import Quaternion, Vector
from fsw.navigation.kalman import predict
from fsw.navigation.orbit.innovation import Updater

VALVES = 9
# Before the target has been seen: a place to assume, and one sigma of that place and of the speed.
NOWHERE_M, UNSEEN_M, FIRST_SPEED_M_S = (-1000.0, 0.0, 0.0), 1e4, 3.0
# Unmodelled acceleration: a floor, and what each metre of range adds.
UNMODELLED_M_S2, UNMODELLED_PER_S2 = 3e-6, 2e-8
# How long unmodelled acceleration, and the target's thrust, take to change by their own size.
UNMODELLED_TIME_S, THRUST_TIME_S = 1000.0, 40.0
# A pulse's own scatter, in sigmas of its valve's thrust: the regulator sags as others open.
PULSE_SCATTER = 1.5
# After a valve's fault: one sigma of each one's scale, and the thrust that went uncounted.
FAULTY_SCALE, UNCOUNTED_S = 0.15, 1.0


class TranslationFilter:
    def __init__(self, config: OrbitConfig, orbit: Orbit) -> None:
        vehicle, tuning = config.vehicle, config.navigation
        self._tuning, self._orbit, mass = tuning, orbit, vehicle.mass_kg
        self._pushes = [scaled(direction(jet.direction), jet.thrust / mass) for jet in vehicle.jets]
        self.position, self.velocity, self.target_acceleration = NOWHERE_M, ZERO, ZERO
        self.valve_scale = [1.0] * len(self._pushes)
        pushed = (10 * UNMODELLED_M_S2) ** 2 + tuning.target_thrust_m_s2**2
        self.covariance = np.diag([0.0] * VALVES + [tuning.thrust_error**2] * len(self._pushes))
        self.covariance += self._variances(UNSEEN_M**2, FIRST_SPEED_M_S**2, pushed)
        self.updater = Updater(len(self.covariance))
        self._t = self._covariance_t = 0.0
        # Each valve's nominal delta-v since the covariance was last moved on.
        self._impulses: dict[int, Vector] = {}
        self._step, self._step_key = np.eye(len(self.covariance)), (0, 0.0)
        # Thrust that nobody declared, found from the innovations. It fades.
        self._undeclared = 0.0

    def predict(
        self, t: float, attitude: Quaternion, burns: list[tuple[int, float, float]]
    ) -> None:
        """Each burn is a valve, its seconds of full thrust, and the time of their middle."""
        dt, self._t = t - self._t, t
        if not self.updater.gate.started:
            self._covariance_t = t
            return
        position, velocity = self.position, self.velocity
        first = plus(self._orbit.acceleration(t, position, velocity), self.target_acceleration, -1)
        middle = plus(position, velocity, dt / 2), plus(velocity, first, dt / 2)
        free = plus(self._orbit.acceleration(t, *middle), self.target_acceleration, -1)
        position, velocity = plus(position, middle[1], dt), plus(velocity, free, dt)
        for valve, seconds, when in burns:
            impulse = scaled(rotate(attitude, self._pushes[valve]), seconds)
            self._impulses[valve] = plus(self._impulses.get(valve, ZERO), impulse)
            velocity = plus(velocity, impulse, self.valve_scale[valve])
            position = plus(position, impulse, self.valve_scale[valve] * (t - when))
        self.position, self.velocity = position, velocity

    def predict_covariance(self) -> None:
        """Bring the covariance up to the state's time."""
        dt, self._covariance_t = self._t - self._covariance_t, self._t
        if dt <= 0:
            return
        step = self._transition(dt)
        unmodelled = UNMODELLED_M_S2 + UNMODELLED_PER_S2 * math.hypot(*self.position)
        self._undeclared *= math.exp(-dt / (5 * THRUST_TIME_S))
        thrust = max(self._tuning.target_thrust_m_s2, self._undeclared)
        walk = (unmodelled**2 / UNMODELLED_TIME_S + thrust**2 / THRUST_TIME_S) * dt
        kicks = unmodelled**2 * dt
        if self._impulses:
            step = step.copy()
            for valve, impulse in self._impulses.items():
                step[:6, VALVES + valve] = scaled(impulse, dt / 2) + impulse
                kicks += (PULSE_SCATTER * self._tuning.thrust_error * math.hypot(*impulse)) ** 2
                kicks += (1e-3 * math.hypot(*impulse)) ** 2
            self._impulses.clear()
        noise = self._variances(kicks * dt * dt / 12, kicks, walk)
        self.covariance = predict(self.covariance, step, noise)

    def fuse(self, seen: Vector, sigma: float) -> None:
        variance = max(sigma, 1e-6) ** 2
        if not self.updater.gate.started:
            self.position = seen
            self.updater.gate.restart(self._t)
            self.covariance[:3, :3] = variance * np.eye(3)
            return
        self.predict_covariance()
        innovation = plus(seen, self.position, -1)
        change, changed = self.updater.update(self._t, self.covariance, innovation, variance)
        if change:
            self.position = plus(self.position, change[:3])
            self.velocity = plus(self.velocity, change[3:6])
            self.target_acceleration = plus(self.target_acceleration, change[6:9])
            self.valve_scale = list(map(float.__add__, self.valve_scale, change[VALVES:]))
        if changed:
            # As if the innovation had built up over a few seconds.
            size = math.hypot(*innovation)
            self._undeclared = min(max(2 * self._undeclared, size / 100), 0.01)
            self.covariance += self._variances(size**2, (size / 3) ** 2, self._undeclared**2)

    def held(self) -> None:
        """Joined to the target, nothing since the last call has added to the uncertainty."""
        self.updater.gate.restart(self._t)
        self._covariance_t = self._t
        self._impulses.clear()

    def distrust_valves(self) -> None:
        """Start again on their scales, and allow for a push that went uncounted."""
        self.valve_scale = [1.0] * len(self._pushes)
        self.covariance[VALVES:] = self.covariance[:, VALVES:] = 0.0
        np.fill_diagonal(self.covariance[VALVES:, VALVES:], FAULTY_SCALE**2)
        speed = UNCOUNTED_S * max(math.hypot(*push) for push in self._pushes)
        self.covariance += self._variances((speed * UNCOUNTED_S) ** 2, speed**2, 0.0)

    def _variances(self, position: float, velocity: float, acceleration: float) -> Array:
        """A covariance with each of these on its three axes."""
        motion = [position] * 3 + [velocity] * 3 + [acceleration] * 3
        return np.diag(motion + [0.0] * len(self._pushes))

    def _transition(self, dt: float) -> Array:
        # The orbit's rates change slowly, so the matrix is kept for some seconds.
        key = round(dt * 1e6), self._t // 10
        if key != self._step_key:
            a = np.zeros((VALVES, VALVES))
            a[:6, :6], a[3:6, 6:] = self._orbit.dynamics(self._t), -np.eye(3)
            a *= dt
            self._step[:VALVES, :VALVES] = np.eye(VALVES) + a + a @ a / 2
            self._step_key = key
        return self._step
