"""A rig by itself, for `softdock fly` or anything else to fly against."""

import math
import signal
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import msgspec
from msgspec.structs import replace

from fsw.executive.bus import Bus
from fsw.geometry.table.berth import berth_of
from fsw.messages import TARGET_PREFIX, Event
from fsw.telemetry.recorder import Recorder
from hil import realtime
from hil.errors import InputError
from hil.flight import create_log, open_ground_link
from hil.lab.suitability import for_hardware
from hil.plant.table.bodies import Body
from hil.plant.table.settings import TableChaser
from hil.rig.emulator import Rig
from hil.scenario.load import Loaded
from hil.scenario.testbed import Testbed
from hil.summary import Summary, TargetFlight, judge

STOP_BUTTON, RESET_BUTTON = signal.SIGUSR1, signal.SIGUSR2
# Left between a mated probe and the port, since the referee judges any touch as a docking.
MATED_GAP_M = 1e-5


def pushed_together(loaded: Loaded) -> Loaded:
    """With the target stopped, and the chaser set down with its probe in the port."""
    scenario = for_hardware(loaded)
    if (target := scenario.target) is None:
        raise InputError(f"{loaded.name}: --mated needs a target")
    hidden = replace(scenario.world.hidden, target_wander_m=0.0, target_wander_deg=0.0)
    whole = scenario.whole_target
    assert whole
    berth = berth_of(scenario.vehicle, whole).at(hidden.probe_tip_m + MATED_GAP_M)
    place = Body(berth.position, berth.heading).carried_by(whole.start)
    position = place.position.real, place.position.imag
    scenario = replace(
        scenario,
        chaser=TableChaser(position_m=position, heading_deg=math.degrees(place.heading)),
        target=replace(target, velocity_m_s=(0.0, 0.0), spin_deg_s=0.0, changes=(), steps=()),
        world=replace(scenario.world, hidden=hidden),
    )
    return loaded._replace(scenario=scenario)


def serve(
    loaded: Loaded,
    seed: int,
    kind: str,
    log: Path,
    ready: Callable[[dict[str, Testbed]], None],
    tell: Callable[[Event], None],
) -> Summary:
    """Until interrupted. `ready` is given each vehicle's testbed. `tell` must not block."""
    scenario = for_hardware(loaded)
    if any(fault.kind == "task_error" for fault in scenario.faults):
        why = "which is in flight code; `run --hil` can"
        raise InputError(f"{loaded.name}: a rig cannot inject task_error, {why}")
    facts = {"role": "rig", "scenario": loaded.name, "seed": seed, "realtime": True}
    facts["settings"] = msgspec.to_builtins(scenario)
    with ExitStack() as stack:
        signals, bus = stack.enter_context(_signals()), stack.enter_context(Bus())
        link = stack.enter_context(open_ground_link(bus, scenario.ground, facts))
        rig = stack.enter_context(Rig(scenario, seed, kind))
        recorder = stack.enter_context(Recorder(bus, stack.enter_context(create_log(log)), facts))
        stack.enter_context(realtime.undisturbed())
        boards = [each.board for each in rig.harnesses if each.board]
        targets_bus = stack.enter_context(Bus())
        targets_frames = targets_bus.tap()
        rig.step()
        ready(rig.testbeds)
        t, over, stopped = 0.0, False, False
        while not over:
            messages = rig.step()
            t = max(t, rig.plant.t, *(message.t for message in messages))
            if rig.target:
                targets_bus.publish(rig.target.outbox)
                bus.relay(TARGET_PREFIX, targets_frames)
                targets_frames.clear()
            while signals:
                if (number := signals.pop(0)) == STOP_BUTTON:
                    stopped = not stopped
                    for board in boards:
                        board.press_stop(stopped)
                    text = f"The emergency stop is {'pressed' if stopped else 'released'}"
                    messages.append(Event(t, "warning", text))
                elif number == RESET_BUTTON:
                    for board in boards:
                        board.reset()
                    messages.append(Event(t, "warning", "The board is reset"))
                else:
                    over = True
                    messages += rig.final_truth()
            if messages:
                bus.publish(messages)
                recorder.record(t)
                link.transmit(t)
                for event in messages:
                    if isinstance(event, Event):
                        tell(event)
                realtime.collect_garbage()
        has_latch = boards[0].has_latch and scenario.vehicle.latch
        summary = _summarise(rig, loaded.name, seed, log, has_latch=has_latch)
        recorder.annotate("summary", msgspec.to_builtins(summary))
        link.conclude(msgspec.to_builtins(summary))
    return summary


def _summarise(rig: Rig, name: str, seed: int, log: Path, *, has_latch: bool) -> Summary:
    plant = rig.plant
    outcome, reason = "completed", "the rig was stopped, and the referee saw no violation"
    if plant.latched:
        outcome, reason = "docked", "latched in the port"
    elif plant.referee.contact and not has_latch:
        outcome, reason = "docked", "touched the port, with no latch to hold it there"
    judged = judge(plant, outcome, reason, latching=has_latch)
    judged["success"] = not plant.violation
    if rig.target:
        elsewhere = "its own flight has the verdict on its steps"
        judged["target"] = TargetFlight(judged["outcome"], elsewhere, rig.target_port.delta_v)
    return Summary(scenario=name, seed=seed, wall_s=plant.t, late_cycles=0, log=str(log), **judged)


@contextmanager
def _signals() -> Iterator[list[int]]:
    """A list that gains each one received."""
    received: list[int] = []
    with ExitStack() as stack:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, STOP_BUTTON, RESET_BUTTON):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
                before = signal.signal(number, lambda number, _: received.append(number))
                stack.callback(signal.signal, number, before)
        yield received
