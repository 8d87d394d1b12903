"""Matching a tumbling target's attitude, and docking along its port axis.

The approach is laid out in the target's frame, where the port stands still, and turned into
LVLH from the latest estimate of the tumble. Position and attitude are controlled together.
"""

import math
from collections.abc import Callable
from functools import partial

from fsw.config.orbit import steps
from fsw.geometry.rotation import inverse, rotate, swing
from fsw.geometry.vectors import cross, direction, dot, plus, scaled
from fsw.guidance.orbit.context import OrbitContext
from fsw.guidance.orbit.laws.paths import Point, eased, fading, fading_time, on_circle, steady
from fsw.guidance.orbit.steps import forced, retreat
from fsw.guidance.steps import CORRIDOR_SHARE, Abandoned, Flying, Refused, WaveOff
from fsw.messages import Vector
from fsw.navigation.orbit.camera import AHEAD

MATCHED_RAD = math.radians(1)
# The longest wait for the attitude to match, or for the tumble to be known.
LONGEST_WAIT_S = 180.0
# The stand-off is this far outside the keep-out.
STANDOFF_GAP_M = 1.0
# The approach is given up this far from its path, or with the target unseen for this long.
OFF_COURSE_M, BLIND_S = 0.25, 3.0
# The probe must be lined up from this far out, and is taken to have missed this far in.
NEAR_PORT_M, PAST_PORT_M = 0.1, 0.05


def observe(context: OrbitContext, least: float) -> Flying:
    """Keep station with the camera on the target, until it has been watched for `least` seconds."""
    context.pointer.mode = "line_of_sight"
    yield from forced.stop_at(context)
    there, give_up = context.wanted, max(least, context.watched) + LONGEST_WAIT_S
    context.begin("observing", context.t + max(least - context.watched, 0.0))
    while (
        context.watched < least
        or context.nav.target_age > 1
        or not (context.knows_tumble or context.watched > give_up)
    ):
        context.track(there)
        yield


def match_attitude(context: OrbitContext, step: steps.MatchAttitude) -> Flying:
    left = step.for_s
    while True:
        yield from observe(context, step.observe_s)
        station = context.wanted
        yield from _match(context, partial(context.track, station))
        context.begin("matched", ends := context.t + left)
        # Turned away, the camera sees nothing, and each pulse makes the position less sure.
        while context.t < ends and 6 * context.position_sigma < max(context.clearance, 0.3):
            context.track(station)
            yield
        if (left := ends - context.t) <= 0:
            return
        context.say("warning", "Breaking off the match to look at the target")


def _match(context: OrbitContext, keep_station: Callable[[], None]) -> Flying:
    context.pointer.mode, context.pointer.error = "target", math.pi
    give_up, steady_from = context.t + LONGEST_WAIT_S, context.t
    context.begin("matching")
    while context.t < steady_from + 2.0:
        if context.pointer.error > MATCHED_RAD:
            steady_from = context.t
        if context.t > give_up:
            spin = math.degrees(math.hypot(*context.nav.target_rate))
            raise Abandoned(f"the thrusters cannot match the target's attitude at {spin:.1f}°/s")
        keep_station()
        yield


def dock(context: OrbitContext, step: steps.Dock) -> Flying:
    def attempt() -> Flying:
        yield from _to_port_axis(context, step)
        yield from final_approach(context, step.closing_m_s, step.final_m, step.speed_m_s)

    for _ in retreat.retried(context, attempt):
        if context.own_way:
            if context.attached:
                return
            context.wants_latch = context.range < context.contact_range + 3 * NEAR_PORT_M
        yield


def _to_port_axis(context: OrbitContext, step: steps.Dock) -> Flying:
    """In to the stand-off, round at that range, and into the target's attitude."""
    yield from retreat.get_clear(context)
    yield from observe(context, 10.0)
    radius = step.standoff_m or context.keep_out + STANDOFF_GAP_M
    radius = max(radius, context.contact_range + 2 * step.final_m)
    tumble, speed = context.tumble, step.speed_m_s
    spin = math.hypot(*tumble.spin(context.orbit))
    need = radius * (spin * spin + math.hypot(*tumble.angular_acceleration))
    if (spare := context.acceleration - need) < 0.1 * context.acceleration:
        why = (
            f"turning with the target at {math.degrees(spin):.1f}°/s, {radius:.1f} m from its "
            f"centre, needs {need:.3f} m/s², and a plan may use {0.9 * context.acceleration:.3f}"
        )
        if not context.user_controller:
            raise Refused(why)
        context.say("warning", f"Your controller may attempt it, although {why}")
        full = context.acceleration / context.thrust_share
        spare = max(full - need, 0.1 * full)
    speed = min(speed, spare / (4 * spin + 1e-9), math.sqrt(spare * radius / 4))
    yield from forced.stop_at(context, scaled(direction(context.position), radius), step.speed_m_s)

    # The way round starts at a point that comes by just as the chaser has caught up with the spin.
    lead_in = max(2 * spin * radius / context.acceleration, 2.0)
    port, orbit = context.config.target.port_direction, context.orbit
    then = context.tumble.at(context.t + lead_in / 2, orbit)
    first = scaled(direction(rotate(inverse(then.attitude), context.position)), radius)
    turn = swing(first, port)
    angle, second = math.hypot(*turn), cross(direction(turn), first)
    duration = max(1.5 * angle * radius / speed, math.sqrt(12 * angle * radius / spare), 1.0)
    yield from _spin_up(context, first, lead_in)
    t0 = context.t
    context.begin("fly-around", t0 + duration)
    while context.t < t0 + duration:
        context.track_local(lambda t: on_circle(first, second, *eased(angle, duration, t - t0)))
        _check_course(context, STANDOFF_GAP_M)
        yield
    yield from _match(context, lambda: context.track_local(steady(0.0, scaled(port, radius))))


def _spin_up(context: OrbitContext, place: Vector, duration: float) -> Flying:
    """From rest, along the circle that `place` sweeps: it catches up as the chaser gains speed."""
    t0 = context.t
    context.begin("fly-around")
    while (u := (context.t - t0) / duration) < 1:
        lead = duration * (1 - u) ** 2 / 2
        ahead = context.tumble.at(context.t + lead, context.orbit)
        position, velocity, acceleration = ahead.to_lvlh(context.orbit, place)
        gain = plus(scaled(acceleration, u * u), velocity, 1 / duration)
        context.track(Point(position, scaled(velocity, u), gain))
        yield


def final_approach(
    context: OrbitContext, closing: float, final: float = 0.3, speed: float = 0.15
) -> Flying:
    """From near the port axis to the latch. The last `final` metres are flown at `closing`.

    Raises WaveOff if the chaser strays, so that `retreat.retried` can try again.
    """
    port, local, t0 = context.config.target.port_direction, context.local, context.t
    capture, probe = context.config.capture, context.config.vehicle.probe_tip_m
    gap = max(dot(local.position, port) - context.contact_range, 0.0)
    final = min(final, gap / 2)
    offset = Point(scaled(port, gap - final), local.velocity)
    spin = math.hypot(*context.nav.target_rate)
    speed = min(speed, context.acceleration / (8 * spin + 1e-9))
    duration = fading_time(offset, context.acceleration / 3, speed, 1.0)
    duration = max(min(duration, 2 * (gap - final) / closing), 1.0)
    # The reference goes on through the port, so the probe meets it even if it is a little off.
    entry = scaled(port, context.contact_range + final)
    line = steady(t0 + duration, entry, scaled(port, -closing))
    offset = local.shifted(line(t0), -1)
    context.pointer.mode = "target"
    context.begin("approach", t0 + duration + final / closing)
    while not context.attached:
        context.track_local(lambda t: line(t).shifted(fading(offset, duration, t - t0)))
        _check_course(context, OFF_COURSE_M)
        tip = plus(context.position, rotate(context.attitude, AHEAD), probe)
        tip = rotate(inverse(context.nav.target_attitude), tip)
        gap = dot(tip, port) - context.config.target.body_radius_m
        lateral = math.hypot(*cross(tip, port))
        context.wants_latch = gap < 3 * NEAR_PORT_M + 3 * closing * context.period
        if gap < -PAST_PORT_M and not context.own_way:
            raise Abandoned(f"the probe went {-gap * 1000:.0f} mm past the port, untouched")
        lined_up = capture.within(CORRIDOR_SHARE, lateral, context.pointer.error)
        # Nearer than it could stop in, it is better to go on.
        stopping = closing * (closing / context.acceleration + 2 * context.period)
        deciding = stopping < gap < min(NEAR_PORT_M, final) + stopping
        if deciding and not (lined_up or context.own_way):
            off = f"{lateral * 1000:.0f} mm and {math.degrees(context.pointer.error):.1f}°"
            raise WaveOff(f"the probe was off the port axis by {off}")
        yield
    context.say("info", "Contact")


def _check_course(context: OrbitContext, allowed: float) -> None:
    if context.own_way:
        return
    if (error := math.dist(context.position, context.wanted.position)) > allowed:
        raise WaveOff(f"the chaser was {error:.2f} m off its path")
    if context.nav.target_age > BLIND_S and context.range < context.keep_out:
        raise WaveOff("the target was out of sight")
