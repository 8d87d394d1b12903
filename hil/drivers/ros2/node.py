"""The bridge: the one program that speaks ROS 2. It runs under the lab's Python, 3.8 or later.

It imports only the standard library and ROS. Its arguments are a socket to the flight, and its
settings in JSON. Each packet on the socket is a JSON list, and times are on the monotonic clock:

    in   "order", time, arming, bearings, latch, duties, wheel's torque    answered by a "status"
         "show", mode, {name: [position, attitude, velocity, rate]}
    out  "sample", input, time, numbers      "silent", {input: why}
         "status", the order's time, {...}   "ready"     "failed", why

`arming` counts the flight's requests to arm, and is 0 to disarm. A count arms only once, so
whatever disarms the bridge leaves it disarmed. An order with no duties is a heartbeat.

One thread receives from ROS. The main one publishes, and alone decides what the valves do.
"""

from __future__ import annotations

import importlib
import json
import math
import re
import select
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import rclpy  # type: ignore[import-not-found]
from rclpy import executors, qos

REPEAT_S, SURVEY_S = 0.05, 0.25
# A duty stands for this many periods, so that jitter leaves no gap before the next.
DUTY_PERIODS = 1.5
# A node that is already running may be found only at its next announcement, 3 s later at most.
DISCOVERY_S = 3.2
# How long ROS's thread is given to show that it runs.
STALLED_S = 2.0
# At the end, zeros are sent for so long after a subscriber is found, who is waited for that long.
LAST_ZEROS_S, LONGEST_WAIT_S = 0.5, 5.0
# If the end itself hangs, SIGALRM comes after this long.
LONGEST_END_S = 8
# Subscribers that only watch.
WATCHERS = ("_ros2cli", "rosbag2_recorder", "rqt_", "rviz", "foxglove_bridge", "plotjuggler")
MOST_NAMES = 12

_RELIABLE, _BEST_EFFORT = qos.ReliabilityPolicy.RELIABLE, qos.ReliabilityPolicy.BEST_EFFORT
# A best-effort subscriber matches every publisher, and a latched publisher every subscriber.
BEST_EFFORT = qos.QoSProfile(depth=5, reliability=_BEST_EFFORT)
RELIABLE = qos.QoSProfile(depth=5, reliability=_RELIABLE)
LATCHED = qos.QoSProfile(
    depth=1, reliability=_RELIABLE, durability=qos.DurabilityPolicy.TRANSIENT_LOCAL
)


class Refusal(Exception):
    """Its text is for the operator."""


def message_type(name: str) -> Any:
    package, *_, kind = name.split("/")
    try:
        return getattr(importlib.import_module(package + ".msg"), kind)
    except (ImportError, AttributeError):
        advice = "install or build it, and source its setup.bash"
        raise Refusal(f"{sys.executable} has no {name}; {advice}") from None


def type_name(kind: Any) -> str:
    return f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}"


def versioned(topic: str, kind: Any) -> str:
    """PX4 adds a message's version to its topic, unless that is 0."""
    version = getattr(kind, "MESSAGE_VERSION", 0) if kind.__module__.startswith("px4_") else 0
    return f"{topic}_v{version}" if version else topic


def why_absent(node: Any, topic: str, kind: Any, role: str) -> str:
    """Why a topic has no other end, and which topics have. `role` is what that end would do."""
    publishes, wanted = role == "publishes", type_name(kind)
    ends = node.get_publishers_info_by_topic if publishes else node.get_subscriptions_info_by_topic

    def types(name: str) -> set[str]:
        others = (end for end in ends(name) if end.node_name != node.get_name())
        return {end.topic_type for end in others if not end.node_name.startswith(WATCHERS)}

    found = types(topic)
    if wanted in found:
        problem = f"a node {role} {topic}, but no message gets through"
    elif found:
        problem = f"{topic} is of the type {min(found)}"
    else:
        problem = f"no node {role} {topic}"
    alike = [name for name, kinds in node.get_topic_names_and_types() if wanted in kinds]
    names = sorted(name for name in alike if name != topic and wanted in types(name))[:MOST_NAMES]
    return f"{problem} (other topics of {wanted}: {', '.join(names) or 'none'})"


class Input:
    """Keeps a topic's latest message, and passes each one on with the time of its arrival."""

    def __init__(
        self, node: Any, topic: str, name: str, take: Callable[[float, Any], None] | None = None
    ) -> None:
        self._node, self.kind, self._take = node, message_type(name), take
        self.topic = versioned(topic, self.kind)
        self.latest: Any = None
        self.heard = -math.inf
        node.create_subscription(self.kind, self.topic, self.receive, BEST_EFFORT)

    def receive(self, message: Any) -> None:
        self.latest, self.heard = message, time.monotonic()
        if self._take:
            self._take(self.heard, message)

    def why_silent(self) -> str:
        return why_absent(self._node, self.topic, self.kind, "publishes")


class Array:
    """Duties, or the levels of pulses that are timed here, in one array of any message."""

    def __init__(self, node: Any, board: dict[str, Any]) -> None:
        self._node, self._board, kind = node, board, message_type(board["message"])
        self._element = self._element_of(kind)
        self.publishers = [node.create_publisher(kind, board["topic"], LATCHED)]
        self.armed = False

    def _element_of(self, kind: Any) -> Callable[[float], Any]:
        board, fields = self._board, kind.get_fields_and_field_types()
        where = f"{board['message']}.{board['field']}"
        count, scale = board["valves"] + board["bearings_first"], board["scale"]
        array = r"(sequence<)?(boolean|octet|float|double|u?int(\d+))(?:, (\d+)>|>|\[(\d+)\])"
        shape = re.fullmatch(array, fields.get(board["field"], ""))
        if not shape:
            raise Refusal(f"{where} is no array of numbers (board.field: {', '.join(fields)})")
        _, element, bits, most, exactly = shape.groups()
        if int(exactly or count) != count or int(most or count) < count:
            raise Refusal(f"{where} holds {exactly or most} numbers, and this vehicle has {count}")
        if element in ("float", "double"):
            return lambda share: float(share * scale)
        if not board["on_off"] and (element == "boolean" or scale < 2):
            other = "" if element == "boolean" else ", or board.scale to the number for fully open"
            raise Refusal(f"{where} cannot hold a duty; set board.on_off = true{other}")
        if element == "boolean":
            return bool
        largest = 2 ** (int(bits or 8) - element.startswith("int")) - 1
        if not 1 <= scale <= largest:
            raise Refusal(f"board.scale is {scale:g}, and for {where} must be 1 to {largest}")
        if element == "octet":
            return lambda share: bytes([round(share * scale)])
        return lambda share: round(share * scale)

    def trouble(self, now: float) -> str:
        return ""

    def follow(self, now: float, wanted: bool) -> str:
        self.armed = wanted
        return ""

    def send(self, duties: list[float], bearings: bool) -> None:
        message = self.publishers[0].msg_type()
        shares = [float(bearings)] * self._board["bearings_first"] + duties
        setattr(message, self._board["field"], [self._element(share) for share in shares])
        if hasattr(message, "header"):
            message.header.stamp = self._node.get_clock().now().to_msg()
        self.publishers[0].publish(message)


class Px4:
    """PX4 in offboard mode, with its motors driven directly."""

    SET_MODE, OFFBOARD, ARM = 176, (1.0, 6.0), 400
    # It reports its mode twice a second. Its outputs ramp up for 0.5 s after arming.
    SILENT_S, RAMP_S, RETRY_S = 1.2, 0.55, 0.1
    # It would fire the duties of the last run, so zeros come first. The flight waits for 3 s.
    ZEROS_S, LONGEST_ARMING_S = 0.3, 2.2

    def __init__(self, node: Any, board: dict[str, Any]) -> None:
        def publisher(topic: str, name: str) -> Any:
            kind = message_type("px4_msgs/" + name)
            return node.create_publisher(kind, versioned(f"{fmu}/in/{topic}", kind), BEST_EFFORT)

        self._board, fmu = board, board["namespace"] + "/fmu"
        self._motors = publisher("actuator_motors", "ActuatorMotors")
        self._offboard = publisher("offboard_control_mode", "OffboardControlMode")
        self._commands = publisher("vehicle_command", "VehicleCommand")
        self._mode = Input(node, fmu + "/out/vehicle_control_mode", "px4_msgs/VehicleControlMode")
        self.publishers = [self._motors, self._offboard]
        self.armed, self._ours = False, board["rescue"]
        self._asked = self._confirmed = math.inf
        self._commanded, self._released = -math.inf, time.monotonic()

    def trouble(self, now: float) -> str:
        if now - self._mode.heard > self.SILENT_S:
            return f"PX4 is silent: {self._mode.why_silent()}"
        if self._mode.latest.flag_armed and not self._ours:
            return "PX4 has been armed by something else; disarm it"
        return ""

    def follow(self, now: float, wanted: bool) -> str:
        """Bring PX4 to the state that is wanted. Gives the reason if it must be disarmed."""
        mode = self._mode.latest
        if not wanted:
            if self._asked < math.inf:
                self._commanded, self._released = -math.inf, now
            self.armed, self._asked, self._confirmed = False, math.inf, math.inf
            # Its last report may be older than an order to arm.
            if self._ours and (not mode or mode.flag_armed or now - self._released < self.SILENT_S):
                self._command(now, self.ARM, 0.0)
            return ""
        self._asked, self._ours = min(self._asked, now), True
        offboard = mode.flag_control_offboard_enabled
        if now - self._asked < self.ZEROS_S:
            return ""
        if mode.flag_armed and offboard and self._mode.heard > self._asked:
            self._confirmed = min(self._confirmed, now)
            self.armed = now - self._confirmed > self.RAMP_S
        elif self._confirmed < math.inf:
            return "PX4 left offboard mode" if mode.flag_armed else "PX4 disarmed"
        elif now - self._asked > self.LONGEST_ARMING_S:
            refused = "to arm" if offboard else "offboard mode"
            return f"PX4 refused {refused}; has its estimator settled, and is system_id right?"
        elif offboard:
            self._command(now, self.ARM, 1.0)
        else:
            self._command(now, self.SET_MODE, *self.OFFBOARD)
        return ""

    def _command(self, now: float, command: int, first: float, second: float = 0.0) -> None:
        if now - self._commanded >= self.RETRY_S:
            self._commanded, system = now, self._board["system_id"]
            message = self._commands.msg_type(command=command, param1=first, param2=second)
            message.target_system, message.target_component = system, 1
            message.source_system, message.source_component = system, 191
            message.from_external = True
            self._commands.publish(message)

    def send(self, duties: list[float], bearings: bool) -> None:
        """Never the mode's message alone, which would keep the last duties going."""
        message = self._motors.msg_type()
        control = [math.nan] * len(message.control)
        for valve, motor in enumerate(self._board["motors"]):
            control[motor - 1] = float(duties[valve])
        message.control = control
        self._motors.publish(message)
        self._offboard.publish(self._offboard.msg_type(direct_actuator=True))


class Gate:
    """Nothing reaches the valves but through here, and its default is closed."""

    def __init__(self, node: Any, board: dict[str, Any]) -> None:
        self._node, self._board, self._began = node, board, time.monotonic()
        self._output = Px4(node, board) if board["px4"] else Array(node, board)
        self._switches = {
            name: node.create_publisher(message_type("std_msgs/Bool"), topic, LATCHED)
            for name in ("bearings", "latch")
            if (topic := board[name + "_topic"])
        }
        self._wheel, self._torque, self._wheel_trouble = None, 0.0, ""
        if board["wheel_topic"]:
            kind = message_type("std_msgs/Float64")
            self._wheel = node.create_publisher(kind, board["wheel_topic"], LATCHED)
        self._stop = None
        if board["stop_topic"]:
            self._stop = stop = Input(node, board["stop_topic"], "std_msgs/Bool", self._take_stop)
            # A stop must not be lost, nor missed because it was pressed before the bridge began.
            for profile in (RELIABLE, LATCHED):
                node.create_subscription(stop.kind, stop.topic, stop.receive, profile)
        self._wanted = self._bearings = self._was_pressed = False
        self._latch: bool | None = None
        # Whether anything may have been left open, by this bridge or by one that died.
        self.has_armed: bool = board["rescue"]
        self._arming, self._cause, self._heard = 0, "", -math.inf
        self._closed = self._duties = [0.0] * board["valves"]
        self._fired = self._sent_at = -math.inf
        self._sent: tuple[object, ...] = ()
        self._trouble, self._rival = "it is still looking for the lab's nodes", ""

    def _take_stop(self, now: float, message: Any) -> None:
        self._was_pressed |= message.data

    def survey(self, now: float) -> None:
        """From ROS's thread: is everybody there, and nobody else?"""
        if now - self._began < DISCOVERY_S:
            return
        node, trouble, rival = self._node, self._output.trouble(now), ""
        for publisher in (*self._output.publishers, *self._switches.values()):
            topic = publisher.topic_name
            if not (trouble or self._is_heard(publisher)):
                trouble = why_absent(node, topic, publisher.msg_type, "subscribes to")
            rival = self._rival_on(topic) or rival
        # The thrusters can fly without the wheel, so only preflight heeds this.
        if self._wheel and self._is_heard(self._wheel):
            self._wheel_trouble = self._rival_on(self._wheel.topic_name)
        elif self._wheel:
            topic, kind = self._wheel.topic_name, self._wheel.msg_type
            self._wheel_trouble = why_absent(node, topic, kind, "subscribes to")
        if self._stop and not trouble:
            ends = node.get_publishers_info_by_topic(self._stop.topic)
            if all(end.topic_type != type_name(self._stop.kind) for end in ends):
                trouble = self._stop.why_silent()
        self._rival, self._trouble = rival, trouble

    def _rival_on(self, topic: str) -> str:
        for end in self._node.get_publishers_info_by_topic(topic):
            if end.node_name != self._node.get_name():
                return f"the node {end.node_name} also publishes {topic}; stop it"
        return ""

    def _is_heard(self, publisher: Any) -> bool:
        ends = self._node.get_subscriptions_info_by_topic(publisher.topic_name)
        alike = [end for end in ends if end.topic_type == type_name(publisher.msg_type)]
        acts = any(not end.node_name.startswith(WATCHERS) for end in alike)
        return acts and publisher.get_subscription_count() > 0

    @property
    def is_heard(self) -> bool:
        return all(map(self._is_heard, self._output.publishers))

    @property
    def _stopped(self) -> bool:
        return bool(self._stop and self._stop.latest and self._stop.latest.data)

    @property
    def _obstacle(self) -> str:
        # A publisher that only appears is no reason to end a flight.
        return self._trouble or ("" if self._wanted else self._rival)

    def order(
        self,
        sent: float,
        arming: int,
        bearings: bool,
        latch: bool,
        duties: list[float] | None,
        torque: float,
    ) -> None:
        now = time.monotonic()
        self._watch(sent)
        self._heard = sent
        if arming > self._arming:
            self._arming, self._cause = arming, self._obstacle
            self._wanted = not self._cause
            self.has_armed |= self._wanted
        self._wanted &= arming > 0
        self._watch(now)
        armed = self._output.armed
        self._bearings = bearings and (armed or self._bearings)
        if armed or (self._latch and not latch):
            self._latch = latch
        if armed and duties and now - sent < self._board["period"] / 2:
            self._duties, self._torque, self._fired = duties, torque, now

    def disarm(self, cause: str) -> None:
        if self._wanted or self._bearings:
            self._cause = cause
        self._wanted = self._bearings = False

    def _watch(self, now: float) -> None:
        if self._was_pressed or self._stopped:
            self._was_pressed = False
            self.disarm("the emergency stop was pressed")
        if now - self._heard > self._board["silence"]:
            self.disarm(f"the flight was silent for {self._board['silence']:g} s")
        if self._trouble:
            self.disarm(self._trouble)
        cause = self._output.follow(now, self._wanted)
        if cause:
            self.disarm(cause)
            self._output.follow(now, False)
        if not self._output.armed:
            self._fired = -math.inf

    def step(self, now: float) -> float:
        """Publish what is due. Gives the time at which to be called again."""
        self._watch(now)
        period, duties, changes = self._board["period"], self._closed, []
        if self._board["on_off"]:
            changes = [self._fired + duty * period for duty in self._duties]
            duties = [float(now < end) for end in changes]
        elif now < self._fired + DUTY_PERIODS * period:
            changes, duties = [self._fired + DUTY_PERIODS * period], self._duties
        torque = self._torque if now < self._fired + DUTY_PERIODS * period else 0.0
        if torque:
            changes.append(self._fired + DUTY_PERIODS * period)
        # A lab's node may begin a pulse at each message, so it is sent each duty only once.
        repeats = self._board["px4"] or self._board["on_off"] or duties is self._closed
        state = duties, torque, self._fired, self._bearings, self._latch
        due = state != self._sent or (repeats and now >= self._sent_at + REPEAT_S)
        # Zeros must not disturb somebody else's flight.
        if due and (self.has_armed or not self._obstacle):
            self._sent, self._sent_at = state, now
            self._output.send(duties, self._bearings)
            if self._wheel:
                self._wheel.publish(self._wheel.msg_type(data=float(torque)))
            for name, on in (("bearings", self._bearings), ("latch", self._latch)):
                if name in self._switches and on is not None:
                    self._switches[name].publish(self._switches[name].msg_type(data=on))
        changes += [self._heard + self._board["silence"], self._sent_at + REPEAT_S, now + REPEAT_S]
        return float(min(t for t in changes if t > now))

    def status(self) -> dict[str, Any]:
        return {
            "armed_by": self._arming if self._output.armed else 0,
            "bearings": self._bearings,
            "latch": bool(self._latch),
            "stopped": self._stopped,
            "trouble": self._obstacle,
            "cause": self._cause,
            "wheel_trouble": self._wheel_trouble,
        }


class Display:
    """The flight, for RViz and bags. Velocities are in the scenario's frame too."""

    def __init__(self, node: Any, settings: dict[str, Any]) -> None:
        def publisher(topic: str, name: str, profile: Any = RELIABLE) -> Any:
            topic = f"{settings['namespace']}/{topic}"
            return node.create_publisher(message_type(name), topic, profile)

        self._clock, self._frame = node.get_clock(), settings["frame"]
        self._mode = publisher("mode", "std_msgs/String", LATCHED)
        self._bodies = {
            name: (
                publisher(name + "/pose", "geometry_msgs/PoseStamped"),
                publisher(name + "/twist", "geometry_msgs/TwistStamped"),
            )
            for name in settings["shown"]
        }

    def show(self, mode: str, states: dict[str, list[list[float]]]) -> None:
        self._mode.publish(self._mode.msg_type(data=mode))
        stamp = self._clock.now().to_msg()
        for name, (position, attitude, velocity, rate) in states.items():
            poses, twists = self._bodies[name]
            pose, twist = poses.msg_type(), twists.msg_type()
            at, q = pose.pose.position, pose.pose.orientation
            linear, angular = twist.twist.linear, twist.twist.angular
            at.x, at.y, at.z = map(float, position)
            q.w, q.x, q.y, q.z = map(float, attitude)
            linear.x, linear.y, linear.z = map(float, velocity)
            angular.x, angular.y, angular.z = map(float, rate)
            for publisher, message in ((poses, pose), (twists, twist)):
                message.header.stamp, message.header.frame_id = stamp, self._frame
                publisher.publish(message)


def numbers(message: Any) -> list[float]:
    """Of a PoseStamped, an Imu, a Float64 or PX4's SensorCombined."""
    if hasattr(message, "data"):
        return [message.data]
    if hasattr(message, "pose"):
        at, q = message.pose.position, message.pose.orientation
        return [at.x, at.y, at.z, q.w, q.x, q.y, q.z]
    if hasattr(message, "gyro_rad"):
        return [float(rate) for rate in message.gyro_rad]
    rate = message.angular_velocity
    # By this mark an Imu says that it measures no rates.
    return (
        [math.nan] * 3 if message.angular_velocity_covariance[0] < 0 else [rate.x, rate.y, rate.z]
    )


class Bridge:
    def __init__(self, node: Any, flight: socket.socket, settings: dict[str, Any]) -> None:
        self._flight, self._surveyed, self._failure = flight, time.monotonic(), ""
        self._gate = Gate(node, settings["board"]) if settings["board"] else None
        self._display = Display(node, settings)
        self._inputs = {
            name: Input(node, topic, kind, self._forwarder(name))
            for name, (topic, kind) in settings["inputs"].items()
        }
        node.create_timer(SURVEY_S, self._survey)

    def _forwarder(self, name: str) -> Callable[[float, Any], None]:
        return lambda now, message: tell(self._flight, "sample", name, now, numbers(message))

    def _survey(self) -> None:
        now = self._surveyed = time.monotonic()
        if self._gate:
            self._gate.survey(now)
        inputs = self._inputs.items()
        silent = {name: each.why_silent() for name, each in inputs if now - each.heard > SURVEY_S}
        tell(self._flight, "silent", silent)

    def receive(self, executor: Any) -> None:
        try:
            executor.spin()
        except Exception as error:
            self.fail(describe(error))

    def fail(self, why: str) -> None:
        self._failure = self._failure or why

    def serve(self) -> None:
        """Until the flight has gone, or something fails."""
        gate, due = self._gate, 0.0
        while not self._failure:
            select.select([self._flight], [], [], max(due - time.monotonic(), 0))
            packets = waiting(self._flight)
            orders = [packet[1:] for packet in packets if packet and packet[0] == "order"]
            if None in packets:
                return
            for order in orders:
                if gate:
                    gate.order(*order)
            now = time.monotonic()
            due = gate.step(now) if gate else now + REPEAT_S
            if orders:
                tell(self._flight, "status", orders[-1][0], gate.status() if gate else {})
            for packet in packets:
                if packet[0] == "show":
                    self._display.show(*packet[1:])
            if now - self._surveyed > STALLED_S:
                self.fail("ROS has stopped delivering messages")
        raise Refusal(self._failure)

    def close_valves(self) -> None:
        gate, heard_for, deadline = self._gate, 0.0, time.monotonic() + LONGEST_WAIT_S
        while gate and gate.has_armed and heard_for < LAST_ZEROS_S and time.monotonic() < deadline:
            gate.disarm("the bridge has ended")
            # Whatever has gone wrong, the next try may get through.
            with suppress(Exception):
                gate.step(time.monotonic())
                heard_for += REPEAT_S * gate.is_heard
            time.sleep(REPEAT_S)


def waiting(flight: socket.socket) -> list[Any]:
    """The packets that have come, and then None if the flight has gone."""
    packets: list[Any] = []
    try:
        while packet := flight.recv(65536):
            packets.append(json.loads(packet))
    except BlockingIOError:
        return packets
    except ConnectionError:
        pass
    return [*packets, None]


def tell(flight: socket.socket, *words: object) -> None:
    with suppress(OSError):
        flight.send(json.dumps(words).encode())


def describe(error: Exception) -> str:
    return str(error) if isinstance(error, Refusal) else f"{type(error).__name__}: {error}"


def main() -> None:
    flight, settings = socket.socket(fileno=int(sys.argv[1])), json.loads(sys.argv[2])
    flight.setblocking(False)
    # So that ROS's thread cannot keep a pulse from ending for long.
    sys.setswitchinterval(0.0005)
    # With a context of its own, rclpy leaves the signals alone.
    context, bridge, executor = rclpy.Context(), None, None
    try:
        rclpy.init(args=["bridge", "--ros-args", "--disable-external-lib-logs"], context=context)
        node = rclpy.create_node(settings["name"], context=context, start_parameter_services=False)
        bridge = ready = Bridge(node, flight, settings)
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, lambda n, _: ready.fail(f"it was sent {signal.Signals(n).name}"))
        executor = executors.SingleThreadedExecutor(context=context)
        executor.add_node(node)
        receiver = threading.Thread(target=bridge.receive, args=[executor], daemon=True)
        receiver.start()
        tell(flight, "ready")
        bridge.serve()
    except Exception as error:
        tell(flight, "failed", describe(error))
    finally:
        signal.alarm(LONGEST_END_S)
        if bridge:
            bridge.close_valves()
        if executor:
            executor.shutdown()
            receiver.join()
            # This takes it out of the other nodes' graphs at once.
            node.destroy_node()
        context.try_shutdown()


if __name__ == "__main__":
    main()
