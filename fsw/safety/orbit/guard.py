"""The guard in orbit, where the planned path is the only one known to be clear.

A user's demand passes only if, after one period of it, the built-in controller could still stop the
vehicle inside a tube round the reference, or its own demand would do no better. Otherwise the
built-in demand is flown. A coast has no path to keep to, so there only the user's torque is flown.

The path is planned on the estimate, so a user's estimate must stay near the built-in filter's.
"""

import math
from collections.abc import Iterator

from msgspec.structs import replace

from fsw.config.orbit.flight import OrbitConfig
from fsw.executive.bus import Inbox
from fsw.geometry.rotation import compose, inverse, rotate, rotation_vector
from fsw.geometry.thrusters import Authority, effectiveness
from fsw.geometry.vectors import ZERO, plus
from fsw.messages import Covariance, Demand, Estimate, Message, Nav, Reference, Vector, Wrench
from fsw.navigation.choice import flown_on
from fsw.safety.guard import RETURN, SURE_THRUST_SHARE, Guard, passed
from fsw.safety.orbit.agreement import Agreement

# The tube's radius is half of each capture limit at the port, and opens with the distance beyond
# this many probe lengths.
OPENING_M_PER_M, OPENING_RAD_PER_M, WIDEST_RAD = 0.02, math.radians(1), math.radians(12)
NARROW_PROBE_LENGTHS = 5
# The speed off the reference is a share of the fastest contact, and opens up to a limit.
SPEED_SHARE, WIDEST_M_S = 0.2, 0.03
# Time allowed for the built-in controller to act.
RECOVERY_S = 2.0
# In a coast, on-times are fired only if their force is this near the trim's, in thrusters.
SAME_FORCE_SHARE = 1e-4


class OrbitGuard(Guard):
    reads = (Nav, Estimate, Covariance, Reference, Demand)

    def __init__(self, config: OrbitConfig) -> None:
        self._vehicle, self._capture = config.vehicle, config.capture
        self._authority = Authority(effectiveness(config.vehicle))
        self._agreement = Agreement(config)

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        demands = inbox.fresh(Demand)
        if not demands:
            return
        built_in, demand = demands[0], demands[-1]
        nav, reference = inbox.latest(Nav), inbox.latest(Reference)
        if demand is built_in or not (nav and reference):
            yield passed(built_in)
            return
        estimate, covariance = flown_on(inbox), inbox.latest(Covariance)
        if isinstance(estimate, Estimate) and covariance:
            yield from self._agreement.check(estimate, nav, covariance)
        if reference.coasting:
            trim = [each for each in demands if not each.by_user][-1].force
            built_in = replace(built_in, force=trim)
            same = math.dist(demand.force, trim) < SAME_FORCE_SHARE * self._vehicle.thrust_n
            demand = replace(demand, force=trim, on_time=demand.on_time if same else None)
        mine, theirs = (self._excursions(each, nav, reference) for each in (built_in, demand))
        if all(used <= max(usual, 1.0) for used, usual in zip(theirs, mine, strict=True)):
            yield passed(demand)
            return
        yield Wrench(t, built_in.force, built_in.torque, RETURN)
        yield from self._report(t, f"overruled {demand.source}: returning to the path")

    def _excursions(self, demand: Demand, nav: Nav, reference: Reference) -> Vector:
        """In speed, position and attitude, each as a share of what the tube allows."""
        vehicle, authority, capture = self._vehicle, self._authority, self._capture
        narrow = NARROW_PROBE_LENGTHS * vehicle.probe_tip_m
        distance = max(math.dist(nav.position, nav.target_position) - narrow, 0.0)
        push = plus(plus(ZERO, demand.force, 1 / vehicle.mass_kg), reference.acceleration, -1)
        drift = plus(plus(nav.velocity, reference.velocity, -1), push, vehicle.period)
        off = _reach(plus(nav.position, reference.position, -1), drift, authority.acceleration)

        offset = compose(inverse(nav.attitude), reference.attitude)
        (x, y, z), (ix, iy, iz) = demand.torque, vehicle.inertia
        spin = plus(nav.rate, rotate(offset, reference.rate), -1)
        spin = plus(spin, (x / ix, y / iy, z / iz), vehicle.period)
        angle = _reach(rotation_vector(inverse(offset)), spin, authority.angular_acceleration)
        widest = min(math.radians(capture.angle_deg) / 2 + OPENING_RAD_PER_M * distance, WIDEST_RAD)
        speed = SPEED_SHARE * capture.closing_m_s[1]
        speed += min(OPENING_M_PER_M * distance / RECOVERY_S, WIDEST_M_S)
        radius = capture.lateral_m / 2 + OPENING_M_PER_M * distance
        return math.hypot(*drift) / speed, off / radius, angle / widest


def _reach(error: Vector, rate: Vector, authority: float) -> float:
    """How large the error grows before it is stopped."""
    time = RECOVERY_S + math.hypot(*rate) / (2 * SURE_THRUST_SHARE * authority)
    return math.hypot(*plus(error, rate, time))
