"""What a reaction wheel can give the vehicle in one period, and the command that makes it do so.

    J Ẇ = k·motor − friction        torque on the vehicle = −J Ẇ

W is the wheel's speed in the room, and k is its motor's strength. Every torque here but the
motor's is on the vehicle, so a wheel that turns the vehicle anticlockwise slows down.
"""

import math
from typing import NamedTuple

from fsw.config.vehicle import Vehicle, Wheel
from fsw.geometry.thrusters import Authority, effectiveness, sustained
from fsw.messages import Health, WheelState

# A wheel whose newest sample is older than this is not commanded.
OLDEST_S = 0.3
# Of the way from its resting speed to a limit: how far it is driven, and where gas unloads it.
DRIVEN_SHARE, UNLOAD_SHARE = 0.95, 0.7
# It closes on a speed, or on a limit, no faster than in this many periods.
CLOSING_PERIODS = 2.0
# Gas takes out what is beyond the band in about this time, with at most this share of its torque.
UNLOAD_S, UNLOAD_TORQUE_SHARE = 2.0, 0.3
# It has reached a speed once what is left would turn the vehicle no faster than this.
SETTLED_RAD_S = math.radians(0.3)
# Speeds that differ by fewer sigmas of a sample than this cannot be told apart.
NOISE_SIGMAS = 2.0
LEAST_STRENGTH = 0.25


class Unloading(NamedTuple):
    """Torques by the thrusters that let the wheel return: worth gas, and only if they are free."""

    needed: float
    welcome: float


def usable(state: WheelState | None, health: Health | None, t: float) -> WheelState | None:
    fresh = state and t - state.t + state.age < OLDEST_S
    return state if fresh and not (health and health.wheel_failed) else None


def resting_speed(wheel: Wheel) -> float:
    """From here it can give the most momentum both ways."""
    return sum(wheel.speeds) / 2


def least_impulse(vehicle: Vehicle) -> float:
    """The angular momentum of the shortest pulse of the valve that turns it most."""
    turn = float(abs(effectiveness(vehicle)[-1]).max())
    return turn * vehicle.inertia[2] * vehicle.shortest_pulse


def is_at(speed: float, state: WheelState, vehicle: Vehicle, *, by_gas: bool) -> bool:
    """`by_gas` says that thrusters take its reaction, which they do only in whole pulses."""
    wheel = vehicle.reaction_wheel
    assert wheel
    near = min(SETTLED_RAD_S * vehicle.inertia[2] / wheel.inertia_kg_m2, wheel.top_speed / 10)
    if by_gas:
        near = max(near, least_impulse(vehicle) / wheel.inertia_kg_m2)
    return abs(state.speed - speed) < max(near, NOISE_SIGMAS * wheel.noise)


class WheelDrive:
    def __init__(self, vehicle: Vehicle, wheel: Wheel) -> None:
        self._wheel, self._period = wheel, vehicle.period
        # No more than the thrusters could undo, should it fail.
        self._strongest = Authority(sustained(vehicle)).angular_acceleration * vehicle.inertia[2]
        self.gentle = UNLOAD_TORQUE_SHARE * self._strongest
        self._per_speed = wheel.inertia_kg_m2 / (CLOSING_PERIODS * vehicle.period)
        self.rest = resting_speed(wheel)
        self._reach = wheel.top_speed - self.rest

    def torques(self, state: WheelState | None, *, stopping: bool = False) -> tuple[float, float]:
        """The least and the most that it can give. One that is `stopping` has no lowest speed."""
        if state is None:
            return 0.0, 0.0
        rated = self._wheel.torque_n_m * max(state.strength, LEAST_STRENGTH) - state.friction
        most, reach = min(max(rated, 0.0), self._strongest), DRIVEN_SHARE * self._reach
        lowest = -self._wheel.top_speed * DRIVEN_SHARE if stopping else self.rest - reach
        up, down = self.rest + reach - state.speed, state.speed - lowest
        return -within(up * self._per_speed, 0.0, most), within(down * self._per_speed, 0.0, most)

    def unloading(self, state: WheelState, *, stopping: bool) -> Unloading:
        offset = state.speed if stopping else state.speed - self.rest
        excess = max(abs(offset) - (0.0 if stopping else UNLOAD_SHARE * self._reach), 0.0)
        needed = min(excess * self._wheel.inertia_kg_m2 / UNLOAD_S, self.gentle)
        return Unloading(-math.copysign(needed, offset), -offset * self._per_speed)

    def toward(self, speed: float, state: WheelState, most: float) -> float:
        """The torque that brings it to a speed, for a vehicle that something else holds still."""
        speed = within(speed, -self._wheel.top_speed, self._wheel.top_speed)
        return within((state.speed - speed) * self._per_speed, -most, most)

    def motor_torque(self, torque: float, state: WheelState) -> float:
        wheel = self._wheel
        # Friction is against the speed that it will have through the period.
        speed = state.speed - torque / wheel.inertia_kg_m2 * self._period / 2
        way = within(speed / max(NOISE_SIGMAS * wheel.noise, 1e-6), -1.0, 1.0)
        motor = (state.friction * way - torque) / max(state.strength, LEAST_STRENGTH)
        return within(motor, -wheel.torque_n_m, wheel.torque_n_m)


def within(value: float, least: float, most: float) -> float:
    return least if value < least else most if value > most else value
