"""Finding faults in orbit, where the target is often out of view on purpose."""

import math
from collections.abc import Iterator

from fsw.config.orbit.flight import OrbitConfig
from fsw.executive.bus import Inbox
from fsw.messages import Learned, Link, Message, Nav, Reference, Response, Sensors
from fsw.navigation.orbit.camera import LOST_AFTER_S, SEARCHES, Search, in_view
from fsw.safety.monitor import DROPOUT_S, Findings, MonitorTask
from fsw.safety.orbit.valve_monitor import OrbitValveMonitor


class OrbitMonitorTask(MonitorTask):
    reads = (*MonitorTask.reads, Sensors, Reference)
    _valves: OrbitValveMonitor

    def __init__(self, config: OrbitConfig) -> None:
        super().__init__(config, OrbitValveMonitor(config.vehicle))
        self._camera = config.sensors
        self._gone = LOST_AFTER_S + SEARCHES * Search(config.sensors).duration
        # When the target was last seen, or had a reason not to be.
        self._accounted_for = 0.0
        self._stopped = False

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        sensors, link, valves = inbox.latest(Sensors), inbox.latest(Link), self._valves
        valves.attached = bool(sensors and sensors.attached)
        valves.coasting = not inbox.fresh(Reference)
        self._stopped = bool(link and link.emergency_stop)
        yield from super().step(t, inbox)

    def _missing_poses(self, t: float, nav: Nav) -> Findings:
        # Finding a target that has never been seen is guidance's job, and no fault.
        if nav.target_age > t:
            return
        frame, missing = 1 / self._camera.rate_hz, t - self._accounted_for
        view = math.radians(self._camera.field_of_view_deg)
        if nav.target_age <= frame + 1e-6 or (missing < LOST_AFTER_S and not in_view(nav, view)):
            self._accounted_for = t
            return
        limits = {"pose_dropout": DROPOUT_S + frame, "target_lost": LOST_AFTER_S}
        for name, limit in (*limits.items(), ("target_gone", self._gone)):
            if missing > limit:
                yield name, f"no pose of the target for {nav.target_age:.1f} s"

    def _thrusters(self, nav: Nav, now: Learned) -> Findings:
        """An open valve ends the mission anyway, and is the better reason to give."""
        for name, seen in super()._thrusters(nav, now):
            if name != "control_lost" or not self._valves.stuck_open:
                yield name, seen

    def _instead_of_set_down(self, t: float, nav: Nav) -> Response:
        """There is no setting down, so only the emergency stop ends the attempt to get clear."""
        return "set_down" if self._stopped else "abort"
