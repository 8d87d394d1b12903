"""A controller that commands each valve's on-time itself, in place of a force and a torque.

It wants a velocity that closes the error, and fires the pulses that give that velocity. A pulse
that would be too short to open its valve is left out, which makes a deadband that saves gas.
"""

import numpy as np
from scipy.optimize import nnls
from scipy.spatial.transform import Rotation


class Valves:
    def __init__(self, closing=0.6, gain=0.5):
        """`closing` is in 1/s. `gain` is the share of a velocity error to take out in a period."""
        self.closing, self.gain = closing, gain

    def start(self, vehicle):
        self.vehicle = vehicle
        self.most = np.repeat([vehicle.max_force, vehicle.max_torque], 3)
        self.masses = np.r_[[vehicle.mass] * 3, vehicle.inertia]

    def approach(self, error, acceleration):
        """The velocity that closes an error, but no faster than half the thrust could stop."""
        return error * min(self.closing, np.sqrt(acceleration / (np.linalg.norm(error) + 1e-9)))

    def step(self, state, reference):
        period, (linear, angular) = self.vehicle.period, (self.most / self.masses)[[0, -1]]
        now, wanted = (Rotation.from_quat(np.roll(s.attitude, -1)) for s in (state, reference))
        offset = now.inv() * wanted
        velocity = reference.velocity + self.approach(reference.position - state.position, linear)
        rate = offset.apply(reference.rate) + self.approach(offset.as_rotvec(), angular)

        # Pulses that were sent, but have not yet acted, must not be asked for again.
        push = self.gain * (velocity - state.velocity - state.pending_velocity)
        push += period * (reference.acceleration - state.drift)
        turn = self.gain * (rate - state.rate - state.pending_rate)
        turn += period * (offset.apply(reference.angular_acceleration) - state.angular_drift)
        impulse = self.masses * np.r_[now.inv().apply(push), turn]

        # `layout` has each valve's force and torque. The last row prefers few, short pulses.
        rows = np.vstack([state.layout / self.most[:, None], np.full(len(state.fired), 0.01)])
        open_for = nnls(rows, np.append(impulse / self.most, 0.0))[0]
        open_for /= max(open_for.max() / period, 1.0)
        on_time = np.clip(open_for - state.extra_on_time, self.vehicle.min_pulse, period)
        shortest = self.vehicle.min_pulse + state.extra_on_time
        return {"on_time": np.where(open_for > 0.6 * shortest, on_time, 0.0)}
