"""Checking the gyro against the poses, with no model of the vehicle.

Over each window, the poses give one mean rate and the gyro another. The filter gets no sample until
the two have been seen to rise and fall together, and none once they have disagreed. The poses win,
because their own faults are jumps and silences, which the pose gate finds.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from fsw.config.table.vehicle import TableVehicle
from fsw.messages import GyroSample, GyroState
from fsw.navigation.table.pulses import HISTORY_S

WINDOW_S, LONGEST_WINDOW_S = 0.5, 1.0
# The rates may differ by a bias, a share of the rate, and this many sigmas of the poses' noise.
BIAS_RAD_S, SCALE_SHARE, NOISE_SIGMAS = 0.018, 0.06, 3.0
# The poses may lag the gyro by this much more than the filter has found.
LAG_S = 0.04
# It is dropped after this many windows in a row that disagree.
STRIKES = 3
# The slope of the poses' rate against the gyro's must be known this well, and be this near to ±1.
SLOPE_SIGMA, SLOPE_ERROR, FEWEST_WINDOWS = 0.15, 0.4, 5
# A gyro has noise, so one that repeats itself is not fused, and after a time is called stuck.
REPEATS_S, STUCK_S = 0.1, 1.0


class GyroCheck:
    def __init__(self, vehicle: TableVehicle) -> None:
        self._sign = -1.0 if vehicle.gyro_reversed else 1.0
        self._noisy = vehicle.gyro_noise_rad_s > 0
        self.state: GyroState = "unchecked"
        # How far it reads above the poses, once it has been dropped for that.
        self.bias = 0.0
        self._samples: deque[tuple[float, float]] = deque()
        self._last_rate, self._changed_at = math.nan, 0.0
        # When the window began, when it was last added to, the heading then, and the angle turned.
        self._began = self._latest = -math.inf
        self._heading = self._turned = 0.0
        # Pairs of the poses' rate and the gyro's: the recent ones, and those that disagree.
        self._pairs: deque[tuple[float, float]] = deque(maxlen=40)
        self._strikes: list[tuple[float, float]] = []

    def trusted(self, samples: Sequence[GyroSample]) -> list[tuple[float, float]]:
        """Take in new samples, and give the time and rate of those that may be fused."""
        if self.state not in ("unchecked", "used"):
            return []
        fresh = []
        for sample in samples:
            t, rate = sample.t, self._sign * sample.rate[2]
            if not math.isfinite(rate):
                continue
            if rate != self._last_rate or not self._noisy:
                self._last_rate, self._changed_at = rate, t
            self._samples.append((t, rate))
            if t - self._changed_at < REPEATS_S:
                fresh.append((t, rate))
            elif t - self._changed_at > STUCK_S:
                self.state = "stuck"
        while self._samples and self._samples[0][0] < self._samples[-1][0] - HISTORY_S:
            self._samples.popleft()
        return fresh if self.state == "used" and not self._strikes else []

    def compare(self, taken: float, heading: float, sigma: float, lag: float) -> None:
        """With a mean heading from the poses. They may be `lag` later than was declared."""
        self._turned += math.remainder(heading - self._heading, math.tau)
        self._heading, length, gap = heading, taken - self._began, taken - self._latest
        self._latest = taken
        if length < WINDOW_S:
            return
        if length < LONGEST_WINDOW_S and gap < WINDOW_S and self.state in ("unchecked", "used"):
            self._judge(self._turned / length, sigma * math.sqrt(2) / length, lag + LAG_S)
        self._began, self._turned = taken, 0.0

    def _judge(self, seen: float, sigma: float, lag: float) -> None:
        t0, t1 = self._began, self._latest
        inside = [(t, rate) for t, rate in self._samples if t0 <= t <= t1]
        if not inside or inside[-1][0] - inside[0][0] < (t1 - t0) / 2:
            return
        felt = sum(rate for _, rate in inside) / len(inside)
        around = [rate for t, rate in self._samples if t0 - lag <= t <= t1]
        allowed = BIAS_RAD_S + SCALE_SHARE * abs(seen) + NOISE_SIGMAS * sigma
        allowed += (max(around) - min(around)) * min(lag / (t1 - t0), 1.0)
        self._strikes = [*self._strikes, (seen, felt)] if abs(felt - seen) > allowed else []
        if len(self._strikes) >= STRIKES:
            self._drop()
        elif self.state == "unchecked":
            self._pairs.append((seen, felt))
            self._check_sign(sigma)

    def _drop(self) -> None:
        seen, felt = np.array(self._strikes).T
        errors = felt - seen
        if np.abs(felt + seen).sum() < SLOPE_ERROR * np.abs(errors).sum():
            self.state = "reversed"
        elif np.ptp(errors) < abs(errors.mean()):
            self.state, self.bias = "biased", float(errors.mean())
        else:
            self.state = "wrong"

    def _check_sign(self, sigma: float) -> None:
        if len(self._pairs) < FEWEST_WINDOWS:
            return
        seen, felt = (np.array(self._pairs) - np.mean(self._pairs, axis=0)).T
        if not (spread := float(np.linalg.norm(felt))):
            return
        slope = float(seen @ felt) / spread**2
        scatter = float(np.linalg.norm(seen - slope * felt)) / math.sqrt(len(seen) - 2)
        if max(scatter, sigma) < SLOPE_SIGMA * spread and abs(abs(slope) - 1) < SLOPE_ERROR:
            if slope < 0:
                self.state = "reversed"
            elif not self._strikes:
                self.state = "used"
