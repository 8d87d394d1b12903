"""Flying a latched pair: the chaser brakes itself and a floating target, and keeps them there.

When a step here is abandoned, the chaser sets down still latched, and the floor stops both.
"""

import math

import numpy as np

from fsw.geometry.rotation import wrap
from fsw.guidance.steps import Abandoned, Flying
from fsw.guidance.table.context import TableContext
from fsw.guidance.table.laws.braking import Pair

# The pair is at rest once it has moved and turned less than these for this long. Its estimated
# speeds would not do: at the port the filter trusts its model little, so they are noisy.
REST_M, REST_RAD, REST_S = 0.003, math.radians(0.5), 2.0
LONGEST_SETTLING_S, STRAYED_M = 60.0, 0.1
# A pair at rest makes way for an obstacle that will come within this time, and looks this often.
NOTICE_S, LOOK_S = 60.0, 5.0


def brake(context: TableContext) -> Flying:
    pair, context.thrusting = Pair(context.config), True
    context.keep(context.chaser)
    context.follow([pair.to_rest(context.scene(), context.chaser)])
    moved_at, then = context.t, context.chaser
    give_up = context.route.leg_ends + LONGEST_SETTLING_S
    while context.t < moved_at + REST_S:
        _check(context, pair)
        now = context.chaser
        moved = (
            abs(now.position - then.position) > REST_M
            or abs(wrap(now.heading - then.heading)) > REST_RAD
        )
        if moved or not context.route.finished:
            moved_at, then = context.t, now
        if context.t > give_up:
            moving = f"{abs(now.velocity) * 1000:.0f} mm/s and {math.degrees(abs(now.rate)):.1f}°/s"
            raise Abandoned(f"the pair would not come to rest, and still moves at {moving}")
        yield
    context.say("info", "The pair is at rest")


def keep_pair(context: TableContext, end: float) -> Flying:
    pair, looked_at = Pair(context.config), context.t
    while context.t < end - 1e-9:
        _check(context, pair)
        if context.obstacles and context.t > looked_at + LOOK_S:
            if body := pair.in_lane(context.scene(), context.reference, NOTICE_S):
                context.say(
                    "warning", f"The pair is in the lane of {body.name}, and will try to leave it"
                )
                yield from brake(context)
            looked_at = context.t
        yield


def _check(context: TableContext, pair: Pair) -> None:
    """The valve monitor is blind at the port, so straying is the only sign that thrust is lost."""
    if (error := context.tracking_error) > STRAYED_M:
        raise Abandoned(f"the thrusters cannot hold the pair, which is {error:.2f} m off")
    if context.obstacles:
        scene = context.scene()
        # This is as long as setting down takes, with time to spare.
        times = np.linspace(0, scene.fence, 4)
        if body := pair.nears(scene, context.chaser.coast(times), times, scene.margin):
            raise Abandoned(f"the pair was about to meet {body.name}")
