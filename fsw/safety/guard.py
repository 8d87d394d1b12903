"""The guard: checks every demand, the built-in controller's and a user's alike.

A demand passes only if, after one period of it, some known manoeuvre would still keep the vehicle
on the table and clear of the target. Otherwise the guard flies that manoeuvre now, and says so.
"""

import math
from collections.abc import Iterator

from fsw.config.flight import FlightConfig
from fsw.control.allocation import TORQUE_SHARE
from fsw.executive.bus import Inbox
from fsw.geometry import shapes
from fsw.geometry.planar import Motion, about_z, point, to_local, unit, vector
from fsw.geometry.rotation import heading_of
from fsw.geometry.thrusters import effectiveness
from fsw.messages import (
    BUILT_IN,
    Covariance,
    Demand,
    Event,
    Health,
    Learned,
    Message,
    Mode,
    Nav,
    Progress,
    Wrench,
)
from fsw.safety.capability import Capability
from fsw.safety.manoeuvres import GAIN, Manoeuvres, Situation
from fsw.safety.port_watch import Glide

# The share of the learned thrust that a manoeuvre counts on.
WEAKNESS = 0.7
# Kept from everything, besides three sigmas of both bodies' positions.
MARGIN = 0.008
# A vehicle that turns further than this in a period no longer pushes where it means to.
MOST_TURN = math.radians(6)
# Once the latch is closing, a demand may differ from the glide by this much in a period.
SEATING_SPEED, SEATING_RATE = 0.004, math.radians(2)
# The guard speaks again once it has been idle this long.
QUIET = 5.0

GLIDE, STEADY = "glide", "steady"
WORDS = {
    "brake": "braking",
    "retreat": "backing out along the port axis",
    "dash": "pushing away from the target",
    "slip": "drifting out from the target",
    "swerve": "pushing away from the edge",
    GLIDE: "flying the last of the approach",
    STEADY: "slowing the turn",
}


def situation(target: Motion, thrust: float, drift: complex, covariance: Covariance) -> Situation:
    """What a way out may count on, and must keep."""
    doubt = sum(matrix[0][0] + matrix[1][1] for matrix in (covariance.chaser, covariance.target))
    sure = max(WEAKNESS * thrust - abs(drift), 0.2 * thrust)
    return Situation(target, sure, MARGIN + 3 * math.sqrt(abs(doubt) / 2))


class TableGuard:
    reads = (Nav, Learned, Covariance, Health, Mode, Progress, Demand)

    def __init__(self, config: FlightConfig) -> None:
        self._vehicle = vehicle = config.vehicle
        self._capability = Capability(effectiveness(vehicle))
        self._manoeuvres = Manoeuvres(config)
        contact = shapes.radii(vehicle, config.target, 0.0).contact if config.target else 0.0
        self._glides = {
            index: Glide(config, getattr(step, "closing_m_s", 0.02), contact)
            for index, step in enumerate(config.steps)
            if step.docks
        }
        self._last_way, self._acted_at = "", -math.inf
        self._glide: Glide | None = None
        self._committed_until = -math.inf

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        nav, learned, mode = inbox.latest(Nav), inbox.latest(Learned), inbox.latest(Mode)
        covariance, health = inbox.latest(Covariance), inbox.latest(Health)
        demands = inbox.fresh(Demand)
        if not (nav and learned and mode and covariance):
            return
        # With guidance or control broken there is no demand, and the guard gets the vehicle out.
        orphaned = health is not None and "task_error" in health.faults and mode.mode == "abort"
        if not (demands or orphaned):
            return

        self._authority = authority = self._capability.authority(learned, health)
        self._drift, self._turn_drift = point(learned.drift), learned.angular_drift[2]
        self._chaser = Motion(
            point(nav.position), point(nav.velocity), 0j, heading_of(nav.attitude), nav.rate[2]
        )
        target = Motion(
            point(nav.target_position),
            point(nav.target_velocity),
            0j,
            heading_of(nav.target_attitude),
            nav.target_rate[2],
        )
        self._now = situation(target, authority.acceleration, self._drift, covariance)
        self._follow_mode(t, mode)
        progress = inbox.latest(Progress)
        seating = mode.mode == "docked" or (progress is not None and progress.latch)

        demand = demands[-1] if demands else None
        if t < self._committed_until:
            way = GLIDE
        else:
            way = self._objection(demand, seating) if demand else self._way_out()
        if demand and not way:
            yield Wrench(t, demand.force, demand.torque)
            return
        yield self._fly(t, way, demand)
        if t - self._acted_at > QUIET:
            cause = f"overruled {demand.source}" if demand else "has no controller to check"
            yield Event(t, "warning", f"The guard {cause}: {WORDS[way]}")
        self._acted_at = t

    def _follow_mode(self, t: float, mode: Mode) -> None:
        """Called off too late to stop, an approach goes on: braking would make a bad contact."""
        if mode.mode in ("running", "docked"):
            self._glide, self._committed_until = self._glides.get(mode.step), -math.inf
        elif self._glide and t >= self._committed_until:
            first, now = self._committed_until == -math.inf, self._now
            left = self._glide.unstoppable_for(to_local(now.target, self._chaser), now.acceleration)
            if first and left and self._can_glide(now, self._chaser):
                self._committed_until = t + left
            else:
                self._glide, self._committed_until = None, -math.inf

    def _objection(self, demand: Demand, seating: bool) -> str:
        """The manoeuvre to fly instead, if there is one."""
        chaser, now, period = self._chaser, self._now, self._vehicle.period
        linear, angular = self._delivered(demand)
        if seating and self._glide:
            safe, safe_turn = self._glide.command(now.target, to_local(now.target, chaser))
            near = abs(linear - safe) * period < SEATING_SPEED
            return "" if near and abs(angular - safe_turn) * period < SEATING_RATE else GLIDE

        # Pulses come at the start of their period, so they carry the vehicle a little further.
        dt = period + self._vehicle.valve_delay_s
        after = Motion(
            chaser.position + (chaser.velocity + 0.75 * linear * period) * dt,
            chaser.velocity + linear * period,
            0j,
            chaser.heading + (chaser.rate + 0.75 * angular * period) * dt,
            chaser.rate + angular * period,
        )
        then = now._replace(target=now.target.coast(dt))
        self._last_way, slack = self._manoeuvres.best(
            then, after.position, after.velocity, self._last_way
        )
        if slack < 0 and not self._can_glide(then, after):
            if self._can_glide(now, chaser):
                return GLIDE
            way, present = self._manoeuvres.best(
                now, chaser.position, chaser.velocity, self._last_way
            )
            # Already inside the margin, as at the port, whatever gains ground will do.
            if slack <= present:
                return way
        too_fast = abs(after.rate) > max(MOST_TURN / period, 1.2 * abs(now.target.rate))
        return (
            STEADY
            if too_fast and abs(after.rate) > abs(chaser.rate) and demand.source != BUILT_IN
            else ""
        )

    def _way_out(self) -> str:
        chaser = self._chaser
        self._last_way = self._manoeuvres.best(
            self._now, chaser.position, chaser.velocity, self._last_way
        )[0]
        return self._last_way

    def _can_glide(self, when: Situation, chaser: Motion) -> bool:
        angular = WEAKNESS * self._authority.angular_acceleration / 2
        return bool(
            self._glide
            and self._glide.works(to_local(when.target, chaser), when.acceleration, angular)
        )

    def _delivered(self, demand: Demand) -> tuple[complex, float]:
        """The accelerations that a demand would give, with the drift, once it has saturated."""
        linear = point(demand.force) / self._vehicle.mass_kg
        angular = demand.torque[2] / self._vehicle.inertia_kg_m2
        authority = self._authority
        most = TORQUE_SHARE * authority.angular_acceleration
        angular = min(max(angular, -most), most)
        if abs(linear) / authority.acceleration + abs(angular) / authority.angular_acceleration > 1:
            # As allocation does it: the torque is kept, and the force is shortened to fit.
            body, faces = linear * unit(-self._chaser.heading), authority.faces
            needed = (faces[:, :2] @ (body.real, body.imag)) / (1 - faces[:, 2] * angular)
            linear /= max(float(needed.max()), 1.0)
        return linear + self._drift, angular + self._turn_drift

    def _fly(self, t: float, way: str, demand: Demand | None) -> Wrench:
        chaser, now, vehicle = self._chaser, self._now, self._vehicle
        # No faster than a period allows, and with little torque, so that the force is all there.
        gain = min(GAIN, 0.8 / vehicle.period)
        most = 0.15 * self._authority.angular_acceleration
        turning = now.target.rate if way == "retreat" else 0.0
        angular = min(max(gain * (turning - chaser.rate), -most), most)
        if way == GLIDE and self._glide:
            linear, angular = self._glide.command(now.target, to_local(now.target, chaser))
        elif way == STEADY and demand:
            linear = self._delivered(demand)[0]
        else:
            linear = self._manoeuvres.acceleration(way, now, chaser.position, chaser.velocity)
            linear *= gain / GAIN
        force = (linear - self._drift) * vehicle.mass_kg
        return Wrench(
            t, vector(force), about_z((angular - self._turn_drift) * vehicle.inertia_kg_m2), way
        )
