"""Turning once on the way to a docking, to find where the chaser's markers really are.

Markers that are off the centre of mass are a miss of the same size at the port, and a slow flight
does not show them. In a brisk turn they draw a circle. The turn is laid on top of a long transit,
so it takes no time, and the valves that hold against the floor's tilt give most of its torque.
"""

import math

from fsw.config.table.steps import Dock
from fsw.geometry import shapes
from fsw.geometry.planar import to_local
from fsw.guidance.steps import Flying, WaveOff
from fsw.guidance.table.context import TableContext
from fsw.guidance.table.laws import approach
from fsw.guidance.table.laws.profile import Profile
from fsw.guidance.table.steps.moves import pursue
from fsw.guidance.table.steps.retreat import come_to_rest, in_the_way

# The turn is spread over as long as the second of these, and is not begun with less than the first.
SHORTEST_S, LONGEST_S, SPARE_S = 17.0, 39.0, 2.0
# By this far from contact, the turn must be over.
NEAR_BODY_M = 0.1
BRISK_RAD_S = math.radians(35)
# A vehicle that has had no time for it stops to turn, if it comes this near to the keep-out with
# its markers seeming this many sigmas out. That needs this much time to be left.
STOP_WITHIN_M, STOP_SIGMAS, STOP_NEEDS_S = 0.15, 2.2, 100.0


def with_marker_check(context: TableContext, step: Dock) -> Flying:
    """Fly to the port, and turn on the way unless the markers are known."""
    target, exact = context.config.target, context.config.poses.noise_m == 0
    if not step.check_markers or exact or (target and target.docked_position_m):
        context.markers_checked = True
    for _ in pursue(context, step):
        beyond = abs(context.local.position) - context.radii.keep_out
        ends = context.route.phase_ends if context.obstacles else context.route.leg_ends
        left = ends - context.t - SPARE_S
        left = left if context.route.leg.phase == "phase 1" else 0.0
        if context.revolution:
            _keep_turning(context, left)
            if context.revolution and not _has_room_to_turn(context):
                raise WaveOff("the new plan left no time to finish the turn")
        elif not context.markers_checked and beyond > 0:
            turn = _turn(context, min(left, LONGEST_S)) if left > SHORTEST_S else None
            if turn and turn.duration < left + SPARE_S / 2:
                _begin(context, turn)
            elif beyond < STOP_WITHIN_M and _must_stop(context, step):
                break
        yield
    else:
        return
    yield from come_to_rest(context, 1.5 * SHORTEST_S)
    _begin(context, _turn(context, 1.5 * SHORTEST_S))
    while context.revolution:
        if what := in_the_way(context):
            raise WaveOff(f"{what} came too near to go on turning")
        yield
        _keep_turning(context, math.inf)
    context.began = context.t
    yield from pursue(context, step)


def _has_room_to_turn(context: TableContext) -> bool:
    """Whether the probe's tip would clear the target at any heading."""
    shape, config = context.config.target, context.config
    assert shape
    local = to_local(context.target, context.reference).position
    parts = shapes.parts_of(shape).items()
    nearest = min(
        part.distance(local) - NEAR_BODY_M * (name == shapes.BODY) for name, part in parts
    )
    return bool(nearest > config.vehicle.probe_tip_m + config.guidance.margin_m / 2)


def _must_stop(context: TableContext, step: Dock) -> bool:
    """Not if the step's own timing would be broken, nor if a valve's fault may be the cause."""
    faults = context.health.faults if context.health else []
    timely = step.phase1_s is None and context.deadline - context.t > STOP_NEEDS_S
    suspect = context.learned.marker_sigmas > STOP_SIGMAS
    return suspect and timely and not any(name.startswith("valve") for name in faults)


def _turn(context: TableContext, duration: float) -> Profile:
    """The way that the route turns too, so that it has less rate to gain."""
    route, most = context.route, approach.turning(context.scene(), BRISK_RAD_S)
    ahead = route.at(context.t + duration / 2, context.target.coast(duration / 2)).rate
    pace = most._replace(acceleration=min(4 * math.tau / duration**2, most.acceleration))
    return Profile(0.0, 0.0, math.copysign(math.tau, ahead), pace)


def _begin(context: TableContext, turn: Profile) -> None:
    context.revolution, context.markers_checked = (context.t, turn), True
    context.say("info", "Turning once, to check where the markers are")


def _keep_turning(context: TableContext, left: float) -> None:
    """End the turn when it is done, and hurry it if a new plan leaves less time than it needs."""
    assert context.revolution
    began, profile = context.revolution
    if (needed := began + profile.duration - context.t) <= 0:
        context.revolution = None
    elif needed > left + SPARE_S:
        (angle, rate, _), goal = profile.at(context.t - began), profile.at(profile.duration)[0]
        brisk = Profile(angle, rate, goal, approach.turning(context.scene(), BRISK_RAD_S))
        if brisk.duration < needed - SPARE_S:
            context.revolution = context.t, brisk
