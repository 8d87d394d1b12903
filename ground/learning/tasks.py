"""The two tasks: where each episode's goal is, and how the vehicle is judged against it."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from fsw.config.table.steps import Goto
from fsw.geometry import shapes
from fsw.geometry.planar import Motion, point, to_local, to_world
from fsw.geometry.table.berth import Berth, berth_of
from fsw.geometry.thrusters import Authority, sustained
from ground.learning import reward
from ground.learning.estimate import EstimateErrors
from ground.learning.observation import DOCK, GO_TO, observe
from ground.learning.reward import Errors
from hil.errors import InputError
from hil.plant.table.disturbances import WANDER_PERIODS_S
from hil.plant.table.reduced.build import SINGLE, Array, phasor
from hil.scenario.table.schema import TableScenario

# A random goal is this far inside the line at which the hull would touch the edge.
GOAL_INSET_M = 0.1
# A way round the panels turns in toward the port from this angle off its axis.
FUNNEL_RAD = math.radians(40)


class Verdict(NamedTuple):
    errors: Errors
    success: Array
    crashed: Array
    terminated: Array


class Task(ABC):
    """A goal is a tuple of arrays, whose last axis is the table."""

    id: str
    default_scenario: str
    # An episode lasts this many times the quickest crossing of the table.
    crossings: float
    default_reward: "staticmethod[[reward.Transition], Array]"

    def __init__(self, scenario: TableScenario) -> None:
        self._scenario = scenario

    @property
    def episode_s(self) -> float:
        scenario = self._scenario
        acceleration = Authority(sustained(scenario.vehicle)).acceleration
        crossing = 2 * math.sqrt(math.hypot(*scenario.world.size_m) / acceleration)
        return min(self.crossings * crossing, scenario.timeout_s)

    @abstractmethod
    def goals(self, drawn: TableScenario, count: int, rng: np.random.Generator) -> Any:
        """`drawn` is the scenario with an array in place of each dispersed number."""

    @abstractmethod
    def judge(self, chaser: Motion, goals: Any, t: Array) -> Verdict: ...

    @abstractmethod
    def observation(self, seen: Motion, goals: Any, t: Array, rng: np.random.Generator) -> Array:
        """`seen` is the estimate of the chaser."""

    def can_start(self, chaser: Motion, goals: Any) -> Array:
        return ~self.judge(chaser, goals, np.zeros(len(chaser.position))).terminated

    def _off_table(self, position: Array) -> Array:
        scenario = self._scenario
        off: Array = shapes.from_edge(scenario.world, position) < scenario.vehicle.hull_radius_m
        return off


class Poses(NamedTuple):
    position: Array
    heading: Array


class GoTo(Task):
    id, default_scenario, crossings = GO_TO, "table-goto", 3.0
    default_reward = staticmethod(reward.go_to)

    def goals(self, drawn: TableScenario, count: int, rng: np.random.Generator) -> Poses:
        for step in drawn.steps:
            if isinstance(step, Goto) and step.frame == "table":
                degrees = drawn.chaser.heading_deg if step.heading_deg is None else step.heading_deg
                return Poses(points(step.position_m, count), np.full(count, np.radians(degrees)))
        inset = drawn.vehicle.hull_radius_m + GOAL_INSET_M
        x, y = (rng.uniform(-1, 1, count) * max(s / 2 - inset, 0) for s in drawn.world.size_m)
        return Poses(point(drawn.world.centre_m) + x + 1j * y, rng.uniform(0, math.tau, count))

    def can_start(self, chaser: Motion, goals: Poses) -> Array:
        return super().can_start(chaser, goals) & ~self._off_table(goals.position)

    def judge(self, chaser: Motion, goals: Poses, t: Array) -> Verdict:
        errors = _errors(to_local(Motion(goals.position, heading=goals.heading), chaser))
        limits, crashed = self._scenario.guidance, self._off_table(chaser.position)
        there = errors.distance <= limits.arrival_m
        there &= abs(errors.heading) <= math.radians(limits.arrival_deg)
        return Verdict(errors, there & ~crashed, crashed, crashed)

    def observation(self, seen: Motion, goals: Poses, t: Array, rng: np.random.Generator) -> Array:
        return observe(seen, Motion(goals.position, heading=goals.heading))


class Targets(NamedTuple):
    position: Array
    velocity: Array
    heading: Array
    rate: Array
    # The wander is one sine for each of x, y and heading.
    wander_size: Array
    wander_rate: Array
    wander_phase: Array
    # Added to the length of the chaser's probe.
    probe_error: Array
    seen: EstimateErrors

    def at(self, t: Array) -> Motion:
        position, velocity = self.position + self.velocity * t, self.velocity
        heading, rate = self.heading + self.rate * t, self.rate
        if not self.wander_size.any():
            return Motion(position, velocity, 0j, heading, rate)
        phase = (self.wander_rate * t + self.wander_phase).astype(SINGLE)
        x, y, turn = self.wander_size * np.sin(phase)
        vx, vy, spin = self.wander_size * self.wander_rate * np.cos(phase)
        return Motion(
            position + x + 1j * y, velocity + vx + 1j * vy, 0j, heading + turn, rate + spin
        )


class Dock(Task):
    id, default_scenario, crossings = DOCK, "table-dock", 6.0
    default_reward = staticmethod(reward.dock)

    def __init__(self, scenario: TableScenario) -> None:
        super().__init__(scenario)
        if not (target := scenario.for_flight().target):
            raise InputError(f"has no [target], which {DOCK} needs")
        self._parts = shapes.parts_of(target)
        self._berth: Berth = berth_of(scenario.vehicle, target)
        self._keep_out = shapes.radii(scenario.vehicle, target, scenario.guidance.margin_m).keep_out

    def goals(self, drawn: TableScenario, count: int, rng: np.random.Generator) -> Targets:
        target, hidden, each = drawn.target, drawn.world.hidden, np.ones(count)
        assert target
        along, turn = hidden.target_wander_m * each, np.radians(hidden.target_wander_deg) * each
        shortest, longest = np.log(WANDER_PERIODS_S)
        periods = np.exp(rng.uniform(shortest, longest, (3, count)))
        markers = hidden.target_marker_offset_m, hidden.target_marker_heading_deg
        return Targets(
            position=points(target.position_m, count),
            velocity=points(target.velocity_m_s, count),
            heading=np.radians(target.heading_deg) * each,
            rate=np.radians(target.spin_deg_s) * each,
            wander_size=np.array([along, along, math.sqrt(2) * turn]),
            wander_rate=math.tau / periods,
            wander_phase=rng.uniform(0, math.tau, (3, count)),
            probe_error=hidden.probe_tip_m * each,
            seen=EstimateErrors.of(drawn.world, *markers, count),
        )

    def judge(self, chaser: Motion, goals: Targets, t: Array) -> Verdict:
        """The episode ends at the first touch, which is a docking or a crash."""
        vehicle, capture, berth = self._scenario.vehicle, self._scenario.capture, self._berth
        local = to_local(goals.at(t), chaser)
        errors = _errors(berth.seen(local), self._way_round(local.position))
        length = vehicle.probe_tip_m + goals.probe_error
        probe = length * phasor(local.heading + vehicle.probe_heading)
        tip, hit = local.position + probe, self._off_table(chaser.position)
        for name, part in self._parts.items():
            hit |= part.distance(local.position) < vehicle.hull_radius_m
            hit |= name != shapes.BODY and part.distance(tip) < 0
        touches = self._parts[shapes.BODY].distance(tip) < 0
        from_port = (tip - berth.position) / berth.axis - vehicle.probe_tip_m
        closing = ((local.velocity + 1j * local.rate * probe) / berth.axis).real
        docked = touches & ~hit & (abs(from_port.imag) <= capture.lateral_m)
        docked &= abs(from_port.real) <= 2 * capture.lateral_m + closing * vehicle.period
        docked &= abs(errors.heading) <= math.radians(capture.angle_deg)
        docked &= (capture.closing_m_s[0] <= closing) & (closing <= capture.closing_m_s[1])
        return Verdict(errors, docked, (hit | touches) & ~docked, hit | touches)

    def observation(
        self, seen: Motion, goals: Targets, t: Array, rng: np.random.Generator
    ) -> Array:
        target = goals.seen.estimate(goals.at(t), rng)
        return observe(seen, to_world(target, self._berth.at(0.0)), target)

    def _way_round(self, local: Array) -> Array:
        """To the keep-out circle, round it, and down a funnel to the port."""
        berth = self._berth
        about = (berth.position - local) / berth.axis + berth.depth
        radius, bearing = abs(about), abs(np.angle(about))
        funnel = berth.depth + (self._keep_out - berth.depth) * np.minimum(bearing / FUNNEL_RAD, 1)
        inside = np.maximum(funnel - radius, 0.0)
        way: Array = abs(radius - berth.depth) + 3 * inside + self._keep_out * bearing
        return way


def points(pair: tuple[Any, Any], count: int) -> Array:
    return np.full(count, pair[0] + 1j * pair[1])


def _errors(local: Motion, to_go: Array | None = None) -> Errors:
    position, velocity, distance = local.position, local.velocity, abs(local.position)
    heading = local.heading - math.tau * np.rint(local.heading / math.tau)
    moving = velocity.real, velocity.imag, local.rate
    way = distance if to_go is None else to_go
    return Errors(position.real, position.imag, heading, *moving, distance, abs(velocity), way)
