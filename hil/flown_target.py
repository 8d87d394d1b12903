"""A simulated target's own flight software, run beside the chaser's.

It has its own executive and its own bus, so neither vehicle can read the other's messages.
"""

from abc import ABC, abstractmethod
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


class TargetRun(ABC):
    """The target's flight, as the chaser's run knows it. `run` is the chaser's bus."""

    def __init__(self, run: Bus) -> None:
        self._run, self._commands, self._orders = run, run.inbox([Command]), list[Command]()
        self._told_to_stop = False
        self.mode: Mode | None = None
        # After `findings`: why the run is no success, if the target failed by itself.
        self.objection = ""

    @abstractmethod
    def catch_up(self, t: float) -> None:
        """Called before the chaser's cycle at `t`: pass on orders, and take in telemetry."""

    def lets_run_end(self, chaser: Mode) -> bool:
        """Asked once the chaser's run is over.

        A target that is still flying is told to come to rest, unless the chaser ended holding it.
        """
        if chaser.mode != "safe":
            return True
        mode = self.mode
        if not (self._told_to_stop or (mode and mode.outcome)):
            self._told_to_stop = True
            self._orders.append(Command(0.0, "abort", id=CHASER_DONE))
        return bool(mode and mode.ended)

    def findings(self, delta_v: float) -> TargetFlight:
        mode = self.mode
        outcome, reason = (mode.outcome, mode.reason) if mode else ("", "")
        if reason == OWN_ORDERS[CHASER_DONE] or not outcome:
            outcome, reason = "completed", "it kept to its steps for as long as the chaser flew"
            if mode and mode.mode == "drifting":
                outcome, reason = "docked", "it stopped firing once the chaser held it"
        if outcome not in SUCCESSES:
            self.objection = f"the target did not fly its steps: {reason}"
        return TargetFlight(outcome, reason, delta_v, mode.faults if mode else ())

    def _take_orders(self) -> list[Command]:
        orders, self._orders = self._orders, []
        orders += (each for each in self._commands.fresh(Command) if each.name in FOR_BOTH)
        self._commands.clear()
        return orders


class FlownTarget(TargetRun):
    def __init__(self, executive: Executive, own: Bus, run: Bus) -> None:
        super().__init__(run)
        self._executive, self._own = executive, own
        self._tap, self._modes = own.tap(), own.inbox([Mode])

    def catch_up(self, t: float) -> None:
        """Fly each of its cycles that is due."""
        while self._executive.next_time <= t + 1e-9:
            self._executive.cycle(self._give_orders)
        self._run.relay(TARGET_PREFIX, self._tap)
        self.mode = self._modes.latest(Mode)
        self._tap.clear()
        self._modes.clear()

    def _give_orders(self, t: float) -> None:
        self._own.publish(replace(order, t=t) for order in self._take_orders())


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
