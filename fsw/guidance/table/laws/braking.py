"""Bringing a latched pair to rest: on the table, short of obstacles, and out of their lanes.

It is chosen in the loop, so it tries only a few straight ways, and goes round nothing.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, product

import numpy as np

from fsw.config.table.flight import TableConfig
from fsw.geometry import shapes
from fsw.geometry.planar import Motion, Numbers, to_world, unit
from fsw.geometry.table.berth import berth_of
from fsw.geometry.table.obstacles import LANE_S, Body, reach_of
from fsw.geometry.table.stack import stack_of
from fsw.guidance.table.laws.least_energy import Transfer
from fsw.guidance.table.laws.leg import Course, TimedLeg
from fsw.guidance.table.sweep import Scene

BRAKING = "braking the pair"
# Of what the chaser can do with the pair, the shares to plan with, in order of preference.
BRAKING_SHARES = (0.3, 0.55, 0.9)
SHORTEST_S = 2.0
# To leave a lane, the pair may move this far, in one of this many directions.
ASIDE_M, DIRECTIONS = (0.15, 0.3, 0.5, 0.75, 1.0), 12
MOST_TRIES, SAMPLES = 8, 16
# The pair is a set of points on its rim, this far apart.
RIM_STEP_M = 0.04


@dataclass(frozen=True, kw_only=True)
class Braking(TimedLeg):
    """The least-energy way to rest for the pair's centre of mass, which carries the chaser."""

    # That centre, in the chaser's axes.
    centre: complex

    def course(self, start: Motion, target: Motion) -> Course:
        first, last = (to_world(chaser, Motion(self.centre)) for chaser in (start, self.goal))
        pair = Transfer(phase=self.phase, goal=last, relative=False, duration=self.duration)
        at, chaser = pair.course(first, target).at, Motion(-self.centre)
        return Course(self.duration, lambda t, then: to_world(at(t, then), chaser))


class Pair:
    def __init__(self, config: TableConfig) -> None:
        stack, vehicle = stack_of(config), config.vehicle
        assert stack and config.target and config.floating_target
        self._stack, self._table = stack, config.table
        self._hulls = (
            (0j, vehicle.hull_radius_m),
            (stack.target, config.floating_target.hull_radius_m),
        )
        berth = berth_of(vehicle, config.target)
        theirs = np.concatenate([_rim(part) for part in shapes.parts_of(config.target).values()])
        # In the chaser's axes.
        self._rim = np.append(
            _rim(shapes.Shape([0j], reach_of(vehicle))),
            (theirs - berth.position) / unit(berth.heading),
        )
        self._reach = float(np.abs(self._rim - stack.centre).max())

    def to_rest(self, scene: Scene, chaser: Motion) -> Braking:
        """The gentlest way that is clear, or else the hardest braking."""
        ways = (
            leg for leg in self._ways(scene, chaser) if not self.in_lane(scene, leg.goal, LANE_S)
        )
        for leg in islice(ways, MOST_TRIES):
            times = np.linspace(0, leg.duration, SAMPLES)
            if not self.nears(
                scene, leg.course(chaser, scene.target).at(times, scene.target), times, scene.margin
            ):
                return leg
        return self._stop(scene, chaser, BRAKING_SHARES[-1])

    def in_lane(self, scene: Scene, chaser: Motion, within: float) -> Body | None:
        """A moving obstacle that will come too near to the pair, if it stays there."""
        centre, apart = (
            complex(to_world(chaser, Motion(self._stack.centre)).position),
            self._reach + scene.margin,
        )
        return next((body for body in scene.obstacles if body.passes(centre, apart, within)), None)

    def nears(self, scene: Scene, chaser: Motion, times: Numbers, margin: float) -> Body | None:
        """An obstacle that comes within the margin at one of these times, and nearer than now."""
        rim = chaser.position[:, None] + unit(chaser.heading)[:, None] * self._rim
        for body in scene.obstacles:
            apart = body.rough_distance(rim, times[:, None], margin).min(axis=1)
            if apart.min() < min(margin, apart[0] - 2e-3):
                return body
        return None

    def _ways(self, scene: Scene, chaser: Motion) -> Iterator[Braking]:
        yield from (self._stop(scene, chaser, share) for share in BRAKING_SHARES)
        for distance, index in product(ASIDE_M, range(DIRECTIONS)):
            aside = distance * unit(math.tau * index / DIRECTIONS)
            yield self._stop(scene, chaser, BRAKING_SHARES[1], aside)

    def _stop(self, scene: Scene, chaser: Motion, share: float, aside: complex = 0j) -> Braking:
        """Where an even braking would end, or the nearest place with both hulls on the table."""
        stack, own = (
            self._stack,
            (scene.authority.acceleration, scene.authority.angular_acceleration),
        )
        linear, angular = (share * most for most in stack.authority(*own))
        pair = to_world(chaser, Motion(stack.centre))
        duration = max(abs(pair.velocity) / linear + abs(pair.rate) / angular, SHORTEST_S)
        end = pair.coast(duration / 2)
        place = end.position + aside
        for centre, hull in self._hulls:
            arm = (centre - stack.centre) * unit(end.heading)
            place = shapes.onto_table(self._table, place + arm, hull + 2 * scene.margin) - arm
        duration = max(duration, math.sqrt(6 * abs(place - end.position) / linear))
        goal = to_world(Motion(complex(place), heading=end.heading), Motion(-stack.centre))
        return Braking(
            phase=BRAKING, goal=goal, relative=False, duration=duration, centre=stack.centre
        )


def _rim(shape: shapes.Shape) -> Numbers:
    corners = shape.corners
    if len(corners) == 1:
        count = 4 + int(math.tau * shape.radius / RIM_STEP_M)
        return corners[0] + shape.radius * unit(math.tau * np.arange(count) / count)
    sides = zip(corners, (*corners[1:], corners[0]), strict=True)
    return np.concatenate(
        [np.linspace(a, b, 1 + int(abs(b - a) / RIM_STEP_M), endpoint=False) for a, b in sides]
    )
