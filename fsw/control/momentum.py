"""Sharing the turn between a reaction wheel and the thrusters, and managing the wheel's momentum.

The wheel is asked first. The thrusters give what it cannot, and a further torque that unloads it.
The wheel then makes up the difference between what is wanted and the pulses that are really fired.
"""

import math

from fsw.config.flight import Config
from fsw.config.vehicle import Wheel
from fsw.control.wheel import WheelDrive, least_impulse, usable, within
from fsw.executive.bus import Inbox
from fsw.messages import Health, Learned, Mode, Nav, WheelState

# The least that friction with the floor can decelerate a vehicle that is set down.
GRIP_M_S2 = 0.5
# The filter's figure for how much the wheel turns the vehicle is used within this of the file's.
MOST_COUPLING_RATIO = 2.0


class MomentumManager:
    """Call `observe` in each period. Torques are given as the vehicle's angular accelerations."""

    reads = (Mode, WheelState)

    def __init__(self, config: Config, wheel: Wheel) -> None:
        self._vehicle = vehicle = config.vehicle
        self._drive, self._inertia = WheelDrive(vehicle, wheel), vehicle.inertia[2]
        self._coupling = wheel.inertia_kg_m2 / self._inertia
        # Each valve must fire alone in this step, so that it can be measured.
        self._rests_in = [step.name == "exercise" for step in config.steps]
        self._grip = GRIP_M_S2 * math.sqrt(vehicle.mass_kg * self._inertia)
        self._least_pulse = least_impulse(vehicle) / self._inertia / vehicle.period
        self._state: WheelState | None = None
        self._least = self._most = self._rate = self._afloat_until = 0.0
        # Unloading that was too short to fire, and the speed in the room of a wheel that is idle.
        self._unfired, self._idle_speed = 0.0, math.nan
        # Whether it may be commanded now, and whether it takes its share of a wrench.
        self.ready = self.shares = False

    def observe(self, t: float, inbox: Inbox) -> None:
        mode, nav, health = inbox.latest(Mode), inbox.latest(Nav), inbox.latest(Health)
        self._state = usable(inbox.latest(WheelState), health, t)
        if mode and mode.bearings:
            self._afloat_until = t + self._vehicle.period + self._vehicle.settle_time
        self.ready = self.shares = bool(self._state and mode and mode.armed and nav)
        if not (self.ready and mode and nav):
            self._unfired, self._idle_speed = 0.0, math.nan
            return
        self._mode, self._rate = mode, nav.rate[2]
        # By making up for a failed valve, the wheel would keep the others from showing which it is.
        on_trial = health is not None and health.suspects_valve
        self.shares = not (on_trial or (mode.mode == "running" and self._rests_in[mode.step]))
        if learned := inbox.latest(Learned):
            most = MOST_COUPLING_RATIO
            ratio = within(learned.wheel_coupling / self._coupling, 1 / most, most)
            self._inertia = self._vehicle.inertia[2] / ratio
        torques = self._drive.torques(self._state, stopping=mode.stop_wheel)
        self._least, self._most = (torque / self._inertia for torque in torques)

    def for_thrusters(self, wanted: float) -> tuple[float, float]:
        """What they must give, and what more they may if that takes no gas."""
        assert self._state
        own = within(wanted, self._least, self._most)
        unloading = self._drive.unloading(self._state, stopping=self._mode.stop_wheel)
        # The wheel must be able to cancel whatever unloads it.
        needed, welcome = (
            within(torque / self._inertia, own - self._most, own - self._least)
            for torque in unloading
        )
        self._unfired *= bool(unloading.needed)
        return wanted - own + needed + self._unfired, 0.0 if unloading.needed else welcome

    def make_up(self, wanted: float, fired: float, unfired: float) -> tuple[float, float]:
        """The motor's torque, and what neither the wheel nor the valves give in this period."""
        own, most_owed = within(wanted - fired, self._least, self._most), self._least_pulse
        owed = within(wanted - fired - own, -most_owed - abs(unfired), most_owed + abs(unfired))
        self._unfired = unfired - owed
        return self.motor_torque(own * self._inertia), owed

    def motor_torque(self, torque: float) -> float:
        """For this torque on the vehicle, or the nearest that the wheel's limits allow."""
        assert self._state
        self._idle_speed = math.nan
        torque = within(torque, self._least * self._inertia, self._most * self._inertia)
        return self._drive.motor_torque(torque, self._state)

    def idle(self) -> float:
        """The motor's torque when nothing is asked of the wheel.

        While the floor or the latch holds the vehicle, the wheel's speed is changed for no gas.
        Afloat, its friction is cancelled, so that the vehicle moves as if it had no wheel.
        """
        state, mode, drive = self._state, self._mode, self._drive
        assert state
        speed, most = 0.0 if mode.stop_wheel else drive.rest, self._grip
        if mode.stop_wheel and mode.latch:
            most = drive.gentle
        elif state.t < self._afloat_until or self._vehicle.stays_afloat:
            if math.isnan(self._idle_speed):
                self._idle_speed = state.speed + self._rate
            speed = self._idle_speed - self._rate
        else:
            self._idle_speed = math.nan
        return drive.motor_torque(drive.toward(speed, state, most), state)
