"""A reaction wheel through the drivers that can command one, and through one that cannot."""

import time
from contextlib import closing

import numpy as np
import pytest
from boards import KINDS, tools_for
from lab import settings
from support import scenario, softdock_cli

import softdock
from fsw.messages import Valves
from hil.drivers.connect import connect
from hil.drivers.own.valves import OwnValves
from hil.errors import InputError
from hil.lab.port import HardwarePort
from hil.rig.emulator import Rig
from hil.scenario.devices.own import OwnBoard
from hil.scenario.testbed import load_testbed

pytestmark = pytest.mark.realtime

CAN = "own", pytest.param("ros2", marks=pytest.mark.ros)
TURN = {"steps": '[{do="goto",position_m=[0,0],heading_deg=60,in_s=5}]'}


@pytest.mark.parametrize("name", [*CAN, "softdock"])
def test_it_turns_on_the_wheel_or_else_on_thrusters(name, tmp_path):
    with tools_for(name):
        words = "run", "table-wheel", "--hil", "--board", KINDS[name], *settings(TURN)
        done = softdock_cli(*words, "--out", tmp_path)
    log = softdock.read_log(tmp_path)
    assert log.summary["success"] and "wheel_failed" not in done.stderr, done.stderr
    has_wheel = name != "softdock"
    assert ("cannot command it" not in done.stderr) == has_wheel
    assert log["valves"]["motor_torque"].any() == has_wheel
    # At the fastest, the vehicle has 0.1 N·m·s. Thrusters alone take 0.09 m/s to give and take it.
    assert (log.summary["delta_v_m_s"] < 0.06) == has_wheel
    assert not has_wheel or np.ptp(log["wheel"]["speed"]) > 15


@pytest.mark.parametrize("name", CAN)
def test_the_torque_ends_when_the_flight_falls_silent(name):
    flown = scenario("table-wheel")
    with (
        tools_for(name),
        Rig(flown, 0, KINDS[name]) as rig,
        connect(rig.testbed, flown.vehicle) as drivers,
        HardwarePort(drivers) as port,
    ):

        def fly(armed, done):
            deadline = time.monotonic() + 20
            while not done():
                assert time.monotonic() < deadline, port.link(0.0)
                port.write(Valves(0.0, [0.0] * 8, armed, False, False, motor_torque=0.05))
                for _ in range(20):
                    rig.step()
                    port.read(0.0)

        fly(False, lambda: port.link(0.0).connected)
        assert rig.board.motor_torque == 0
        fly(True, lambda: rig.board.motor_torque == pytest.approx(0.05))
        silent = time.monotonic()
        while time.monotonic() < silent + 1:
            rig.step()
        assert rig.board.motor_torque == 0 and rig.plant.floater.wheel.speed > 0


def test_a_class_without_both_methods_has_no_wheel(tmp_path):
    methods = "".join(
        f"    def {m}(self, *_): pass\n" for m in ("fire", "close_all", "drive_wheel")
    )
    (tmp_path / "lab.py").write_text(f"class Lab:\n{methods}")
    board = OwnBoard(kind=f"{tmp_path}/lab.py:Lab")
    with closing(OwnValves(board, scenario("table-wheel").vehicle)) as valves:
        assert not valves.fittings.wheel


def test_a_ros_wheel_needs_both_of_its_topics(tmp_path):
    poses = '[poses]\nsource = "ros2"\nchaser = "/a"'
    (tmp_path / "lab.toml").write_text(f'[board]\nkind = "ros2"\nwheel_topic = "/w"\n{poses}')
    with pytest.raises(InputError, match="wheel_speed_topic is missing"):
        load_testbed(tmp_path / "lab.toml", None)
