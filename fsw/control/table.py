"""The position law on a table: the critically damped loop of tracking.py."""

from fsw.control import tracking
from fsw.control.task import ControlTask
from fsw.messages import Nav, Reference, Vector


class TableControlTask(ControlTask):
    def _set_bandwidth(self, bandwidth: float) -> None:
        self._position = self._position._replace(bandwidth=bandwidth)

    def _acceleration(self, nav: Nav, reference: Reference, owed: Vector) -> Vector:
        return tracking.acceleration_world(self._position, nav, reference, owed)
