"""The referee: judges contact, clearance and the table's edge, in continuous time.

Nothing can touch sooner than its distance over the greatest speed, so the referee looks that
often, and bisects to the instant when it finds an overlap.
"""

import cmath
import math
from collections.abc import Callable, Sequence
from operator import or_

from fsw.config.flight import Capture
from fsw.config.shapes import Table
from fsw.config.table.vehicle import TableVehicle
from hil.plant.referee import RESOLUTION_M, TIP, Contact, Referee, Violation
from hil.plant.table.bodies import Body
from hil.plant.table.obstacles import ScriptedObstacle
from hil.plant.table.outlines import Outline, Rectangle
from hil.plant.table.settings import TableTarget

# The step while the least clearance is being found, which it gives to about 0.1 mm.
RECORD_STEP_M = 0.01
# Within this the probe's tip is still in the port that it touched.
SEAT_DEPTH_M = 0.005
EDGE, TARGET_AT_EDGE, HIT = "the table's edge", "the target at the edge", "the chaser hit "

# The chaser and the target, at any time in a step.
Bodies = Callable[[float], tuple[Body, Body]]


class TableReferee(Referee):
    def __init__(
        self,
        vehicle: TableVehicle,
        table: Table,
        target: TableTarget | None,
        capture: Capture,
        obstacles: Sequence[ScriptedObstacle] = (),
    ) -> None:
        super().__init__(capture)
        self._hull, self._table, self._target = vehicle.hull_radius_m, table, target
        # The tip in the chaser's axes, and the port in the target's. Each faces the way in.
        self.probe = Body(
            cmath.rect(vehicle.probe_tip_m, vehicle.probe_heading), vehicle.probe_heading
        )
        self.port = Body(*target.port) if target else Body()
        self._body = Outline(target.body_radius_m, target.outline_m) if target else None
        self._panels = None
        if target and (target.panel_reach_m or target.panel_width_m):
            self._panels = Rectangle(target.panel_width_m / 2, target.panel_reach_m)
        self._parts = [part for part in (self._body, self._panels) if part]
        # A disc that turns comes no nearer to anything.
        turning = self._parts if target and target.outline_m else self._parts[1:]
        self._sweep = max((part.reach for part in turning), default=0.0)
        self.obstacles = obstacles
        self._obstacle_speed = max((each.top_speed for each in obstacles), default=0.0)
        self.seated, self.min_edge, self.min_obstacle = False, math.inf, math.inf
        # What the bodies can still travel before the next look is due.
        self._allowance = 0.0

    def tip(self, chaser: Body, target: Body) -> Body:
        """The probe's tip, seen from the port."""
        return self.probe.carried_by(chaser).seen_from(self.port.carried_by(target))

    def distances(self, chaser: Body, target: Body) -> dict[str, float]:
        """From the edge and the target, keyed by what it would mean for each to reach zero."""
        found = {EDGE: self._from_edge(chaser) - self._hull}
        if self._body:
            local = chaser.seen_from(target)
            centre, tip = local.position, self._tip_of(local)
            found["the hull hit the target's body"] = self._body.distance(centre) - self._hull
            if self._panels:
                found["the hull hit a panel"] = self._panels.distance(centre) - self._hull
                found["the probe hit a panel"] = self._panels.distance(tip)
            if not self.seated:
                found[TIP] = self._body.distance(tip)
        return found

    def from_obstacles(self, chaser: Body, places: Sequence[Body]) -> list[float]:
        """Of the hull or the probe, whichever is the nearer, from each obstacle in its place."""
        found = []
        for (_, outline, _), place in zip(self.obstacles, places, strict=True):
            local = chaser.seen_from(place)
            of_hull = outline.distance(local.position) - self._hull
            found.append(min(of_hull, outline.distance(self._tip_of(local))))
        return found

    def other_distances(self, t: float, chaser: Body, target: Body) -> dict[str, float]:
        """The chaser's from the obstacles, and a floating target's from those and the edge."""
        floats = self._target.vehicle if self._target else None
        if not (self.obstacles or floats):
            return {}
        places = [each.at(t) for each in self.obstacles]
        names = (f"{HIT}{each.name}" for each in self.obstacles)
        found = dict(zip(names, self.from_obstacles(chaser, places), strict=True))
        if floats:
            found[TARGET_AT_EDGE] = self._from_edge(target) - floats.hull_radius_m
            for (name, outline, _), place in zip(self.obstacles, places, strict=True):
                apart = (part.apart(target, outline, place) for part in self._parts)
                found[f"the target hit {name}"] = min(apart)
        return found

    def top_speed(self, chaser: Body, target: Body) -> float:
        """No distance can shrink faster than this."""
        turning = abs(chaser.rate) * abs(self.probe.position) + abs(target.rate) * self._sweep
        return abs(chaser.velocity) + abs(target.velocity) + turning + self._obstacle_speed

    def clearance(self, chaser: Body, target: Body) -> float:
        """From the target. The probe is meant to touch its body, so that is left out."""
        return _clearance(self.distances(chaser, target))

    def skips(self, travel: float) -> bool:
        """Whether the bodies can move this far with no need to look. If so, it is counted."""
        if travel > self._allowance:
            return False
        self._allowance -= travel
        return True

    def watch(self, t0: float, t1: float, speed: float, bodies: Bodies) -> float:
        """Follow the bodies to t1, and return that, or the instant of a violation or a contact."""
        t = t0
        while speed * (t1 - t) > self._allowance:
            clear, t = t, t + self._allowance / speed
            distances, others = self._look(t, bodies)
            nearest = min((distances | others).values())
            if nearest < 0:
                return self._rule(clear, t, bodies)
            record = max(self._note(distances, others), RECORD_STEP_M)
            self._allowance = max(min(nearest, record), RESOLUTION_M)
        self._allowance -= speed * (t1 - t)
        return t1

    def check_seat(self, t: float, chaser: Body, target: Body) -> float:
        """While the probe is seated: how far its tip is from the rim. It may lift out, or slip."""
        assert self._body
        gap = self._body.distance(self._tip_of(chaser.seen_from(target)))
        if gap > SEAT_DEPTH_M:
            self.seated, self._allowance = False, 0.0
        elif gap <= 0 and abs(self.tip(chaser, target).position.imag) > self._capture.lateral_m:
            self.collide(t, "the probe slid out of the port")
        return gap

    def is_far_side(self, tip: Body) -> bool:
        """Whether a tip that touches, seen from the port, is round the side or behind."""
        along, lateral = tip.position.real, self._capture.lateral_m
        if abs(tip.position.imag) <= lateral:
            return abs(along) > 2 * lateral
        return along > Body().seen_from(self.port).position.real

    def _tip_of(self, chaser: Body) -> complex:
        return chaser.position + self.probe.position * cmath.rect(1, chaser.heading)

    def _from_edge(self, body: Body) -> float:
        (width, depth), off = self._table.size_m, body.position - complex(*self._table.centre_m)
        return min(width / 2 - abs(off.real), depth / 2 - abs(off.imag))

    def _look(self, t: float, bodies: Bodies) -> tuple[dict[str, float], dict[str, float]]:
        then = bodies(t)
        return self.distances(*then), self.other_distances(t, *then)

    def _note(self, distances: dict[str, float], others: dict[str, float]) -> float:
        """Keep the records, and say how near one is to falling. Only close looks are exact."""
        edge, target = max(distances[EDGE], 0.0), max(_clearance(distances), 0.0)
        hits = (distance for what, distance in others.items() if what != TARGET_AT_EDGE)
        obstacle = max(min(hits, default=math.inf), 0.0)
        self.min_edge, self.min_clearance = (
            min(self.min_edge, edge),
            min(self.min_clearance, target),
        )
        self.min_obstacle = min(self.min_obstacle, obstacle)
        records = (edge, self.min_edge), (target, self.min_clearance), (obstacle, self.min_obstacle)
        return min(now - least for now, least in records if now < math.inf)

    def _rule(self, clear: float, t: float, bodies: Bodies) -> float:
        for _ in range(30):
            middle = (clear + t) / 2
            if min(or_(*self._look(middle, bodies)).values()) < 0:
                t = middle
            else:
                clear = middle
        distances, others = self._look(t, bodies)
        self._note(distances, others)
        what, _ = min((distances | others).items(), key=lambda item: item[1])
        if what in (EDGE, TARGET_AT_EDGE):
            whose = "the hull" if what == EDGE else "the target's hull"
            self.violation = Violation("out_of_bounds", f"{whose} crossed {EDGE} at {t:.1f} s")
        elif what == TIP:
            tip = self.tip(*bodies(t))
            self.seated = self.captures(contact_of(t, tip), far_side=self.is_far_side(tip))
        else:
            self.collide(t, what)
        self._allowance = 0.0
        return t


def contact_of(t: float, tip: Body) -> Contact:
    """`tip` is seen from the port."""
    angle = abs(math.degrees(tip.heading))
    return Contact(t, abs(tip.position.imag), tip.velocity.real, abs(tip.velocity.imag), angle)


def _clearance(distances: dict[str, float]) -> float:
    return min([d for what, d in distances.items() if what not in (EDGE, TIP)], default=math.inf)
