"""The operator's commands, flown in lockstep against the plant."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stations import PARKED, QUICK
from support import heading, plane, scenario

import softdock
from fsw.modes.commands import COMMANDS, Rejected, parse
from ground.logs.archive import open_archive
from ground.logs.replay import replay
from hil.scenario.load import load
from hil.simulation import SimulatedFlight

CONFIG = scenario().for_flight()
UP = [(1, "arm"), (2, "float")]


@pytest.fixture
def operate(tmp_path):
    """Fly a script of (time, command[, arguments]); give the summary, the log and the answers."""

    def fly(script, overrides=PARKED):
        left = list(script)
        flight = SimulatedFlight(
            load("table-dock", overrides), 0, tmp_path / "log.mcap", autostart=False
        )

        def watch(mode, *_):
            while left and left[0][0] <= mode.t:
                _, name, *args = left.pop(0)
                flight.command(name, **(args[0] if args else {}))

        summary, log = flight.run(watch), softdock.read_log(tmp_path)
        acks = zip(*(log["ack"][field] for field in ("name", "status", "reason")), strict=True)
        return summary, log, [ack for ack in acks if ack[1] != "accepted"]

    return fly


def test_every_command_is_answered_and_does_what_it_says(operate, tmp_path):
    summary, log, answers = operate(
        [
            (1, "arm"),
            (1.5, "pulse", {"valve": 2}),
            (2, "float"),
            (3, "set_down"),
            (4, "disarm"),
            (5, "arm"),
            (6, "float"),
            (7, "set", {"name": "control.position_rad_s", "value": 0.9}),
            (8, "goto", {"position_m": [-1.3, -0.7], "heading_deg": 45}),
            (60, "start"),
            (62, "hold"),
            (70, "resume"),
            (72, "abort"),
        ]
    )
    assert [answer[:2] for answer in answers] == [(name, "done") for name in log["command"]["name"]]
    valves, truth = log["valves"], log["truth"]
    assert valves["on_time"][valves["t"] < 2].sum(axis=0).tolist() == [0, 0, 0.05, 0, 0, 0, 0, 0]
    assert abs(plane(truth["position"][-1]) - (-1.3 - 0.7j)) < 0.02
    assert heading(truth["attitude"][-1]) == pytest.approx(math.radians(45), abs=0.05)
    assert (summary.outcome, log["mode"]["mode"][-1]) == ("aborted", "safe")
    assert replay(open_archive(tmp_path), {}, None, user_code=False).identical


def test_what_cannot_be_done_is_rejected_with_its_reason(operate):
    script = [
        (0, "arm", {}, "poses"),
        (1, "start", {}, "mode disarmed"),
        (1, "pulse", {"valve": 0}, "mode disarmed"),
        (1, "arm", {}, ""),
        (1, "pulse", {"valve": 0}, "has not armed"),
        (2, "pulse", {"valve": 0}, ""),
        (2, "pulse", {"valve": 1}, "last pulse"),
        (3, "float", {}, ""),
        (3, "start", {}, "lifting off"),
        (5, "pulse", {"valve": -1}, "from 0 to 7"),
        (5, "pulse", {"valve": 0, "on_time_s": 3}, "on_time_s is 3"),
        (5, "goto", {"position_m": [1.9, 0]}, "edge"),
        (5, "goto", {"position_m": [math.nan, 0]}, "edge"),
        (5, "set", {"name": "control.position_rad_s", "value": 99}, "from 0.1 to 3"),
        (5, "set", {"name": "vehicle.mass_kg", "value": 1}, "cannot be tuned"),
        (5, "hold", {"now": True}, "no arguments"),
        (5, "dance", {}, "no such command"),
        (6, "estop", {}, ""),
    ]
    _, log, answers = operate([line[:3] for line in script])
    reasons = [reason for _, status, reason in answers if status == "rejected"]
    expected = [line[3] for line in script if line[3]]
    assert [
        part for part, reason in zip(expected, reasons, strict=True) if part not in reason
    ] == []
    assert not log["valves"]["on_time"][log["valves"]["t"] > 6.05].any()


def test_a_goto_that_is_hopeless_or_overtaken_fails(operate):
    into_target, away = {"position_m": [0, 0.1]}, {"position_m": [-1.4, 1]}
    summary, _, answers = operate(
        [*UP, (3, "goto", into_target), (12, "goto", away), (16, "abort")]
    )
    assert [status for name, status, _ in answers if name == "goto"] == ["failed", "failed"]
    assert summary.min_clearance_m > 0.3


@pytest.mark.parametrize("seed", range(4))
def test_any_jumble_of_commands_is_answered_once_each_and_replays(operate, tmp_path, seed):
    rng = np.random.default_rng(seed)
    arguments = {
        "goto": {"position_m": [-0.9, 0.2]},
        "pulse": {"valve": 1},
        "set": {"name": "guidance.thrust_share", "value": 0.5},
    }
    names = rng.choice(["arm", "float", "start", "hold", "resume", *arguments], 40).tolist()
    times = np.sort(rng.uniform(0, 10, 40)).round(1)
    script = [(t, name, arguments.get(name, {})) for t, name in zip(times, names, strict=True)]
    summary, log, answers = operate([*script, (10.5, "abort")], QUICK)
    assert summary.outcome == "aborted"
    assert sorted(name for name, *_ in answers) == sorted(log["command"]["name"])
    assert replay(open_archive(tmp_path), {}, None, user_code=False).identical


numbers = st.floats() | st.integers(-(2**63), 2**64 - 1)
values = numbers | st.none() | st.booleans() | st.text(max_size=5) | st.lists(numbers, max_size=3)
keys = st.sampled_from(["position_m", "heading_deg", "valve", "on_time_s", "name", "value", "hold"])


@given(st.sampled_from(list(COMMANDS)), st.dictionaries(keys, values, max_size=2))
def test_any_arguments_are_finite_or_rejected(name, args):
    try:
        parsed = parse(name, args, CONFIG)
    except Rejected:
        return
    given = [getattr(parsed, field) for field in parsed.__struct_fields__]
    assert all(np.isfinite(value).all() for value in given if not isinstance(value, str | None))
