"""The room that the guard's manoeuvres leave to the obstacles.

Each `slack` is a clearance less the margin. Each time `t` counts from that of the situation.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from fsw.config.table.vehicle import TableVehicle
from fsw.geometry.planar import Numbers, Points, unit
from fsw.geometry.shapes import from_segment
from fsw.geometry.table.obstacles import Body, reach_of
from fsw.safety.table.situation import AMPLE_SLACK_M, Situation

# Kept besides the margin, since an obstacle is never just where it is declared to be.
OBSTACLE_M = 0.008
# Within its margin of an obstacle, a braking vehicle backs off by this share of the lack a second.
BACKING_OFF_PER_S = 1.0
# Where not everything can be missed, room lost to a moving obstacle counts for this much, so that
# the vehicle is never dodged into something that stands still.
MOVING_WEIGHT = 0.01
# A stop must stay clear of a moving obstacle for as long as a dodge takes, but no longer than this.
# On a plan, the second is enough.
LONGEST_DODGE_S, PLANNED_DODGE_S = 20.0, 1.0


class ObstacleRoom:
    def __init__(self, vehicle: TableVehicle) -> None:
        # From the vehicle's centre to an obstacle, with no margin left.
        self.apart = reach_of(vehicle) + OBSTACLE_M

    def at(self, now: Situation, p: complex, t: float) -> tuple[float, float]:
        """The least clearance, and the least slack."""
        clearance = slack = math.inf
        for body in now.obstacles:
            shape, motion = body.shape, body.motion
            apart = abs(p - motion.position - motion.velocity * t) - shape.reach - self.apart
            if apart < now.margin + AMPLE_SLACK_M:
                local = body.local(p, t)
                apart = abs(local - shape.middle) - shape.bound - self.apart
                if apart < now.margin + AMPLE_SLACK_M:
                    apart = shape.distance(local) - self.apart
                slack = min(slack, _weighed(body, apart - now.margin))
            if apart < clearance:
                clearance = apart
        return clearance, slack

    def in_stop(self, now: Situation, t: float, p: complex, end: complex, time: float) -> float:
        """The least slack in a straight stop from `p` to `end`, which takes `time`."""
        slack, needed = math.inf, self.apart + now.margin
        near = abs(end - p) + needed + AMPLE_SLACK_M
        for body in now.obstacles:
            shape = body.shape
            if body.moves:
                slack = min(slack, _weighed(body, self._past(now, body, t, p, end, time)))
            elif abs(p - body.motion.position) - shape.reach < near:
                first, last = body.local(p), body.local(end)
                if from_segment(shape.middle, first, last) - shape.bound < needed + AMPLE_SLACK_M:
                    slack = min(slack, shape.distance_along(first, last) - needed)
        return slack

    def along(self, now: Situation, places: Points, times: Numbers, *, moving: bool) -> float:
        """The least slack on a path, from the obstacles that move or from those that do not."""
        needed, slack = self.apart + now.margin, math.inf
        for body in now.obstacles:
            if body.moves == moving:
                own = float(body.rough_distance(places, times, needed).min()) - needed
                slack = min(slack, _weighed(body, own))
        return slack

    def backing_off(self, now: Situation, p: complex) -> complex:
        """The velocity that leaves the margin. Braking alone would let the vehicle creep in."""
        wanted = 0j
        for body in now.obstacles:
            local, shape = body.local(p), body.shape
            lack = min(self.apart + now.margin - shape.distance(local), now.margin + OBSTACLE_M)
            if lack > 0:
                outward = shape.outward(local) * unit(body.motion.heading)
                wanted += BACKING_OFF_PER_S * lack * outward
        return wanted

    def soonest(self, obstacles: Sequence[Body], place: complex) -> Body:
        """Of those that move, roughly the first that could get here."""

        def time_to_reach(body: Body) -> float:
            offset = place - body.motion.position
            gap = abs(offset) - body.shape.reach - self.apart
            leaving = gap > 0 and (offset * body.motion.velocity.conjugate()).real < 0
            return math.inf if leaving else float(gap / body.top_speed)

        return min((body for body in obstacles if body.moves), key=time_to_reach)

    def _past(
        self, now: Situation, body: Body, t: float, p: complex, end: complex, time: float
    ) -> float:
        shape, needed = body.shape, self.apart + now.margin
        position, velocity, _, _, rate, _ = body.motion
        longest = PLANNED_DODGE_S if now.planned else LONGEST_DODGE_S
        dodge = min(2 * math.sqrt((shape.bound + needed) / now.acceleration), longest)
        # Seen from the obstacle the stop is a curve, and then it comes on in a straight line.
        way = (p, t), (p + 0.75 * (end - p), t + time / 2), (end, t + time), (end, t + time + dodge)
        offsets = [place - velocity * when for place, when in way]
        slack = min(from_segment(position, *ends) for ends in pairwise(offsets))
        slack -= shape.reach + needed
        if slack < 0 and len(shape.corners) > 1:
            # Its turning bends each stretch too, by no more than this.
            bend = (rate * max(time / 2, dodge)) ** 2 / 8 * abs(offsets[-1] - position)
            seen = [body.local(place, when) for place, when in way]
            apart = min(shape.distance_along(*ends) for ends in pairwise(seen))
            slack = max(slack, apart - bend - needed)
        return slack


def _weighed(body: Body, slack: float) -> float:
    return MOVING_WEIGHT * slack if slack < 0 and body.moves else slack
