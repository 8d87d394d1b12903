"""The fault monitor."""

from collections.abc import Iterator

from fsw.config.flight import FlightConfig, Mission
from fsw.executive.bus import Inbox
from fsw.messages import Health, Link, Message, Mode, Nav, Valves

LOST_AGE = 1.5
TANK_RESERVE = 0.1


class MonitorTask:
    reads = (Nav, Link, Mode, Valves)

    def __init__(self, config: Mission) -> None:
        self._config = config
        self._gas_rates = [jet.thrust / config.vehicle.mass_kg for jet in config.vehicle.jets]
        self._gas = 0.0

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        for valves in inbox.fresh(Valves):
            self._gas += sum(map(float.__mul__, valves.on_time, self._gas_rates))
        nav, link, mode = inbox.latest(Nav), inbox.latest(Link), inbox.latest(Mode)
        table, tank = isinstance(self._config, FlightConfig), self._config.vehicle.tank_m_s
        if link and mode and mode.bearings and mode.t > 0 and not link.armed:
            reason = f"the valve board is not armed ({link.note or 'the link is lost'})"
            yield Health(t, ["link_loss"], "set_down", reason, [], [])
        elif table and nav and nav.pose_age > LOST_AGE:
            yield Health(t, ["pose_dropout"], "set_down", "no pose of the chaser", [], [])
        elif table and nav and nav.target_age > LOST_AGE:
            yield Health(t, ["target_lost"], "abort", "no pose of the target", [], [])
        elif self._gas > (1 - TANK_RESERVE) * tank:
            reason = f"{self._gas:.2f} of the tank's {tank:g} m/s is used"
            yield Health(t, ["tank_low"], "abort", reason, [], [])
        else:
            yield Health(t, [], "carry_on", "", [], [])
