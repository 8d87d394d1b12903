"""Telemetry to the ground, and commands from it."""

from typing import Any, Self

from fsw.config.ground import Ground
from fsw.executive.bus import Bus


class GroundLink:
    """Opened for every real-time run, and by the rig. `run` is what the log's own record holds."""

    def __init__(self, bus: Bus, settings: Ground, run: dict[str, Any]) -> None:
        pass

    def receive(self, t: float) -> None:
        """Called just before each cycle's tasks: publishes the commands that have come."""

    def transmit(self, t: float) -> None:
        """Called after each cycle."""

    def conclude(self, summary: dict[str, Any]) -> None:
        """Called once, when the run is over."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass
