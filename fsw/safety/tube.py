"""The guard in orbit, where the planned path is the only one known to be clear.

A user's demand passes only if, after one period of it, the built-in controller could still stop the
vehicle inside a tube round the reference. Otherwise the built-in controller's own demand is flown.
"""

import math
from collections.abc import Iterator

from fsw.config.flight import Mission
from fsw.executive.bus import Inbox
from fsw.geometry.rotation import ZERO, compose, inverse, plus, rotate, rotation_vector
from fsw.geometry.thrusters import Authority, effectiveness
from fsw.messages import Demand, Event, Message, Nav, Reference, Vector, Wrench
from fsw.safety.guard import QUIET, WEAKNESS

# The tube's radius is half of each capture limit at the port, and opens with the distance.
OPENING, OPENING_ANGLE, WIDEST_ANGLE = 0.02, math.radians(1), math.radians(12)
# Time allowed for the built-in controller to act.
RECOVERY = 2.0


class TubeGuard:
    reads = (Nav, Reference, Demand)

    def __init__(self, config: Mission) -> None:
        self._vehicle, self._capture = config.vehicle, config.capture
        self._authority = Authority(effectiveness(config.vehicle))
        self._acted_at = -math.inf

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        demands = inbox.fresh(Demand)
        if not demands:
            return
        built_in, demand = demands[0], demands[-1]
        nav, reference = inbox.latest(Nav), inbox.latest(Reference)
        if demand is built_in or not (nav and reference) or self._stays_in(demand, nav, reference):
            yield Wrench(t, demand.force, demand.torque)
            return
        yield Wrench(t, built_in.force, built_in.torque, "return")
        if t - self._acted_at > QUIET:
            yield Event(t, "warning", f"The guard overruled {demand.source}: returning to the path")
        self._acted_at = t

    def _stays_in(self, demand: Demand, nav: Nav, reference: Reference) -> bool:
        vehicle, authority, capture = self._vehicle, self._authority, self._capture
        distance = max(math.dist(nav.position, nav.target_position) - 5 * vehicle.probe_tip_m, 0.0)
        push = plus(plus(ZERO, demand.force, 1 / vehicle.mass_kg), reference.acceleration, -1)
        drift = plus(plus(nav.velocity, reference.velocity, -1), push, vehicle.period)
        off = _reach(plus(nav.position, reference.position, -1), drift, authority.acceleration)

        offset = compose(inverse(nav.attitude), reference.attitude)
        (x, y, z), (ix, iy, iz) = demand.torque, vehicle.inertia
        spin = plus(
            plus(nav.rate, rotate(offset, reference.rate), -1),
            (x / ix, y / iy, z / iz),
            vehicle.period,
        )
        askew = _reach(rotation_vector(inverse(offset)), spin, authority.angular_acceleration)
        widest = min(math.radians(capture.angle_deg) / 2 + OPENING_ANGLE * distance, WIDEST_ANGLE)
        slow = math.hypot(*drift) < capture.closing_m_s[0] + OPENING * distance / RECOVERY
        return slow and off < capture.lateral_m / 2 + OPENING * distance and askew < widest


def _reach(error: Vector, rate: Vector, authority: float) -> float:
    """How large the error grows before it is stopped."""
    time = RECOVERY + math.hypot(*rate) / (2 * WEAKNESS * authority)
    return math.hypot(*plus(error, rate, time))
