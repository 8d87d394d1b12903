"""On a flown target: telling from the cameras alone when the chaser has hold of it.

The two vehicles share no link. Both bodies' poses come in one frame, so the distance from the
probe's tip to the port needs no filter, and the latency drops out of it.
"""

import math
import statistics
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

from fsw.config.table.flight import TableConfig
from fsw.executive.bus import Inbox
from fsw.geometry.planar import point, unit
from fsw.geometry.rotation import heading_of
from fsw.messages import Message, Pose, Sensors, Visit

# The tip may be touching within this, since markers are never just where their files say.
TOUCHING_M = 0.04
# It holds the port once it has moved at less than this share of the slowest capture, for this long.
STILL_SHARE, HOLDING_S = 0.6, 0.6
# It has let go once it is this far from where it held.
RELEASED_M = 0.01
# The pair is at rest once the port has stayed within this for this long.
REST_M, REST_S = 0.005, 10.0


class VisitTask:
    reads = (Sensors,)

    def __init__(self, config: TableConfig) -> None:
        assert config.visitor
        self._visitor, self._period = config.visitor, config.vehicle.period
        noise = config.poses.noise_m + config.vehicle.hull_radius_m * math.radians(
            config.poses.noise_deg
        )
        self._still = STILL_SHARE * config.capture.closing_m_s[0] * HOLDING_S + noise
        # The tip from the port, in the target's axes, in each of the last few periods.
        self._tips: deque[complex] = deque(maxlen=1 + math.ceil(HOLDING_S / self._period))
        self._held: complex | None = None
        # Where the port was when it last moved, and when.
        self._moved = 0j, 0.0

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        own = _usable(pose for sensors in inbox.fresh(Sensors) for pose in sensors.chaser)
        other = _usable(pose for sensors in inbox.fresh(Sensors) for pose in sensors.target)
        if not (own and other):
            return
        port, facing = (
            _median(own, self._visitor.port_m),
            unit(heading_of(own[len(own) // 2].attitude)),
        )
        tip = (_median(other, self._visitor.probe_tip_m) - port) / facing
        self._tips.append(tip)
        if self._held is not None and abs(tip - self._held) > RELEASED_M + self._still:
            self._held = None
        elif self._held is None and abs(tip) < TOUCHING_M and self._has_stalled():
            self._held = tip
        if self._held is None or abs(port - self._moved[0]) > REST_M:
            self._moved = port, t
        if self._held is not None:
            yield Visit(t, "at_rest" if t - self._moved[1] > REST_S else "holding", abs(tip))
        elif abs(tip) < TOUCHING_M:
            yield Visit(t, "touching", abs(tip))
        else:
            near = math.dist(own[-1].position[:2], other[-1].position[:2]) < self._visitor.clear_m
            yield Visit(t, "near" if near else "away", abs(tip))

    def _has_stalled(self) -> bool:
        tips = self._tips
        return len(tips) == tips.maxlen and all(abs(tip - tips[-1]) < self._still for tip in tips)


def _usable(poses: Iterable[Pose]) -> list[Pose]:
    return [pose for pose in poses if math.isfinite(sum(pose.position + pose.attitude))]


def _median(poses: Sequence[Pose], local: tuple[float, float]) -> complex:
    """Where a point of the body was."""
    places = [
        point(pose.position) + point(local) * unit(heading_of(pose.attitude)) for pose in poses
    ]
    return complex(
        statistics.median(p.real for p in places), statistics.median(p.imag for p in places)
    )
