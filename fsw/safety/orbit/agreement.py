"""Whether a user's estimate is near enough to the built-in filter's to plan a path on, in orbit."""

import math
from collections.abc import Iterator

from fsw.config.orbit.flight import OrbitConfig
from fsw.geometry.rotation import turn_between
from fsw.messages import Covariance, Estimate, Failure, Nav

# The two may differ by this many of the filter's sigmas, and by the capture limits at the port.
SIGMAS = 5
# What each metre outside the keep-out adds to that.
OPENING_M, OPENING_M_S, OPENING_RAD = 0.05, 0.002, math.radians(2)
# Outside the keep-out an estimator has this long to come back, or else the time to get there.
PATIENCE_S = 60.0


class Agreement:
    def __init__(self, config: OrbitConfig) -> None:
        self._config = config
        self._apart_since = math.inf

    def check(self, estimate: Estimate, nav: Nav, covariance: Covariance) -> Iterator[Failure]:
        room = max(math.hypot(*nav.position) - self._config.keep_out, 0.0)
        if not (what := self._difference(estimate, nav, covariance, room)):
            self._apart_since = math.inf
            return
        self._apart_since = min(self._apart_since, nav.t)
        apart_for = nav.t - self._apart_since
        if apart_for >= PATIENCE_S or 2 * PATIENCE_S * math.hypot(*nav.velocity) >= room:
            why = f"differed from the built-in filter by {what}, which is not safe in orbit"
            yield Failure(nav.t, "estimator", f"the estimator, at {nav.t:.2f} s, {why}")

    def _difference(self, estimate: Estimate, nav: Nav, covariance: Covariance, room: float) -> str:
        def bound(matrix: list[list[float]], first: int) -> float:
            return SIGMAS * math.sqrt(sum(abs(matrix[i][i]) for i in range(first, first + 3)))

        capture, chaser = self._config.capture, covariance.chaser
        off = math.dist(estimate.position, nav.position)
        if off > capture.lateral_m + OPENING_M * room + bound(chaser, 0):
            return f"{off:.2f} m"
        off = math.dist(estimate.velocity, nav.velocity)
        if off > capture.closing_m_s[1] + OPENING_M_S * room + bound(chaser, 3):
            return f"{off:.3f} m/s"
        allowed = math.radians(capture.angle_deg) / 2 + OPENING_RAD * room
        for name, spread in (("attitude", 0.0), ("target_attitude", bound(covariance.target, 0))):
            off = math.hypot(*turn_between(getattr(estimate, name), getattr(nav, name)))
            if off > allowed + spread:
                return f"{math.degrees(off):.1f}° of {name.replace('_', ' ')}"
        return ""
