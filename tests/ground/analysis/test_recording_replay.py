"""`softdock replay RECORDING --vehicle V`, on a real vehicle's recordings and on a log."""

import json

import pytest
from support import recording, softdock_cli


@pytest.mark.parametrize("name", ["on-off", "pwm", "dead-thruster"])
def test_the_real_recordings_raise_only_the_dead_valve(name):
    path = recording(f"freeflyer/{name}.csv")
    done = softdock_cli("replay", path, "--vehicle", "freeflyer", "--json")
    found = json.loads(done.stdout)
    named = [(fault["name"], fault["valve"], fault["response"]) for fault in found["faults"]]
    assert named == [("valve_stuck_closed", 3, "reallocate")] * (name == "dead-thruster")
    assert all(fault["t"] < 30 for fault in found["faults"])
    # A separate fit gives half the file's thrust, and 20 to 35 ms.
    # In pwm.csv the valves fire together, so their thrust and the regulator's drop trade off.
    if name != "pwm":
        assert sorted(found["valve_scale"])[4] == pytest.approx(0.52, abs=0.07)
    assert 0.02 <= found["delay_s"] <= 0.035 and found["rejected"] == done.returncode == 0


def test_a_log_is_a_recording_too(fly):
    leak = {"faults": [{"kind": "valve_leak", "valve": 5, "at_s": 8}]}
    done = softdock_cli("replay", fly(leak, topics=[])[0].log, "--vehicle", "atmos")
    assert done.stdout.count("(response") == 1 and "valve 5 leaks" in done.stdout


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        (3, ["--vehicle", "freeflyer"], "less than a second"),
        (300, [], "needs --vehicle"),
        (300, ["--vehicle", "freeflyer", "--set", "timeout_s=1"], "whole replay"),
    ],
)
def test_what_cannot_be_replayed_is_named(tmp_path, rows, options, words):
    header = "t_s,x_m,y_m,yaw_rad," + ",".join(f"valve_{valve}" for valve in range(8))
    lines = [f"{row / 100},1.{row:06},1,0{',0' * 8}" for row in range(rows)]
    (path := tmp_path / "short.csv").write_text("\n".join([header, *lines]))
    done = softdock_cli("replay", path, *options)
    assert done.returncode == 2 and words in done.stderr
