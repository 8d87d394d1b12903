"""A lab whose valves, poses and gyro are all ROS 2 topics, in a graph of its own on loopback."""

import secrets
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from fsw.config.table.vehicle import TableVehicle
from hil.drivers.mocap.wire import Measurement
from hil.drivers.ros2 import interpreter, loopback
from hil.drivers.ros2.script import Script
from hil.errors import InputError
from hil.rig.board import EmulatedBoard
from hil.scenario.devices.poses import Poses
from hil.scenario.devices.ros2 import Ros2, Ros2Board
from hil.scenario.testbed import Gyro

LAB = Path(__file__).with_name("lab.py")
TOPICS = ("chaser", "target", "imu", "duties", "bearings", "latch", "stop", "torque", "speed")


class EmulatedRos2(EmulatedBoard):
    carries_gyro = True

    def __init__(self, vehicle: TableVehicle, obstacles: Sequence[str] = ()) -> None:
        python, name = interpreter.find(None, on_loopback=True), f"rig_{secrets.token_hex(4)}"
        topics = {topic: f"/{name}/{topic}" for topic in TOPICS}
        tracked = {each: f"/{name}/obstacle_{index}" for index, each in enumerate(obstacles)}
        self.poses = Poses(
            source="ros2", chaser=topics["chaser"], target=topics["target"], obstacles=tracked
        )
        lab = {
            "bodies": self.poses.bodies,
            "name": name,
            "topics": topics,
            "valves": len(vehicle.jets),
            "period": vehicle.period,
            "wheel": vehicle.wheel is not None,
        }
        with ExitStack() as stack:
            port = stack.enter_context(loopback.reserve()).getsockname()[1]
            self._lab = Script(python, LAB, lab, port)
            self._lab.wait_until_ready("the rig's ROS 2 node")
            stack.callback(self._lab.close, grace=2.0)
            self._resources = stack.pop_all()
        self.ros2 = Ros2(python=python.program, namespace=f"/{name}/softdock", loopback_port=port)
        self.settings = Ros2Board(
            kind="ros2",
            topic=topics["duties"],
            bearings_topic=topics["bearings"],
            latch_topic=topics["latch"],
            stop_topic=topics["stop"],
            wheel_topic=topics["torque"] if vehicle.wheel else None,
            wheel_speed_topic=topics["speed"] if vehicle.wheel else None,
        )
        self.gyro = Gyro(topic=topics["imu"])
        self._cut = False

    def fileno(self) -> int:
        return self._lab.fileno()

    def outputs(self) -> list[tuple[float, int]]:
        packets = self._lab.receive()
        if self._lab.failure:
            raise InputError(f"the rig's ROS 2 node has stopped: {self._lab.failure}")
        if packets:
            self.motor_torque = packets[-1][-1]
        return [(instant, bits) for _, instant, bits, _ in packets]

    def cut_cable(self, cut: bool) -> None:
        if cut != self._cut:
            self._cut = cut
            self._lab.send("cut", cut)

    def press_stop(self, pressed: bool) -> None:
        self._lab.send("stop", pressed)

    def reset(self) -> None:
        self._lab.send("reset")

    def show_pose(self, seen: Measurement) -> None:
        self._lab.send("pose", seen.body, seen.position, seen.attitude)

    def show_rate(self, instant: float, rate: float) -> None:
        self._lab.send("rate", rate)

    def show_wheel_speed(self, speed: float) -> None:
        self._lab.send("wheel_speed", speed)

    def __exit__(self, *_: object) -> None:
        self._resources.close()
