"""An estimator: a Kalman filter for the position and velocity, driven by the valve commands.

Each axis has the states (position, velocity, unknown acceleration), and all three axes share one
covariance. What it does not return, such as the target's motion, comes from the built-in filter.
"""

import numpy as np
from scipy.spatial.transform import Rotation


def rotation(pose):
    """Quaternions are (w, x, y, z), and scipy's are (x, y, z, w)."""
    return Rotation.from_quat(np.roll(pose.attitude, -1))


class Kalman:
    def __init__(self, thrust_error=0.2, wander=0.002, gate=6.0):
        """`wander` is how fast the unknown acceleration changes, in shares of the thrust per √s."""
        self.thrust_error, self.wander, self.gate = thrust_error, wander, gate

    def start(self, vehicle):
        self.vehicle, self.camera = vehicle, vehicle.poses or vehicle.sensors
        self.t, self.x, self.covariance, self.rejected = 0.0, None, None, 0
        self.attitude = Rotation.identity()

    def step(self, sensors):
        """Called every PWM period, with all that has come since the last call."""
        if self.x is not None:
            self.predict(sensors)
        self.t = sensors.t
        for arrived, position, sigma in self.positions(sensors):
            self.correct(self.t - arrived + self.camera.latency_s, position, sigma)
        if self.x is None:
            return None
        self.telemetry = {"kalman": {"sigma_m": np.sqrt(self.covariance[0, 0])}}
        return {"position": self.x[0], "velocity": self.x[1]}

    def positions(self, sensors):
        """Each measured position of the centre, with when it arrived and its standard deviation."""
        settings = self.vehicle.settings
        if self.vehicle.table:
            # Motion capture sees the markers, which may be turned and off the centre.
            marked = Rotation.from_euler("z", -settings.marker_heading_deg, degrees=True)
            for pose in sensors.chaser:
                self.attitude = rotation(pose) * marked
                centre = pose.position - self.attitude.apply([*settings.marker_offset_m, 0])
                yield pose.t, centre * [1, 1, 0], np.hypot(self.camera.noise_m, 0.0005)
            return
        # In orbit a star tracker gives the attitude, and the camera sees the target in body axes.
        for pose in sensors.chaser:
            self.attitude = rotation(pose)
        for pose in sensors.target:
            sigma = self.camera.noise_m + self.camera.noise_per_m * np.linalg.norm(pose.position)
            yield pose.t, -self.attitude.apply(pose.position), sigma + 1e-4

    def predict(self, sensors):
        vehicle, dt = self.vehicle, sensors.t - self.t
        move = np.array([[1, dt, dt**2 / 2], [0, 1, dt], [0, 0, 1]])
        # Clohessy and Wiltshire's accelerations. On a table the mean motion is zero.
        n, (_, y, z), (vx, _, vz) = vehicle.mean_motion, self.x[0], self.x[1]
        gravity = [2 * n * vz, -(n**2) * y, 3 * n**2 * z - 2 * n * vx]
        self.x = move @ self.x + np.outer([dt**2 / 2, dt, 0], gravity)
        self.covariance = move @ self.covariance @ move.T
        self.covariance[2, 2] += (self.wander * vehicle.max_force / vehicle.mass) ** 2 * dt
        for valves in sensors.valves:
            if valves.bearings:
                # Each pulse is taken as an impulse at its middle.
                kicks = self.attitude.apply((vehicle.layout[:3] * valves.on_time).T) / vehicle.mass
                since = sensors.t - valves.t - vehicle.settings.valve_delay_s - valves.on_time / 2
                self.x[:2] += [since @ kicks, kicks.sum(axis=0)]
                self.covariance[1, 1] += self.thrust_error**2 * (kicks**2).sum()

    def correct(self, age, position, sigma):
        if self.x is None or self.rejected > 20:
            self.x, self.rejected = np.array([position, [0, 0, 0], [0, 0, 0]], float), 0
            speed, acceleration = (0.1, 0.002) if self.vehicle.table else (2.0, 1e-5)
            self.covariance = np.diag([sigma, speed, acceleration]) ** 2
            return
        # The measurement is of where the vehicle was `age` ago.
        row = np.array([1, -age, 0])
        innovation, variance = position - row @ self.x, row @ self.covariance @ row + sigma**2
        if innovation @ innovation > self.gate**2 * variance:
            self.rejected += 1
            return
        gain, self.rejected = self.covariance @ row / variance, 0
        self.x += np.outer(gain, innovation)
        self.covariance -= variance * np.outer(gain, gain)
