"""The vehicle port: all that flight code knows of the plant or the hardware."""

from typing import Protocol

from fsw.executive.bus import Inbox
from fsw.messages import Link, Message, Sensors, Valves


class VehiclePort(Protocol):
    """No call may block."""

    def read(self, t: float) -> Sensors: ...

    def link(self, t: float) -> Link: ...

    def write(self, valves: Valves) -> None: ...


class SensorTask:
    reads = ()

    def __init__(self, port: VehiclePort) -> None:
        self._port = port

    def step(self, t: float, inbox: Inbox) -> list[Message]:
        return [self._port.read(t)]


class LinkTask(SensorTask):
    def step(self, t: float, inbox: Inbox) -> list[Message]:
        return [self._port.link(t)]


class ValveTask:
    reads = (Valves,)

    def __init__(self, port: VehiclePort) -> None:
        self._port = port

    def step(self, t: float, inbox: Inbox) -> tuple[()]:
        for valves in inbox.fresh(Valves):
            self._port.write(valves)
        return ()
