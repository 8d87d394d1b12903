"""A model-predictive controller, which looks ahead and plans each thruster's duty.

Its model is a double integrator in the errors from the reference, in position and in attitude:

    ë = R(t) B u / m + drift − a_ref(t)        θ̈ = B_τ u / I + angular drift − α_ref(t)

B is the thrusters' layout as the filter has learned it, and 0 ≤ u ≤ 1 are their duties. R and the
reference's accelerations are looked up ahead. Every figure comes from the vehicle, so it flies any
vehicle file, on a table or in orbit.
"""

import daqp
import numpy as np
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation


def rotation(attitude):
    """Quaternions are (w, x, y, z), and scipy's are (x, y, z, w)."""
    return Rotation.from_quat(np.roll(attitude, -1, axis=-1))


class MPC:
    def __init__(self, stages=(1, 1, 2, 4, 8, 14), bandwidth=1.2, gas=0.001):
        """Each stage holds the duties for that many periods. `gas` is the price of a duty."""
        self.stages, self.bandwidth, self.gas = np.array(stages), bandwidth, gas

    def start(self, vehicle):
        self.vehicle = vehicle
        self.masses = np.r_[[vehicle.mass] * 3, vehicle.inertia]
        self.last = np.zeros(6)
        lengths = vehicle.period * self.stages
        self.ends = np.cumsum(lengths)
        self.middles = self.ends - lengths / 2
        # What an acceleration in each stage has added to the speed and the distance by each end.
        speed = np.tril(np.tile(lengths, (len(lengths), 1)))
        distance = speed * np.subtract.outer(self.ends, self.middles)
        # Errors are weighed as the accelerations that they call for, in shares of the thrust.
        most = np.repeat([vehicle.max_force, vehicle.max_torque], 3) / self.masses
        w = min(self.bandwidth, 0.15 / vehicle.period) * np.repeat([1.0, 1.5], 3)
        weights = [np.outer(np.sqrt(lengths), each / most) for each in (w**2, 1.4 * w, 1.0)]
        self.weights = np.concatenate(weights).ravel()
        self.model = np.kron(np.vstack([distance, speed, np.eye(len(lengths))]), np.eye(6))

    def warm_up(self, state, reference):
        """Called once before arming, with a made-up state: the place for a slow first call."""
        self.step(state, reference)
        self.last = np.zeros(6)

    def step(self, state, reference):
        now = rotation(state.attitude)
        offset = rotation(reference.attitude).inv() * now
        error = np.r_[state.position - reference.position, offset.as_rotvec()]
        rate = np.r_[
            state.velocity + state.pending_velocity - reference.velocity,
            state.rate + state.pending_rate - offset.inv().apply(reference.rate),
        ]
        # If this answer will be used late, the last one acts until then.
        drift, lag = np.r_[state.drift, state.angular_drift], state.latency
        needed = np.r_[reference.acceleration, reference.angular_acceleration] - drift
        error, rate = error + rate * lag, rate + (self.last / self.masses - needed) * lag

        ahead = reference.at(lag + self.middles)
        needs = np.c_[ahead.acceleration, ahead.angular_acceleration] - drift
        needs[0] = needs[0] if lag else needed
        turns = (rotation(ahead.attitude) * offset).as_matrix()
        layouts = [np.vstack([turn @ state.layout[:3], state.layout[3:]]) for turn in turns]

        # The weighed errors over the horizon are A u + b.
        count = len(self.ends)
        coasting = [error + np.outer(self.ends, rate), np.tile(rate, (count, 1)), 0 * needs]
        b = self.weights * (np.concatenate(coasting).ravel() - self.model @ needs.ravel())
        pushes = block_diag(*layouts) / np.tile(self.masses, count)[:, None]
        a = self.weights[:, None] * (self.model @ pushes)
        size = a.shape[1]
        price = self.gas * self.vehicle.period * np.repeat(self.stages, size // count)
        hessian, bounds = a.T @ a + np.diag(price), (np.ones(size), np.zeros(size))
        duty, cost, status, _ = daqp.solve(hessian, a.T @ b + price, np.empty((0, size)), *bounds)
        if status < 1:
            raise RuntimeError(f"the solver stopped with status {status}")

        first = duty[: size // count]
        self.telemetry = {"mpc": {"share_of_limit": first.max(), "cost": cost + b @ b / 2}}
        self.last = layouts[0] @ first
        return self.last[:3], self.last[3:]
