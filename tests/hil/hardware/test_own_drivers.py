"""A lab's own classes for valves and poses, sound and faulty, in their real processes."""

import json
import os
import signal
import socket
import time
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from lab import SHORT, Probe, free_udp_port, settings
from support import ROOT, scenario, softdock_cli, wait_for

from fsw.messages import Valves
from hil.drivers.mocap.receiver import PoseReceiver
from hil.drivers.own.valves import OwnValves
from hil.errors import InputError
from hil.rig.text_board import TextBoard
from hil.scenario.devices.own import OwnBoard
from hil.scenario.devices.poses import Poses
from hil.scenario.testbed import load_testbed

VEHICLE = scenario().vehicle
EXAMPLE = f"{ROOT}/configs/drivers/valves.py:TextValves"
PULSES = [0.02, 0.05, 0, 0, 0, 0, 0, 0]
BEARINGS, LATCH = 8, 9

# It writes down each call. Once the file `broken` is there, its first instance runs line 15.
RECORDER = """\
import ctypes, os, pathlib, signal, sys, threading, time
from neighbour import note

class Lab:
    def __init__(self, folder):
        self.folder = pathlib.Path(folder)
        self.is_first = not (self.folder / "broken").exists()
        print("made")
        self.do("init")

    def do(self, name):
        note(self.folder, name)
        if self.is_first and name in {methods!r} and (self.folder / "broken").exists():
            note(self.folder, "fault")
            {fault}

    def fire(self, on_time):
        self.do("fire")

    def close_all(self):
        self.do("close_all")

    def set_latch(self, closed):
        self.do(f"latch={{closed}}")

    def is_stop_pressed(self):
        self.do("stop")
        return (self.folder / "stop").exists()
"""
NEIGHBOUR = """\
import os

def note(folder, name):
    with open(folder / "calls", "a") as calls:
        print(os.getppid(), os.getpid(), name, file=calls)
"""


class Bench:
    def __init__(self, board):
        self.driver = OwnValves(board, VEHICLE)

    @property
    def link(self):
        return self.driver.link(0.0)

    def until(self, condition, *, armed=True, latch=False):
        """It flies: it writes once a period, and services between."""
        deadline, due = time.monotonic() + 20, 0.0
        while True:
            if (now := time.monotonic()) >= due:
                due = now + VEHICLE.period
                self.driver.write(now, Valves(0.0, PULSES, armed, armed, latch))
            time.sleep(0.003)
            self.driver.service(time.monotonic())
            if condition():
                return
            assert now < deadline, f"it never happened: {self.link}"

    def fly(self, seconds, **wanted):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end, **wanted)

    def arm(self, **wanted):
        self.until(lambda: self.link.connected, armed=False)
        self.until(lambda: self.link.armed, **wanted)

    def close(self):
        self.driver.close()


@contextmanager
def recorded(folder, fault="pass", methods=()):
    (folder / "neighbour.py").write_text(NEIGHBOUR)
    (folder / "lab.py").write_text(RECORDER.format(fault=fault, methods=methods))
    board = OwnBoard(kind=f"{folder}/lab.py:Lab", params={"folder": str(folder)})
    with closing(Bench(board)) as bench:
        yield bench
    pids = {rows(folder)[0][0], *(pid for _, pid, _ in rows(folder))}
    wait_for(lambda: not any(map(is_running, pids)), 5)


def rows(folder):
    return [line.split() for line in (folder / "calls").read_text().splitlines()]


def calls(folder):
    return [name for _, _, name in rows(folder) if name != "stop"]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


def slowly(*values):
    return pytest.param(*values, marks=pytest.mark.realtime)


@pytest.mark.parametrize(
    ("fault", "methods", "told", "is_fresh"),
    [
        (
            "1 / 0",
            ["fire"],
            "fire() raised ZeroDivisionError: division by zero (lab.py, line 15)",
            False,
        ),
        (
            "ctypes.PyDLL(None).pause(), ctypes.PyDLL(None).pause()",
            ["fire"],
            "fire() hung for 0.35 s (lab.py, line 15)",
            True,
        ),
        slowly(
            "time.sleep(99)", ["stop"], "is_stop_pressed() hung for 0.35 s (lab.py, line 15)", True
        ),
        slowly("os.kill(os.getpid(), signal.SIGSTOP)", ["fire"], "fire() hung for 0.35 s", True),
        slowly(
            "ctypes.string_at(0)",
            ["fire"],
            "fire() crashed: Segmentation fault (lab.py, line 15)",
            True,
        ),
        slowly("sys.exit(3)", ["fire"], "fire() exited by sys.exit(3) (lab.py, line 15)", False),
        slowly("os._exit(0)", ["fire"], "fire() exited with status 0", True),
        slowly("raise OSError('gone')", ["fire", "close_all"], "fire() raised OSError: gone", True),
        slowly(
            "threading.Thread(target=lambda: 1 / 0).start()",
            ["fire"],
            "a thread had raised ZeroDivisionError",
            False,
        ),
    ],
)
def test_a_class_that_fails_is_named_and_its_valves_are_closed(
    tmp_path, capfd, fault, methods, told, is_fresh
):
    with recorded(tmp_path, fault, methods) as bench:
        bench.arm()
        (tmp_path / "broken").touch()
        bench.until(lambda: not bench.link.connected)
        assert not bench.link.armed and bench.link.note.startswith("lab.py:Lab: ")
        assert told in bench.link.note and bench.driver.mismatch == bench.link.note
        # While the flight still lives.
        ending = ["init", "close_all"] if is_fresh else ["close_all"]
        wait_for(lambda: calls(tmp_path)[-len(ending) :] == ending, 5)
    assert calls(tmp_path).count("init") == 1 + is_fresh and calls(tmp_path)[-1] == "close_all"
    out, errors = capfd.readouterr()
    assert not out and "made" in errors and ("A fresh instance closed" in errors) == is_fresh


def test_silence_and_the_stop_switch_disarm_until_it_is_armed_anew(tmp_path):
    with recorded(tmp_path) as bench:
        bench.fly(0.1, armed=False)
        assert calls(tmp_path) == ["init", "close_all"]
        assert bench.driver.fittings[:3] == (False, True, True)
        assert "cannot promise" in bench.driver.checks()[0].detail
        with pytest.raises(InputError, match="in use by another copy"):
            Bench(OwnBoard(kind=f"{tmp_path}/lab.py:Lab"))
        bench.arm(latch=True)
        wait_for(lambda: calls(tmp_path)[2:] == ["latch=True", "fire", "close_all"], 5)
        bench.fly(0.3, latch=True)
        assert not bench.link.armed and "heard nothing" in bench.link.note
        assert calls(tmp_path)[-1] == "close_all"

        bench.arm()
        (tmp_path / "stop").touch()
        bench.until(lambda: bench.link.emergency_stop)
        (tmp_path / "stop").unlink()
        bench.until(lambda: not bench.link.emergency_stop)
        bench.fly(0.2)
        assert not bench.link.armed and "emergency stop" in bench.link.note
        assert calls(tmp_path)[-1] == "close_all"


@pytest.mark.realtime
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
@pytest.mark.parametrize("process", [0, 1], ids=["host", "class"])
def test_the_valves_close_when_either_process_is_lost(tmp_path, process, number):
    with recorded(tmp_path) as bench:
        bench.arm()
        os.kill(int(rows(tmp_path)[0][process]), number)
        bench.until(lambda: not bench.link.connected)
        wait_for(lambda: calls(tmp_path)[-1] == "close_all", 5)


@pytest.mark.realtime
def test_the_operator_is_told_if_nothing_can_close_the_valves(capfd):
    with TextBoard(VEHICLE, EXAMPLE) as board, closing(Bench(board.settings)) as bench:
        bench.arm()
        board.cut_cable(True)
        bench.until(lambda: not bench.link.connected)
        assert "answered nothing (valves.py, line" in bench.link.note
    assert "MAY BE OPEN" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("source", "told"),
    [
        (
            "class Lab:\n def __init__(self):\n  open('/nowhere')",
            r"FileNotFound.*\(lab.py, line 3\)",
        ),
        slowly("class Lab:\n def fire(self, on_time): ...", r"no method close_all\(\)"),
        slowly("class Lab:\n async def fire(s, t): ...\n def close_all(s): ...", "`async`"),
        slowly("import nothing_such as Lab", r"No module named .* \(lab.py, line 1\)"),
        slowly(
            "class Lab:\n def __init__(s):\n  __import__('time').sleep(99)",
            r"hung for 15 s .*line 3",
        ),
    ],
)
def test_a_class_that_cannot_be_made_is_refused_in_one_line(tmp_path, source, told):
    (tmp_path / "lab.py").write_text(source)
    with pytest.raises(InputError, match=f"^lab.py:Lab: loading it [^\n]*{told}"):
        Bench(OwnBoard(kind=f"{tmp_path}/lab.py:Lab"))


@pytest.mark.realtime
def test_the_example_gives_the_pulses_that_the_listener_is_told_of():
    with TextBoard(VEHICLE, EXAMPLE) as board, Probe(board) as probe:
        with closing(Bench(board.settings)) as bench:
            fired = []
            bench.driver.listener = lambda t, state, on_time: on_time and fired.append(on_time)
            assert bench.driver.fittings[:3] == (True, True, True)
            bench.arm(latch=True)
            bench.until(lambda: len(fired) == 5, latch=True)
            assert probe.is_on(BEARINGS) and probe.is_on(LATCH) and fired == [PULSES] * 5
            board.press_stop(True)
            bench.until(lambda: bench.link.emergency_stop and not bench.link.armed, latch=True)
            board.press_stop(False)
        # A second flight leaves the latch as it finds it.
        with closing(Bench(board.settings)) as bench:
            bench.fly(0.3, armed=False)
            assert probe.is_on(LATCH) and not probe.is_on(BEARINGS)
            board.reset()
            bench.until(lambda: "ready" in bench.link.note, armed=False)
    for valve in (0, 1):
        longest = max(end - start for start, end in probe.pulses(valve))
        assert longest == pytest.approx(PULSES[valve], abs=0.02) and not probe.pulses(2)


@pytest.mark.realtime
def test_a_class_with_only_the_two_methods_docks(tmp_path):
    text = (ROOT / "configs/drivers/valves.py").read_text()
    bare = text[: text.index("    # Delete")] + text[text.index("    def exchange") :]
    (tmp_path / "mine.py").write_text(bare)
    command = "run", "--hil", "--board", "mine.py:TextValves", "--json", *settings(SHORT)
    done = softdock_cli(*command, cwd=tmp_path)
    assert json.loads(done.stdout)["outcome"] == "docked", done.stderr


def test_the_bundled_testbed_works_where_it_is_copied(tmp_path):
    assert softdock_cli("new", "sub/lab", "--from", "own-drivers", cwd=tmp_path).returncode == 0
    path, port = tmp_path / "sub/lab.toml", free_udp_port()
    path.write_text(path.read_text().replace("7451", str(port)))
    testbed = load_testbed(path, None)
    assert testbed.board.kind == f"{tmp_path}/sub/lab_valves.py:TextValves"
    with (
        closing(PoseReceiver(testbed.poses)) as poses,
        socket.socket(type=socket.SOCK_DGRAM) as udp,
    ):
        udp.sendto(b"chaser 1 2 0.5 0 0 0 1\nother 3 3 3 1 0 0 0\n", ("127.0.0.1", port))
        [pose] = wait_for(lambda: poses.drain(0.0)[0], 10)
        assert (pose.position, pose.attitude) == ((1, 2, 0.5), (0, 0, 0, 1))
        assert "there are: other" in poses.why_unseen("target") and not poses.failure
        udp.sendto(b"chaser 1 2\n", ("127.0.0.1", port))
        assert "read() raised ValueError" in wait_for(lambda: poses.failure, 10)
        assert "(lab_poses.py, line" in poses.why_unseen("chaser")


@pytest.mark.parametrize(
    ("body", "told"),
    [
        ("return {'a': ([1, 2], [1, 0, 0, 0])}", "returned ([1, 2], [1, 0, 0, 0]) for 'a', whose"),
        slowly("return [1, 2, 3]", "returned [1, 2, 3], and must return {"),
        slowly("while True: pass", "hung for 2 s (lab.py, line 3)"),
    ],
)
def test_a_pose_class_that_fails_says_why(tmp_path, body, told):
    (tmp_path / "lab.py").write_text(f"class Lab:\n def read(self):\n  {body}")
    with closing(PoseReceiver(Poses(source=f"{tmp_path}/lab.py:Lab", chaser="a"))) as poses:
        assert f"lab.py:Lab: read() {told}" in wait_for(lambda: poses.failure, 10)


@pytest.mark.parametrize(
    ("board", "poses", "told"),
    [
        ('"lab.py"', '"ros2"', 'board.kind is "lab.py", and must be a file and a class'),
        ('"gone.py:Lab"', '"ros2"', r"gone.py \(No such file"),
        ('"lab.py:Lob"', '"ros2"', "names Lob, and the classes in .* are: Lab"),
        ('"lab.py:Lab"', '"bad.py:Lab"', "poses.source cannot load .*bad.py, line 1"),
        ('"lab.py:Lab"', '"optitrack"', 'must be one of "natnet", .*"file.py:Class"'),
        ('"lab.py:Lab"', '"vicon"', "poses.address is missing"),
        ('"lab.py:Lab"', '"ros2"\naddress = "pc"', "left out for ros2"),
        ('"lab.py:Lab"', '"ros2"\nparams = {a = 1}', "poses.params is only for"),
    ],
)
def test_a_testbed_that_names_a_class_wrongly_is_refused(tmp_path, board, poses, told):
    (tmp_path / "lab.py").write_text("class Lab: ...")
    (tmp_path / "bad.py").write_text("class Lab(: ...")
    text = f'[board]\nkind = {board}\n[poses]\nchaser = "a"\nsource = {poses}'
    (tmp_path / "lab.toml").write_text(text)
    with pytest.raises(InputError, match=told):
        load_testbed(tmp_path / "lab.toml", None)
