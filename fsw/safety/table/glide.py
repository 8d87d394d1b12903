"""The one contact that the guard allows: into the port, within the capture limits."""

import numpy as np

from fsw.config.table.flight import TableConfig
from fsw.geometry.planar import Motion, to_world
from fsw.geometry.rotation import wrap
from fsw.geometry.shapes import parts_of
from fsw.geometry.table.berth import Berth, berth_of

# Of each capture limit, what a state may use on its way in.
CAPTURE_SHARE = 0.6
# Kept from the slowest and fastest closing speeds, unless the step itself asks for less.
SLOW_MARGIN_M_S, FAST_MARGIN_M_S = 0.004, 0.008
# Gliding in counts as a way out only this near, or a full stop's length away.
GLIDE_WITHIN_M = 0.04
# How much nearer or further the port may be than is believed.
GAP_ERROR_M = 0.012
GAP_STEP_M = 0.005
SPEED_GAIN_PER_S, POSITION_GAIN_PER_S2 = 2.5, 1.5


class Glide:
    """Each `local` is the chaser's motion in the target's frame."""

    def __init__(self, config: TableConfig, closing: float) -> None:
        self._capture, self._probe = config.capture, config.vehicle.probe_tip_m
        self._closing, self._period = closing, config.vehicle.period
        self.berth = berth_of(config.vehicle, config.target)
        self.within = glides_within(config, self.berth)
        slowest, fastest = config.capture.closing_m_s
        self._slowest = min(slowest + SLOW_MARGIN_M_S, (slowest + closing) / 2)
        self._fastest = max(fastest - FAST_MARGIN_M_S, (fastest + closing) / 2)

    def works(self, local: Motion, acceleration: float, angular: float) -> bool:
        """Whether, with this much authority, contact from here can be kept within the limits."""
        local = self.berth.seen(local)
        gap, speed = -local.position.real, local.velocity.real
        if not -GLIDE_WITHIN_M < gap < self.within + speed * speed / acceleration:
            return False
        change = max(speed**2 - self._fastest**2, self._slowest**2 - max(speed, 0.0) ** 2)
        if change > 0 and gap < change / acceleration + max(speed, self._slowest) * self._period:
            return False
        angle, rate = wrap(local.heading), local.rate
        turned = angle + rate * (abs(rate) / angular + 1 / SPEED_GAIN_PER_S / 2)
        across, drift = local.position.imag, local.velocity.imag
        slid = across + drift * (abs(drift) / acceleration + 1 / SPEED_GAIN_PER_S / 2)
        misalignment = max(abs(angle), abs(turned))
        off = max(abs(across + self._probe * angle), abs(slid + self._probe * turned))
        return self._capture.within(CAPTURE_SHARE, off, misalignment)

    def may_touch(self, local: Motion) -> bool:
        return bool(-self.berth.seen(local).position.real < GAP_ERROR_M)

    def unstoppable_for(self, local: Motion, acceleration: float) -> float:
        """The time to contact, if it is too late to stop short of the port; otherwise 0."""
        local = self.berth.seen(local)
        gap, speed = -local.position.real, local.velocity.real
        stopping = speed * (speed / (2 * acceleration) + 2 * self._period) + GAP_ERROR_M
        too_late = speed > self._slowest and gap < stopping
        return max(gap + GAP_ERROR_M, 0.0) / speed if too_late else 0.0

    def command(self, target: Motion, local: Motion) -> tuple[complex, float]:
        """The linear and angular acceleration, in the world frame."""
        seen = self.berth.seen(local)
        wanted = complex(self._closing) - seen.velocity
        linear = SPEED_GAIN_PER_S * wanted - 1j * POSITION_GAIN_PER_S2 * seen.position.imag
        linear, angle = linear * self.berth.axis, wrap(seen.heading)
        angular = -2 * SPEED_GAIN_PER_S * local.rate - 4 * POSITION_GAIN_PER_S2 * angle
        world = to_world(target, local._replace(acceleration=linear, angular_acceleration=angular))
        return world.acceleration, world.angular_acceleration


def glides_within(config: TableConfig, berth: Berth) -> float:
    """The guard takes the vehicle for a disc, which meets the rim early if the port is slanted or
    in a notch. So the glide begins where that disc still has the room that it has at a plain port.
    """
    if config.target is None:
        return GLIDE_WITHIN_M
    parts, tip = parts_of(config.target).values(), config.vehicle.probe_tip_m
    gaps = GLIDE_WITHIN_M + np.arange(0, 2 * max(part.reach for part in parts) + tip, GAP_STEP_M)
    room = np.min([part.distance(berth.at(gaps).position) for part in parts], axis=0) - tip
    tight = gaps[room < GLIDE_WITHIN_M - 1e-6]
    return float(tight[-1] + GAP_STEP_M) if len(tight) else GLIDE_WITHIN_M
