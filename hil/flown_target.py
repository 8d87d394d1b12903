"""A simulated target's own flight software, run beside the chaser's.

It has its own executive and its own bus, so neither vehicle can read the other's messages.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from msgspec.structs import replace

from fsw.config.flight import Config
from fsw.executive.bus import Bus
from fsw.executive.clock import LockstepClock
from fsw.executive.loop import Executive
from fsw.messages import TARGET_PREFIX, Command, Mode
from fsw.modes.dispatcher import CHASER_DONE, OWN_ORDERS
from fsw.modes.machine import SUCCESSES
from fsw.port import VehiclePort
from fsw.schedule import flight_software
from hil.summary import TargetFlight

# The operator's commands that both vehicles take. The rest are the chaser's alone.
FOR_BOTH = ("arm", "float", "start", "disarm", "set_down", "abort", "estop")


class FlownTarget:
    def __init__(self, executive: Executive, own: Bus, run: Bus) -> None:
        self._executive, self._own, self._run = executive, own, run
        self._tap, self._modes = own.tap(), own.inbox([Mode])
        self._commands, self._orders = run.inbox([Command]), list[Command]()
        self._told_to_stop = False

    def catch_up(self, t: float) -> None:
        """Fly each of its cycles that is due by the chaser's at `t`."""
        self._orders += (each for each in self._commands.fresh(Command) if each.name in FOR_BOTH)
        self._commands.clear()
        while self._executive.next_time <= t + 1e-9:
            self._executive.cycle(self._give_orders if self._orders else None)
        self._run.relay(TARGET_PREFIX, self._tap)
        self._tap.clear()
        self._modes.clear()

    def has_stopped(self) -> bool:
        """Asked once the chaser's run is over. If the target's is not, it is told to stop."""
        mode = self._modes.latest(Mode)
        if not (self._told_to_stop or (mode and mode.outcome)):
            self._told_to_stop = True
            self._orders.append(Command(0.0, "abort", id=CHASER_DONE))
        return bool(mode and mode.ended)

    def findings(self, delta_v: float) -> tuple[TargetFlight, bool]:
        """How it went, and whether it failed by itself."""
        mode = self._modes.latest(Mode)
        assert mode
        outcome, reason = mode.outcome, mode.reason
        if reason == OWN_ORDERS[CHASER_DONE] or not outcome:
            outcome, reason = "completed", "it kept to its steps for as long as the chaser flew"
            if mode.mode == "drifting":
                outcome, reason = "docked", "it stopped firing once the chaser held it"
        return TargetFlight(outcome, reason, delta_v, mode.faults), outcome not in SUCCESSES

    def _give_orders(self, t: float) -> None:
        self._own.publish(replace(order, t=t) for order in self._orders)
        self._orders.clear()


@contextmanager
def flown_target(
    config: Config, port: VehiclePort, run: Bus, *, real_time: bool
) -> Iterator[FlownTarget]:
    """`run` is the chaser's bus, whose log and ground link then carry the target's topics too."""
    # The chaser's clock does the waiting. In real time, planning must still leave the loop.
    clock = LockstepClock()
    clock.real = real_time
    with Bus() as bus, flight_software(config, port, bus, clock) as executive:
        yield FlownTarget(executive, bus, run)
