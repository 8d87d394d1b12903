"""Runs whatever the mode asks for in orbit, and publishes the reference and how it is going."""

import math
from collections.abc import Callable, Iterator
from typing import Any

from fsw.config import orbit_steps as settings
from fsw.config.optimal import OptimalApproach
from fsw.config.orbit import OrbitConfig
from fsw.config.step import BaseStep
from fsw.executive.bus import Inbox
from fsw.executive.worker import Worker
from fsw.geometry.rotation import from_degrees
from fsw.guidance.orbit import berthing, leaving
from fsw.guidance.orbit.fly_by import fly_by
from fsw.guidance.orbit.optimal_approach import optimal_approach
from fsw.guidance.orbit.pilot import OrbitPilot
from fsw.guidance.orbit.point_steps import POINT_STEPS
from fsw.guidance.orbit.pointing import SEARCHES
from fsw.guidance.steps import Abandoned, Flying, Refused
from fsw.messages import (
    Covariance,
    Health,
    Learned,
    Link,
    Message,
    Mode,
    Nav,
    Parameter,
    Progress,
    Reference,
    Sensors,
    Status,
)

STEPS: dict[type, Callable[[OrbitPilot, Any], Flying]] = {
    **POINT_STEPS,
    settings.MatchAttitude: berthing.match_attitude,
    settings.Dock: berthing.dock,
    settings.FlyBy: fly_by,
    OptimalApproach: optimal_approach,
}

# The longest wait for the estimate to converge, once the target has been seen: in a step, and when
# getting clear cannot wait.
ACQUIRING, ACQUIRING_TO_LEAVE = 30.0, 3.0
# With dead valves no burn ever ends, so leaving is given only this long.
LEAVING_TIME = 1500.0
# Of a full tank.
EMPTY = 1e-4


class OrbitGuidanceTask:
    reads = (Nav, Learned, Covariance, Mode, Parameter, Sensors, Health, Link)

    def __init__(self, config: OrbitConfig, worker: Worker, *, spare: bool = False) -> None:
        """A spare flies only the way out."""
        self._config, self._pilot, self._spare = config, OrbitPilot(config, worker), spare
        self._since = math.nan
        self._job: Flying = iter(())
        self._status: Status = "working"
        self._reason = self._phase = ""

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        nav, mode, sensors = inbox.latest(Nav), inbox.latest(Mode), inbox.latest(Sensors)
        learned, covariance, pilot = inbox.latest(Learned), inbox.latest(Covariance), self._pilot
        for parameter in inbox.fresh(Parameter):
            if parameter.name == "guidance.thrust_share":
                pilot.thrust_share = parameter.value
        if not (nav and mode and sensors and learned and covariance):
            return
        pilot.observe(nav, learned, covariance, sensors.attached, inbox.latest(Health))
        link, ending = inbox.latest(Link), mode.mode in ("parking", "abort")
        if (
            not (mode.armed and mode.bearings)
            or mode.mode == "drifting"
            or (self._spare and not ending)
        ):
            return
        pilot.tank_empty = link is not None and link.tank is not None and link.tank < EMPTY
        powered = link is None or (link.connected and link.armed)
        # The way out begins afresh once the valves answer again.
        if mode.since != self._since or (ending and not powered and self._status == "working"):
            self._since, self._status, self._job = mode.since, "working", self._job_for(mode)
        pilot.drift()
        if self._status == "working":
            self._work(mode, powered=powered)
        attitude = pilot.pointer.reference(nav)

        phase = "searching" if pilot.pointer.searched_for(t) else pilot.phase
        if phase != self._phase and phase != "burn":
            self._phase = phase
            pilot.say("info", f"Guidance: {phase}")
        yield from pilot.outbox
        pilot.outbox.clear()
        step = self._config.steps[mode.step]
        held = self._status == "done" and mode.mode == "running" and pilot.attached
        yield Progress(
            t,
            mode.since,
            phase,
            self._status,
            self._reason,
            max(pilot.phase_ends - t, 0.0),
            pilot.wants_latch,
            ("captured" if isinstance(step, settings.FlyBy) else "docked") if held else "",
        )
        if not (pilot.in_no_thrust_zone or held):
            position, velocity, _ = pilot.wanted
            yield Reference(t, position, velocity, pilot.thrust, *attitude)

    def _job_for(self, mode: Mode) -> Flying:
        pilot = self._pilot
        pilot.began = mode.since
        step = self._config.steps[mode.step] if mode.mode in ("running", "docked") else None
        self._point(step)
        ending, flown = mode.mode in ("parking", "abort"), self._config.steps[mode.step]
        if self._spare and isinstance(flown, settings.FlyBy):
            pilot.no_thrust = flown.no_thrust_m
        patience = ACQUIRING_TO_LEAVE if ending else ACQUIRING
        while not (pilot.seen and (pilot.knows_motion or patience <= 0)):
            pilot.begin("acquiring")
            patience -= pilot.period * pilot.seen
            yield
        if ending:
            yield from leaving.leave(pilot)
        elif step is None:
            yield from leaving.keep_station(pilot)
        else:
            if pilot.no_thrust:
                yield from leaving.get_clear(pilot)
                self._point(step)
            yield from STEPS[type(step)](pilot, step)

    def _point(self, step: BaseStep | None) -> None:
        pointer = self._pilot.pointer
        pointer.mode, pointer.roll_rate = "line_of_sight", 0.0
        if isinstance(step, settings.Pointed):
            given = step.attitude_deg
            pointer.mode = "fixed" if given else step.attitude
            pointer.fixed = from_degrees(given) if given else self._pilot.attitude

    def _work(self, mode: Mode, *, powered: bool) -> None:
        pilot, ending = self._pilot, mode.mode in ("parking", "abort")
        self._reason = ""
        try:
            searched = pilot.pointer.searched_for(pilot.t)
            if searched > SEARCHES * pilot.pointer.search.duration and not (ending and pilot.seen):
                raise Abandoned(f"the target was not found in a search of {searched:.0f} s")
            if ending and pilot.t > mode.since + LEAVING_TIME:
                raise Abandoned(f"no safe drift was reached in {LEAVING_TIME:.0f} s")
            if ending and pilot.tank_empty and pilot.phase != "venting":
                raise Abandoned("the tank is empty")
            if powered or not ending:
                next(self._job)
        except StopIteration:
            self._status = "done"
        except (Refused, Abandoned) as failure:
            self._status = "refused" if isinstance(failure, Refused) else "abandoned"
            self._reason = str(failure)
            if ending:
                self._status = "done"
                pilot.say("error", f"Drifting, perhaps not safely: {failure}")
