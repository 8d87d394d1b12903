"""The tumble of a target that tells us nothing, by a multiplicative quaternion filter.

The error state is a small turn in the target's body axes, its rate, and its three inertia ratios:

    δθ̇ = −ω×δθ + δω      δω̇ = (∂ω̇/∂ω) δω + (∂ω̇/∂k) δk
"""

import math

import numpy as np

from fsw.config.orbit.flight import OrbitConfig
from fsw.geometry.relative_motion import Orbit
from fsw.geometry.rotation import IDENTITY, ZERO, plus, turn_between, turned
from fsw.geometry.tumble import Tumble, inertia_ratios
from fsw.messages import Quaternion
from fsw.navigation.orbit.update import Updater

FIRST_RATE = math.radians(20)
# The error of a noisier sighting, from far away, is not a small turn, and it is not used.
COARSEST = math.radians(11)
# The ratios are left alone until the rate is known to this share of itself: before that, their
# partial derivatives are mostly noise, and would teach the filter something false.
RATE_KNOWN = 0.1
# Unmodelled angular acceleration, in a second: a floor, and a share of the rate squared.
STRAY, STRAY_SHARE = 1e-7, 1e-4
# A symmetric target can be seen a quarter or half turn out. While the attitude is known to within
# this, such a sighting is turned back and used.
QUARTER, FLIP_GATE = math.pi / 2, math.radians(20)


class TumbleFilter:
    def __init__(self, config: OrbitConfig, orbit: Orbit) -> None:
        self._orbit, self._doubt = orbit, config.navigation.inertia_error
        x, y, z = inertia = config.target.inertia_kg_m2
        a, b, c = ratios = inertia_ratios(inertia)
        self.tumble = Tumble(0.0, IDENTITY, ZERO, ratios)
        # How the ratios change with the logarithm of each inertia.
        partials = np.array([[-a, y / x, -z / x], [-x / y, -b, z / y], [x / z, -y / z, -c]])
        self.covariance = np.zeros((9, 9))
        self.covariance[6:, 6:] = self._doubt**2 * (partials @ partials.T + 0.05 * np.eye(3))
        self._forget()
        self.updater, self.flipped = Updater(), 0
        self._covariance_t = 0.0
        self._identity = np.eye(9)
        self._partials = np.eye(9, k=3)
        self._partials[3:6, 6:] = 0.0
        rows = [0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 3, 4, 5]
        columns = [1, 2, 0, 2, 0, 1, 4, 5, 3, 5, 3, 4, 6, 7, 8]
        self._cells = np.ravel_multi_index((rows, columns), (9, 9))

    @property
    def started(self) -> bool:
        return self.updater.last_fused >= 0

    def predict(self, t: float) -> None:
        self.tumble = self.tumble.at(t, self._orbit)

    def spread(self) -> None:
        """Bring the covariance up to the state's time."""
        t, _, (x, y, z), (a, b, c) = self.tumble
        dt, self._covariance_t = t - self._covariance_t, t
        if dt <= 0 or not self.started:
            return
        squared, unsure = x * x + y * y + z * z, sum(self.covariance.diagonal()[3:6].tolist())
        if not unsure < 6 * FIRST_RATE**2:
            self._forget()
            return
        known = unsure < RATE_KNOWN**2 * squared
        by_ratio = (y * z, z * x, x * y) if known else ZERO
        by_rate = (a * z, a * y, b * z, b * x, c * y, c * x)
        self._partials.put(self._cells, (z, -y, -z, x, y, -x, *by_rate, *by_ratio))
        change = self._partials * dt
        step = self._identity + change + change.dot(change) / 2
        self.covariance = step.dot(step.dot(self.covariance).T)
        # The second term is what the linearisation leaves out.
        stray = STRAY + unsure + squared * (STRAY_SHARE + (0.0 if known else self._doubt / 2))
        self.covariance.reshape(-1)[30:60:10] += stray * stray * dt

    def fuse(self, seen: Quaternion, sigma: float) -> None:
        if sigma > COARSEST:
            return
        self.spread()
        variance, (t, attitude, rate, ratios) = max(sigma, 1e-6) ** 2, self.tumble
        unsure = sum(self.covariance.diagonal()[:3].tolist())
        if unsure > 1 + 3 * variance:
            self._start(seen, variance)
            return
        residual = turn_between(attitude, seen)
        if math.hypot(*residual) > 2 * FLIP_GATE > 8 * math.sqrt(unsure + variance):
            flip = [-QUARTER * round(part / QUARTER) for part in residual]
            if math.hypot(*(unflipped := turn_between(attitude, turned(seen, flip)))) < FLIP_GATE:
                residual, self.flipped = unflipped, self.flipped + 1
        change, changed = self.updater.correct(t, self.covariance, residual, variance)
        if change:
            a, b, c = plus(ratios, (change[6], change[7], change[8]))
            # No rigid body has a ratio beyond ±1.
            ratios = (min(max(a, -1.0), 1.0), min(max(b, -1.0), 1.0), min(max(c, -1.0), 1.0))
            rate = plus(rate, (change[3], change[4], change[5]))
            self.tumble = Tumble(t, turned(attitude, change[:3]), rate, ratios)
        if changed:
            size = min(math.hypot(*residual), 1.0)
            ratio = (self._doubt / 3) ** 2
            self.covariance += np.diag([size**2] * 3 + [(size / 3) ** 2] * 3 + [ratio] * 3)

    def _forget(self) -> None:
        """Back to knowing nothing of the motion, beyond which the doubt would only overflow."""
        self.covariance[:6] = self.covariance[:, :6] = 0.0
        self.covariance[:6, :6] = np.diag([math.pi**2] * 3 + [FIRST_RATE**2] * 3)

    def _start(self, seen: Quaternion, variance: float) -> None:
        """At first sight, or after so long that a small turn no longer describes the error."""
        self.tumble = self.tumble._replace(attitude=seen)
        self.covariance[:3] = self.covariance[:, :3] = 0.0
        self.covariance[:3, :3] = variance * np.eye(3)
        self.updater.last_fused = self.tumble.t
