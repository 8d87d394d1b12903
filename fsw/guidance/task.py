"""Runs whatever the mode asks for, and publishes the reference and how it is going."""

import math
from collections.abc import Iterator

from fsw.config.flight import FlightConfig
from fsw.executive.bus import Inbox
from fsw.executive.worker import Worker
from fsw.geometry.planar import Motion, about_z, vector
from fsw.geometry.rotation import from_heading
from fsw.guidance import steps
from fsw.guidance.pilot import Pilot
from fsw.messages import Covariance, Learned, Message, Mode, Nav, Progress, Reference, Status

# Of the timeout, what a plan leaves for each later step that moves, and for itself to end.
TIME_TO_MOVE, TIME_TO_END = 30.0, 2.0
# A vehicle that starts in flight coasts until its velocity is known, but no longer than this.
COASTING = 1.0


class GuidanceTask:
    reads = (Nav, Learned, Covariance, Mode)

    def __init__(self, config: FlightConfig, worker: Worker) -> None:
        self._config = config
        self._pilot = Pilot(config, worker)
        self._flying = False
        self._since = math.nan
        self._job: steps.Flying = iter(())
        self._status: Status = "working"
        self._reason = self._phase = ""

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        nav, mode = inbox.latest(Nav), inbox.latest(Mode)
        learned, covariance = inbox.latest(Learned), inbox.latest(Covariance)
        if not (nav and mode and learned and covariance and mode.armed):
            return
        pilot = self._pilot
        pilot.observe(nav, learned, covariance)
        if not (self._flying or self._take_over()):
            return
        pilot.route.advance(t, pilot.target)
        if mode.since != self._since:
            self._since, self._status, self._job = mode.since, "working", self._job_for(mode)
        if self._status == "working":
            self._work()

        route = pilot.route
        phase = "planning" if pilot.planning and route.finished else route.leg.phase
        if phase != self._phase and not route.finished:
            pilot.say("info", f"Guidance: {phase}")
        self._phase = phase
        yield from pilot.outbox
        pilot.outbox.clear()
        time_to_go = 0.0 if route.finished else route.leg_ends - t
        yield Progress(
            t, mode.since, phase, self._status, self._reason, time_to_go, pilot.wants_latch
        )
        if pilot.thrusting:
            yield self._reference(t)

    def _take_over(self) -> bool:
        pilot = self._pilot
        if self._config.start == "set_down":
            pilot.keep(Motion(pilot.chaser.position, heading=pilot.chaser.heading))
        elif pilot.knows_motion or pilot.t >= COASTING:
            pilot.keep(pilot.chaser)
        else:
            return False
        self._flying = True
        return True

    def _job_for(self, mode: Mode) -> steps.Flying:
        pilot, script = self._pilot, self._config.steps
        if mode.mode in ("running", "docked"):
            later = sum(getattr(step, "for_s", TIME_TO_MOVE) for step in script[mode.step + 1 :])
            pilot.began = mode.since
            pilot.deadline = self._config.timeout_s - TIME_TO_END
            # If the later steps cannot fit anyway, the timeout will say so.
            if pilot.deadline - later > mode.since + TIME_TO_MOVE:
                pilot.deadline -= later
            if not pilot.route.finished:
                yield from steps.come_to_rest(pilot)
            yield from steps.STEPS[type(script[mode.step])](pilot, script[mode.step])
            return
        if mode.mode != "ready":
            yield from steps.come_to_rest(pilot)
        if mode.mode in ("ready", "hold"):
            yield from steps.stay(pilot)

    def _work(self) -> None:
        self._reason = ""
        try:
            next(self._job)
        except StopIteration:
            self._status = "done"
        except steps.Refused as refusal:
            self._status, self._reason = "refused", str(refusal)
        except steps.Abandoned as failure:
            self._status, self._reason = "abandoned", str(failure)

    def _reference(self, t: float) -> Reference:
        pilot, period = self._pilot, self._config.vehicle.period
        now, then = pilot.reference, pilot.route.at(t + period, pilot.target.extrapolate(period))
        return Reference(
            t,
            vector(now.position),
            vector(now.velocity),
            vector((then.velocity - now.velocity) / period),
            from_heading(now.heading),
            about_z(now.rate),
            about_z((then.rate - now.rate) / period),
        )
