"""Runs whatever the mode asks for, and publishes the reference and how it is going."""

import math
from collections.abc import Callable, Iterator
from typing import Any

from fsw.config import steps as settings
from fsw.config.exercise import Exercise
from fsw.config.flight import FlightConfig
from fsw.config.optimal import OptimalApproach
from fsw.config.scaled_orbit import ScaledOrbit
from fsw.executive.bus import Inbox
from fsw.executive.worker import Worker
from fsw.geometry.planar import Motion, about_z, vector
from fsw.geometry.rotation import from_heading
from fsw.guidance import steps
from fsw.guidance.exercise import exercise
from fsw.guidance.follow import follow
from fsw.guidance.optimal.on_table import optimal_approach
from fsw.guidance.pilot import Pilot
from fsw.guidance.scaled_orbit import scaled_orbit
from fsw.messages import (
    BUILT_IN,
    Advice,
    Covariance,
    Demand,
    Health,
    Learned,
    Message,
    Mode,
    Nav,
    Parameter,
    Progress,
    Reference,
    Status,
)

STEPS: dict[type, Callable[[Pilot, Any], steps.Flying]] = {
    settings.Hold: steps.hold,
    settings.Goto: steps.goto,
    settings.Spin: steps.spin,
    settings.FlyAround: steps.fly_around,
    settings.Dock: steps.dock,
    settings.Undock: steps.undock,
    settings.Follow: follow,
    Exercise: exercise,
    OptimalApproach: optimal_approach,
    ScaledOrbit: scaled_orbit,
}

# Of the timeout, what a plan leaves for each later step that moves, and for itself to end.
TIME_TO_MOVE, TIME_TO_END = 30.0, 2.0
# A vehicle that starts in flight coasts until its velocity is known, but no longer than this.
COASTING = 1.0


class GuidanceTask:
    reads = (Nav, Learned, Covariance, Mode, Parameter, Health, Demand, Advice)

    def __init__(self, config: FlightConfig, worker: Worker) -> None:
        self._config = config
        self._pilot = Pilot(config, worker)
        self._flying = False
        self._since = math.nan
        self._docks = False
        self._job: steps.Flying = iter(())
        self._status: Status = "working"
        self._reason = self._phase = ""

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        nav, mode = inbox.latest(Nav), inbox.latest(Mode)
        learned, covariance = inbox.latest(Learned), inbox.latest(Covariance)
        pilot = self._pilot
        for parameter in inbox.fresh(Parameter):
            if parameter.name == "guidance.thrust_share":
                pilot.thrust_share = parameter.value
        if not (nav and mode and learned and covariance):
            return
        if not (mode.armed and mode.bearings) or mode.mode == "drifting":
            self._flying = False
            return
        pilot.observe(nav, learned, covariance)
        pilot.health, pilot.advice = inbox.latest(Health), inbox.latest(Advice)
        demand = inbox.latest(Demand)
        pilot.guest = mode.mode == "running" and demand is not None and demand.source != BUILT_IN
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
        docked = self._docks and self._status == "done" and mode.mode == "running"
        yield Progress(
            t,
            mode.since,
            phase,
            self._status,
            self._reason,
            time_to_go,
            pilot.wants_latch,
            "docked" if docked else "",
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
            later = sum(
                getattr(step, "for_s", None) or TIME_TO_MOVE * (step.name != "hold")
                for step in script[mode.step + 1 :]
            )
            self._docks = script[mode.step].docks
            pilot.began = mode.since
            pilot.deadline = mode.deadline - TIME_TO_END
            # If the later steps cannot fit anyway, the timeout will say so.
            if pilot.deadline - later > mode.since + TIME_TO_MOVE:
                pilot.deadline -= later
            if not pilot.route.finished:
                yield from steps.come_to_rest(pilot)
            yield from STEPS[type(script[mode.step])](pilot, script[mode.step])
            return
        if mode.mode != "ready" or not pilot.route.finished:
            yield from steps.come_to_rest(pilot)
        if mode.goal:
            x, y, heading = mode.goal
            degrees = None if heading is None else math.degrees(heading)
            pilot.began, pilot.deadline = mode.since, mode.deadline
            yield from steps.goto(pilot, settings.Goto(position_m=(x, y), heading_deg=degrees))
        elif mode.mode in ("ready", "hold"):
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
