"""A summary's measures from the vehicle's own estimate, once a PWM period."""

import math
import statistics
from collections.abc import Sequence
from typing import Any

from msgspec.structs import replace

from fsw.geometry.planar import Motion, chaser_of, point, target_of
from fsw.geometry.rotation import heading_of
from fsw.geometry.thrusters import delta_v_meter
from fsw.messages import Nav, Obstacles, Pose, Valves
from hil.plant.referee import TIP, Contact, Violation
from hil.plant.table.bodies import Body
from hil.plant.table.obstacles import scripted
from hil.plant.table.referee import EDGE, HIT, TARGET_AT_EDGE, TableReferee, contact_of
from hil.scenario.table.bodies import named
from hil.scenario.table.schema import TableScenario
from hil.scenario.table.targets_view import TargetScenario

# The contact is taken from the last estimate with the tip this far out, before the port slows it.
SHORT_OF_CONTACT_M = 0.002
# An estimate this long after the pose that was due is no evidence of a collision.
STALE_S = 0.4
# Whose hull it is, at each of the referee's edges.
HULLS = {EDGE: "the hull", TARGET_AT_EDGE: "the target's hull"}


class Metrics:
    """On the target's computer, only the target's own deeds are judged."""

    def __init__(self, scenario: TableScenario) -> None:
        vehicle = self._vehicle = scenario.vehicle
        view = self._view = scenario if isinstance(scenario, TargetScenario) else None
        chaser = view.chaser_vehicle if view else vehicle
        target = view.shape if view else scenario.whole_target
        self._referee = TableReferee(chaser, scenario.world, target, scenario.capture)
        self._obstacles = [scripted(each) for each in named(scenario.obstacles)]
        self._delta_v_of = delta_v_meter(vehicle)
        self._delta_v = 0.0
        self._clearance = self._edge = self._obstacle = math.inf
        self._approach: Contact | None = None
        self._capture, self._oldest = scenario.capture, scenario.world.poses.latency_s + STALE_S
        # Until when the vehicle is afloat or sliding to a stop, and whether its tip is touching.
        self._moving_until, self._touching = -math.inf, False
        self.violation: Violation | None = None

    def note(
        self,
        valves: Valves,
        nav: Nav | None,
        obstacles: Obstacles | None = None,
        visitor: Sequence[Pose] = (),
    ) -> None:
        """`visitor` is for the target's computer: the chaser's poses in this period."""
        self._delta_v += self._delta_v_of(valves.on_time)
        if not nav:
            return
        if valves.bearings:
            self._moving_until = valves.t + 2 * self._vehicle.settle_time
        seen = max(nav.pose_age, nav.target_age) < self._oldest
        judges = seen and valves.t <= self._moving_until and not self.violation
        self._place(obstacles)
        if self._view:
            distances = self._as_target(self._view, _body(chaser_of(nav)), visitor)
        else:
            distances = self._as_chaser(valves, nav, judges=judges)
        if judges:
            self._rule(nav.t, distances)

    def findings(self, docked: bool) -> dict[str, Any]:
        least = {
            "min_clearance_m": self._clearance,
            "min_edge_m": self._edge,
            "min_obstacle_m": self._obstacle,
        }
        return {name: value if math.isfinite(value) else None for name, value in least.items()} | {
            "delta_v_m_s": self._delta_v,
            "contact": self._approach if docked else None,
        }

    def _place(self, obstacles: Obstacles | None) -> None:
        """Give the referee those that are in sight, with their present places at its time 0."""
        self._referee.obstacles = [
            each._replace(
                start=Body(point(obstacles.position[n]), heading_of(obstacles.attitude[n]))
            )
            for n, each in enumerate(self._obstacles)
            if obstacles and obstacles.age[n] < self._oldest
        ]

    def _as_chaser(self, valves: Valves, nav: Nav, *, judges: bool) -> dict[str, float]:
        referee, chaser, target = self._referee, _body(chaser_of(nav)), _body(target_of(nav))
        distances, tip = referee.distances(chaser, target), referee.tip(chaser, target)
        others, gap = referee.other_distances(0.0, chaser, target), distances.pop(TIP, math.inf)
        self._edge = min(self._edge, distances[EDGE])
        self._clearance = min([self._clearance, *(d for k, d in distances.items() if k != EDGE)])
        self._obstacle = min([self._obstacle, *(d for k, d in others.items() if k not in HULLS)])
        # In a latched pair the gap is only the error of two estimates.
        if not valves.paired:
            if judges:
                self._rule_on_tip(nav.t, gap, tip)
            if gap > SHORT_OF_CONTACT_M and (closing := tip.velocity.real) > 0 and gap < closing:
                self._approach = contact_of(nav.t + gap / closing, tip)
        return distances | others

    def _as_target(
        self, view: TargetScenario, own: Body, visitor: Sequence[Pose]
    ) -> dict[str, float]:
        """The chaser's poses are not filtered here, so they give a clearance but no verdict."""
        if visitor:
            vehicle = view.chaser_vehicle
            markers = Body(point(vehicle.marker_offset_m), math.radians(vehicle.marker_heading_deg))
            tracked = (Body(point(each.position), heading_of(each.attitude)) for each in visitor)
            chasers = (Body().seen_from(markers).carried_by(each) for each in tracked)
            clearance = statistics.median_high(self._referee.clearance(c, own) for c in chasers)
            self._clearance = min(self._clearance, clearance)
        others = self._referee.other_distances(0.0, Body(), own)
        distances = {what: d for what, d in others.items() if not what.startswith(HIT)}
        self._edge = min(self._edge, distances[TARGET_AT_EDGE])
        self._obstacle = min([self._obstacle, *(d for k, d in distances.items() if k not in HULLS)])
        return distances

    def _rule(self, t: float, distances: dict[str, float]) -> None:
        """Real bodies stop at a touch and do not overlap, so all but touching counts."""
        for what, distance in distances.items():
            if what in HULLS and distance < 0:
                crossed = f"{HULLS[what]} crossed {EDGE} at {t:.1f} s"
                self.violation = Violation("out_of_bounds", crossed)
            elif what not in HULLS and distance < SHORT_OF_CONTACT_M:
                self.violation = Violation("collided", f"{what} at {t:.1f} s")

    def _rule_on_tip(self, t: float, gap: float, tip: Body) -> None:
        touched, self._touching = self._touching, gap < SHORT_OF_CONTACT_M
        if self._touching and not touched:
            # A port that is nearer than believed has slowed it already, so slow is not judged.
            contact, slowest = contact_of(t, tip), self._capture.closing_m_s[0]
            contact = replace(contact, closing_m_s=max(contact.closing_m_s, slowest))
            if not self._referee.captures(contact, far_side=self._referee.is_far_side(tip)):
                self.violation = self._referee.violation


def _body(motion: Motion) -> Body:
    return Body(motion.position, motion.heading, motion.velocity, motion.rate)
