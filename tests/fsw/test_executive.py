import functools
import math
import os
import time
from contextlib import closing

import msgpack
import pytest
from support import scenario, wait_for

from fsw.executive.bus import Bus
from fsw.executive.clock import LockstepClock, RealTimeClock
from fsw.executive.loop import Executive, Slot
from fsw.executive.worker import ProcessWorker
from fsw.messages import TOPICS, Event, Late, Mode, Pulses, Timing, Truth, Valves
from fsw.modes.transitions import MODES, TRANSITIONS
from fsw.safety.gate import ValveGate


class Talker:
    reads = (Event,)

    def __init__(self, name):
        self.name, self.heard = name, []

    def step(self, t, inbox):
        self.heard.append((t, [event.text for event in inbox.fresh(Event)]))
        yield Event(t, "info", self.name)


class StallingClock:
    def wait_until(self, t):
        return 0.071 if t == 0.04 else 0.0


def test_tasks_run_in_order_at_their_divisors_and_miss_nothing():
    fast, slow = Talker("fast"), Talker("slow")
    with Bus() as bus:
        schedule = [Slot("fast", fast, 1), Slot("slow", slow, 5)]
        executive, inbox = Executive(50, schedule, bus, LockstepClock()), bus.inbox([Timing])
        for _ in range(52):
            executive.cycle()
    assert slow.heard[:2] == [(0, ["fast"]), (0.1, ["slow"] + ["fast"] * 5)]
    assert len(fast.heard) == 52
    (timing,) = inbox.fresh(Timing)
    assert all(0 < timing.mean[name] <= timing.longest[name] for name in ("fast", "slow"))


def test_a_late_cycle_is_reported_and_not_made_up():
    slow = Talker("slow")
    with Bus() as bus:
        executive, inbox = (
            Executive(50, [Slot("", slow, 4)], bus, StallingClock()),
            bus.inbox([Late]),
        )
        times = [executive.cycle() for _ in range(6)]
    assert times == [0, 0.02, 0.1, 0.12, 0.14, 0.16]
    assert inbox.fresh(Late) == [Late(0.1, 0.071, skipped=3)]
    assert [t for t, _ in slow.heard] == [0, 0.1, 0.16]


def test_the_real_time_clock_keeps_absolute_deadlines():
    clock, began = RealTimeClock(), time.monotonic()
    clock.wait_until(0.0)
    clock.wait_until(0.05)
    assert time.monotonic() - began >= 0.05
    time.sleep(0.1)
    assert clock.wait_until(0.06) >= 0.09


def test_a_frame_is_a_topic_and_a_plain_map():
    with Bus() as bus:
        frames = bus.tap()
        bus.publish([Event(1.5, "info", "hello")])
    ((topic, payload),) = frames
    assert (topic, msgpack.unpackb(payload)) == (
        b"event",
        {"t": 1.5, "level": "info", "text": "hello"},
    )


def test_no_flight_task_can_read_the_truth():
    with Bus() as bus, pytest.raises(ValueError, match="truth"):
        bus.inbox([Truth])


def test_no_topic_is_a_prefix_of_another():
    assert not [(a, b) for a in TOPICS for b in TOPICS if a != b and a.name.startswith(b.name)]


def test_the_worker_is_another_process_and_gives_the_last_answer():
    with closing(ProcessWorker(["math"])) as worker:
        worker.submit(os.getpid)
        assert wait_for(worker.poll) != os.getpid()
        worker.submit(functools.partial(math.sqrt, 4))
        worker.submit(functools.partial(math.sqrt, 9))
        assert wait_for(worker.poll) == 3
        worker.submit(functools.partial(math.sqrt, -1))
        with pytest.raises(ValueError):
            wait_for(worker.poll)


def gate_output(*messages):
    with Bus() as bus:
        gate = ValveGate(scenario().vehicle)
        inbox = bus.inbox(gate.reads)
        bus.publish(messages)
        return next(out for out in gate.step(1.0, inbox) if isinstance(out, Valves)).on_time


def mode(t=1.0, armed=True):
    return Mode(t, "running", 0, 0.0, armed, True, False, "", "", False)


def pulses(t=1.0, on_time=(0.05,) * 8):
    return Pulses(t, list(on_time), 1.0, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0))


def test_the_gate_opens_when_armed():
    assert gate_output(mode(), pulses()) == [0.05] * 8


@pytest.mark.parametrize(
    "messages",
    [
        [pulses()],
        [mode()],
        [mode(armed=False), pulses()],
        [mode(t=0.9), pulses()],
        [mode(), pulses(t=0.9)],
        [mode(), pulses(on_time=[0.05] * 7)],
        *([mode(), pulses(on_time=[0.05] * 7 + [bad])] for bad in (math.nan, -0.01, 0.11)),
    ],
)
def test_the_gate_is_otherwise_closed(messages):
    assert gate_output(*messages) == [0.0] * 8


def test_every_mode_can_be_reached_and_can_be_made_safe():
    assert {*TRANSITIONS.values(), "disarmed"} == set(MODES)
    assert all(TRANSITIONS[name, "set_down"] == "safe" for name in MODES if name != "safe")
    arming = [key for key, to in TRANSITIONS.items() if MODES[to].armed > MODES[key[0]].armed]
    assert arming == [("disarmed", "arm")]
