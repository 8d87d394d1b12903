"""A lab's ROS 2 nodes, for the rig. Like the bridge, it runs under a Python that has ROS.

It publishes the rig's poses and gyro samples, and drives pins from the duties that it receives.
Its PWM is timed in software and keeps its own phase. Like the nodes of real labs it has no
timeout: the last duties repeat for ever, and a wheel's last torque stands.
"""

from __future__ import annotations

import json
import math
import select
import socket
import sys
import threading
import time
from contextlib import suppress
from typing import Any

import rclpy  # type: ignore[import-not-found]
from geometry_msgs.msg import PoseStamped  # type: ignore[import-not-found]
from rclpy import executors, qos
from sensor_msgs.msg import Imu  # type: ignore[import-not-found]
from std_msgs.msg import Bool, Float64, Float64MultiArray  # type: ignore[import-not-found]

REPORT_S, RESTART_S, TEND_S = 0.002, 1.0, 0.05


class Lab:
    def __init__(self, node: Any, settings: dict[str, Any]) -> None:
        self._node, self._topics, self._period = node, settings["topics"], settings["period"]
        topics, sensor = self._topics, qos.qos_profile_sensor_data
        self._poses = {
            body: node.create_publisher(PoseStamped, topic, sensor)
            for body, topic in settings["bodies"].items()
        }
        self._imu = node.create_publisher(Imu, topics["imu"], sensor)
        latched = qos.QoSProfile(depth=1, durability=qos.DurabilityPolicy.TRANSIENT_LOCAL)
        self._stop = node.create_publisher(Bool, topics["stop"], latched)
        self.torque, self._speed = 0.0, None
        if settings["wheel"]:
            self._speed = node.create_publisher(Float64, topics["speed"], sensor)
        self._closed = self._duties = self._firing = [0.0] * settings["valves"]
        self._bearings = self._latch = self._cut = False
        self._began = self._back_at = time.monotonic()
        self._subscriptions: list[Any] = []
        self.stop(False)
        self._tend()
        node.create_timer(TEND_S, self._tend)

    def _tend(self) -> None:
        """With its cable cut, or while it restarts, the valves' node is out of the graph."""
        if self._cut or time.monotonic() < self._back_at:
            while self._subscriptions:
                self._node.destroy_subscription(self._subscriptions.pop())
        elif not self._subscriptions:
            subscribe, topics = self._node.create_subscription, self._topics
            self._subscriptions = [
                subscribe(Float64MultiArray, topics["duties"], self._take_duties, 10),
                subscribe(Bool, topics["bearings"], self._take_bearings, 10),
                subscribe(Bool, topics["latch"], self._take_latch, 10),
            ]
            if self._speed:
                self._subscriptions += [subscribe(Float64, topics["torque"], self._take_torque, 10)]

    def _take_torque(self, message: Any) -> None:
        self.torque = message.data

    def _take_duties(self, message: Any) -> None:
        if len(message.data) == len(self._closed):
            self._duties = list(message.data)

    def _take_bearings(self, message: Any) -> None:
        self._bearings = message.data

    def _take_latch(self, message: Any) -> None:
        self._latch = message.data

    def pins(self, now: float) -> tuple[int, float]:
        """The outputs, and when they next change. Such a node has no arming: its air shows it."""
        if now < self._back_at:
            self._duties = self._firing = self._closed
            self._bearings = self._latch = False
            self.torque = 0.0
        if now >= self._began + self._period:
            self._began += math.floor((now - self._began) / self._period) * self._period
            self._firing = self._duties
        ends = [self._began + duty * self._period for duty in self._firing]
        levels = [now < end for end in ends]
        levels += [self._bearings, self._latch, self._bearings, self._pressed]
        change = min(t for t in (*ends, self._began + self._period, now + REPORT_S) if t > now)
        return sum(level << bit for bit, level in enumerate(levels)), change

    def pose(self, body: str, position: list[float], attitude: list[float]) -> None:
        message = PoseStamped()
        at, q = message.pose.position, message.pose.orientation
        at.x, at.y, at.z = map(float, position)
        q.w, q.x, q.y, q.z = map(float, attitude)
        self._publish(self._poses[body], message, "map")

    def rate(self, rate: float) -> None:
        message = Imu()
        message.angular_velocity.z = float(rate)
        self._publish(self._imu, message, "imu")

    def wheel_speed(self, speed: float) -> None:
        if self._speed:
            self._speed.publish(Float64(data=float(speed)))

    def _publish(self, publisher: Any, message: Any, frame: str) -> None:
        message.header.stamp, message.header.frame_id = self._node.get_clock().now().to_msg(), frame
        publisher.publish(message)

    def stop(self, pressed: bool) -> None:
        self._pressed = pressed
        self._stop.publish(Bool(data=pressed))

    def cut(self, cut: bool) -> None:
        self._cut = cut

    def reset(self) -> None:
        self._back_at = time.monotonic() + RESTART_S


def serve(lab: Lab, rig: socket.socket) -> None:
    """Until the rig has gone. Each of its packets names a method of `lab`."""
    reported, due = -1, 0.0
    while True:
        bits, change = lab.pins(now := time.monotonic())
        if bits != reported or now >= due:
            with suppress(BlockingIOError):
                rig.send(json.dumps(["pins", now, bits, lab.torque]).encode())
                reported, due = bits, now + REPORT_S
        if select.select([rig], [], [], max(change - time.monotonic(), 0))[0]:
            if not (packet := rig.recv(65536)):
                return
            method, *arguments = json.loads(packet)
            getattr(lab, method)(*arguments)


def main() -> None:
    rig, settings = socket.socket(fileno=int(sys.argv[1])), json.loads(sys.argv[2])
    rig.setblocking(False)
    sys.setswitchinterval(0.0005)
    context = rclpy.Context()
    rclpy.init(args=["lab", "--ros-args", "--disable-external-lib-logs"], context=context)
    node = rclpy.create_node(settings["name"], context=context, start_parameter_services=False)
    lab, executor = Lab(node, settings), executors.SingleThreadedExecutor(context=context)
    executor.add_node(node)
    receiver = threading.Thread(target=executor.spin, daemon=True)
    receiver.start()
    with suppress(ConnectionError):
        rig.send(b'["ready"]')
        serve(lab, rig)
    executor.shutdown()
    receiver.join()
    node.destroy_node()
    context.try_shutdown()


if __name__ == "__main__":
    main()
