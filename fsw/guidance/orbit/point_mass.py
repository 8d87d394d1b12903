"""What a step flies with if it needs only a point mass: in orbit, or emulated on a table."""

import math

import numpy as np

from fsw.geometry.relative_motion import Orbit
from fsw.geometry.rotation import IDENTITY, inverse, rotate
from fsw.geometry.thrusters import Array
from fsw.geometry.vectors import ZERO, as_vector, plus
from fsw.guidance.context import Context
from fsw.guidance.orbit.laws.paths import (
    Arc,
    Path,
    Point,
    distances,
    fading,
    fading_peak,
    fading_time,
    steady,
)
from fsw.guidance.steps import Flying, Refused
from fsw.messages import PlannedPath, Vector

PLAN_SAMPLES = 200


def thrust_at(orbit: Orbit, t: float, point: Point, target_acceleration: Vector) -> Vector:
    free = orbit.acceleration(t, point.position, point.velocity)
    return plus(plus(point.acceleration, free, -1), target_acceleration)


class PointMass(Context):
    # Whether coasts are followed closely, as a table must, rather than trimmed now and then.
    follows_coasts = False

    def __init__(
        self, orbit: Orbit, period: float, acceleration: float, keep_out: float, pulse: float = 0.0
    ) -> None:
        """`acceleration` is what a plan may use, and `pulse` the least change of speed."""
        Context.__init__(self)
        self.orbit, self.period, self.acceleration = orbit, period, acceleration
        self.keep_out, self.pulse = keep_out, pulse
        # The estimate, and one sigma of it.
        self.position, self.velocity, self.attitude = ZERO, ZERO, IDENTITY
        self.target_acceleration = ZERO
        self.position_sigma = self.velocity_sigma = 0.0
        # What the step wants: where to be, and the thrust's acceleration to stay there.
        self.wanted, self.thrust = Point(ZERO), ZERO
        # The path that `wanted` lies on: a straight line, unless the step gave one.
        # In a coast there is none.
        self.path: Path | None = None
        self.phase, self.phase_ends = "", 0.0

    @property
    def range(self) -> float:
        return math.hypot(*self.position)

    @property
    def here(self) -> Point:
        return Point(self.position, self.velocity)

    @property
    def clearance(self) -> float:
        return self.range - self.keep_out

    @property
    def coast(self) -> Arc:
        """Where the chaser goes from here with no thrust."""
        return Arc(self.orbit, self.t, self.position, self.velocity)

    def begin(self, phase: str, ends: float = 0.0) -> None:
        self.phase, self.phase_ends = phase, ends

    def track(self, point: Point, *, path_only: bool = False) -> None:
        """Be at this point now. The orbit's forces and the target's thrust are allowed for."""
        self.wanted, self.path = point, steady(self.t, point.position, point.velocity)
        self.thrust = point.acceleration
        if not path_only:
            self.thrust = thrust_at(self.orbit, self.t, point, self.target_acceleration)

    def track_path(self, path: Path, *, path_only: bool = False) -> None:
        """The same, on a path that a user's controller can then look ahead along."""
        self.track(path(self.t), path_only=path_only)
        self.path = path

    def drift(self, gain: Vector = ZERO) -> None:
        """The reference is the estimate, so only a velocity still to be gained causes thrust."""
        free = self.orbit.acceleration(self.t, self.position, self.velocity)
        self.wanted, self.thrust = Point(self.position, plus(self.velocity, gain), free), ZERO
        self.path = None

    def nudge(self, gain: Vector, error: float) -> bool:
        """Gain this velocity, to the nearest pulse, if it is more than the uncertainty in it."""
        pulse = self.pulse
        parts = [
            part + math.copysign(0.5 * pulse, part) if abs(part) > 0.6 * pulse + 1e-6 else 0.0
            for part in rotate(inverse(self.attitude), gain)
        ]
        worth_it = any(parts) and math.hypot(*gain) > error
        self.drift(rotate(self.attitude, parts) if worth_it else ZERO)
        return worth_it

    def follow(self, path: Path, until: float) -> Flying:
        while self.t < until - 1e-9:
            self.track_path(path)
            yield

    def joined(
        self, path: Path, duration: float = 0.0, speed: float = math.inf
    ) -> tuple[Path, float]:
        """A path from the estimate that merges with this one, and when it does.

        It takes `duration` if the thrust allows, and otherwise as little as `speed` does.
        """
        t0, offset = self.t, self.here.shifted(path(self.t), -1)
        if not duration or fading_peak(offset, duration) > 1.25 * self.acceleration:
            least = max(duration, 2 * self.period)
            duration = fading_time(offset, self.acceleration, speed, least)
        return lambda t: path(t).shifted(fading(offset, duration, t - t0)), t0 + duration

    def burn_time(self, change: Vector) -> float:
        return max(math.hypot(*change) / self.acceleration, 2 * self.period)

    def sampled(self, path: Path, until: float) -> tuple[Array, Array]:
        times = np.linspace(self.t, until, PLAN_SAMPLES)
        return times, np.array([path(t).position for t in times.tolist()])

    def crosses_keep_out(self, positions: Array) -> bool:
        """The path may begin at the middle of a burn, so the way there is checked too."""
        return self._too_near(float(distances(np.vstack([self.position, positions])).min()))

    def require_clear(self, what: str, positions: Array) -> None:
        if self._too_near(least := float(distances(positions).min())):
            near = f"{least:.1f} m from the target's centre, and must keep {self.keep_out:.1f} m"
            raise Refused(f"the {what} would pass {near}")

    def _too_near(self, least: float) -> bool:
        """A path that starts inside the keep-out passes if it gets no nearer."""
        return least < min(self.keep_out, self.range - 0.05)

    def announce(self, what: str, times: Array, positions: Array, delta_v: float) -> None:
        points = list(map(as_vector, positions))
        self.outbox.append(PlannedPath(self.t, [what], delta_v, times.tolist(), points))
        self.say("info", f"Plan: {what}, until {times[-1]:.0f} s, for {delta_v:.3f} m/s")
