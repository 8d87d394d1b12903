"""The bridge against real rclpy. The far end is ros_peer.py, or the rig's lab."""

import itertools
import math
import os
import signal
import statistics
import time
from collections import defaultdict
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import pytest
import ros
from lab import Probe
from msgspec.structs import replace
from support import scenario, wait_for

from fsw.messages import Mode, Nav, Reference, Valves
from hil.drivers.ros2 import interpreter, loopback
from hil.drivers.ros2.bridge import Bridge
from hil.drivers.ros2.script import Script
from hil.errors import InputError
from hil.rig.ros2.board import EmulatedRos2
from hil.scenario import testbed as testbeds

pytestmark = pytest.mark.ros

VEHICLE = scenario().vehicle
DUTIES = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8]
CLOSED = [0.0] * 8
FLOATS, BOOL, POSE = "std_msgs/Float64MultiArray", "std_msgs/Bool", "geometry_msgs/PoseStamped"
UDP_POSES = 'source = "msgpack"\naddress = "127.0.0.1:9"\nchaser = "a"'
PX4 = 'px4 = true\nnamespace = "snap"\nfailsafe_is_set = true'
BEARINGS_BIT, LATCH_BIT = 8, 9


class Driver:
    """A bridge, driven by hand as a flight would."""

    def __init__(self, bridge, period, also=lambda: None):
        self.bridge, self.valves, self._period, self._also = bridge, bridge.valves, period, also
        self._wanted, self._due = None, 0.0

    @property
    def link(self):
        return self.valves.link(0.0)

    def want(self, duties=CLOSED, *, armed=True, bearings=True, latch=False):
        self._wanted = Valves(0, [duty * self._period for duty in duties], armed, bearings, latch)
        self._due = 0.0

    def stop_writing(self):
        self._wanted = None

    def until(self, condition):
        deadline = time.monotonic() + 20
        while True:
            self.bridge.service(now := time.monotonic())
            if self._wanted and now >= self._due:
                self._due = now + self._period
                self.valves.write(now, self._wanted)
            self._also()
            if condition():
                return
            assert now < deadline, f"it never happened: {self.valves and self.link}"
            time.sleep(0.003)

    def serve(self, seconds):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end)

    def arm(self):
        self.want(armed=False, bearings=False)
        self.until(lambda: self.link.connected)
        self.want()
        self.until(lambda: self.link.armed)


class Graph:
    """A ROS graph of its own, with a peer in it."""

    def __init__(self, stack, folder):
        self._stack, self._file = stack, folder / "testbed.toml"
        self.port = stack.enter_context(loopback.reserve()).getsockname()[1]
        self._heard = defaultdict(list)
        self._peer = self.join("lab")
        self.do = self._peer.send

    def join(self, name):
        path = Path(__file__).with_name("ros_peer.py")
        peer = Script(interpreter.find(None, on_loopback=True), path, name, self.port)
        peer.wait_until_ready("the peer")
        self._stack.callback(peer.close, 0.0)
        return peer

    def listen(self):
        for topic, t, value in self._peer.receive():
            self._heard[topic].append((t, value))
        assert not self._peer.failure

    def heard(self, topic, since=0.0):
        self.listen()
        return [(t, value) for t, value in self._heard[topic] if t >= since]

    def data(self, topic, since=0.0):
        return [message["data"] for _, message in self.heard(topic, since)]

    def last(self, topic):
        return (self.heard(topic) or [(0, None)])[-1][1]

    def bridge(self, board="", poses=UDP_POSES, more="", kind="ros2"):
        tables = f'[board]\nkind = "{kind}"\n{board}\n[poses]\n{poses}\n{more}\n'
        self._file.write_text(f"{tables}[ros2]\nloopback_port = {self.port}")
        bridge = Bridge(testbeds.load_testbed(self._file, None), VEHICLE)
        return Driver(self._stack.enter_context(closing(bridge)), VEHICLE.period, self.listen)


@pytest.fixture(autouse=True)
def _ros():
    with ros.with_ros():
        yield


@pytest.fixture
def graph(_ros, tmp_path):
    with ExitStack() as stack:
        yield Graph(stack, tmp_path)


@pytest.fixture
def px4_graph(_ros, tmp_path, monkeypatch):
    for name, value in ros.px4_workspace().items():
        monkeypatch.setenv(name, value)
    with ExitStack() as stack:
        yield Graph(stack, tmp_path)


@contextmanager
def on_rig(vehicle=VEHICLE):
    with EmulatedRos2(vehicle) as lab, Probe(lab) as probe:
        testbed = testbeds.Testbed(board=lab.settings, poses=lab.poses, ros2=lab.ros2)
        with closing(Bridge(testbed, vehicle)) as bridge:
            yield lab, probe, Driver(bridge, vehicle.period)


def test_duties_pass_only_while_armed_and_each_is_sent_once(graph):
    graph.do("subscribe", "/softdock/duties", FLOATS, "best_effort")
    driver = graph.bridge()
    assert driver.valves.fittings == (False, False, False, (0, VEHICLE.period), False)
    assert "keeps firing" in driver.valves.checks()[0].detail
    driver.want(DUTIES, armed=False)
    driver.until(lambda: len(graph.heard("/softdock/duties")) > 5)
    assert not any(map(any, graph.data("/softdock/duties")))
    driver.arm()
    driver.stop_writing()
    began = time.monotonic()
    driver.valves.write(began, Valves(0, [d * VEHICLE.period for d in DUTIES], True, True, False))
    driver.serve(0.6)
    fired = [data for data in graph.data("/softdock/duties", began) if any(data)]
    assert fired == [pytest.approx(DUTIES)]
    assert graph.last("/softdock/duties")["data"] == CLOSED and driver.link.armed


@pytest.mark.parametrize(
    ("kind", "scale", "expected"),
    [("Int16", 100, [10, 20, 30, 40, 50, 60, 70, 80]), ("Byte", 10, [1, 2, 3, 4, 5, 6, 7, 8])],
)
def test_whole_numbers_are_scaled(graph, kind, scale, expected):
    graph.do("subscribe", "/valves", f"std_msgs/{kind}MultiArray")
    driver = graph.bridge(
        f'topic = "valves"\nmessage = "std_msgs/{kind}MultiArray"\nscale = {scale}'
    )
    driver.arm()
    driver.want(DUTIES)
    driver.until(lambda: expected in graph.data("/valves"))


def test_the_bridge_times_the_pulses_of_an_on_off_node(graph):
    graph.do("subscribe", "/valves", "std_msgs/Int16MultiArray")
    board = 'topic = "/valves"\nmessage = "std_msgs/msg/Int16MultiArray"\non_off = true'
    driver = graph.bridge(board + "\nbearings_first = true")
    assert driver.valves.fittings == (True, False, False, (0, 0), False)
    driver.arm()
    driver.want(DUTIES)
    driver.serve(2.0)
    driver.want(armed=False, bearings=True)
    driver.until(lambda: not driver.link.armed and graph.data("/valves")[-1] == [1, *CLOSED])
    for valve, duty in enumerate(DUTIES):
        levels = [(t, message["data"][valve + 1]) for t, message in graph.heard("/valves")]
        edges = [t for (_, a), (t, b) in itertools.pairwise(levels) if a != b]
        widths = [end - start for start, end in zip(edges[::2], edges[1::2], strict=True)]
        assert statistics.median(widths) == pytest.approx(duty * VEHICLE.period, abs=0.004)
    driver.bridge.close()
    assert graph.data("/valves")[-1] == [0] * 9


def test_a_message_of_the_labs_own_package(px4_graph):
    px4_graph.do("subscribe", "/softdock/duties", "px4_msgs/Switches")
    board = 'message = "px4_msgs/Switches"\nfield = "switches"\non_off = true'
    with pytest.raises(InputError, match="holds 8 numbers, and this vehicle has 9"):
        px4_graph.bridge(board + "\nbearings_first = true")
    driver = px4_graph.bridge(board)
    driver.arm()
    driver.want([0, 0.9, 0, 0, 0, 0, 0, 0])
    driver.until(lambda: px4_graph.last("/softdock/duties") == {"switches": [0, 1, *[0] * 6]})


@pytest.mark.parametrize(
    ("board", "error"),
    [
        ('message = "std_msgs/Int16MultiArray"', "cannot hold a duty; set board.on_off"),
        ('message = "std_msgs/Int8MultiArray"\nscale = 255', "must be 1 to 127"),
        ('message = "std_msgs/Float64"', "is no array of numbers"),
        (PX4, "has no px4_msgs/ActuatorMotors; install or build it"),
    ],
)
def test_a_message_that_cannot_carry_the_duties_is_refused(graph, board, error):
    with pytest.raises(InputError, match=error):
        graph.bridge(board)


def test_it_arms_only_with_a_subscriber_and_no_other_publisher(graph):
    graph.do("subscribe", "/thrusters", FLOATS)
    graph.join("rosbag2_recorder").send("subscribe", "/softdock/duties", FLOATS)
    driver = graph.bridge()
    driver.until(lambda: "/thrusters" in driver.link.note)
    driver.serve(1.0)
    assert "no node subscribes to /softdock/duties" in driver.link.note
    with pytest.raises(InputError, match="in use by another copy of Softdock"):
        graph.bridge()

    (teleop := graph.join("teleop")).send("advertise", "/softdock/duties", FLOATS)
    # It must have been discovered before there is a subscriber to send zeros to.
    teleop.send("subscribe", "/marker", FLOATS)
    driver.until(lambda: "/marker" in driver.link.note)
    driver.serve(0.3)
    graph.do("subscribe", "/softdock/duties", FLOATS)
    driver.until(lambda: "the node teleop also publishes" in driver.link.note)
    driver.want(DUTIES)
    driver.serve(0.5)
    assert not driver.link.connected and not graph.heard("/softdock/duties")
    teleop.send("withdraw", "/softdock/duties")
    driver.until(lambda: driver.link.connected)
    driver.serve(0.5)
    assert not driver.link.armed and not any(map(any, graph.data("/softdock/duties")))

    driver.arm()
    graph.do("unsubscribe", "/softdock/duties")
    driver.until(lambda: not driver.link.connected)
    graph.do("subscribe", "/softdock/duties", FLOATS)
    driver.until(lambda: driver.link.connected)
    assert not driver.link.armed and "no node subscribes" in driver.link.note


def test_a_stop_is_seen_if_pressed_earlier_or_for_an_instant(graph):
    graph.do("subscribe", "/softdock/duties", FLOATS)
    graph.do("subscribe", "/latch", BOOL)
    graph.do("advertise", "/stop", BOOL, "latched")
    graph.do("publish", "/stop", {"data": True})
    driver = graph.bridge('stop_topic = "/stop"\nlatch_topic = "/latch"')
    driver.until(lambda: driver.link.connected and driver.link.emergency_stop)
    driver.want(DUTIES)
    driver.serve(0.4)
    graph.do("publish", "/stop", {"data": False})
    driver.until(lambda: not driver.link.emergency_stop)
    driver.serve(0.3)
    assert not any(map(any, graph.data("/softdock/duties"))) and not graph.heard("/latch")
    driver.arm()
    graph.do("publish", "/stop", {"data": True})
    graph.do("publish", "/stop", {"data": False})
    driver.until(lambda: not driver.link.armed)
    driver.until(lambda: driver.link.note == "the emergency stop was pressed")
    graph.do("withdraw", "/stop")
    driver.until(lambda: "no node publishes /stop" in driver.link.note)


def test_poses_and_rates_come_in_the_scenarios_frame_whatever_their_qos(graph):
    graph.do("advertise", "/vrpn/chaser", POSE, "best_effort")
    graph.do("advertise", "/vrpn/target", POSE, "reliable")
    graph.do("advertise", "/imu", "sensor_msgs/Imu", "best_effort")
    poses = (
        'source = "ros2"\nchaser = "/vrpn/chaser"\ntarget = "vrpn/target"\nup = "y"\nunits = "mm"'
    )
    gyro = '[gyro]\ntopic = "/imu"\nup = "-x"'
    driver = graph.bridge('device = "x"', poses, gyro, kind="softdock")
    bridge, chaser, target, rates = driver.bridge, [], [], []
    assert bridge.valves is None

    def exchange():
        turned = {"pose.orientation.w": math.cos(0.2), "pose.orientation.y": math.sin(0.2)}
        place = {"pose.position.x": 1000.0, "pose.position.z": 500.0}
        for topic in ("/vrpn/chaser", "/vrpn/target"):
            graph.do("publish", topic, turned | place | {"pose.position.y": time.monotonic() % 1})
        graph.do("publish", "/imu", {"angular_velocity.x": 0.3, "angular_velocity.z": 9.0})
        driver.serve(0.03)
        for kept, new in zip((chaser, target), bridge.poses.drain(0.0), strict=True):
            kept += new
        rates.extend(bridge.gyro.drain(0.0))
        return chaser and target and rates

    driver.until(exchange)
    for pose in (chaser[0], target[0]):
        assert pose.position == pytest.approx((1.0, -0.5, 0.0), abs=0.002)
        assert pose.attitude == pytest.approx((math.cos(0.2), 0, 0, math.sin(0.2)))
    assert rates[0].rate == (0, 0, -0.3)

    sent = time.monotonic()
    graph.do("publish", "/vrpn/target", {"pose.position.x": 7.0})
    time.sleep(0.3)
    driver.serve(0.0)
    assert 0 < bridge.poses.drain(sent)[1][-1].t < 0.25


def test_a_silent_topic_is_explained(graph):
    graph.do("advertise", "/vrpn/chaser", POSE)
    graph.do("advertise", "/odom", "geometry_msgs/Pose")
    poses = 'source = "ros2"\nchaser = "/vrpn/chaer"\ntarget = "/odom"'
    driver = graph.bridge(poses=poses, more='[gyro]\ntopic = "/imu"')
    why, others = driver.bridge.poses.why_unseen, "geometry_msgs/msg/PoseStamped: /vrpn/chaser)"
    driver.until(
        lambda: why("chaser") == f"no node publishes /vrpn/chaer (other topics of {others}"
    )
    driver.until(lambda: why("target").startswith("/odom is of the type geometry_msgs/msg/Pose "))
    assert driver.bridge.gyro.why_silent.endswith("sensor_msgs/msg/Imu: none)")


def test_the_flight_is_published(graph):
    topics = [f"/softdock/{name}/pose" for name in ("estimate", "target", "reference")]
    for topic in topics:
        graph.do("subscribe", topic, POSE)
    graph.do("subscribe", "/softdock/estimate/twist", "geometry_msgs/TwistStamped", "best_effort")
    graph.do("subscribe", "/softdock/mode", "std_msgs/String")
    driver = graph.bridge(poses=UDP_POSES + '\ntarget = "b"')
    zero, level = (0, 0, 0), (1, 0, 0, 0)
    chaser = (1, 2, 0), (0.1, 0.2, 0), (0.6, 0, 0, 0.8), (0, 0, 0.3)
    nav = Nav(0, *chaser, (3, 4, 0), zero, level, zero, zero, zero, 0, 0)
    reference = Reference(0, (5, 6, 0), zero, zero, level, zero, zero)
    mode = Mode(0, "running", 0, 0, True, True, False, "", "", False)
    driver.bridge.publish(None, None, mode)

    def shown():
        driver.bridge.publish(nav, reference, mode)
        driver.serve(0.1)
        return all(map(graph.last, [*topics, "/softdock/estimate/twist", "/softdock/mode"]))

    driver.until(shown)
    poses = [graph.last(topic) for topic in topics]
    assert [tuple(p["pose"]["position"].values())[:2] for p in poses] == [(1, 2), (3, 4), (5, 6)]
    assert poses[0]["pose"]["orientation"] == {"x": 0, "y": 0, "z": 0.8, "w": 0.6}
    assert poses[0]["header"]["frame_id"] == "map"
    assert poses[0]["header"]["stamp"]["sec"] == pytest.approx(time.time(), abs=10)
    twist = graph.last("/softdock/estimate/twist")["twist"]
    assert (twist["linear"]["y"], twist["angular"]["z"]) == (0.2, 0.3)
    assert graph.last("/softdock/mode") == {"data": "running"}


def firing(probe, driver):
    driver.arm()
    driver.want([1.0] * 8, latch=True)
    driver.until(lambda: all(map(probe.is_on, (0, BEARINGS_BIT, LATCH_BIT))))


def closed_at(probe):
    wait_for(lambda: not (probe.is_on(0) or probe.is_on(BEARINGS_BIT)), 20)
    seen = probe.now
    wait_for(lambda: probe.now > seen + 0.3)
    assert probe.edges[-1][1] & 0x3FF == 1 << LATCH_BIT
    return probe.edges[-1][0]


@pytest.mark.parametrize("pwm_hz", [5.0, 10.0])
def test_silence_closes_the_valves_and_they_stay_closed(pwm_hz):
    with on_rig(replace(VEHICLE, pwm_hz=pwm_hz)) as (_, probe, driver):
        firing(probe, driver)
        silent = time.monotonic()
        closed = closed_at(probe)
        assert closed - silent < 0.6
        driver.serve(0.0)
        assert not driver.link.armed
        driver.serve(0.6)
        assert probe.edges[-1][0] == closed
        assert driver.link.connected and "silent" in driver.link.note
        firing(probe, driver)


@pytest.mark.parametrize("mishap", ["SIGTERM", "exception", "SIGKILL", "SIGSTOP"])
def test_a_lost_bridge_closes_the_valves_or_a_fresh_one_does(mishap):
    with on_rig() as (_, probe, driver):
        firing(probe, driver)
        script, began = driver.bridge.channel.script, time.monotonic()
        if mishap == "exception":
            script.send("show", "running", {"estimate": []})
        else:
            os.kill(script.pid, getattr(signal, mishap))
        driver.until(lambda: not driver.link.connected)
        assert "the ROS 2 bridge has stopped" in driver.bridge.poses.failure
        assert driver.valves.mismatch and not driver.link.armed
        closed = closed_at(probe)
        assert mishap in ("SIGKILL", "SIGSTOP") or closed - began < 0.6
    assert not Path(f"/proc/{script.pid}").exists()


def test_the_rigs_node_keeps_firing_with_its_cable_cut():
    with on_rig() as (lab, probe, driver):
        driver.arm()
        driver.want(DUTIES)
        driver.serve(0.4)
        lab.cut_cable(True)
        driver.until(lambda: not driver.link.connected)
        cut = time.monotonic()
        driver.serve(1.2)
        widths = [end - start for start, end in probe.pulses(4) if start > cut]
        assert statistics.median(widths) == pytest.approx(DUTIES[4] * VEHICLE.period, abs=0.004)
        lab.cut_cable(False)
        driver.until(lambda: not probe.is_on(BEARINGS_BIT))
        assert not driver.link.armed


def test_two_graphs_keep_apart_whatever_the_shell_has_set(graph, tmp_path, monkeypatch):
    graph.do("subscribe", "/softdock/duties", FLOATS)
    monkeypatch.setenv("RMW_IMPLEMENTATION", "rmw_cyclonedds_cpp")
    monkeypatch.setenv("ROS_DOMAIN_ID", "7")
    with ExitStack() as stack:
        apart, beside = Graph(stack, tmp_path).bridge(), graph.bridge()
        beside.until(lambda: beside.link.connected)
        apart.until(lambda: "no node subscribes" in apart.link.note)
        pid = beside.bridge.channel.script.pid
        assert loopback.is_confined(pid, graph.port)
        assert not loopback.is_confined(apart.bridge.channel.script.pid, graph.port)


def test_px4_is_armed_on_zeros_and_gets_its_motors_in_order(px4_graph):
    px4 = px4_graph
    driver = px4.bridge(PX4)
    driver.until(lambda: "no node publishes /snap/fmu/out/vehicle_control_mode" in driver.link.note)
    px4.do("px4", "/snap")
    driver.until(lambda: driver.link.connected)
    driver.want(DUTIES)
    driver.until(lambda: driver.link.armed)
    driver.until(lambda: any(px4.last("outputs")))
    # Neither the last run's duties nor the ramp were ever put out.
    fired = [outputs for _, outputs in px4.heard("outputs") if any(outputs)]
    assert fired == [[0.3, 0.4, 0.1, 0.2, 0.6, 0.5, 0.8, 0.7, 0, 0, 0, 0]]
    assert abs(len(px4.heard("stream")) - len(px4.heard("motors"))) < 5
    assert driver.bridge.gyro.drain(0.0)[-1].rate == pytest.approx((0, 0, 0.25))

    silent = time.monotonic()
    wait_for(lambda: not px4.last("armed"), 5)
    assert px4.heard("armed")[-1][0] - silent < 0.6 and not any(px4.last("outputs"))
    driver.serve(1.0)
    assert not px4.last("armed") and "silent" in driver.link.note

    driver.arm()
    driver.bridge.close()
    assert not px4.last("armed")


def test_what_px4_does_by_itself_is_latched(px4_graph):
    px4 = px4_graph
    px4.do("px4", "/snap")
    px4.do("px4_set", "armed", True)
    driver = px4.bridge(PX4)
    driver.until(lambda: "armed by something else" in driver.link.note)
    assert px4.last("armed") and not px4.heard("motors")
    px4.do("px4_set", "armed", False)
    for flag, note in (("armed", "PX4 disarmed"), ("offboard", "PX4 left offboard mode")):
        driver.arm()
        px4.do("px4_set", flag, False)
        driver.until(lambda note=note: driver.link.note == note)
        driver.serve(0.8)
        assert not (driver.link.armed or px4.last("armed"))
    px4.do("px4_set", "refuses", True)
    driver.want(armed=False)
    driver.serve(0.0)
    driver.want()
    driver.until(lambda: "PX4 refused to arm" in driver.link.note)
    px4.do("px4_set", "refuses", False)
    driver.serve(0.6)
    assert not px4.last("armed")
