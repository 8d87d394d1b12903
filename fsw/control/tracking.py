"""Position and attitude control: feed-forward, and critically damped feedback.

    a = a_ref + 2ω (v_ref − v) + ω² e

A large error would ask for more speed than the thrusters could take off again, so the speed at
which an error is closed is held to √(a_max·|e|): half the authority then brakes it in time.
"""

import math
from typing import NamedTuple

import numpy as np

from fsw.config.flight import ControlTuning
from fsw.config.vehicle import Vehicle
from fsw.geometry.rotation import compose, inverse, rotate, rotation_vector
from fsw.geometry.thrusters import Array, Authority, effectiveness
from fsw.messages import Reference, State

# Phase that a loop may lose at its bandwidth to one PWM period and the valves' delay.
POSITION_LAG, ATTITUDE_LAG = 0.13, 0.26
# Errors that must not saturate the thrusters.
POSITION_RANGE, ATTITUDE_RANGE = 0.03, math.radians(8)


class Loop(NamedTuple):
    bandwidth: float
    authority: float

    def feedback(self, error: Array, rate_error: Array) -> Array:
        size = math.hypot(*error)
        closing = self.bandwidth / 2
        if closing * closing * size > self.authority:
            closing = math.sqrt(self.authority / size)
        return 2 * self.bandwidth * (closing * error + rate_error)


def loops_for(vehicle: Vehicle, tuning: ControlTuning) -> tuple[Loop, Loop]:
    """The position loop and the attitude loop, from the vehicle's thrust and valve timing."""
    authority = Authority(effectiveness(vehicle))
    linear, angular = authority.acceleration, authority.angular_acceleration
    # Past 20 Hz it is the sensors, not the valves, that limit the loops.
    lag = max(vehicle.period, 0.05) + vehicle.valve_delay_s
    position = min(POSITION_LAG / lag, math.sqrt(linear / POSITION_RANGE))
    attitude = min(ATTITUDE_LAG / lag, math.sqrt(angular / ATTITUDE_RANGE))
    return (
        Loop(tuning.position_rad_s or position, linear),
        Loop(tuning.attitude_rad_s or attitude, angular),
    )


def acceleration_world(loop: Loop, state: State, reference: Reference) -> Array:
    error = np.subtract(reference.position, state.position)
    rate_error = np.subtract(reference.velocity, state.velocity)
    return loop.feedback(error, rate_error) + reference.acceleration


def angular_acceleration_body(loop: Loop, state: State, reference: Reference) -> Array:
    offset = compose(inverse(state.attitude), reference.attitude)
    rate_error = np.subtract(rotate(offset, reference.rate), state.rate)
    feed_forward = rotate(offset, reference.angular_acceleration)
    return loop.feedback(np.array(rotation_vector(offset)), rate_error) + feed_forward
