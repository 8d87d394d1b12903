"""What a step flies with in orbit: a point mass, with an attitude and the target's tumble."""

import math
from collections.abc import Callable, Generator
from typing import TypeVar

from fsw.config.orbit.flight import OrbitConfig
from fsw.control.capability import remaining
from fsw.executive.worker import Worker
from fsw.geometry.relative_motion import Orbit
from fsw.geometry.thrusters import Authority, effectiveness
from fsw.geometry.tumble import Tumble
from fsw.guidance.context import FlightContext
from fsw.guidance.orbit.laws.paths import Path, Point
from fsw.guidance.orbit.point_mass import PointMass
from fsw.guidance.orbit.pointing import Pointer
from fsw.navigation.orbit.camera import LOST_AFTER_S

R = TypeVar("R")

# One sigma of speed below which it is worth acting on: a floor, and what a metre of range adds.
KNOWN_M_S, KNOWN_M_S_PER_M = 0.005, 1e-4
KNOWN_RAD_S = math.radians(0.05)
# The share of the thrust that is counted on while a valve that is stuck open is opposed.
OPPOSING_SHARE = 0.3


class OrbitContext(PointMass, FlightContext):
    config: OrbitConfig

    def __init__(self, config: OrbitConfig, worker: Worker) -> None:
        FlightContext.__init__(self, config, worker)
        vehicle, orbit = config.vehicle, Orbit(config.orbit)
        # In the weakest direction, with no torque.
        self._columns = effectiveness(vehicle)
        self._full = Authority(self._columns).acceleration
        self._failed: tuple[list[int], list[int]] = ([], [])
        pulse = self._full * vehicle.shortest_pulse
        usable = self.thrust_share * self._full
        PointMass.__init__(self, orbit, vehicle.period, usable, config.keep_out, pulse)
        self.pointer = Pointer(config, orbit)
        # The chaser's centre is this far out along the port axis when the probe touches.
        self.contact_range = config.target.body_radius_m + vehicle.probe_tip_m
        self.attached = self.tank_empty = False
        # Nothing fires while the chaser is this near, unless it is attached.
        self.no_thrust = 0.0
        # How long the target has been in sight, in all.
        self.watched = 0.0

    def observe(self, *, attached: bool) -> None:
        nav, health, self.attached = self.nav, self.health, attached
        self.position, self.velocity, self.attitude = nav.position, nav.velocity, nav.attitude
        self.target_acceleration = nav.target_acceleration
        c = self.covariance.chaser
        self.position_sigma = math.sqrt(max(c[0][0], c[1][1], c[2][2], 0.0))
        self.velocity_sigma = math.sqrt(max(c[3][3], c[4][4], c[5][5], 0.0))
        self.watched += self.period * (nav.target_age < 1.0)
        if health and (failed := (health.dead, health.stuck_open)) != self._failed:
            self._failed = failed
            if (free := remaining(self._columns, self.learned, health.dead, [])) is not None:
                share = OPPOSING_SHARE if health.stuck_open else 1
                self._full = Authority(free).acceleration * share
        self.acceleration = self.thrust_share * self._full

    @property
    def seen(self) -> bool:
        """Whether the target ever has been."""
        return self.nav.target_age <= self.t

    @property
    def lost(self) -> bool:
        return self.nav.target_age > LOST_AFTER_S

    @property
    def leaking(self) -> bool:
        return bool(self._failed[1]) and not self.tank_empty

    @property
    def tumble(self) -> Tumble:
        """The target now. `tumble.at(t, orbit)` predicts it."""
        nav = self.nav
        return Tumble(self.t, nav.target_attitude, nav.target_rate, self.learned.inertia_ratios)

    @property
    def local(self) -> Point:
        """The chaser's estimate in the target's frame."""
        return Point(*self.tumble.to_body(self.orbit, self.position, self.velocity))

    @property
    def knows_motion(self) -> bool:
        known = KNOWN_M_S + KNOWN_M_S_PER_M * self.range
        # A target that thrusts can only be known so well.
        known += 3 * self.config.navigation.target_thrust_m_s2
        return self.velocity_sigma < known

    @property
    def knows_tumble(self) -> bool:
        c = self.covariance.target
        return max(c[3][3], c[4][4], c[5][5]) < KNOWN_RAD_S**2

    @property
    def in_no_thrust_zone(self) -> bool:
        """Allowing for the estimate's uncertainty, and for how far it goes while a pulse lasts."""
        # A valve that is stuck open has to be opposed, wherever it is.
        if not self.no_thrust or self.attached or self.leaking:
            return False
        travel = math.hypot(*self.velocity) * 2 * (self.period + self.config.vehicle.valve_delay_s)
        return self.range < self.no_thrust + travel + min(4 * self.position_sigma, 1.0) + 0.05

    @property
    def own_way(self) -> bool:
        """With no guard to keep it on the path, a user's controller need not follow it."""
        return self.user_controller and not self.config.user_code.guard

    def track_local(self, path: Path) -> None:
        """Be on this path now, which is given in the target's frame."""
        tumble, orbit = self.tumble, self.orbit

        def in_lvlh(t: float) -> Point:
            then = tumble if t == tumble.t else tumble.at(t, orbit)
            return Point(*then.to_lvlh(orbit, *path(t)))

        self.track_path(in_lvlh)

    def ask(self, job: Callable[[], R], meanwhile: Callable[[], None]) -> Generator[None, None, R]:
        """Have the worker do a job, which must pickle. That takes `planning_s`, or more."""
        due = self.t + self.config.guidance.planning_s
        self.worker.submit(job)
        self.begin("planning")
        while (answer := self.answer(due)) is None:
            meanwhile()
            yield
        result: R = answer
        return result
