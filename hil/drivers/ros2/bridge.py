"""Whatever a testbed takes from ROS 2 or gives to it, through one bridge process."""

import os
from contextlib import ExitStack, closing
from typing import Any

import msgspec
from msgspec.structs import replace

from fsw.config.vehicle import Vehicle
from fsw.messages import Mode, Nav, Reference
from hil.drivers.exclusive import claim
from hil.drivers.ros2 import failsafe
from hil.drivers.ros2.channel import SILENCE_S, TACHOMETER, Channel
from hil.drivers.ros2.sensors import RosGyro, RosPoses
from hil.drivers.ros2.valves import RosValves
from hil.errors import InputError
from hil.scenario.devices.poses import Axis
from hil.scenario.devices.ros2 import Ros2, Ros2Board
from hil.scenario.testbed import Testbed
from hil.scenario.validate import SettingError, spell


class Bridge:
    """A Publisher. `valves`, `poses` and `gyro` are None unless the testbed asks for them."""

    def __init__(self, testbed: Testbed, vehicle: Vehicle) -> None:
        ros2 = testbed.ros2 or Ros2()
        board = testbed.board if isinstance(testbed.board, Ros2Board) else None
        if board and not vehicle.reaction_wheel:
            board = replace(board, wheel_topic=None, wheel_speed_topic=None)
        inputs, self._shows_target = _inputs(testbed, board), testbed.poses.target is not None
        settings: dict[str, Any] = {
            "namespace": ros2.namespace,
            "frame": ros2.frame,
            "shown": ["estimate", "reference", *["target"] * self._shows_target],
            "inputs": inputs,
            "board": None,
        }
        self.device, checks = "ROS 2", []
        with ExitStack() as stack:
            if board:
                self.device = f"{board.namespace}/fmu" if board.px4 else board.topic
                # A copy on another computer is found in ROS's graph instead.
                graph = ros2.loopback_port or os.environ.get("ROS_DOMAIN_ID") or 0
                stack.enter_context(claim(self.device, graph))
                checks = failsafe.checks(board) if board.px4 else []
                timing = {"period": vehicle.period, "silence": SILENCE_S, "rescue": False}
                settings["board"] = msgspec.to_builtins(board) | timing
                settings["board"]["valves"] = len(vehicle.jets)
            self.channel = channel = stack.enter_context(closing(Channel(ros2, settings)))
            channel.wait_for_inputs()
            self._resources = stack.pop_all()
        self.valves = RosValves(channel, board, vehicle, checks) if board else None
        self.poses = RosPoses(channel, testbed.poses) if "chaser" in inputs else None
        # PX4's axes are forward, right and down.
        up: Axis = testbed.gyro.up_axis if testbed.gyro else "-z"
        self.gyro = RosGyro(channel, inputs["gyro"][0], up) if "gyro" in inputs else None

    @property
    def descriptor(self) -> int | None:
        return self.channel.descriptor

    def service(self, now: float) -> None:
        (self.valves or self.channel).service(now)
        if self.gyro:
            self.gyro.service(now)

    def publish(self, nav: Nav | None, reference: Reference | None, mode: Mode) -> None:
        states = {
            name: (state.position, state.attitude, state.velocity, state.rate)
            for name, state in (("estimate", nav), ("reference", reference))
            if state
        }
        if nav and self._shows_target:
            pose = nav.target_position, nav.target_attitude
            states["target"] = *pose, nav.target_velocity, nav.target_rate
        self.channel.script.send("show", mode.mode, states)

    def close(self) -> None:
        self._resources.close()


def _inputs(testbed: Testbed, board: Ros2Board | None) -> dict[str, tuple[str, str]]:
    """The topic and the type of each."""
    try:
        topics = testbed.input_topics()
    except SettingError as error:
        raise InputError(f"the testbed's {spell(error.key)} {error.problem}") from None
    inputs = {
        name: (topic, "sensor_msgs/Imu" if name == "gyro" else "geometry_msgs/PoseStamped")
        for name, topic in topics.items()
    }
    if board and board.px4 and not testbed.gyro:
        inputs["gyro"] = f"{board.namespace}/fmu/out/sensor_combined", "px4_msgs/SensorCombined"
    if board and board.wheel_speed_topic:
        inputs[TACHOMETER] = board.wheel_speed_topic, "std_msgs/Float64"
    return inputs
