"""A model-predictive controller, which plans within the thrust limit.

Each of the six axes is a double integrator in its error from the reference. Every period it finds
the bounded accelerations that minimise error and effort over the horizon, and applies the first.
"""

import numpy as np
from scipy.optimize import lsq_linear
from scipy.spatial.transform import Rotation


class MPC:
    def __init__(self, steps=20, effort=0.6, damping=1.0, thrusters_a_side=2):
        """`effort` and `damping` weigh acceleration and speed against distance."""
        self.steps, self.effort, self.damping = steps, effort, damping
        self.thrusters = thrusters_a_side

    def start(self, vehicle):
        self.vehicle, dt, n = vehicle, vehicle.period, self.steps
        self.times = dt * np.arange(1, n + 1)
        since = np.subtract.outer(np.arange(n), np.arange(n))
        speed = dt * (since >= 0)
        distance = speed * (since + 0.5) * dt
        self.model = np.vstack([distance, self.damping * speed, self.effort * np.eye(n)])
        self.limit = 0.7 * self.thrusters * vehicle.thrust / vehicle.mass

    def first_move(self, error, rate, feed_forward, limit):
        coasting = [error + rate * self.times, np.full(self.steps, self.damping * rate)]
        wanted = -np.concatenate([*coasting, np.zeros(self.steps)])
        bounds = (-limit - feed_forward, limit - feed_forward)
        return feed_forward + lsq_linear(self.model, wanted, bounds, method="bvls").x[0]

    def step(self, state, reference):
        errors, rates = state.position - reference.position, state.velocity - reference.velocity
        axes = zip(errors, rates, reference.acceleration, strict=True)
        acceleration = np.array([self.first_move(*axis, self.limit) for axis in axes])

        now, wanted = (Rotation.from_quat(np.roll(s.attitude, -1)) for s in (state, reference))
        offset = now.inv() * wanted
        axes = zip(-offset.as_rotvec(), state.rate - offset.apply(reference.rate), strict=True)
        angular = np.array([self.first_move(*axis, 0.0, 0.5) for axis in axes])

        self.telemetry = {"mpc": {"share_of_limit": np.abs(acceleration).max() / self.limit}}
        return self.vehicle.mass * acceleration, self.vehicle.inertia * angular
