"""Matching a tumbling target's attitude, and docking along its port axis.

The approach is laid out in the target's frame, where the port stands still, and turned into the
orbit frame from the latest estimate of the tumble. Position and attitude are controlled together.
"""

import math
from collections.abc import Callable
from functools import partial

from fsw.config import orbit_steps as steps
from fsw.geometry.rotation import cross, direction, dot, inverse, plus, rotate, scaled, swing
from fsw.guidance.orbit import forced, leaving
from fsw.guidance.orbit.paths import Point, eased, fading, fading_time, on_circle, steady
from fsw.guidance.orbit.pilot import OrbitPilot
from fsw.guidance.orbit.pointing import AHEAD
from fsw.guidance.steps import CORRIDOR, Abandoned, Flying, Refused, Upset
from fsw.messages import Vector

MATCHED = math.radians(1)
# The longest wait for the attitude to match, or for the tumble to be known.
PATIENCE = 180.0
# The stand-off is this far outside the keep-out.
STANDOFF_GAP = 1.0
# The approach is given up this far from its path, or with the target unseen for this long.
OFF_COURSE, BLIND = 0.25, 3.0
# The probe must be lined up from this far out, and is taken to have missed this far in.
NEAR_PORT, PAST_PORT = 0.1, 0.05


def watch(pilot: OrbitPilot, least: float) -> Flying:
    """Keep station with the camera on the target, until it has been watched for `least` seconds."""
    pilot.pointer.mode = "line_of_sight"
    yield from forced.stop_at(pilot)
    there, give_up = pilot.wanted, max(least, pilot.watched) + PATIENCE
    pilot.begin("observing", pilot.t + max(least - pilot.watched, 0.0))
    while (
        pilot.watched < least
        or pilot.nav.target_age > 1
        or not (pilot.knows_tumble or pilot.watched > give_up)
    ):
        pilot.track(there)
        yield


def match_attitude(pilot: OrbitPilot, step: steps.MatchAttitude) -> Flying:
    left = step.for_s
    while True:
        yield from watch(pilot, step.observe_s)
        station = pilot.wanted
        yield from _match(pilot, partial(pilot.track, station))
        pilot.begin("matched", ends := pilot.t + left)
        # Turned away, the camera sees nothing, and each pulse adds to the doubt in the position.
        while pilot.t < ends and 6 * pilot.position_sigma < max(pilot.range - pilot.keep_out, 0.3):
            pilot.track(station)
            yield
        if (left := ends - pilot.t) <= 0:
            return
        pilot.say("warning", "Breaking off the match to look at the target")


def _match(pilot: OrbitPilot, keep_station: Callable[[], None]) -> Flying:
    pilot.pointer.mode, pilot.pointer.error = "target", math.pi
    give_up, steady_from = pilot.t + PATIENCE, pilot.t
    pilot.begin("matching")
    while pilot.t < steady_from + 2.0:
        if pilot.pointer.error > MATCHED:
            steady_from = pilot.t
        if pilot.t > give_up:
            spin = math.degrees(math.hypot(*pilot.nav.target_rate))
            raise Abandoned(f"the thrusters cannot match the target's attitude at {spin:.1f}°/s")
        keep_station()
        yield


def dock(pilot: OrbitPilot, step: steps.Dock) -> Flying:
    def attempt() -> Flying:
        yield from _to_port_axis(pilot, step)
        yield from final_approach(pilot, step.closing_m_s, step.final_m, step.speed_m_s)

    return leaving.attempts(pilot, attempt)


def _to_port_axis(pilot: OrbitPilot, step: steps.Dock) -> Flying:
    """In to the stand-off, round at that range, and into the target's attitude."""
    yield from leaving.get_clear(pilot)
    yield from watch(pilot, 10.0)
    radius = step.standoff_m or pilot.keep_out + STANDOFF_GAP
    radius = max(radius, pilot.contact_range + 2 * step.final_m)
    tumble, speed = pilot.tumble, step.speed_m_s
    spin = math.hypot(*tumble.spin(pilot.orbit))
    need = radius * (spin * spin + math.hypot(*tumble.angular_acceleration))
    if (spare := pilot.acceleration - need) < 0.1 * pilot.acceleration:
        raise Refused(
            f"turning with the target at {math.degrees(spin):.1f}°/s, {radius:.1f} m from its "
            f"centre, needs {need:.3f} m/s², and a plan may use {0.9 * pilot.acceleration:.3f}"
        )
    speed = min(speed, spare / (4 * spin + 1e-9), math.sqrt(spare * radius / 4))
    yield from forced.stop_at(pilot, scaled(direction(pilot.position), radius), step.speed_m_s)

    # The way round starts at a point that comes by just as the chaser has caught up with the spin.
    lead_in = max(2 * spin * radius / pilot.acceleration, 2.0)
    port, orbit = pilot.config.target.port_direction, pilot.orbit
    then = pilot.tumble.at(pilot.t + lead_in / 2, orbit)
    first = scaled(direction(rotate(inverse(then.attitude), pilot.position)), radius)
    turn = swing(first, port)
    angle, second = math.hypot(*turn), cross(direction(turn), first)
    duration = max(1.5 * angle * radius / speed, math.sqrt(12 * angle * radius / spare), 1.0)
    yield from _spin_up(pilot, first, lead_in)
    t0 = pilot.t
    pilot.begin("fly-around", t0 + duration)
    while pilot.t < t0 + duration:
        pilot.track_local(on_circle(first, second, *eased(angle, duration, pilot.t - t0)))
        _check_course(pilot, STANDOFF_GAP)
        yield
    yield from _match(pilot, lambda: pilot.track_local(Point(scaled(port, radius))))


def _spin_up(pilot: OrbitPilot, place: Vector, duration: float) -> Flying:
    """From rest, along the circle that `place` sweeps: it catches up as the chaser gains speed."""
    t0 = pilot.t
    pilot.begin("fly-around")
    while (u := (pilot.t - t0) / duration) < 1:
        lead = duration * (1 - u) ** 2 / 2
        ahead = pilot.tumble.at(pilot.t + lead, pilot.orbit)
        position, velocity, acceleration = ahead.to_orbit(pilot.orbit, place)
        gain = plus(scaled(acceleration, u * u), velocity, 1 / duration)
        pilot.track(Point(position, scaled(velocity, u), gain))
        yield


def final_approach(
    pilot: OrbitPilot, closing: float, final: float = 0.3, speed: float = 0.15
) -> Flying:
    """From near the port axis to the latch. The last `final` metres are flown at `closing`.

    Raises Upset if the chaser strays, so that `leaving.attempts` can try again.
    """
    port, local, t0 = pilot.config.target.port_direction, pilot.local, pilot.t
    capture, probe = pilot.config.capture, pilot.config.vehicle.probe_tip_m
    gap = max(dot(local.position, port) - pilot.contact_range, 0.0)
    final = min(final, gap / 2)
    offset = Point(scaled(port, gap - final), local.velocity)
    spin = math.hypot(*pilot.nav.target_rate)
    speed = min(speed, pilot.acceleration / (8 * spin + 1e-9))
    duration = fading_time(offset, pilot.acceleration / 3, speed, 1.0)
    duration = max(min(duration, 2 * (gap - final) / closing), 1.0)
    # The reference goes on through the port, so the probe meets it even if it is a little off.
    line = steady(t0 + duration, scaled(port, pilot.contact_range + final), scaled(port, -closing))
    offset = local.shifted(line(t0), -1)
    pilot.pointer.mode = "target"
    pilot.begin("approach", t0 + duration + final / closing)
    while not pilot.attached:
        pilot.track_local(line(pilot.t).shifted(fading(offset, duration, pilot.t - t0)))
        _check_course(pilot, OFF_COURSE)
        tip = plus(pilot.position, rotate(pilot.attitude, AHEAD), probe)
        tip = rotate(inverse(pilot.nav.target_attitude), tip)
        gap = dot(tip, port) - pilot.config.target.body_radius_m
        lateral, askew = math.hypot(*cross(tip, port)), math.degrees(pilot.pointer.error)
        pilot.wants_latch = gap < 3 * NEAR_PORT + 3 * closing * pilot.period
        if gap < -PAST_PORT:
            raise Abandoned(f"the probe went {-gap * 1000:.0f} mm past the port, untouched")
        lined_up = lateral < CORRIDOR * capture.lateral_m and askew < CORRIDOR * capture.angle_deg
        # Nearer than it could stop in, it is better to go on.
        stopping = closing * (closing / pilot.acceleration + 2 * pilot.period)
        if stopping < gap < min(NEAR_PORT, final) + stopping and not lined_up:
            raise Upset(
                f"the probe was off the port axis by {lateral * 1000:.0f} mm and {askew:.1f}°"
            )
        yield
    pilot.say("info", "Contact")


def _check_course(pilot: OrbitPilot, allowed: float) -> None:
    if (error := math.dist(pilot.position, pilot.wanted.position)) > allowed:
        raise Upset(f"the chaser was {error:.2f} m off its path")
    if pilot.nav.target_age > BLIND and pilot.range < pilot.keep_out:
        raise Upset("the target was out of sight")
