"""Which way the chaser faces: three references, and a search when the target is lost.

The reference that is published is kept near the estimate. So a large turn is made at a modest
rate, and an error within the tolerance costs no gas, whichever controller is flying.
"""

import math

from fsw.config.orbit.flight import OrbitConfig
from fsw.config.orbit.steps import Pointing
from fsw.geometry.relative_motion import Orbit
from fsw.geometry.rotation import (
    IDENTITY,
    compose,
    from_rotation_vector,
    inverse,
    rotate,
    swing,
    turn_between,
    turned,
)
from fsw.geometry.vectors import ZERO, cross, dot, plus, scaled
from fsw.messages import Nav, Quaternion, Vector
from fsw.navigation.orbit.camera import AHEAD, LOST_AFTER_S, SEARCH_RAD_S, Facing, Search, in_view

# The most that the reference leads the estimate by.
MOST_LEAD_RAD = math.radians(10)
FIXED_TOLERANCE_RAD = math.radians(0.5)


class Pointer:
    def __init__(self, config: OrbitConfig, orbit: Orbit) -> None:
        self._orbit, sensors = orbit, config.sensors
        self._view = math.radians(sensors.field_of_view_deg)
        # The chaser's attitude in the target's frame, when docked.
        self.docked = from_rotation_vector(swing(AHEAD, scaled(config.target.port_direction, -1)))
        wander = min(math.radians(config.guidance.pointing_deg), self._view / 4)
        self._tolerances = {"line_of_sight": wander, "fixed": min(wander, FIXED_TOLERANCE_RAD)}
        if config.vehicle.throttleable:
            self._tolerances.clear()
        self.mode: Pointing = "line_of_sight"
        # In LVLH, and how that attitude is turning, in its own axes.
        self.fixed, self.fixed_rate = IDENTITY, ZERO
        # About the line of sight, while the camera is kept on it.
        self.roll_rate = 0.0
        # From the attitude that is wanted.
        self.error = 0.0
        self.search = Search(sensors)
        self._search: tuple[float, Quaternion] | None = None
        self._accounted_for = 0.0

    def searched_for(self, t: float) -> float:
        return t - self._search[0] if self._search else 0.0

    def reference(self, nav: Nav) -> tuple[Quaternion, Vector, Vector]:
        """The attitude, and the rate and its change in that attitude's own axes."""
        self._start_or_end_search(nav)
        facing, tolerance = self._facing(nav), self._tolerances.get(self.mode, 0.0)
        error = turn_between(nav.attitude, facing.attitude)
        self.error, attitude = math.hypot(*error), facing.attitude
        if self.error and (tolerance or self.error > MOST_LEAD_RAD):
            lead = min(max(self.error - tolerance, 0.0), MOST_LEAD_RAD)
            attitude = turned(nav.attitude, scaled(error, lead / self.error))
        back = inverse(attitude)
        return attitude, rotate(back, facing.rate), rotate(back, facing.angular_acceleration)

    def _start_or_end_search(self, nav: Nav) -> None:
        if nav.target_age < 1.0 + 1e-6 and nav.target_age <= nav.t:
            self._search, self._accounted_for = None, nav.t
        elif self._search is None:
            never_seen = nav.target_age > nav.t
            if not (never_seen or in_view(nav, self._view)):
                self._accounted_for = nav.t
            if nav.t - self._accounted_for > (1.5 if never_seen else LOST_AFTER_S):
                self._search = nav.t, nav.attitude

    def _facing(self, nav: Nav) -> Facing:
        frame_rate = self._orbit.frame_rate(nav.t)
        if self._search:
            return self.search.facing(self._search[1], nav.t - self._search[0], frame_rate)
        if self.mode == "target" and nav.target_age <= nav.t:
            q = nav.target_attitude
            turning = rotate(q, nav.target_rate), rotate(q, nav.target_angular_acceleration)
            return Facing(compose(q, self.docked), *turning)
        if self.mode == "fixed":
            return Facing(self.fixed, plus(frame_rate, rotate(self.fixed, self.fixed_rate)))
        squared = dot(nav.position, nav.position)
        if squared < 0.01 or nav.target_age > nav.t:
            return Facing(nav.attitude, frame_rate)
        # Roll about the line of sight is left as it is.
        turn = swing(rotate(nav.attitude, AHEAD), scaled(nav.position, -1))
        sweep = plus(frame_rate, cross(nav.position, nav.velocity), 1 / squared)
        sweep = scaled(sweep, min(1.0, 3 * SEARCH_RAD_S / (math.hypot(*sweep) + 1e-12)))
        sweep = plus(sweep, rotate(nav.attitude, AHEAD), self.roll_rate)
        return Facing(compose(from_rotation_vector(turn), nav.attitude), sweep)
