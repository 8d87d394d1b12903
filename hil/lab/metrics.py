"""A summary's measures from the vehicle's own estimate, once a PWM period."""

import math
from typing import Any

from fsw.geometry.rotation import heading_of
from fsw.messages import Nav, Valves
from hil.plant.referee import TIP, Contact
from hil.plant.table.bodies import Body
from hil.plant.table.referee import EDGE, TableReferee
from hil.scenario.table.schema import TableScenario

# The contact is taken from the last estimate with the tip this far out, before the port slows it.
SHORT_OF_CONTACT = 0.002


class Metrics:
    def __init__(self, scenario: TableScenario) -> None:
        vehicle = self._vehicle = scenario.vehicle
        self._referee = TableReferee(vehicle, scenario.world, scenario.target, scenario.capture)
        self._gas_rates = [jet.thrust / vehicle.mass_kg for jet in vehicle.jets]
        self._gas, self._clearance, self._edge = 0.0, math.inf, math.inf
        self._approach: Contact | None = None

    def note(self, valves: Valves, nav: Nav | None) -> None:
        self._gas += sum(
            on * rate for on, rate in zip(valves.on_time, self._gas_rates, strict=True)
        )
        if not nav:
            return
        chaser, target = bodies(nav)
        distances = self._referee.distances(chaser, target)
        self._edge = min(self._edge, distances.pop(EDGE))
        gap = distances.pop(TIP, 0.0)
        self._clearance = min([self._clearance, *distances.values()])
        tip = chaser.ahead(self._vehicle.probe_tip_m).seen_from(target)
        if gap > SHORT_OF_CONTACT and (closing := tip.velocity.real) > 0 and gap < closing:
            lateral, sliding = abs(tip.position.imag), abs(tip.velocity.imag)
            angle = abs(math.degrees(tip.heading))
            self._approach = Contact(nav.t + gap / closing, lateral, closing, sliding, angle)

    def findings(self, docked: bool) -> dict[str, Any]:
        return {
            "delta_v_m_s": self._gas,
            "min_clearance_m": self._clearance if math.isfinite(self._clearance) else None,
            "min_edge_m": self._edge if math.isfinite(self._edge) else None,
            "contact": self._approach if docked else None,
        }


def bodies(nav: Nav) -> tuple[Body, Body]:
    """The chaser and the target."""
    chaser, target = (
        Body(complex(*position[:2]), heading_of(attitude), complex(*velocity[:2]), rate[2])
        for position, attitude, velocity, rate in (
            (nav.position, nav.attitude, nav.velocity, nav.rate),
            (nav.target_position, nav.target_attitude, nav.target_velocity, nav.target_rate),
        )
    )
    return chaser, target
