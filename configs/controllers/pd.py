"""A PD law with feed-forward: a controller to start from. It may import anything."""

import numpy as np
from scipy.spatial.transform import Rotation


class PD:
    def __init__(self, bandwidth=1.0, attitude_bandwidth=2.0):
        """Arguments come from the scenario's [controller_params]. Both are in rad/s."""
        self.w, self.wa = bandwidth, attitude_bandwidth

    def start(self, vehicle):
        """Optional, and called once: the vehicle's mass, inertia, thrusters and much more."""
        self.vehicle = vehicle

    def step(self, state, reference):
        """Called every PWM period. Returns force in the world frame, and torque in body axes."""
        error = reference.position - state.position
        acceleration = reference.acceleration + self.w**2 * error
        acceleration += 2 * self.w * (reference.velocity - state.velocity)

        # Quaternions are (w, x, y, z), and scipy's are (x, y, z, w).
        now, wanted = (Rotation.from_quat(np.roll(s.attitude, -1)) for s in (state, reference))
        offset = now.inv() * wanted
        angular = self.wa**2 * offset.as_rotvec()
        angular += 2 * self.wa * (offset.apply(reference.rate) - state.rate)

        # Optional: this is logged and plotted as the topic user/pd.
        self.telemetry = {"pd": {"error_m": np.linalg.norm(error)}}
        return self.vehicle.mass * acceleration, self.vehicle.inertia * angular
