"""The steps flown under steady thrust: hold, fly-around, circle and spiral.

A circle or spiral is  r (cos ε (sin φ · u − cos φ · z) + sin ε · w),  where (u, w) is (x, y) in
track and (y, x) across it. The range r, azimuth φ and elevation ε each change at a constant rate.
"""

import math
from collections.abc import Iterator

import numpy as np

from fsw.config.orbit import steps
from fsw.geometry.vectors import ZERO, cross, direction, dot, plus, scaled
from fsw.guidance.orbit.laws.paths import Path, Point, eased, on_circle, steady
from fsw.guidance.orbit.point_mass import PointMass
from fsw.guidance.steps import Flying, Refused
from fsw.messages import Vector

# A stop that would take longer than this is made with all the thrust there is.
HARD_STOP_S = 5.0
# A step that has waited no longer than this for its first estimate keeps its own start time.
PROMPT_S = 1.0
SOUTH, UP = (0.0, 1.0, 0.0), (0.0, 0.0, -1.0)


def stop_at(context: PointMass, goal: Vector | None = None, speed: float = 0.2) -> Flying:
    """Come to rest, at `goal` if there is one. The reference is left there."""
    if not context.follows_coasts:
        while math.hypot(*context.velocity) > HARD_STOP_S * context.acceleration:
            context.begin("braking")
            while math.hypot(*context.velocity) > context.acceleration:
                context.track(Point(context.position))
                yield
    burn = context.burn_time(context.velocity)
    rest = steady(0.0, goal or plus(context.position, context.velocity, burn / 2))
    path, ends = context.joined(rest, 0.0 if goal else burn, speed)
    if goal:
        context.require_clear("way to the hold point", context.sampled(path, ends)[1])
    context.begin("stopping", ends)
    yield from context.follow(path, ends)
    context.track(rest(0.0))


def stay(context: PointMass, until: float = math.inf) -> Flying:
    context.begin("holding", until if math.isfinite(until) else 0.0)
    return context.follow(steady(0.0, context.wanted.position), until)


def hold(context: PointMass, step: steps.Hold) -> Flying:
    yield from stop_at(context, step.position_m, step.speed_m_s)
    yield from stay(context, context.t + step.for_s)


def fly_around(context: PointMass, step: steps.FlyAround) -> Flying:
    yield from stop_at(context)
    start, t0 = context.wanted.position, context.t
    centre = (0.0, start[1], 0.0) if step.plane == "in" else ZERO
    first = plus(start, centre, -1)
    radius, angle = math.hypot(*first), math.radians(step.angle_deg)
    second = cross(SOUTH, first)
    if step.plane == "out":
        second = scaled(cross(direction(cross(first, SOUTH)), direction(first)), radius)
    if radius < 1e-3:
        raise Refused("a fly-around cannot start on the axis that it turns about")
    # Half the thrust is for turning, and half for speeding up.
    rate = min(math.radians(step.rate_deg_s), math.sqrt(context.acceleration / 2 / radius))
    quickest = math.sqrt(12 * abs(angle) * radius / context.acceleration)
    duration = max(1.5 * abs(angle) / rate, quickest)

    def path(t: float) -> Point:
        return on_circle(first, second, *eased(angle, duration, t - t0)).shifted(Point(centre))

    _adopt(context, "fly-around", path, t0 + duration)
    yield from context.follow(path, t0 + duration)


def circling(step: steps.Circle, t0: float, start: Vector) -> Path:
    ahead, aside = (1.0, 0.0, 0.0), SOUTH
    if step.plane == "cross_track":
        ahead, aside = aside, ahead
    first_range, azimuth = math.hypot(*start), math.atan2(dot(start, ahead), dot(start, UP))
    elevation = math.atan2(dot(start, aside), math.hypot(dot(start, ahead), start[2]))
    turn, climb = math.radians(step.rate_deg_s), math.radians(step.elevation_deg_s)
    begins, ends, slope = 0.0, 0.0, 0.0
    if isinstance(step, steps.Spiral):
        begins, ends = step.from_s, step.until_s or step.for_s
        slope = (step.to_range_m - first_range) / (ends - begins)

    def path(t: float) -> Point:
        t -= t0
        r = first_range + slope * (min(max(t, begins), ends) - begins)
        closing = slope if begins <= t < ends else 0.0
        level = on_circle(UP, ahead, azimuth + turn * t, turn, 0.0)
        raised = on_circle(level.position, aside, angle := elevation + climb * t, climb, 0.0)
        cos, sin = math.cos(angle), math.sin(angle)
        unit, rate = raised.position, plus(raised.velocity, level.velocity, cos)
        bend = plus(raised.acceleration, level.acceleration, cos)
        bend = plus(bend, level.velocity, -2 * sin * climb)
        velocity = plus(scaled(rate, r), unit, closing)
        return Point(scaled(unit, r), velocity, plus(scaled(bend, r), rate, 2 * closing))

    return path


def circle(context: PointMass, step: steps.Circle) -> Flying:
    t0 = context.began if context.t - context.began <= PROMPT_S else context.t
    path = circling(step, t0, context.position)
    _adopt(context, step.name, path, t0 + step.for_s)
    if context.follows_coasts:
        path, _ = context.joined(path)
    while context.t < t0 + step.for_s - 1e-9:
        context.track_path(path, path_only=step.feed_forward == "path")
        yield


def spiral(context: PointMass, step: steps.Spiral) -> Flying:
    return circle(context, step)


def _adopt(context: PointMass, what: str, path: Path, until: float) -> None:
    times, positions = context.sampled(path, until)
    needs = list(_thrust(context, path, times.tolist()))
    if max(needs) > 1.01 * context.acceleration:
        limit = f"a plan may use {context.acceleration:.3g}"
        raise Refused(f"the {what} needs {max(needs):.3g} m/s², and {limit}")
    # The chords of many turns would cut corners, so the check is on the range alone.
    ranges = np.linalg.norm(positions, axis=1)
    context.require_clear(what, ranges[:, None])
    context.announce(what, times, positions, float(np.mean(needs)) * (until - context.t))
    context.begin(what, until)


def _thrust(context: PointMass, path: Path, times: list[float]) -> Iterator[float]:
    for t in times:
        position, velocity, acceleration = path(t)
        yield math.dist(acceleration, context.orbit.acceleration(t, position, velocity))
