"""Position and attitude control: feed-forward, and critically damped feedback.

    a = a_ref + 2ω (v_ref − v) + ω² e

A large error would ask for more speed than the thrusters could take off again, so the speed at
which an error is closed is held to √(a_max·|e|): half the authority then brakes it in time.
"""

import math
from typing import NamedTuple

from fsw.config.flight import ControlTuning
from fsw.config.vehicle import Vehicle
from fsw.geometry.rotation import compose, inverse, rotate, rotation_vector
from fsw.geometry.thrusters import Authority, sustained
from fsw.geometry.vectors import plus
from fsw.messages import Reference, State, Vector

# Phase that a loop may lose at its bandwidth to one PWM period and the valves' delay.
POSITION_LAG_RAD, ATTITUDE_LAG_RAD = 0.13, 0.26
# Errors that must not saturate the thrusters.
POSITION_RANGE_M, ATTITUDE_RANGE_RAD = 0.03, math.radians(8)


class Loop(NamedTuple):
    bandwidth: float
    authority: float

    def command(self, feed_forward: Vector, error: Vector, rate_error: Vector) -> Vector:
        size = math.hypot(*error)
        closing = self.bandwidth / 2
        if closing * closing * size > self.authority:
            closing = math.sqrt(self.authority / size)
        return plus(feed_forward, plus(rate_error, error, closing), 2 * self.bandwidth)


def loops_for(vehicle: Vehicle, tuning: ControlTuning) -> tuple[Loop, Loop]:
    """The position loop and the attitude loop, from the vehicle's thrust and valve timing."""
    authority = Authority(sustained(vehicle))
    linear, angular = authority.acceleration, authority.angular_acceleration
    # Past 20 Hz it is the sensors, not the valves, that limit the loops.
    lag = max(vehicle.period, 0.05) + vehicle.valve_delay_s
    position = min(POSITION_LAG_RAD / lag, math.sqrt(linear / POSITION_RANGE_M))
    attitude = min(ATTITUDE_LAG_RAD / lag, math.sqrt(angular / ATTITUDE_RANGE_RAD))
    position, attitude = tuning.position_rad_s or position, tuning.attitude_rad_s or attitude
    return Loop(position, linear), Loop(attitude, angular)


def acceleration_world(loop: Loop, state: State, reference: Reference, owed: Vector) -> Vector:
    """`owed` is velocity that was asked for, and is waiting for a pulse long enough to fire."""
    error = plus(reference.position, state.position, -1)
    rate_error = plus(reference.velocity, plus(state.velocity, owed), -1)
    return loop.command(reference.acceleration, error, rate_error)


def angular_acceleration_body(
    loop: Loop, state: State, reference: Reference, owed: Vector
) -> Vector:
    offset = compose(inverse(state.attitude), reference.attitude)
    rate_error = plus(rotate(offset, reference.rate), plus(state.rate, owed), -1)
    feed_forward = rotate(offset, reference.angular_acceleration)
    return loop.command(feed_forward, rotation_vector(offset), rate_error)
