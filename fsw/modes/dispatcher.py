"""Answering the operator: each command is rejected, or accepted and then done or failed."""

from typing import Literal, NamedTuple

from fsw.config.flight import Config
from fsw.messages import Ack, Command, ModeName, Parameter, Progress, ValveTest
from fsw.modes import commands
from fsw.modes.commands import Rejected
from fsw.modes.machine import Machine
from fsw.modes.transitions import MODES, Trigger
from fsw.telemetry.relay.wire import GROUND_LOST

DRIVER_FAILED, CHASER_DONE = "driver failed", "chaser done"
# The orders that no operator gives, by their ids, and the reason for each.
OWN_ORDERS = {
    GROUND_LOST: "the ground link was lost",
    DRIVER_FAILED: "a driver failed",
    CHASER_DONE: "the chaser's run is over",
}
STOPS = {
    "estop": "the operator stopped the vehicle at once",
    "set_down": "the operator set the vehicle down",
    "disarm": "the operator disarmed the vehicle",
}
# What those do before the steps have begun, when they need not end the run.
GENTLY: dict[str, Trigger] = {"set_down": "land", "disarm": "disarm"}
PULSING = ("armed", "drifting", "ready", "hold")
TRIGGERS: dict[str, Trigger] = {"arm": "arm", "start": "start", "hold": "hold", "resume": "resume"}


class Readiness(NamedTuple):
    # Why the vehicle may not arm or lift off, if it may not.
    obstacle: str
    board_armed: bool
    # Whether the air bearings have had time to act.
    settled: bool
    # Why the steps may not go on, if they may not.
    held_for: str
    # Whether that is for good.
    must_end: bool
    # What the valve board says of itself, in brackets, to follow a sentence about it.
    why_unarmed: str = ""


class _Pending(NamedTuple):
    command: Command
    mode: ModeName
    since: float


class CommandDispatcher:
    def __init__(self, config: Config, machine: Machine) -> None:
        self._config, self._machine = config, machine
        self._pending: list[_Pending] = []

    def obey(self, command: Command, readiness: Readiness) -> None:
        machine = self._machine
        # The answer goes ahead of whatever the command sets off.
        place = len(machine.outbox)
        try:
            self._act(command, readiness)
        except Rejected as rejection:
            self._answer(command, "rejected", str(rejection))
            machine.say("warning", f"Rejected {command.name[:40]}: {rejection}")
            return
        machine.outbox.insert(place, Ack(machine.t, command.id, command.name, "accepted"))
        if command.name in ("set", "start", "resume"):
            self._answer(command, "done")
        else:
            self._pending.append(_Pending(command, machine.mode, machine.since))

    def follow_up(self, readiness: Readiness, progress: Progress | None) -> None:
        if self._pending:
            self._pending = [p for p in self._pending if not self._is_over(p, readiness, progress)]

    def _act(self, command: Command, readiness: Readiness) -> None:
        machine, name = self._machine, command.name
        order = commands.parse(name, command.args, self._config)
        unarmed = "" if readiness.board_armed else "the valve board has not armed"
        # A lift-off ordered in this very cycle is not yet in `readiness`.
        settled = readiness.settled and not self._is_pending("float")
        lifting = "" if settled else "it is still lifting off"
        if isinstance(order, commands.Set):
            machine.outbox.append(Parameter(machine.t, order.name, order.value))
        elif isinstance(order, commands.Pulse):
            firing = "the last pulse has not yet been fired" if self._is_pending("pulse") else ""
            self._require(machine.mode in PULSING, unarmed or firing)
            on_time = commands.on_time_of(order, self._config.vehicle)
            machine.outbox.append(ValveTest(machine.t, order.valve, on_time))
        elif isinstance(order, commands.Goto):
            self._require(machine.mode in ("ready", "hold"), readiness.held_for or lifting)
            machine.new_job(commands.goal_of(order))
        elif isinstance(order, commands.Float):
            self._fire("float" if order.hold else "drift", readiness.obstacle or unarmed)
        elif name == "hold" and machine.mode == "hold" and machine.held_by_fault:
            machine.held_by_fault = False
            machine.say("info", "The hold is now the operator's, and waits for resume")
        elif name in TRIGGERS:
            obstacles = {"arm": readiness.obstacle, "start": lifting, "resume": readiness.held_for}
            self._fire(TRIGGERS[name], obstacles.get(name, ""))
        elif name == "set_down" and self._config.vehicle.stays_afloat:
            # Closing the valves would leave it coasting, so it comes to rest first.
            if MODES[machine.mode].bearings and machine.allows("abort"):
                machine.end(
                    "abort", "aborted", command_reason(command, "the operator stopped the vehicle")
                )
        elif name == "abort":
            if machine.allows("abort"):
                machine.end("abort", "aborted", command_reason(command, "the operator aborted"))
        elif name in GENTLY and machine.allows(GENTLY[name]):
            machine.fire(GENTLY[name])
        elif machine.mode != "safe" and (name == "estop" or MODES[machine.mode].bearings):
            machine.end("set_down", "aborted", command_reason(command, STOPS[name]))

    def _is_pending(self, name: str) -> bool:
        return any(pending.command.name == name for pending in self._pending)

    def _fire(self, trigger: Trigger, obstacle: str) -> None:
        self._require(self._machine.allows(trigger), obstacle)
        self._machine.fire(trigger)

    def _require(self, right_mode: bool, obstacle: str = "") -> None:
        if not right_mode:
            raise Rejected(f"not possible in mode {self._machine.mode}")
        if obstacle:
            raise Rejected(obstacle)

    def _is_over(self, pending: _Pending, readiness: Readiness, progress: Progress | None) -> bool:
        machine, command = self._machine, pending.command
        brakes = command.name == "set_down" and pending.mode == "abort"
        if command.name == "abort" or brakes:
            done = machine.mode == "safe" and readiness.settled
        elif command.name == "pulse" and MODES[machine.mode].armed:
            done = machine.t >= command.t + self._config.vehicle.period - 1e-9
        elif (machine.mode, machine.since) != pending[1:]:
            self._answer(command, "failed", f"overtaken; the mode is now {machine.mode}")
            return True
        elif command.name == "goto" and progress and progress.status != "working":
            arrived = progress.status == "done"
            self._answer(command, "done" if arrived else "failed", progress.reason)
            machine.new_job()
            return True
        elif command.name == "hold":
            done = progress is not None and progress.phase == "holding"
        elif command.name == "arm":
            done = readiness.board_armed
        else:
            done = command.name != "goto" and readiness.settled
        if done:
            self._answer(command, "done")
        return done

    def _answer(
        self, command: Command, status: Literal["rejected", "done", "failed"], reason: str = ""
    ) -> None:
        self._machine.outbox.append(Ack(self._machine.t, command.id, command.name, status, reason))


def command_reason(command: Command, usual: str) -> str:
    return OWN_ORDERS.get(command.id, usual)
