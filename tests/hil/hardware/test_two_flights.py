"""Two vehicles on the rig, in real time."""

import json
import os
import shlex
import signal
import subprocess
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import pytest
import ros
from lab import needs_avr, rig, settings, started
from support import softdock_cli, wait_for
from two_vehicles import AMONG_OBSTACLES, CRATE, pair

import softdock
from ground.toml_text import toml_value
from hil.drivers.connect import connect
from hil.lab.port import HardwarePort
from hil.lab.suitability import oriented
from hil.rig.emulator import Rig
from hil.scenario.table.targets_view import targets_view

SCENARIO = "table-two-vehicles", *settings({k: toml_value(v) for k, v in AMONG_OBSTACLES.items()})


@needs_avr
@pytest.mark.realtime
def test_run_hil_docks_two_vehicles_and_brakes_the_pair(tmp_path):
    done = softdock_cli("run", *SCENARIO, "--hil", "--out", tmp_path, "--json")
    summary, log = json.loads(done.stdout), softdock.read_log(tmp_path)
    assert summary["success"] and summary["contact"]["lateral_m"] < 0.010, summary
    assert summary["judged_on"] == "truth" and summary["target"]["outcome"] == "docked"
    truth, own = log["truth"], log["target/nav"]
    spin = np.degrees(truth["target_rate"][:, 2])
    assert np.median(spin[truth["t"] < summary["contact"]["time_s"]]) == pytest.approx(2, abs=0.3)
    assert abs(spin[-1]) < 0.5 and np.linalg.norm(truth["target_velocity"][-1]) < 0.003
    # The target's computer flew by the target's poses, and on the same clock.
    _, true, believed = np.intersect1d(truth["t"], own["t"], return_indices=True)
    error = np.linalg.norm(truth["target_position"][true] - own["position"][believed], axis=1)
    assert len(error) > 8 * summary["duration_s"] and np.median(error) < 0.002
    assert len(log["true_obstacles"]["t"]) == len(truth["t"])
    for topic in ("obstacles", "target/obstacles"):
        assert log[topic]["position"][-1, 0, :2] == pytest.approx(CRATE["position_m"], abs=0.005)


@needs_avr
@pytest.mark.realtime
def test_the_rigs_two_commands_fly_and_its_stop_stops_both(tmp_path):
    lab = tmp_path / "rig"
    with ExitStack() as stack:
        pipes = {"stderr": subprocess.PIPE, "stop": signal.SIGINT}
        emulator = stack.enter_context(started("rig", *SCENARIO, "--out", lab, **pipes))
        _, *commands = (shlex.split(emulator.stderr.readline()) for _ in range(3))
        flights = [
            stack.enter_context(started(*words[1:], "--yes", "--json", cwd=tmp_path))
            for words in commands
        ]

        def both_fire():
            pins = softdock.read_log(lab, ["valves", "target/valves"])
            return len(pins) == 2 and all(each["on_time"].any() for each in pins.values())

        wait_for(both_fire)
        emulator.send_signal(signal.SIGUSR1)
        target, chaser = (json.loads(each.communicate(timeout=60)[0]) for each in flights)
    assert "emergency stop" in target["reason"] and "emergency stop" in chaser["reason"]
    assert Path(target["log"]).parent.name.endswith("-target")
    for summary, place in ((target, [0, 0]), (chaser, [-1.05, 0])):
        log = tmp_path / summary["log"]
        assert softdock.read_log(log)["nav"]["position"][0, :2] == pytest.approx(place, abs=0.005)
        assert log.with_name("report.png").exists()
    assert softdock_cli("replay", tmp_path / target["log"]).stdout.startswith("No difference")


@needs_avr
@pytest.mark.realtime
def test_run_hil_is_no_success_if_the_targets_flight_dies(tmp_path):
    def is_flying():
        with suppress(softdock.InputError, KeyError):
            return softdock.read_log(tmp_path)["target/mode"]["mode"][-1] == "running"

    hold = settings({"steps": '[{do="hold",for_s=3}]'})
    with started("run", SCENARIO[0], *hold, "--hil", "--out", tmp_path, "--json") as run:
        wait_for(is_flying)
        children = Path(f"/proc/{run.pid}/task/{run.pid}/children").read_text().split()
        [flight] = (
            c for c in children if "target_process" in Path(f"/proc/{c}/cmdline").read_text()
        )
        os.kill(int(flight), signal.SIGKILL)
        summary = json.loads(run.communicate(timeout=60)[0])
    assert (summary["outcome"], summary["success"]) == ("completed", False)
    assert "the target's flight has stopped" in summary["reason"]


@needs_avr
@pytest.mark.realtime
def test_a_target_with_no_steps_needs_no_second_board(tmp_path):
    with rig(tmp_path, SCENARIO[0], *settings({"target.steps": "[]"})):
        assert [path.name for path in tmp_path.glob("*.toml")] == ["testbed.toml"]


@pytest.mark.ros
def test_ros_topics_bring_the_target_its_own_poses_and_the_obstacles():
    whole, over = pair(), threading.Event()
    view = targets_view(whole)

    def serve():
        while not over.is_set():
            emulated.step()

    with ros.with_ros(), Rig(whole, 0, "ros2") as emulated:
        (thread := threading.Thread(target=serve)).start()
        try:
            testbed = oriented(emulated.testbeds["target"], view)
            with connect(testbed, view.vehicle) as drivers, HardwarePort(drivers) as port:
                port.start(began := time.monotonic())

                def all_seen():
                    seen = port.read(time.monotonic() - began)
                    return seen.chaser and seen.target and seen.obstacles and seen

                seen = wait_for(all_seen)
        finally:
            over.set()
            thread.join()
    poses = seen.chaser[0], seen.target[0], seen.obstacles["big crate"][0]
    places = [0, 0], [-1.05, 0], CRATE["position_m"]
    assert np.array([pose.position[:2] for pose in poses]) == pytest.approx(
        np.array(places), abs=0.005
    )
