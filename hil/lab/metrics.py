"""A summary's measures from the vehicle's own estimate, once a PWM period."""

import math
from operator import mul
from typing import Any

from fsw.geometry.planar import Motion, chaser_of, target_of
from fsw.messages import Nav, Valves
from hil.plant.referee import TIP, Contact
from hil.plant.table.bodies import Body
from hil.plant.table.referee import EDGE, TableReferee, contact_of
from hil.scenario.table.schema import TableScenario

# The contact is taken from the last estimate with the tip this far out, before the port slows it.
SHORT_OF_CONTACT_M = 0.002


class Metrics:
    def __init__(self, scenario: TableScenario) -> None:
        vehicle = self._vehicle = scenario.vehicle
        self._referee = TableReferee(vehicle, scenario.world, scenario.target, scenario.capture)
        self._accelerations = vehicle.accelerations
        self._delta_v, self._clearance, self._edge = 0.0, math.inf, math.inf
        self._approach: Contact | None = None

    def note(self, valves: Valves, nav: Nav | None) -> None:
        self._delta_v += sum(map(mul, valves.on_time, self._accelerations))
        if not nav:
            return
        chaser, target = _body(chaser_of(nav)), _body(target_of(nav))
        distances = self._referee.distances(chaser, target)
        self._edge = min(self._edge, distances.pop(EDGE))
        gap = distances.pop(TIP, 0.0)
        self._clearance = min([self._clearance, *distances.values()])
        tip = chaser.ahead(self._vehicle.probe_tip_m).seen_from(target)
        if gap > SHORT_OF_CONTACT_M and (closing := tip.velocity.real) > 0 and gap < closing:
            self._approach = contact_of(nav.t + gap / closing, tip)

    def findings(self, docked: bool) -> dict[str, Any]:
        return {
            "delta_v_m_s": self._delta_v,
            "min_clearance_m": self._clearance if math.isfinite(self._clearance) else None,
            "min_edge_m": self._edge if math.isfinite(self._edge) else None,
            "contact": self._approach if docked else None,
        }


def _body(motion: Motion) -> Body:
    return Body(motion.position, motion.heading, motion.velocity, motion.rate)
