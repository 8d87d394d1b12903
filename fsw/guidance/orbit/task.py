"""The guidance task in orbit: the job for each mode, and the limits on a search and a retreat."""

import math

from fsw.config.orbit.flight import OrbitConfig
from fsw.config.orbit.steps import FlyBy, Pointed
from fsw.config.steps import Step
from fsw.executive.bus import Inbox
from fsw.executive.worker import Worker
from fsw.geometry.rotation import from_degrees, turned
from fsw.geometry.tumble import in_later_frame
from fsw.geometry.vectors import ZERO, scaled
from fsw.guidance.orbit.arrival import to_goal
from fsw.guidance.orbit.context import OrbitContext
from fsw.guidance.orbit.laws.paths import Arc
from fsw.guidance.orbit.point_mass import thrust_at
from fsw.guidance.orbit.steps import STEPS, retreat
from fsw.guidance.steps import Abandoned, Flying
from fsw.guidance.task import GuidanceTask, Preview, Report
from fsw.messages import Achieved, Link, Mode, Reference, Sensors
from fsw.navigation.orbit.camera import SEARCHES

# The longest wait for the estimate to converge, once the target has been seen: in a step, and when
# getting clear cannot wait.
ACQUIRE_S, ACQUIRE_IN_RETREAT_S = 30.0, 3.0
# With dead valves no burn ever ends, so a retreat is given only this long.
LONGEST_RETREAT_S = 1500.0
# Of a full tank.
EMPTY_SHARE = 1e-4


class OrbitGuidanceTask(GuidanceTask[OrbitContext]):
    reads = (*GuidanceTask.reads, Sensors, Link)

    def __init__(self, config: OrbitConfig, worker: Worker, *, spare: bool = False) -> None:
        """A spare flies only the retreat."""
        super().__init__(OrbitContext(config, worker))
        self._config, self._spare = config, spare
        self._powered = True

    def preview(self, reference: Reference) -> Preview:
        """The attitude goes on at its present rate."""
        context, orbit = self._context, self._context.orbit
        path = context.path or Arc(orbit, reference.t, reference.position, reference.velocity)
        pushed = ZERO if reference.coasting else context.target_acceleration

        def at(t: float) -> Reference:
            point, dt = path(t), t - reference.t
            attitude = turned(reference.attitude, scaled(reference.rate, dt))
            attitude = in_later_frame(attitude, orbit.anomaly(t) - orbit.anomaly(reference.t))
            moving = point.position, point.velocity, thrust_at(orbit, t, point, pushed)
            return Reference(t, *moving, attitude, reference.rate, ZERO, reference.coasting)

        return lambda times: list(map(at, times))

    def _observe(self, inbox: Inbox, mode: Mode, *, controlled: bool) -> bool:
        context, link = self._context, inbox.latest(Link)
        if not (sensors := inbox.latest(Sensors)):
            return False
        context.observe(attached=sensors.attached)
        if not controlled or (self._spare and not _ending(mode)):
            return False
        context.tank_empty = link is not None and link.tank is not None and link.tank < EMPTY_SHARE
        self._powered = link is None or (link.connected and link.armed)
        if _ending(mode) and not self._powered and self._status == "working":
            # The retreat begins afresh once the valves answer again.
            self._since = math.nan
        context.drift()
        return True

    def _report(self, t: float, mode: Mode) -> Report:
        context, reference = self._context, None
        attitude = context.pointer.reference(context.nav)
        phase = "searching" if context.pointer.searched_for(t) else context.phase
        if phase != "burn":
            self._announce(phase)
        if not (context.in_no_thrust_zone or (context.attached and self._finished_step(mode))):
            position, velocity, _ = context.wanted
            coasting = position == context.nav.position
            reference = Reference(t, position, velocity, context.thrust, *attitude, coasting)
        grasps = isinstance(self._config.steps[mode.step], FlyBy)
        held: Achieved = "captured" if grasps else "docked"
        time_to_go = max(context.phase_ends - t, 0.0)
        return Report(phase, time_to_go, held if context.attached else "", reference)

    def _job_for(self, mode: Mode) -> Flying:
        context = self._context
        context.began = mode.since
        step = self._config.steps[mode.step] if mode.mode in ("running", "docked") else None
        self._point(step)
        ending, flown = _ending(mode), self._config.steps[mode.step]
        if self._spare and isinstance(flown, FlyBy):
            context.no_thrust = flown.no_thrust_m
        time_left = ACQUIRE_IN_RETREAT_S if ending else ACQUIRE_S
        while not (context.seen and (context.knows_motion or time_left <= 0)):
            context.begin("acquiring")
            time_left -= context.period * context.seen
            yield
        if ending:
            yield from retreat.to_passive_safety(context)
        elif step is None:
            yield from retreat.keep_station(context)
        else:
            if context.no_thrust:
                yield from retreat.get_clear(context)
                self._point(step)
            flying = STEPS[type(step)](context, step)
            yield from flying if step.docks else to_goal(context, flying)

    def _point(self, step: Step | None) -> None:
        pointer = self._context.pointer
        pointer.mode, pointer.roll_rate, pointer.fixed_rate = "line_of_sight", 0.0, ZERO
        if isinstance(step, Pointed):
            given = step.attitude_deg
            pointer.mode = "fixed" if given else step.attitude
            pointer.fixed = from_degrees(given) if given else self._context.attitude

    def _advance(self, mode: Mode) -> None:
        context, ending = self._context, _ending(mode)
        searched = context.pointer.searched_for(context.t)
        if searched > SEARCHES * context.pointer.search.duration and not (ending and context.seen):
            raise Abandoned(f"the target was not found in a search of {searched:.0f} s")
        if ending and context.t > mode.since + LONGEST_RETREAT_S:
            raise Abandoned(f"no safe drift was reached in {LONGEST_RETREAT_S:.0f} s")
        if ending and context.tank_empty and context.phase != "venting":
            raise Abandoned("the tank is empty")
        if self._powered or not ending:
            super()._advance(mode)

    def _work(self, mode: Mode) -> None:
        """A retreat that fails ends the run anyway: there is nothing else to try."""
        super()._work(mode)
        if _ending(mode) and self._status in ("refused", "abandoned"):
            self._status = "done"
            self._context.say("error", f"Drifting, perhaps not safely: {self._reason}")


def _ending(mode: Mode) -> bool:
    return mode.mode in ("parking", "abort")
