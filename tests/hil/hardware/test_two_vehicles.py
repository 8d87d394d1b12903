"""Each vehicle on its own computer, and obstacles on a real table: all but the flights."""

import math
import socket
from contextlib import closing

import msgspec
import pytest
from lab import free_udp_port
from msgspec.structs import replace
from pymavlink.dialects.v20 import common as mavlink
from rooms import IdleBoard, cameras, failed
from support import wait_for
from two_vehicles import AMONG_OBSTACLES, CRATE, pair

import softdock
from fsw.messages import Nav, Obstacles, Pose, Sensors, Valves
from ground.checkout import corrections
from ground.checkout.diagnosis import Figures
from ground.logs.archive import open_archive
from hil.drivers.mocap.receiver import PoseReceiver
from hil.drivers.protocols import Drivers
from hil.errors import InputError
from hil.lab import neighbours, preflight
from hil.lab.metrics import Metrics
from hil.lab.port import HardwarePort
from hil.lab.suitability import flown_as, for_hardware, oriented
from hil.rig.emulator import Rig
from hil.scenario.load import Loaded, load, restore, sources
from hil.scenario.table.targets_view import body_of, targets_view
from hil.scenario.testbed import load_testbed

TESTBED = """{top}
[board]
device = "nothing"
[poses]
source = "{source}"
address = "127.0.0.1:{port}"
{bodies}
"""
BODIES = 'chaser = "A"\ntarget = "B"\n[poses.obstacles]\n"big crate" = "C"\nspare = 4'
PLACES = {"A": (-1.4, 0.0, 0.4), "B": (0.0, 0.0, 0.9), "C": (1.0, 1.0, 0.2)}


@pytest.fixture
def lab(tmp_path):
    def testbed(bodies=BODIES, top="", source="msgpack"):
        text = TESTBED.format(top=top, source=source, port=free_udp_port(), bodies=bodies)
        (path := tmp_path / "lab.toml").write_text(text)
        return load_testbed(path, None)

    return testbed


@pytest.fixture
def checked(lab, tmp_path, monkeypatch):
    monkeypatch.setattr(preflight, "WINDOW_S", 0.4)
    monkeypatch.setattr(preflight, "LONGEST_CHECK_S", 0.5)

    def check(scenario, places, bodies=BODIES):
        settings = oriented(lab(f"height_difference_m = 0.5\n{bodies}"), scenario).poses
        whose = {"body": body_of(scenario), "target_flies": bool(scenario.for_target())}
        number = int(settings.address.partition(":")[2])
        with closing(PoseReceiver(settings)) as poses, cameras(number, places):
            port = HardwarePort(Drivers(IdleBoard(), poses, None, "nothing"))
            height = settings.height_difference_m
            checks = preflight.check(port, scenario.for_flight(), tmp_path, height, **whose)
        return {each.name: each for each in checks}

    return check


def test_the_targets_log_gives_back_the_config_that_a_simulation_flies():
    whole = pair(**{"target.vehicle": "spot", "target.panel_reach_m": 0, "target.panel_width_m": 0})
    logged = msgspec.json.decode(msgspec.json.encode(targets_view(whole)))
    assert restore(logged).for_flight() == whole.for_target() != whole.for_flight()
    assert restore(logged, {"vehicle.mass_kg": 12.5}).for_flight().vehicle.mass_kg == 12.5


def test_each_computer_finds_its_own_body_in_the_same_poses(checked):
    chasers, targets = (checked(each, PLACES) for each in (pair(), targets_view(pair())))
    for checks in (chasers, targets):
        assert "a height of 0.400" in checks["chaser's poses"].detail
        assert "a height of 0.900" in checks["target's poses"].detail
        assert checks["up axis"].result == "ok" and "no link" in checks["two vehicles"].detail
    # From its own centre to the crate's, less the two radii.
    assert f"{math.hypot(2.4, 1) - 0.3:.2f}" in chasers["big crate"].detail
    assert f"{math.hypot(1, 1) - 0.3:.2f}" in targets["big crate"].detail
    assert "start it first" in chasers["other vehicle"].detail
    assert targets["other vehicle"].result == "ok"


def test_a_target_does_not_start_with_the_probe_in_its_port(checked):
    checks = checked(targets_view(pair()), PLACES | {"A": (-0.45, 0.0, 0.4)})
    assert "other vehicle" in failed(checks) and "in the port" in checks["other vehicle"].detail


def test_a_target_that_starts_late_is_told_so():
    def poses(x, speed):
        return [Pose(t, (x + speed * t, 0.0, 0.0), (1.0, 0.0, 0.0, 0.0)) for t in (0.0, 1.0)]

    visitor = pair().for_target().visitor
    late, _ = neighbours.from_target(visitor, poses(0, 0), poses(-1.5, 0.03))
    near, _ = neighbours.from_target(visitor, poses(0, 0), poses(-0.7, 0))
    assert "already moving" in late.detail and "to turn freely" in near.detail
    assert next(neighbours.from_chaser(poses(0, 0.03))).result == "ok"


@pytest.mark.parametrize(
    ("places", "bodies", "name", "words"),
    [
        (PLACES, BODIES.replace("big", "bug"), "big crate's poses", "no poses.obstacles."),
        (PLACES, BODIES.replace('"C"', '"D"'), "big crate's poses", "(there are: C)"),
        (PLACES | {"C": (-1.4, 0.25, 0.2)}, BODIES, "big crate", "overlaps the vehicle by 0.05"),
        (PLACES | {"A": (-1.35, -1.3, 0.4)}, BODIES, "post", "overlaps the vehicle by 0.05"),
    ],
)
def test_preflight_names_the_obstacle_that_is_wrong(checked, places, bodies, name, words):
    checks = checked(pair(), places, bodies)
    assert name in failed(checks) and words in checks[name].detail


@pytest.mark.parametrize(
    ("bodies", "source", "words"),
    [
        (BODIES.replace('"C"', '"B"'), "msgpack", "another body"),
        (BODIES.replace("spare", "target"), "msgpack", "is no obstacle"),
        (BODIES.replace("4", "4.5"), "msgpack", "poses.obstacles.spare"),
        ("chaser = 1\nobstacles = 2", "msgpack", "poses.obstacles"),
        ("chaser = 1\nobstacles.crate = 300", "mavlink", "a system id"),
    ],
)
def test_a_mistake_in_the_obstacles_bodies_is_named(lab, bodies, source, words):
    with pytest.raises(InputError, match=words):
        lab(bodies, source=source)


def test_one_vehicles_board_is_not_flown_by_the_others_poses(lab):
    with pytest.raises(InputError, match="give --as target"):
        oriented(lab(top='body = "target"'), pair())
    with pytest.raises(InputError, match=r"no poses\.target"):
        oriented(lab('chaser = "A"'), targets_view(pair()))


def test_two_vehicles_in_one_ros_graph_publish_apart(lab):
    testbed = lab(f"{BODIES}\n[ros2]")
    views = pair(), targets_view(pair())
    assert len({oriented(testbed, each).ros2.namespace for each in views}) == 2


def test_what_no_lab_can_do_is_refused(tmp_path):
    drifting = CRATE | {"velocity_m_s": [0, 0.01], "tracked": False}
    with pytest.raises(InputError, match=r"big crate moves.*tracked = true"):
        for_hardware(Loaded("mine", pair(obstacles=[drifting])))
    with pytest.raises(InputError, match="needs a second"):
        Rig(pair(), 0, "softdock", str(tmp_path / "board"))
    with pytest.raises(InputError, match=r"--as target needs .*target\.steps"):
        flown_as(load("table-dock"), "target")


def test_obstacles_come_by_mavlink(lab):
    def place_of_crate(receiver):
        receiver.drain(0.0)
        return [pose.position for pose in receiver.obstacles().get("crate", ())]

    settings = lab("chaser = 1\nobstacles.crate = 9", source="mavlink").poses
    with closing(PoseReceiver(settings)) as poses, socket.socket(type=socket.SOCK_DGRAM) as udp:
        sender = mavlink.MAVLink(None, 9)
        packet = sender.att_pos_mocap_encode(0, [1, 0, 0, 0], 1, 2, -0.25).pack(sender)
        udp.sendto(packet, ("127.0.0.1", int(settings.address.partition(":")[2])))
        assert wait_for(lambda: place_of_crate(poses), 10)[0] == pytest.approx((1, -2, 0.25))


def test_a_checkout_of_the_target_corrects_the_target_alone(tmp_path):
    given = AMONG_OBSTACLES | {"target.marker_offset_m": [0.1, 0], "target.marker_heading_deg": 90}
    old = load("table-two-vehicles", given).scenario
    figures = Figures([1.1] * 8, 0.4, 0.02, 0.03, False, 88.0, (0.11, 0.01))
    corrected = corrections.with_targets_figures(old, figures)
    files = corrections.write(corrected, sources("table-two-vehicles", given), tmp_path, "target")
    new = load(files["scenario"]).scenario
    assert files["vehicle"].endswith("atmos-target-checked.toml")
    assert (new.vehicle, new.steps, new.obstacles) == (old.vehicle, old.steps, old.obstacles)
    own, seen = new.for_target().vehicle, new.for_flight().target
    assert (own.thrust_n, own.inertia_kg_m2) == (1.1, 0.4)
    for each in (own, seen):
        assert (each.marker_offset_m, each.marker_heading_deg) == ((0.11, 0.01), 88.0)


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    """A simulated docking's summary, and what each computer's verdict would have been given."""
    folder = tmp_path_factory.mktemp("flown")
    summary = softdock.run(
        "table-two-vehicles", overrides=AMONG_OBSTACLES, out=folder, report=False
    )
    periods = {"chaser": [], "target": []}
    with closing(open_archive(folder)) as log:
        for body, prefix in (("chaser", ""), ("target", "target/")):
            kinds = {"valves": Valves, "nav": Nav, "obstacles": Obstacles, "sensors": Sensors}
            for t in log.times(f"{prefix}valves"):
                *rest, sensors = (
                    msgspec.convert(log.latest(prefix + topic, t), kind | None)
                    for topic, kind in kinds.items()
                )
                periods[body].append((*rest, sensors.target))
    return summary, periods


def judged(scenario, periods, moved=lambda nav: nav, crate=None):
    metrics = Metrics(scenario)
    for valves, nav, obstacles, visitor in periods:
        if obstacles and crate:
            obstacles = replace(obstacles, position=[crate, obstacles.position[1]])
        metrics.note(valves, nav and moved(nav), obstacles, visitor)
    return metrics.violation, metrics.findings(docked=True)


def test_both_verdicts_by_estimate_agree_with_the_truth(flown):
    true, periods = flown
    violation, chasers = judged(pair(), periods["chaser"])
    assert true.outcome == "docked" and violation is None
    assert chasers["contact"].time_s == pytest.approx(true.contact.time_s, abs=0.2)
    for name in ("min_clearance_m", "min_edge_m", "min_obstacle_m"):
        assert chasers[name] == pytest.approx(getattr(true, name), abs=0.005)
    violation, targets = judged(targets_view(pair()), periods["target"])
    assert violation is None and targets["contact"] is None
    assert targets["min_clearance_m"] == pytest.approx(true.min_clearance_m, abs=0.005)
    # It stays within a few centimetres of the middle of a table 4 m wide.
    assert targets["min_edge_m"] == pytest.approx(1.8, abs=0.1)


def test_the_estimate_shows_a_floating_target_that_hits_or_leaves(flown):
    periods, view = flown[1], targets_view(pair())
    # Beside a panel's tip, and well clear of the hull.
    crate = 0.17, 0.55, 0.0
    for scenario, body in ((pair(), "chaser"), (view, "target")):
        assert "the target hit big crate" in judged(scenario, periods[body], crate=crate)[0].reason
    hit = judged(pair(), periods["chaser"], crate=(-1.2, 0.25, 0.0))[0]
    assert hit.outcome == "collided" and "the chaser hit big crate" in hit.reason
    edge = 1.85, -0.5, 0.0
    for violation, _ in (
        judged(pair(), periods["chaser"], lambda nav: replace(nav, target_position=edge)),
        judged(view, periods["target"], lambda nav: replace(nav, position=edge)),
    ):
        assert violation.outcome == "out_of_bounds" and "target's hull" in violation.reason
