"""The guard on a table: a safety filter on every demand, the built-in controller's or a user's.

A demand passes only if, after one period of it, some known manoeuvre would still keep the vehicle
on the table and clear of the target and the obstacles. Otherwise the guard flies that manoeuvre
now, and says so.
"""

import math
from collections.abc import Iterator

from fsw.config.table.flight import TableConfig
from fsw.control.allocation import TORQUE_SHARE
from fsw.control.capability import Capability
from fsw.control.wheel import WheelDrive, usable, within
from fsw.executive.bus import Inbox
from fsw.geometry.planar import Motion, about_z, chaser_of, point, target_of, to_local, unit, vector
from fsw.geometry.table.obstacles import Body, bodies_at
from fsw.geometry.thrusters import effectiveness
from fsw.messages import (
    BUILT_IN,
    Covariance,
    Demand,
    Health,
    Learned,
    Message,
    Mode,
    Nav,
    Obstacles,
    Progress,
    WheelState,
    Wrench,
)
from fsw.safety.guard import SURE_THRUST_SHARE, Guard, passed
from fsw.safety.table.glide import Glide
from fsw.safety.table.manoeuvres import CARRY_ON, DODGES, Manoeuvres
from fsw.safety.table.riding import RIDE, TUCK
from fsw.safety.table.situation import VELOCITY_GAIN_PER_S, Situation

# However strong the floor's drift, a manoeuvre counts on this share of the thrust.
LEAST_THRUST_SHARE = 0.2
# The least clearance from everything, plus this many sigmas of both bodies' positions.
MARGIN_M, MARGIN_SIGMAS = 0.008, 3
# A vehicle that turns further than this in a period no longer pushes where it means to. It may
# still turn this many times as fast as the target.
MOST_TURN_RAD, MOST_SPIN_RATIO = math.radians(6), 1.2
# Once the latch is closing, a demand may differ from the glide by this much in a period.
SEATING_M_S, SEATING_RAD_S = 0.004, math.radians(2)
# Pulses come early in their period, so they act for this share of it on average, and not half.
PULSE_LEAD_SHARE = 0.75
# A manoeuvre takes out at most this share of an error in one period.
PERIOD_GAIN_SHARE = 0.8
# A manoeuvre uses only this share of the torque, which leaves the thrust for the force.
MANOEUVRE_TORQUE_SHARE = 0.15

GLIDE, STEADY = "glide", "steady"
MANOEUVRE_WORDS = {
    "brake": "braking",
    "retreat": "backing out along the port axis",
    "dash": "pushing away from the target",
    "slip": "drifting out from the target",
    "swerve": "pushing away from the edge",
    **dict.fromkeys((CARRY_ON, *DODGES), "getting out of a moving obstacle's way"),
    RIDE: "turning with the target",
    TUCK: "keeping close in front of the port",
    GLIDE: "flying the last of the approach",
    STEADY: "slowing the turn",
}


def situation(
    target: Motion,
    thrust: float,
    drift: complex,
    covariance: Covariance,
    obstacles: tuple[Body, ...] = (),
) -> Situation:
    """The acceleration that a manoeuvre may count on, and the clearance that it must keep."""
    variance = sum(matrix[0][0] + matrix[1][1] for matrix in (covariance.chaser, covariance.target))
    sure = max(SURE_THRUST_SHARE * thrust - abs(drift), LEAST_THRUST_SHARE * thrust)
    return Situation(
        target, sure, MARGIN_M + MARGIN_SIGMAS * math.sqrt(abs(variance) / 2), obstacles
    )


class TableGuard(Guard):
    reads = (Nav, Learned, Covariance, Health, Mode, Progress, Demand, Obstacles, WheelState)

    def __init__(self, config: TableConfig) -> None:
        self._vehicle = vehicle = config.vehicle
        self._capability = Capability(effectiveness(vehicle), vehicle.most_duty)
        self._wheel = vehicle.wheel and WheelDrive(vehicle, vehicle.wheel)
        self._wheel_torques = 0.0, 0.0
        self._manoeuvres, self._obstacles = Manoeuvres(config), config.obstacles
        self._glides = {
            index: Glide(config, getattr(step, "closing_m_s", 0.02))
            for index, step in enumerate(config.steps)
            if step.docks
        }
        self._last_manoeuvre = ""
        self._glide: Glide | None = None
        self._committed_until = -math.inf

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        nav, learned, mode = inbox.latest(Nav), inbox.latest(Learned), inbox.latest(Mode)
        covariance, health = inbox.latest(Covariance), inbox.latest(Health)
        demands = inbox.fresh(Demand)
        if not (nav and learned and mode and covariance):
            return
        # With guidance or control broken there is no demand, and the guard gets the vehicle out.
        no_controller = (
            health is not None and "task_error" in health.faults and mode.mode == "abort"
        )
        if not (demands or no_controller):
            return
        # Only the built-in controller flies a latched pair, and the geofence watches both bodies.
        if mode.paired:
            yield from map(passed, demands[-1:])
            return

        self._authority = authority = self._capability.authority(learned, health)
        if self._wheel:
            self._wheel_torques = self._wheel.torques(usable(inbox.latest(WheelState), health, t))
        self._drift, self._turn_drift = point(learned.drift), learned.angular_drift[2]
        self._chaser, target = chaser_of(nav), target_of(nav).coast(0.0)
        # Pulses that were sent and have not yet acted cannot be taken back, and a valve that is
        # resting cannot brake yet.
        self._delay = max(learned.delay, 0.0) + self._vehicle.min_off_s
        self._pending = point(learned.pending_velocity), learned.pending_rate[2]
        bodies = bodies_at(nav.t, self._obstacles, inbox.latest(Obstacles))
        self._now = situation(target, authority.acceleration, self._drift, covariance, bodies)
        if bodies and not (demands and demands[-1].source == BUILT_IN):
            self._now = self._now._replace(planned=False)
        self._follow_mode(t, mode)
        progress = inbox.latest(Progress)
        seating = mode.mode == "docked" or (progress is not None and progress.latch)

        demand = demands[-1] if demands else None
        if t < self._committed_until:
            way = GLIDE
        else:
            way = self._objection(demand, seating) if demand else self._retreat_manoeuvre()
        if demand and not way:
            yield passed(demand)
            return
        yield self._fly(t, way, demand)
        cause = f"overruled {demand.source}" if demand else "has no controller to check"
        yield from self._report(t, f"{cause}: {MANOEUVRE_WORDS[way]}")

    def _follow_mode(self, t: float, mode: Mode) -> None:
        """An approach that is aborted too late to stop goes on: braking would spoil contact."""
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
            local = to_local(now.target, self._with_pending())
            safe, safe_turn = self._glide.command(now.target, local)
            # Once the port has stopped the probe, it need not be pushed as hard as a glide would.
            axis = unit(now.target.heading) * self._glide.berth.axis
            shortfall, push = (safe - linear) / axis, (linear / axis).real
            if shortfall.real > 0 and push > 0 and self._glide.may_touch(local):
                shortfall = 1j * shortfall.imag
            near = abs(shortfall) * period < SEATING_M_S
            return "" if near and abs(angular - safe_turn) * period < SEATING_RAD_S else GLIDE

        dt = period + self._delay
        _, velocity, _, _, rate, _ = self._with_pending()
        after = Motion(
            chaser.position + (velocity + PULSE_LEAD_SHARE * linear * period) * dt,
            velocity + linear * period,
            0j,
            chaser.heading + (rate + PULSE_LEAD_SHARE * angular * period) * dt,
            rate + angular * period,
        )
        then = now.later(dt)
        # Where braking will not do, a glide is much quicker to judge than the other manoeuvres.
        slack = 0.0
        if self._last_manoeuvre == "brake" or not self._can_glide(then, after):
            self._last_manoeuvre, slack = self._best_manoeuvre(then, after)
        if slack < 0 and not self._can_glide(then, after):
            if self._can_glide(now, chaser):
                return GLIDE
            way, present = self._best_manoeuvre(now, chaser)
            # Already inside the margin, as at the port, any demand that gains clearance passes.
            if slack <= present:
                return way
        fastest = max(MOST_TURN_RAD / period, MOST_SPIN_RATIO * abs(now.target.rate))
        spinning_up = abs(after.rate) > max(fastest, abs(chaser.rate))
        return STEADY if spinning_up and demand.source != BUILT_IN else ""

    def _with_pending(self) -> Motion:
        chaser, (velocity, rate) = self._chaser, self._pending
        return chaser._replace(velocity=chaser.velocity + velocity, rate=chaser.rate + rate)

    def _retreat_manoeuvre(self) -> str:
        self._last_manoeuvre, _ = self._best_manoeuvre(self._now, self._chaser)
        return self._last_manoeuvre

    def _best_manoeuvre(self, when: Situation, chaser: Motion) -> tuple[str, float]:
        return self._manoeuvres.best(when, chaser.position, chaser.velocity, self._last_manoeuvre)

    def _can_glide(self, when: Situation, chaser: Motion) -> bool:
        angular = SURE_THRUST_SHARE * self._authority.angular_acceleration / 2
        local = to_local(when.target, chaser)
        return bool(self._glide and self._glide.works(local, when.acceleration, angular))

    def _delivered(self, demand: Demand) -> tuple[complex, float]:
        """The accelerations that a demand would give, with the drift, once it has saturated."""
        linear = point(demand.force) / self._vehicle.mass_kg
        angular = demand.torque[2] / self._vehicle.inertia_kg_m2
        if demand.on_time is not None:
            return linear + self._drift, angular + self._turn_drift
        authority = self._authority
        # The wheel's part of the torque takes nothing from the force. No manoeuvre counts on it.
        by_wheel = within(demand.torque[2], *self._wheel_torques) / self._vehicle.inertia_kg_m2
        angular -= by_wheel
        most = TORQUE_SHARE * authority.angular_acceleration
        angular = min(max(angular, -most), most)
        if abs(linear) / authority.acceleration + abs(angular) / authority.angular_acceleration > 1:
            # As allocation does it: the torque is kept, and the force is shortened to fit.
            body, faces = linear * unit(-self._chaser.heading), authority.faces
            needed = (faces[:, :2] @ (body.real, body.imag)) / (1 - faces[:, 2] * angular)
            linear /= max(float(needed.max()), 1.0)
        return linear + self._drift, angular + by_wheel + self._turn_drift

    def _fly(self, t: float, way: str, demand: Demand | None) -> Wrench:
        chaser, now, vehicle = self._with_pending(), self._now, self._vehicle
        gain = min(VELOCITY_GAIN_PER_S, PERIOD_GAIN_SHARE / vehicle.period)
        most = MANOEUVRE_TORQUE_SHARE * self._authority.angular_acceleration
        turning = now.target.rate if way in ("retreat", RIDE, TUCK) else 0.0
        angular = min(max(gain * (turning - chaser.rate), -most), most)
        if way == GLIDE and self._glide:
            linear, angular = self._glide.command(now.target, to_local(now.target, chaser))
        elif way == STEADY and demand:
            linear = self._delivered(demand)[0]
        else:
            linear = self._manoeuvres.acceleration(way, now, chaser.position, chaser.velocity)
            linear *= gain / VELOCITY_GAIN_PER_S
        force = (linear - self._drift) * vehicle.mass_kg
        torque = (angular - self._turn_drift) * vehicle.inertia_kg_m2
        return Wrench(t, vector(force), about_z(torque), way)
