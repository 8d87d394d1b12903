"""The valve gate. Nothing reaches the valves but through here, and its default is closed."""

from collections.abc import Iterator

from fsw.config.vehicle import Vehicle
from fsw.executive.bus import Inbox
from fsw.messages import Event, Message, Mode, Pulses, Valves


class ValveGate:
    reads = (Mode, Pulses)

    def __init__(self, vehicle: Vehicle) -> None:
        self._closed = [0.0] * len(vehicle.jets)
        self._period = vehicle.period

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        mode, pulses = inbox.latest(Mode), inbox.latest(Pulses)
        if mode is None:
            yield Valves(t, self._closed, armed=False, bearings=False, latch=False)
            return
        # Only this cycle's word counts: a task that has stopped cannot leave a valve firing.
        armed = mode.armed and mode.t == t
        on_time = self._closed
        if armed and pulses is not None and pulses.t == t:
            if self._is_sound(pulses.on_time):
                on_time = pulses.on_time
            else:
                yield Event(t, "error", f"The gate refused the on-times {pulses.on_time}")
        yield Valves(t, on_time, armed, mode.bearings, mode.latch, mode.touching, mode.paired)

    def _is_sound(self, on_time: list[float]) -> bool:
        return len(on_time) == len(self._closed) and all(0 <= on <= self._period for on in on_time)
