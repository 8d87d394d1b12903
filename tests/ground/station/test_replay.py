import json
import signal
import time

import numpy as np
import pytest
from stations import PARKED, QUICK, summary_of
from support import ROOT, softdock_cli

import softdock
from fsw.control import tracking
from ground.logs.archive import open_archive
from ground.logs.replay import replay


def again(folder, user_code=False):
    return replay(open_archive(folder), {}, None, user_code=user_code)


def test_an_unchanged_run_shows_no_difference(docking):
    done = softdock_cli("replay", docking)
    assert (done.returncode, done.stdout.startswith("No difference")) == (0, True)
    assert again(docking).compared > 2 * len(softdock.read_log(docking, "nav")["nav"]["t"])


def test_changed_code_is_caught_at_the_first_output_that_it_touches(docking, monkeypatch):
    monkeypatch.setattr(tracking, "POSITION_LAG_RAD", 0.05)
    first = again(docking).first_difference
    demand = softdock.read_log(docking, "demand")["demand"]
    assert (first.topic, first.field[:5]) == ("demand", "force")
    assert first.t == demand["t"][demand["force"].any(axis=1)][0]


def test_another_tuning_is_judged_on_the_flight_that_was_really_flown(docking, tmp_path):
    arguments = "replay", docking, "--set", "navigation.process_noise=3000", "--json"
    done = softdock_cli(*arguments, "--out", tmp_path)
    found = json.loads(done.stdout)["estimates"]["velocity"]
    old, new = softdock.read_log(docking), softdock.read_log(tmp_path)
    change = (old["nav"]["velocity"] - new["nav"]["velocity"])[old["nav"]["t"] >= 2]
    assert found["change"] == pytest.approx(np.sqrt((change**2).sum(axis=1).mean()))
    assert found["replayed_error"] > 1.2 * found["recorded_error"]
    assert np.array_equal(old["valves"]["on_time"], new["valves"]["on_time"])
    assert softdock_cli(*arguments, "--out", tmp_path).returncode == 2
    mistyped = softdock_cli("replay", docking, "--set", "navigation.proces_noise=3")
    assert "did you mean process_noise" in mistyped.stderr


@pytest.mark.parametrize(
    "fault", [{"kind": "valve_stuck_open", "valve": 3}, {"kind": "task_error", "task": "guidance"}]
)
def test_faults_replay(tmp_path, fault):
    softdock.run(overrides=QUICK | {"faults": [fault | {"at_s": 3}]}, out=tmp_path, report=False)
    assert again(tmp_path).first_difference is None


def test_the_code_that_a_log_names_is_run_only_when_asked(tmp_path):
    law, mark = tmp_path / "law.py", tmp_path / "ran"
    law.write_text((ROOT / "tests/laws.py").read_text() + f"\nopen({str(mark)!r}, 'w')\n")
    chosen = {"controller": f"{law}:Plain", "controller_params": {"how": "raise", "at_s": 6}}
    softdock.run(overrides=QUICK | chosen, out=tmp_path / "run", report=False)
    mark.unlink()
    assert again(tmp_path / "run").identical
    assert not mark.exists()
    assert again(tmp_path / "run", user_code=True).identical
    law.write_text(law.read_text().replace("17.8", "15.0"))
    assert again(tmp_path / "run", user_code=True).first_difference.topic == "demand"


def test_a_real_time_run_replays_with_the_cycles_that_it_dropped(lab):
    run = lab.fly(settings=PARKED)
    wire = lab.wire(run)
    wire.until("mode", lambda now: now["mode"] == "running")
    run.send_signal(signal.SIGSTOP)
    time.sleep(0.15)
    run.send_signal(signal.SIGCONT)
    wire.ask(wire.request("hold") | {"t": -99.0})
    softdock.send("estop")
    summary_of(run)
    assert softdock.read_log(run.out, "late")["late"]["skipped"].max() > 2
    assert again(run.out).first_difference is None


@pytest.mark.parametrize("share", [0.0, 0.001, 0.3, 0.77])
def test_a_torn_log_replays_as_far_as_it_got_or_says_why_not(docking, tmp_path, share):
    whole = (docking / "log.mcap").read_bytes()
    (tmp_path / "log.mcap").write_bytes(whole[: int(share * len(whole))])
    if share < 0.1:
        with pytest.raises(softdock.InputError, match="not a Softdock log"):
            again(tmp_path)
    else:
        assert again(tmp_path).identical
