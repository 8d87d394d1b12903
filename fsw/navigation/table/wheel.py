"""The reaction wheel's own Kalman filter, and the history of its speed.

    J Ẇ = k·motor − f·sign(W − rate)        tachometer = W − rate

W is the wheel's speed in the room, k is its motor's strength, and f is its friction. The chaser's
filter takes its torque from W and not from the commands, so it stays right when the wheel fails.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from fsw.config.vehicle import Vehicle, Wheel
from fsw.messages import WheelSample, WheelState
from fsw.navigation.innovation import ChangeDetector
from fsw.navigation.table.pulses import HISTORY_S

# One sigma at the start, and of the random walk in a second. Friction is a share of the torque.
STRENGTH_SIGMA, STRENGTH_WALK, FRICTION_SHARE, FRICTION_WALK_SHARE = 0.15, 0.01, 0.02, 5e-4
MOST_FRICTION_SHARE, MOST_STRENGTH = 0.1, 3.0
# In a second the speed strays by this share of what the motor and friction do to it.
TORQUE_ERROR_SHARE = 0.03
# It surely turns at this many sigmas from rest, or if driven this much harder than its friction.
MOVING_SIGMAS, BREAKAWAY_RATIO = 2.0, 2.0
# One sigma of when a command takes effect, and of the vehicle's rate.
TIMING_S, RATE_RAD_S = 0.01, 0.003
# A sample this many sigmas out is a spike. A second one shows that the motor may have changed,
# and so does a run of smaller ones.
CHANGE_SIGMAS, CHANGED_STRENGTH_SIGMA = 5.0, 0.5
SLACK_SIGMAS, THRESHOLD_SIGMAS = 0.5, 10.0
# The tachometer's noise is measured over this many samples.
NOISE_SAMPLES = 50
# After this long with no sample, it may be giving this share of its torque, anew in each period.
UNSEEN_S, UNSEEN_SHARE = 0.3, 0.3


class WheelFilter:
    def __init__(self, vehicle: Vehicle, wheel: Wheel) -> None:
        self._wheel, self._period = wheel, vehicle.period
        # Torques are kept as the accelerations that they give the wheel.
        self._rated = wheel.torque_n_m / wheel.inertia_kg_m2
        self._speed, self._strength, self._friction = 0.0, 1.0, 0.0
        sigmas = wheel.top_speed, STRENGTH_SIGMA, FRICTION_SHARE * self._rated
        self._covariance = np.diag(np.square(sigmas))
        self._noise = self._least_noise = wheel.noise**2 + RATE_RAD_S**2
        self._t = self._sampled_at = -math.inf
        self._rate = self._innovation = 0.0
        self._spiked, self._change = False, ChangeDetector(1, SLACK_SIGMAS, THRESHOLD_SIGMAS)
        # The motor's acceleration of the wheel, and until when.
        self._motor, self._until = 0.0, -math.inf
        self.history = SpeedHistory()

    def sent(self, t: float, motor_torque: float) -> None:
        self._predict(t)
        motor = motor_torque / self._wheel.inertia_kg_m2
        self._covariance[0, 0] += ((motor - self._motor) * TIMING_S) ** 2
        self._motor, self._until = motor, t + self._period

    def step(self, t: float, samples: Sequence[WheelSample], rate: float) -> None:
        """`rate` is the vehicle's."""
        self._rate = rate
        for sample in samples:
            if abs(sample.speed) < 10 * self._wheel.top_speed:
                self._predict(sample.t)
                self._update(sample.speed + rate)
        self._predict(t)

    def state(self, t: float) -> WheelState:
        sigma, friction = self._covariance.item(1, 1) ** 0.5, self._friction
        known = self._speed - self._rate, t - self._sampled_at, self._strength, sigma
        return WheelState(t, *known, friction * self._wheel.inertia_kg_m2)

    def _predict(self, t: float) -> None:
        if self._t == -math.inf:
            self._t = t
        if (dt := t - self._t) <= 0:
            return
        driven = self._motor * min(max(self._until - self._t, 0.0), dt)
        # Near rest, friction may go either way, and gives only what holds the wheel still.
        free = self._speed - self._rate + self._strength * driven
        blur = self._friction * dt + self._covariance.item(0, 0) ** 0.5
        way = free / max(abs(free), blur, 1e-9)
        self._speed += self._strength * driven - self._friction * way * dt
        transition = np.eye(3)
        # A wheel that only trembles about rest would teach it its own noise.
        moving = abs(free) > MOVING_SIGMAS * self._noise**0.5
        if moving or abs(driven) > BREAKAWAY_RATIO * self._friction * dt:
            transition[0, 1:] = driven, -way * dt
        stray = TORQUE_ERROR_SHARE * (abs(driven) / dt + self._friction)
        stray += self._friction * (1 - abs(way)) * math.sqrt(self._period)
        walk = np.square((stray, STRENGTH_WALK, FRICTION_WALK_SHARE * self._rated)) * dt
        unseen = 0.0
        if t - self._sampled_at > UNSEEN_S:
            unseen = (UNSEEN_SHARE * self._rated) ** 2 * self._period * dt
            walk[0] += unseen
        self._covariance = transition @ self._covariance @ transition.T + np.diag(walk)
        self._t = t
        self.history.add(t, self._speed, unseen)

    def _update(self, measured: float) -> None:
        innovation, covariance = measured - self._speed, self._covariance
        if self._sampled_at == -math.inf:
            # It may be turning already, and that has given the vehicle nothing.
            self._speed, self._sampled_at, self._covariance[0, 0] = measured, self._t, self._noise
            covariance[0, 1:] = covariance[1:, 0] = 0.0
            self.history.restart(self._t, measured)
            return
        self._sampled_at = self._t
        expected = covariance.item(0, 0) + self._noise
        # The difference of two innovations in a row has twice the noise, and little else.
        scatter = min((innovation - self._innovation) ** 2 / 2, CHANGE_SIGMAS * self._noise)
        self._noise += (scatter - self._noise) / NOISE_SAMPLES
        self._noise, self._innovation = max(self._noise, self._least_noise), innovation
        spiked, self._spiked = self._spiked, innovation**2 > CHANGE_SIGMAS**2 * expected
        if self._spiked and not spiked:
            return
        if self._spiked or self._change.trips(self._t, innovation / expected**0.5):
            covariance[0, 0] += innovation**2
            covariance[1, 1] = max(covariance.item(1, 1), CHANGED_STRENGTH_SIGMA**2)
        gain = covariance[0] / (covariance.item(0, 0) + self._noise)
        self._covariance = covariance - np.outer(gain, covariance[0])
        speed, strength, friction = (gain * innovation).tolist()
        self._speed += speed
        self._strength = min(max(self._strength + strength, -1.0), MOST_STRENGTH)
        self._friction = min(max(self._friction + friction, 0.0), MOST_FRICTION_SHARE * self._rated)
        self.history.add(self._t, self._speed, speed**2)


class SpeedHistory:
    """The estimates of the last few seconds, joined by straight lines. Beyond them it is level."""

    def __init__(self) -> None:
        self.restart(-math.inf, 0.0)

    def restart(self, t: float, speed: float) -> None:
        self._times = [t]
        # At each time: the speed, and the sums so far of the angle and of the variance.
        self._rows = [(speed, 0.0, 0.0)]

    def add(self, t: float, speed: float, variance: float) -> None:
        """`variance` is of the error that this estimate adds. It replaces one of the same time."""
        times, rows = self._times, self._rows
        if times[-1] == -math.inf:
            self.restart(t, speed)
            return
        variance += rows[-1][2]
        if t <= times[-1] and len(times) > 1:
            del times[-1], rows[-1]
        before, angle, _ = rows[-1]
        rows.append((speed, angle + (before + speed) / 2 * (t - times[-1]), variance))
        times.append(t)
        if times[0] < t - 2 * HISTORY_S:
            old = bisect_right(times, t - HISTORY_S) - 1
            del times[:old], rows[:old]

    def speed(self, t: float) -> float:
        return self._at(t)[0]

    def between(self, t0: float, t1: float) -> tuple[float, float]:
        """The angle that it turns through, and the variance that its speed gathers."""
        first, last = self._at(t0), self._at(t1)
        return last[1] - first[1], abs(last[2] - first[2])

    def _at(self, t: float) -> tuple[float, float, float]:
        times, rows = self._times, self._rows
        if times[0] == -math.inf:
            return rows[0]
        index = max(bisect_right(times, t) - 1, 0)
        (speed, angle, variance), since = rows[index], t - times[index]
        if since <= 0 or index == len(times) - 1:
            return speed, angle + speed * since, variance
        share, following = since / (times[index + 1] - times[index]), rows[index + 1]
        now = speed + share * (following[0] - speed)
        return now, angle + (speed + now) / 2 * since, variance + share * (following[2] - variance)
