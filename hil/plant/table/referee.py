"""The referee: judges contact, clearance and the table's edge, in continuous time.

Nothing can touch sooner than its distance over the greatest speed, so the referee looks that
often, and bisects to the instant when it finds an overlap.
"""

import cmath
import math
from collections.abc import Callable

from fsw.config.flight import Capture
from fsw.config.shapes import Table, TableTargetModel
from fsw.config.table.vehicle import TableVehicle
from hil.plant.referee import RESOLUTION_M, TIP, Contact, Referee, Violation
from hil.plant.table.bodies import Body

# The step while the least clearance is being found, which it gives to about 0.1 mm.
RECORD_STEP_M = 0.01
# Within this the probe's tip is still in the port that it touched.
SEAT_DEPTH_M = 0.005
EDGE = "the table's edge"


class TableReferee(Referee):
    def __init__(
        self, vehicle: TableVehicle, table: Table, shape: TableTargetModel | None, capture: Capture
    ) -> None:
        super().__init__(capture)
        self._hull, self._probe = vehicle.hull_radius_m, vehicle.probe_tip_m
        self._table, self._shape = table, shape
        self._sweep = math.hypot(shape.panel_reach_m, shape.panel_width_m / 2) if shape else 0.0
        self.seated, self.min_edge = False, math.inf
        # What the bodies can still travel before the next look is due.
        self._allowance = 0.0

    def distances(self, chaser: Body, target: Body) -> dict[str, float]:
        """Keyed by what it would mean for each to reach zero."""
        (width, depth), off = self._table.size_m, chaser.position - complex(*self._table.centre_m)
        found = {EDGE: min(width / 2 - abs(off.real), depth / 2 - abs(off.imag)) - self._hull}
        if shape := self._shape:
            local = chaser.seen_from(target)
            centre, tip = local.position, local.position + cmath.rect(self._probe, local.heading)
            found["the hull hit the target's body"] = abs(centre) - shape.body_radius_m - self._hull
            found["the hull hit a panel"] = _from_panels(shape, centre) - self._hull
            found["the probe hit a panel"] = _from_panels(shape, tip)
            if not self.seated:
                found[TIP] = abs(tip) - shape.body_radius_m
        return found

    def top_speed(self, chaser: Body, target: Body) -> float:
        """No distance can shrink faster than this."""
        turning = abs(chaser.rate) * self._probe + abs(target.rate) * self._sweep
        return abs(chaser.velocity) + abs(target.velocity) + turning

    def clearance(self, chaser: Body, target: Body) -> float:
        """From the target. The probe is meant to touch its body, so that is left out."""
        return _clearance(self.distances(chaser, target))

    def skips(self, travel: float) -> bool:
        """Whether the bodies can move this far with no need to look. If so, it is counted."""
        if travel > self._allowance:
            return False
        self._allowance -= travel
        return True

    def watch(
        self, t0: float, t1: float, speed: float, bodies: Callable[[float], tuple[Body, Body]]
    ) -> float:
        """Follow the bodies to t1, and return that, or the instant of a violation or a contact."""
        t = t0
        while speed * (t1 - t) > self._allowance:
            clear, t = t, t + self._allowance / speed
            distances = self.distances(*bodies(t))
            nearest = min(distances.values())
            if nearest < 0:
                return self._rule(clear, t, bodies)
            self._note(distances)
            # Look often while a record is falling, so that the least clearance is exact too.
            edge = distances[EDGE] - self.min_edge
            target = _clearance(distances) - self.min_clearance if self._shape else math.inf
            record = max(min(edge, target), RECORD_STEP_M)
            self._allowance = max(min(nearest, record), RESOLUTION_M)
        self._allowance -= speed * (t1 - t)
        return t1

    def check_seat(self, t: float, chaser: Body, target: Body) -> float:
        """While the probe is seated: how far its tip is from the rim. It may lift out, or slip."""
        assert self._shape
        tip = chaser.ahead(self._probe).seen_from(target)
        gap = abs(tip.position) - self._shape.body_radius_m
        if gap > SEAT_DEPTH_M:
            self.seated, self._allowance = False, 0.0
        elif gap <= 0 and abs(tip.position.imag) > self._capture.lateral_m:
            self.collide(t, "the probe slid out of the port")
        return gap

    def _note(self, distances: dict[str, float]) -> None:
        self.min_edge = min(self.min_edge, distances[EDGE])
        self.min_clearance = min(self.min_clearance, _clearance(distances))

    def _rule(self, clear: float, t: float, bodies: Callable[[float], tuple[Body, Body]]) -> float:
        for _ in range(30):
            middle = (clear + t) / 2
            if min(self.distances(*bodies(middle)).values()) < 0:
                t = middle
            else:
                clear = middle
        distances = self.distances(*bodies(t))
        self._note({what: max(distance, 0.0) for what, distance in distances.items()})
        what = min(distances, key=distances.__getitem__)
        if what == EDGE:
            self.violation = Violation("out_of_bounds", f"the hull crossed {EDGE} at {t:.1f} s")
        elif what == TIP:
            chaser, target = bodies(t)
            tip = chaser.ahead(self._probe).seen_from(target)
            self.seated = self.captures(contact_of(t, tip), far_side=tip.position.real > 0)
        else:
            self.collide(t, what)
        self._allowance = 0.0
        return t


def contact_of(t: float, tip: Body) -> Contact:
    """`tip` is in the target's frame."""
    angle = abs(math.degrees(tip.heading))
    return Contact(t, abs(tip.position.imag), tip.velocity.real, abs(tip.velocity.imag), angle)


def _clearance(distances: dict[str, float]) -> float:
    return min([d for what, d in distances.items() if what not in (EDGE, TIP)], default=math.inf)


def _from_panels(shape: TableTargetModel, point: complex) -> float:
    beyond_x = abs(point.real) - shape.panel_width_m / 2
    beyond_y = abs(point.imag) - shape.panel_reach_m
    if beyond_x > 0 and beyond_y > 0:
        return math.hypot(beyond_x, beyond_y)
    return max(beyond_x, beyond_y)
