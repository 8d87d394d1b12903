"""The tumble of a target that tells us nothing, by a multiplicative quaternion filter.

The error state is a small turn in the target's body axes, its rate, and its three inertia ratios:

    δθ̇ = −ω×δθ + δω      δω̇ = (∂ω̇/∂ω) δω + (∂ω̇/∂k) δk
"""

import math

import numpy as np

from fsw.config.orbit.flight import OrbitConfig
from fsw.geometry.relative_motion import Orbit
from fsw.geometry.rotation import IDENTITY, turn_between, turned
from fsw.geometry.tumble import Tumble, inertia_ratios
from fsw.geometry.vectors import ZERO, plus
from fsw.messages import Quaternion
from fsw.navigation.kalman import predict
from fsw.navigation.orbit.innovation import Updater

UNCHANGED, ON_RATES = np.eye(9), np.diag([0.0] * 3 + [1.0] * 3 + [0.0] * 3)
FIRST_RATE_RAD_S = math.radians(20)
# The error of a noisier measurement, from far away, is not a small turn, and it is not used.
COARSEST_RAD = math.radians(11)
# The ratios are left alone until the rate is known to this share of itself: before that, their
# partial derivatives are mostly noise, and would teach the filter something false.
RATE_KNOWN_SHARE = 0.1
# Unmodelled angular acceleration, in a second: a floor, and a share of the rate squared.
UNMODELLED_RAD_S2, UNMODELLED_SHARE = 1e-7, 1e-4
# A symmetric target can be seen a quarter or half turn out. While the attitude is known to within
# this, such a measurement is turned back and used.
QUARTER_RAD, FLIP_GATE_RAD = math.pi / 2, math.radians(20)


class TumbleFilter:
    def __init__(self, config: OrbitConfig, orbit: Orbit) -> None:
        self._orbit, self._inertia_sigma = orbit, config.navigation.inertia_error
        x, y, z = inertia = config.target.inertia_kg_m2
        a, b, c = ratios = inertia_ratios(inertia)
        self.tumble = Tumble(0.0, IDENTITY, ZERO, ratios)
        # How the ratios change with the logarithm of each inertia.
        partials = np.array([[-a, y / x, -z / x], [-x / y, -b, z / y], [x / z, -y / z, -c]])
        self.covariance = np.zeros((9, 9))
        of_ratios = partials @ partials.T + 0.05 * np.eye(3)
        self.covariance[6:, 6:] = self._inertia_sigma**2 * of_ratios
        self._forget()
        self.updater, self.flipped = Updater(9), 0
        self._covariance_t, self._partials = 0.0, np.eye(9, k=3)

    def predict(self, t: float) -> None:
        self.tumble = self.tumble.at(t, self._orbit)

    def predict_covariance(self) -> None:
        """Bring the covariance up to the state's time."""
        t, _, (x, y, z), (a, b, c) = self.tumble
        dt, self._covariance_t = t - self._covariance_t, t
        if dt <= 0 or not self.updater.gate.started:
            return
        squared, uncertainty = x * x + y * y + z * z, sum(self.covariance.diagonal()[3:6].tolist())
        if not uncertainty < 6 * FIRST_RATE_RAD_S**2:
            self._forget()
            return
        known = uncertainty < RATE_KNOWN_SHARE**2 * squared
        partials = self._partials
        partials[:3, :3] = (0.0, z, -y), (-z, 0.0, x), (y, -x, 0.0)
        partials[3:6, 3:6] = (0.0, a * z, a * y), (b * z, 0.0, b * x), (c * y, c * x, 0.0)
        partials[3, 6], partials[4, 7], partials[5, 8] = (y * z, z * x, x * y) if known else ZERO
        change = partials * dt
        step = UNCHANGED + change + change.dot(change) / 2
        # The second term is what the linearisation leaves out. It feeds on itself, and with no
        # limit would run away between two frames of a slow camera.
        share = UNMODELLED_SHARE + (0.0 if known else self._inertia_sigma / 2)
        unmodelled = UNMODELLED_RAD_S2 + min(uncertainty, FIRST_RATE_RAD_S**2) + squared * share
        self.covariance = predict(self.covariance, step, unmodelled * unmodelled * dt * ON_RATES)

    def fuse(self, seen: Quaternion, sigma: float) -> None:
        if sigma > COARSEST_RAD:
            return
        self.predict_covariance()
        variance, (t, attitude, rate, ratios) = max(sigma, 1e-6) ** 2, self.tumble
        uncertainty = sum(self.covariance.diagonal()[:3].tolist())
        if uncertainty > 1 + 3 * variance:
            self._start(seen, variance)
            return
        innovation = turn_between(attitude, seen)
        if math.hypot(*innovation) > 2 * FLIP_GATE_RAD > 8 * math.sqrt(uncertainty + variance):
            flip = [-QUARTER_RAD * round(part / QUARTER_RAD) for part in innovation]
            unflipped = turn_between(attitude, turned(seen, flip))
            if math.hypot(*unflipped) < FLIP_GATE_RAD:
                innovation, self.flipped = unflipped, self.flipped + 1
        change, changed = self.updater.update(t, self.covariance, innovation, variance)
        if change:
            a, b, c = plus(ratios, change[6:])
            # No rigid body has a ratio beyond ±1.
            ratios = (min(max(a, -1.0), 1.0), min(max(b, -1.0), 1.0), min(max(c, -1.0), 1.0))
            rate = plus(rate, change[3:6])
            self.tumble = Tumble(t, turned(attitude, change[:3]), rate, ratios)
        if changed:
            size = min(math.hypot(*innovation), 1.0)
            ratio = (self._inertia_sigma / 3) ** 2
            self.covariance += np.diag([size**2] * 3 + [(size / 3) ** 2] * 3 + [ratio] * 3)

    def _forget(self) -> None:
        """Go back to knowing nothing of the motion, before the covariance overflows."""
        self.covariance[:6] = self.covariance[:, :6] = 0.0
        self.covariance[:6, :6] = np.diag([math.pi**2] * 3 + [FIRST_RATE_RAD_S**2] * 3)

    def _start(self, seen: Quaternion, variance: float) -> None:
        """At first sight, or after so long that a small turn no longer describes the error."""
        self.tumble = self.tumble._replace(attitude=seen)
        self.covariance[:3] = self.covariance[:, :3] = 0.0
        self.covariance[:3, :3] = variance * np.eye(3)
        self.updater.gate.restart(self.tumble.t)
