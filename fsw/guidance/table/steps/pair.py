"""Flying a latched pair: the chaser brakes itself and a floating target, and keeps them there."""

import math
from dataclasses import dataclass

from fsw.geometry import shapes
from fsw.geometry.planar import Motion, to_world, unit
from fsw.geometry.rotation import wrap
from fsw.geometry.table.stack import stack_of
from fsw.guidance.steps import Abandoned, Flying
from fsw.guidance.table.context import TableContext
from fsw.guidance.table.laws.least_energy import Transfer
from fsw.guidance.table.laws.leg import Course, TimedLeg

BRAKING = "braking the pair"
# Of what the chaser can do with the pair, the share that the braking is planned with.
BRAKING_SHARE = 0.3
SHORTEST_S = 2.0
# The pair is at rest once it has moved and turned less than these for this long. Its estimated
# speeds would not do: at the port the filter trusts its model little, so they are noisy.
REST_M, REST_RAD, REST_S = 0.003, math.radians(0.5), 2.0
LONGEST_SETTLING_S, STRAYED_M = 60.0, 0.1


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


def brake(context: TableContext) -> Flying:
    context.thrusting = True
    context.keep(context.chaser)
    context.follow([_to_rest(context)])
    yield from keep_pair(context, context.route.leg_ends)
    give_up, moved_at, then = context.t + LONGEST_SETTLING_S, context.t, context.chaser
    while context.t < moved_at + REST_S:
        now = context.chaser
        if (
            abs(now.position - then.position) > REST_M
            or abs(wrap(now.heading - then.heading)) > REST_RAD
        ):
            moved_at, then = context.t, now
        if context.t > give_up or context.tracking_error > STRAYED_M:
            moving = f"{abs(now.velocity) * 1000:.0f} mm/s and {math.degrees(abs(now.rate)):.1f}°/s"
            raise Abandoned(f"the pair would not come to rest, and still moves at {moving}")
        yield
    context.say("info", "The pair is at rest")


def keep_pair(context: TableContext, end: float) -> Flying:
    """The valve monitor is blind at the port, so straying is the only sign that thrust is lost."""
    while context.t < end - 1e-9:
        if (error := context.tracking_error) > STRAYED_M:
            raise Abandoned(f"the thrusters cannot hold the pair, which is {error:.2f} m off")
        yield


def _to_rest(context: TableContext) -> Braking:
    """Where an even braking would end, or else the nearest place with both hulls on the table."""
    config, stack, scene = context.config, stack_of(context.config), context.scene()
    assert stack and config.floating_target
    own = scene.authority.acceleration, scene.authority.angular_acceleration
    linear, angular = (BRAKING_SHARE * most for most in stack.authority(*own))
    pair = to_world(context.chaser, Motion(stack.centre))
    duration = max(abs(pair.velocity) / linear + abs(pair.rate) / angular, SHORTEST_S)
    end = pair.coast(duration / 2)
    hulls = (
        (-stack.centre, config.vehicle.hull_radius_m),
        (stack.target - stack.centre, config.floating_target.hull_radius_m),
    )
    place = end.position
    for arm, hull in hulls:
        offset = arm * unit(end.heading)
        place = shapes.onto_table(config.table, place + offset, hull + 2 * scene.margin) - offset
    duration = max(duration, math.sqrt(6 * abs(place - end.position) / linear))
    goal = to_world(Motion(complex(place), heading=end.heading), Motion(-stack.centre))
    return Braking(phase=BRAKING, goal=goal, relative=False, duration=duration, centre=stack.centre)
