"""Finding faults in orbit, where the target is often out of view on purpose."""

import math
from collections.abc import Iterator

from fsw.config.orbit import OrbitConfig
from fsw.executive.bus import Inbox
from fsw.guidance.orbit.pointing import LOST_AFTER, SEARCHES, Search, in_view
from fsw.messages import Learned, Link, Message, Mode, Nav, Reference, Response, Sensors, ValveTest
from fsw.safety.monitor import DROPOUT, Findings, MonitorTask
from fsw.safety.orbit_valves import OrbitValveWatch


class OrbitMonitorTask(MonitorTask):
    reads = (*MonitorTask.reads, Sensors, Reference)

    def __init__(self, config: OrbitConfig) -> None:
        super().__init__(config)
        self._valves = self._gyro_watch = OrbitValveWatch(config.vehicle)
        self._camera = config.sensors
        self._gone = LOST_AFTER + SEARCHES * Search(config.sensors).duration
        # When the target was last seen, or had a reason not to be.
        self._accounted_for = 0.0
        self._stopped = False

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        sensors, link, watch = inbox.latest(Sensors), inbox.latest(Link), self._gyro_watch
        watch.attached = bool(sensors and sensors.attached)
        watch.coasting = not inbox.fresh(Reference)
        self._stopped = bool(link and link.emergency_stop)
        yield from super().step(t, inbox)
        if watch.trial:
            yield ValveTest(t, *watch.trial)
            watch.trial = None

    def _vehicle(self, t: float, inbox: Inbox, mode: Mode | None) -> Findings:
        yield from super()._vehicle(t, inbox, mode)
        # Finding a target that has never been seen is guidance's job, and no fault.
        if not (nav := inbox.latest(Nav)) or nav.target_age > t:
            return
        frame, missing = 1 / self._camera.rate_hz, t - self._accounted_for
        view = math.radians(self._camera.field_of_view_deg)
        if nav.target_age <= frame + 1e-6 or (missing < LOST_AFTER and not in_view(nav, view)):
            self._accounted_for = t
            return
        limits = {"pose_dropout": DROPOUT + frame, "target_lost": LOST_AFTER}
        for name, limit in (*limits.items(), ("target_gone", self._gone)):
            if missing > limit:
                yield name, f"no pose of the target for {nav.target_age:.1f} s"

    def _thrusters(self, nav: Nav, now: Learned) -> Findings:
        """An open valve ends the mission anyway, and is the better reason to give."""
        for name, seen in super()._thrusters(nav, now):
            if name != "control_lost" or not self._valves.stuck_open:
                yield name, seen

    def _tempered(self, t: float, response: Response, nav: Nav | None) -> Response:
        """There is no setting down, so only the emergency stop ends the attempt to get clear."""
        return "abort" if response == "set_down" and nav and not self._stopped else response
