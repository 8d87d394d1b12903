"""A reaction wheel: a motor, friction, a speed limit and a tachometer.

Its state is its speed in the room. Whatever torque changes that, the vehicle is given the opposite
over the same step, so angular momentum is conserved exactly.
"""

import math
from collections import deque

import numpy as np

from fsw.config.vehicle import Wheel
from fsw.messages import WheelSample
from hil.plant.fault_settings import WheelDamage
from hil.plant.noise import draws, scatter
from hil.plant.table.settings import TableHidden

# A bearing that has seized grips with this many times the motor's torque.
SEIZED_RATIO = 10.0


class ReactionWheel:
    def __init__(self, wheel: Wheel, hidden: TableHidden, rng: np.random.Generator) -> None:
        self._rated, self._top_speed, self._hidden = wheel.torque_n_m, wheel.top_speed, hidden
        self.inertia = wheel.inertia_kg_m2 * hidden.wheel_inertia_scale
        self.inertia *= scatter(rng, hidden.mass_error)
        self._strength = hidden.wheel_torque_scale * scatter(rng, hidden.thrust_error)
        self._noise = draws(rng, [wheel.noise * hidden.wheel_noise_scale])
        self.damage = WheelDamage()
        self.speed = 0.0
        # On the wheel: the motor's torque as it was commanded, and all torque in this step.
        self._motor = self._torque = 0.0
        self._edges: deque[tuple[float, float]] = deque()

    def command(self, t: float, torque: float, lasts: float = math.inf) -> None:
        """In place of any that is still going."""
        begins = t + self._hidden.wheel_delay_s
        while self._edges and self._edges[-1][0] >= begins - 1e-9:
            self._edges.pop()
        self._edges.append((begins, min(max(torque, -self._rated), self._rated)))
        if torque:
            self._edges.append((begins + lasts, 0.0))

    def switch(self, t: float) -> float:
        """Make the changes that are due, and say when the next one is."""
        while self._edges and self._edges[0][0] <= t:
            _, self._motor = self._edges.popleft()
        return self._edges[0][0] if self._edges else math.inf

    def reaction(self, dt: float, rate: float, angular: float, inertia: float) -> float:
        """The torque on a vehicle of this inertia, which would otherwise turn at these."""
        hidden, damage, speed = self._hidden, self.damage, self.speed - rate

        def torque_for(change: float) -> float:
            return (change / dt + angular) / (1 / self.inertia + 1 / inertia)

        share = hidden.wheel_friction + hidden.wheel_drag * abs(speed) / self._top_speed
        grip = self._rated * (SEIZED_RATIO if damage.seized else share)
        motor = self._motor * self._strength * damage.strength * damage.sign
        # The driver gives no more than holds the top speed, and never brakes by itself.
        most = max(torque_for(self._top_speed - speed) + grip, 0.0)
        least = min(torque_for(-self._top_speed - speed) - grip, 0.0)
        motor = min(max(motor, least), most)
        # Friction gives what would stop it in this step, up to its limit.
        self._torque = motor + min(max(torque_for(-speed) - motor, -grip), grip)
        return -self._torque

    def spin(self, dt: float) -> None:
        """Through the step that `reaction` was asked about, or the first part of it."""
        self.speed += self._torque / self.inertia * dt

    def sample(self, t: float, rate: float) -> list[WheelSample]:
        speed = self.damage.sign * (self.speed - rate) + next(self._noise)[0]
        return [] if self.damage.silent else [WheelSample(t, speed)]

    def truth(self, rate: float) -> tuple[float, float, float]:
        """The fields of `TrueWheel`."""
        return self.speed - rate, self.inertia * self.speed, -self._torque
