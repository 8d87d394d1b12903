"""What preflight makes of a room that is described wrongly, and verdicts from the estimate."""

from contextlib import closing

import pytest
from bench import nav
from lab import free_udp_port
from rooms import IdleBoard, cameras, failed
from support import scenario

from fsw.messages import Valves
from hil.drivers.mocap.receiver import PoseReceiver
from hil.drivers.protocols import Drivers
from hil.lab import preflight
from hil.lab.metrics import Metrics
from hil.lab.port import HardwarePort
from hil.scenario.devices.poses import Poses


@pytest.fixture
def checked(tmp_path, monkeypatch):
    monkeypatch.setattr(preflight, "LONGEST_CHECK_S", 1.5)

    def check(places, lab=None, latched=None, **testbed):
        number, config = free_udp_port(), (lab or scenario()).for_flight()
        names = {"chaser": "chaser", "target": "target" if "target" in places else None}
        settings = Poses(source="msgpack", address=f"127.0.0.1:{number}", **names, **testbed)
        with closing(PoseReceiver(settings)) as poses, cameras(number, places):
            port = HardwarePort(Drivers(IdleBoard(latched), poses, None, "nothing"))
            checks = preflight.check(port, config, tmp_path, settings.height_difference_m)
        return {each.name: each for each in checks}

    return check


Z_UP = {"chaser": (-1.4, -0.9, 0.42), "target": (0.0, 0.0, 0.45)}
Y_UP = {name: (x, z, -y) for name, (x, y, z) in Z_UP.items()}


def test_a_sound_room_passes_with_its_heights_and_a_note_of_no_docked_pose(checked):
    checks = checked(Y_UP, up="y", latched=False)
    assert not failed(checks) and "height of 0.420 m" in checks["chaser's poses"].detail
    assert checks["docked pose"].result == "note" and "--mated" in checks["docked pose"].detail
    recorded = scenario(**{"target.docked_position_m": [-0.45, 0]})
    assert checked(Z_UP, recorded)["docked pose"].result == "ok"


@pytest.mark.parametrize("units", ["mm", "cm"])
def test_metres_read_as_a_smaller_unit_never_arm_even_with_no_target(checked, units):
    assert "units" in failed(checked(Z_UP, units=units))
    alone = scenario("table-calibrate")
    assert failed(checked({"chaser": Z_UP["chaser"]}, alone, units=units)) == ["units"]


def test_a_wrong_up_axis_never_arms_unless_the_heights_are_declared(checked):
    checks = checked(Y_UP)
    assert failed(checks) == ["up axis"] and "0.90 m below" in checks["up axis"].detail
    assert not failed(checked(Y_UP, height_difference_m=-0.9))


def test_a_latch_switch_that_is_closed_away_from_the_port_never_arms(checked):
    assert failed(checked(Z_UP, latched=True)) == ["latch switch"]


@pytest.mark.parametrize(
    ("state", "bearings", "verdict"),
    [
        (nav(-1.81), True, "out_of_bounds"),
        (nav(-0.251 + 0.5j, heading=3), True, "collided"),
        (nav(-0.448 + 0.03j, 0.02), True, "collided"),
        (nav(-0.451, 0.08), True, "collided"),
        (nav(-0.451, 0.001), True, None),
        (nav(-0.44, 0.02), True, None),
        (nav(-1.81, pose_age=2), True, None),
        (nav(-1.81), False, None),
    ],
)
def test_on_hardware_a_crash_is_judged_from_an_estimate_that_has_poses(state, bearings, verdict):
    metrics = Metrics(scenario())
    metrics.note(Valves(0.0, [0.0] * 8, True, bearings, False), state)
    assert (metrics.violation and metrics.violation.outcome) == verdict
