"""A summary's measures from the vehicle's own estimate, once a PWM period."""

import math
from typing import Any

from msgspec.structs import replace

from fsw.geometry.planar import Motion, chaser_of, target_of
from fsw.geometry.thrusters import delta_v_meter
from fsw.messages import Nav, Valves
from hil.plant.referee import TIP, Contact, Violation
from hil.plant.table.bodies import Body
from hil.plant.table.referee import EDGE, TableReferee, contact_of
from hil.scenario.table.schema import TableScenario

# The contact is taken from the last estimate with the tip this far out, before the port slows it.
SHORT_OF_CONTACT_M = 0.002
# An estimate this long after the pose that was due is no evidence of a collision.
STALE_S = 0.4


class Metrics:
    def __init__(self, scenario: TableScenario) -> None:
        vehicle = self._vehicle = scenario.vehicle
        self._referee = TableReferee(
            vehicle, scenario.world, scenario.whole_target, scenario.capture
        )
        self._delta_v_of = delta_v_meter(vehicle)
        self._delta_v, self._clearance, self._edge = 0.0, math.inf, math.inf
        self._approach: Contact | None = None
        self._capture, self._oldest = scenario.capture, scenario.world.poses.latency_s + STALE_S
        # Until when the vehicle is afloat or sliding to a stop, and whether its tip is touching.
        self._moving_until, self._touching = -math.inf, False
        self.violation: Violation | None = None

    def note(self, valves: Valves, nav: Nav | None) -> None:
        self._delta_v += self._delta_v_of(valves.on_time)
        if not nav:
            return
        chaser, target = _body(chaser_of(nav)), _body(target_of(nav))
        distances = self._referee.distances(chaser, target)
        tip = self._referee.tip(chaser, target)
        if valves.bearings:
            self._moving_until = valves.t + 2 * self._vehicle.settle_time
        seen = max(nav.pose_age, nav.target_age) < self._oldest
        if seen and valves.t <= self._moving_until and not self.violation:
            self._rule(nav.t, distances, tip)
        self._edge = min(self._edge, distances.pop(EDGE))
        gap = distances.pop(TIP, 0.0)
        self._clearance = min([self._clearance, *distances.values()])
        if gap > SHORT_OF_CONTACT_M and (closing := tip.velocity.real) > 0 and gap < closing:
            self._approach = contact_of(nav.t + gap / closing, tip)

    def _rule(self, t: float, distances: dict[str, float], tip: Body) -> None:
        """Real bodies stop at a touch and do not overlap, so all but touching counts."""
        for what, distance in distances.items():
            if what == EDGE and distance < 0:
                self.violation = Violation("out_of_bounds", f"the hull crossed {EDGE} at {t:.1f} s")
            elif what not in (EDGE, TIP) and distance < SHORT_OF_CONTACT_M:
                self.violation = Violation("collided", f"{what} at {t:.1f} s")
        touched, self._touching = self._touching, distances.get(TIP, 1.0) < SHORT_OF_CONTACT_M
        if self._touching and not (touched or self.violation):
            # A port that is nearer than believed has slowed it already, so slow is not judged.
            contact, slowest = contact_of(t, tip), self._capture.closing_m_s[0]
            contact = replace(contact, closing_m_s=max(contact.closing_m_s, slowest))
            if not self._referee.captures(contact, far_side=self._referee.is_far_side(tip)):
                self.violation = self._referee.violation

    def findings(self, docked: bool) -> dict[str, Any]:
        return {
            "delta_v_m_s": self._delta_v,
            "min_clearance_m": self._clearance if math.isfinite(self._clearance) else None,
            "min_edge_m": self._edge if math.isfinite(self._edge) else None,
            "contact": self._approach if docked else None,
        }


def _body(motion: Motion) -> Body:
    return Body(motion.position, motion.heading, motion.velocity, motion.rate)
