"""The position law on a table: the critically damped loop of tracking.py."""

import math
from collections.abc import Iterator

from fsw.config.table.flight import TableConfig
from fsw.control import tracking
from fsw.control.task import ControlTask
from fsw.executive.bus import Inbox
from fsw.geometry.planar import about_z, point, unit, vector
from fsw.geometry.rotation import heading_of
from fsw.geometry.table.stack import Stack, stack_of
from fsw.geometry.vectors import ZERO
from fsw.messages import Learned, Message, Mode, Nav, Reference, Vector


class TableControlTask(ControlTask):
    reads = (*ControlTask.reads, Mode)

    def __init__(self, config: TableConfig) -> None:
        super().__init__(config)
        self._stack, self._paired = stack_of(config), False

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        if self._stack and (mode := inbox.latest(Mode)):
            self._paired = mode.paired
        return super().step(t, inbox)

    def _set_bandwidth(self, bandwidth: float) -> None:
        self._position = self._position._replace(bandwidth=bandwidth)

    def _acceleration(self, nav: Nav, reference: Reference, owed: Vector) -> Vector:
        return tracking.acceleration_world(self._position, nav, reference, owed)

    def _thrust(
        self, nav: Nav, learned: Learned, reference: Reference, owed: Vector, owed_rate: Vector
    ) -> tuple[Vector, Vector]:
        if self._stack and self._paired:
            return self._for_pair(self._stack, nav, learned, reference)
        return super()._thrust(nav, learned, reference, owed, owed_rate)

    def _for_pair(
        self, stack: Stack, nav: Nav, learned: Learned, reference: Reference
    ) -> tuple[Vector, Vector]:
        """The same loops, slowed to suit the pair. What is owed is too little to move it."""
        loops = self._position, self._attitude
        position, attitude = (
            tracking.Loop(loop.bandwidth * math.sqrt(left / loop.authority), left)
            for loop, left in zip(
                loops, stack.authority(*(loop.authority for loop in loops)), strict=True
            )
        )
        heading = heading_of(nav.attitude)
        linear = point(tracking.acceleration_world(position, nav, reference, ZERO))
        # The latch, and not the thrust, pulls the chaser round the pair's centre of mass.
        inward = nav.rate[2] ** 2 * stack.centre * unit(heading)
        angular = tracking.angular_acceleration_body(attitude, nav, reference, ZERO)[2]
        push, turn = stack.needed(linear - inward - point(learned.drift), angular, heading)
        return vector(push), about_z(turn)
