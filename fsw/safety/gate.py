"""The valve gate. Nothing reaches the valves or the wheel but through here. Its default is off."""

from collections.abc import Iterator

from fsw.config.vehicle import Vehicle
from fsw.control.pulse_limits import limiter_for
from fsw.executive.bus import Inbox
from fsw.messages import Event, Message, Mode, Pulses, Valves


class ValveGate:
    reads = (Mode, Pulses)

    def __init__(self, vehicle: Vehicle) -> None:
        self._closed = [0.0] * len(vehicle.jets)
        self._period, self._limiter = vehicle.period, limiter_for(vehicle)
        self._most_torque = wheel.torque_n_m if (wheel := vehicle.reaction_wheel) else 0.0

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        mode, pulses = inbox.latest(Mode), inbox.latest(Pulses)
        if mode is None:
            yield Valves(t, self._closed, armed=False, bearings=False, latch=False)
            return
        # Only this cycle's word counts: a task that has stopped cannot leave a valve firing.
        armed = mode.armed and mode.t == t
        on_time, torque = self._closed, 0.0
        if armed and pulses is not None and pulses.t == t:
            if self._is_sound(pulses.on_time):
                on_time = pulses.on_time
            else:
                yield Event(t, "error", f"The gate refused the on-times {pulses.on_time}")
            if abs(pulses.motor_torque) <= self._most_torque:
                torque = pulses.motor_torque
            else:
                yield Event(t, "error", f"The gate refused the motor torque {pulses.motor_torque}")
        if self._limiter:
            on_time = self._limiter.limited(t, on_time)
            self._limiter.sent(t, on_time)
        switches = mode.bearings, mode.latch, mode.touching, mode.paired
        yield Valves(t, on_time, armed, *switches, torque)

    def _is_sound(self, on_time: list[float]) -> bool:
        return len(on_time) == len(self._closed) and all(0 <= on <= self._period for on in on_time)
