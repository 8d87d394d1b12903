"""The chaser and the target in orbit.

Each falls under the Earth's full gravity, in an inertial frame; the chaser is kept as an offset
from the target, so that no precision is lost. Steps are velocity Verlet's, from one valve edge to
the next. Only what is reported is turned into LVLH.
"""

import math
from typing import Any

import numpy as np

from fsw.config.flight import Capture
from fsw.config.orbit.vehicle import OrbitVehicle
from fsw.messages import Link, Mode, Quaternion, Reference, Sensors, Truth, Valves, Vector
from hil.plant.hidden import true_mass
from hil.plant.interface import Plant
from hil.plant.noise import scatter
from hil.plant.orbit.algebra import (
    conjugate,
    cross,
    dot,
    exponential,
    facing,
    from_axes,
    inward,
    mix,
    outward,
    product,
    times,
    unit,
)
from hil.plant.orbit.bodies import SCALE_HEIGHT_M, STILL, Rotor, Stack, gravity, start_of
from hil.plant.orbit.passive import DriftReferee
from hil.plant.orbit.referee import Local, OrbitReferee
from hil.plant.orbit.sensors import Instruments
from hil.plant.orbit.settings import OrbitChaser, OrbitTarget, OrbitWorld
from hil.plant.orbit.tracking import TrackingReferee
from hil.plant.valves import GasSystem

LONGEST_STEP_S = 0.1001
DEGREE = math.pi / 180


def first_attitude(chaser: OrbitChaser) -> Quaternion:
    if chaser.attitude_deg or not any(chaser.position_m):
        return exponential(times(DEGREE, chaser.attitude_deg or STILL))
    return facing(times(-1, chaser.position_m))


class OrbitPlant(Plant):
    referee: OrbitReferee
    relative_poses = True

    def __init__(
        self,
        vehicle: OrbitVehicle,
        world: OrbitWorld,
        chaser: OrbitChaser,
        target: OrbitTarget,
        capture: Capture,
        *,
        seed: int,
        armed: bool = False,
        grasping: bool = False,
        tracking: TrackingReferee | None = None,
    ) -> None:
        """With `grasping`, the latch's relay works the arm."""
        body_rng, valve_rng, target_rng, sensor_rng = np.random.default_rng(seed).spawn(4)
        self._hidden = hidden = world.hidden
        super().__init__(
            true_mass(vehicle, hidden, body_rng), GasSystem(vehicle, hidden, valve_rng)
        )
        self._vehicle, self._armed, self._grasping = vehicle, armed, grasping
        pushes = [(jet.position, unit(jet.direction)) for jet in vehicle.jets]
        self._jets = [(push, cross(arm, push)) for arm, push in pushes]
        self._force = self._torque = STILL
        thrust = target.thrust
        self._thrust = thrust if any(thrust.steady_n + thrust.amplitude_n) else None
        self.referee = OrbitReferee(vehicle, target, capture)
        self.instruments = Instruments(world, vehicle.gyro_noise_rad_s, sensor_rng)
        touching = target.sweep_radius + vehicle.probe_tip_m if target.sweep_radius else 0.0
        self._drift = DriftReferee(math.tau / world.orbit.mean_motion, hidden.j2, touching)
        self._tracking, self._step_index = tracking, 0

        self._pushed = 0.0
        # The target from the Earth's centre, and the chaser from the target.
        self.centre, self.speed = start_of(world.orbit)
        self._first_radius = math.hypot(*self.centre)
        self._framed_at, self._frame = math.nan, ((1.0, 0.0, 0.0, 0.0), STILL)
        self._pull = gravity(*self.centre, hidden.j2)
        frame, turning = self.frame()
        self.offset = outward(frame, chaser.position_m)
        self.velocity = mix(1, outward(frame, chaser.velocity_m_s), 1, cross(turning, self.offset))
        self._sun = outward(frame, unit(world.sun))
        inertia = (
            np.diag(vehicle.inertia) * hidden.inertia_scale * scatter(body_rng, hidden.mass_error)
        )
        attitude = product(frame, first_attitude(chaser))
        self.chaser = Rotor(self.mass, inertia, attitude, times(DEGREE, chaser.rate_deg_s))
        inertia = np.diag(_misjudged(target.inertia_kg_m2, hidden.target_inertia_error, target_rng))
        attitude = product(frame, exponential(times(DEGREE, target.attitude_deg)))
        self.target = Rotor(target.mass_kg, inertia, attitude, times(DEGREE, target.rate_deg_s))
        self._stack: Stack | None = None
        self._latch_closed, self._look_by = False, 0.0
        self._tide = STILL
        self._update_accelerations()

    @property
    def latched(self) -> bool:
        return self._stack is not None

    def findings(self) -> dict[str, Any]:
        leaking = bool(self.gas.leaks) and self.gas.tank > 1e-9
        self._note_drift()
        return super().findings() | {
            "grasp": self.referee.grasp,
            "passive_safety": self._drift.result(drifting=not (self.latched or leaking)),
            "tracking": self._tracking.result() if self._tracking else None,
        }

    def read(self, t: float) -> Sensors:
        self.advance(t)
        sensors, attitude = self.instruments, self.chaser.attitude
        gyro = [sensors.gyro(t, self.chaser.rate)]
        if not sensors.due(t):
            return Sensors(t, [], sensors.arrived(t), gyro, attached=self.latched)
        stars = sensors.stars(t, product(conjugate(self.frame()[0]), attitude))
        sensors.expose(t, self.offset, attitude, self.target.attitude)
        sun = inward(attitude, self._sun)
        return Sensors(t, [stars], sensors.arrived(t), gyro, sun=sun, attached=self.latched)

    def link(self, t: float) -> Link:
        return Link(t, connected=True, armed=self._armed, tank=self.gas.tank)

    def write(self, valves: Valves) -> None:
        self._armed, self._latch_closed = valves.armed, valves.latch and self._vehicle.latch
        self.gas.command(valves.t, valves.on_time)
        if self._stack and not self._latch_closed:
            self._stack = None
        reaching = self._latch_closed and self._grasping and not self._stack
        if reaching and self.referee.grasps(self.t, self._local()):
            self._join()

    def observe(self, mode: Mode, reference: Reference | None) -> None:
        step = mode.step if mode.mode not in ("parking", "abort", "safe") else -1
        if step != self._step_index:
            self._step_index = step
            self._note_drift()
        if reference and self._tracking and self._tracking.measuring(self.t, mode):
            self._tracking.note(inward(self.frame()[0], self.offset), reference.position)

    def kick(self, speed: float, spin: float, rng: np.random.Generator) -> None:
        push, twist = map(unit, rng.standard_normal((2, 3)).tolist())
        self.speed = mix(1, self.speed, speed, push)
        self.velocity = mix(1, self.velocity, -speed, push)
        self.target.rate = mix(1, self.target.rate, spin, twist)
        self._look_by, self._framed_at = self.t, math.nan

    def frame(self) -> tuple[Quaternion, Vector]:
        """LVLH's attitude and its rate, both inertial."""
        if self._framed_at != self.t:
            centre, momentum = self.centre, cross(self.centre, self.speed)
            down, south = times(-1, unit(centre)), times(-1, unit(momentum))
            attitude = from_axes(cross(south, down), south, down)
            # A push across the orbit's plane turns that plane about the vertical.
            across = dot(self._pull, momentum) / dot(momentum, momentum)
            self._frame = attitude, mix(1 / dot(centre, centre), momentum, across, centre)
            self._framed_at = self.t
        return self._frame

    def truth(self) -> Truth:
        (frame, turning), chaser, target = self.frame(), self.chaser, self.target
        back, clearance = conjugate(frame), None
        if self.referee.solid:
            facing_target = product(conjugate(target.attitude), chaser.attitude)
            clearance = self.referee.clearance(inward(target.attitude, self.offset), facing_target)
        velocity = outward(back, mix(1, self.velocity, -1, cross(turning, self.offset)))
        own = outward(back, self.offset), velocity, product(back, chaser.attitude), chaser.rate
        theirs = STILL, STILL, product(back, target.attitude), target.rate
        return Truth(self.t, *own, *theirs, self.delta_v, clearance)

    def advance(self, t: float) -> None:
        gas = self.gas
        while self.t < t and not self.referee.violation:
            if self.t >= gas.next_edge:
                self._switch()
            until = min(t, self.t + LONGEST_STEP_S, gas.next_edge)
            if self._stack:
                self._step_joined(self._stack, until)
            else:
                self._step(min(until, self._look_by) if self._look_by > self.t else until)
                if self.t >= self._look_by:
                    self._look()
        if self._drift.due(self.t, self._pushed):
            self._note_drift()

    def _switch(self) -> None:
        self.gas.switch(self.t)
        self._force = self._torque = STILL
        for valve, thrust in self.gas.firing:
            push, arm = self._jets[valve]
            self._force = mix(1, self._force, thrust, push)
            self._torque = mix(1, self._torque, thrust, arm)

    def _step(self, until: float) -> None:
        dt, chaser, thrust = until - self.t, self.chaser, STILL
        if self._force is not STILL:
            midway = product(chaser.attitude, exponential(times(dt / 2, chaser.rate)))
            thrust = times(1 / chaser.mass, outward(midway, self._force))
        chaser.turn(dt, self._torque)
        self.target.turn(dt)
        speed = mix(1, self.speed, dt / 2, self._pull)
        velocity = mix(1, self.velocity, dt / 2, mix(1, self._tide, 1, thrust))
        self.centre, self.offset = mix(1, self.centre, dt, speed), mix(1, self.offset, dt, velocity)
        self.speed = mix(1, speed, dt / 2, self._pull)
        self._spend(until, math.hypot(*thrust))
        self._update_accelerations()
        self.speed = mix(1, speed, dt / 2, self._pull)
        self.velocity = mix(1, velocity, dt / 2, mix(1, self._tide, 1, thrust))

    def _step_joined(self, stack: Stack, until: float) -> None:
        dt, share = until - self.t, self.chaser.mass / stack.mass
        thrust = times(1 / stack.mass, outward(stack.attitude, self._force))
        # It is the centre of mass that falls.
        middle = mix(1, self.centre, share, self.offset)
        speed = mix(1, self.speed, share, self.velocity)
        speed = mix(1, speed, dt / 2, mix(1, gravity(*middle, self._hidden.j2), 1, thrust))
        middle = mix(1, middle, dt, speed)
        speed = mix(1, speed, dt / 2, mix(1, gravity(*middle, self._hidden.j2), 1, thrust))
        stack.turn(dt, mix(1, self._torque, 1, cross(stack.arm, self._force)))
        self._carry(stack, middle, speed)
        self._spend(until, math.hypot(*self._force) / self.chaser.mass)
        self._update_accelerations()

    def _spend(self, until: float, acceleration: float) -> None:
        dt, self.t = until - self.t, until
        self.gas.impulse += self.gas.flow * dt
        self.energy += acceleration * acceleration * dt / 2
        self._pushed += acceleration * dt

    def _update_accelerations(self) -> None:
        """The target's acceleration, and the chaser's beyond that, without its own thrust."""
        (x, y, z), (a, b, c), oblate = self.centre, self.offset, self._hidden.j2
        self._pull = gravity(x, y, z, oblate)
        if thrust := self._thrust:
            parts = thrust.steady_n, thrust.amplitude_n, thrust.period_s, thrust.phase_deg
            along, south, down = (
                steady + sine * math.sin(math.tau * self.t / period + phase * DEGREE)
                for steady, sine, period, phase in zip(*parts, strict=True)
            )
            push = outward(self.frame()[0], (along, south, down))
            self._pull = mix(1, self._pull, 1 / self.target.mass, push)
        self._framed_at = math.nan
        self._tide = mix(1, gravity(x + a, y + b, z + c, oblate), -1, self._pull)
        if self._hidden.drag_m_s2:
            self._tide = mix(1, self._tide, -self._drag(), unit(self.speed))

    def _drag(self) -> float:
        rise = max(math.hypot(*self.centre) - self._first_radius, -5 * SCALE_HEIGHT_M)
        return self._hidden.drag_m_s2 * math.exp(-rise / SCALE_HEIGHT_M)

    def _local(self) -> Local:
        chaser, target = self.chaser, self.target
        position = inward(target.attitude, self.offset)
        velocity = mix(1, inward(target.attitude, self.velocity), -1, cross(target.rate, position))
        attitude = product(conjugate(target.attitude), chaser.attitude)
        rate = mix(1, outward(attitude, chaser.rate), -1, target.rate)
        return Local(position, velocity, attitude, rate)

    def _look(self) -> None:
        referee, far = self.referee, math.hypot(*self.offset)
        if not referee.solid:
            self._look_by = math.inf
        elif far > referee.near + 1:
            self._look_by = self.t + min((far - referee.near) / (math.hypot(*self.velocity) + 1), 1)
        else:
            before = referee.contact
            self._look_by = self.t + min(referee.watch(self.t, self._local()), LONGEST_STEP_S)
            if referee.contact is not before and not referee.violation:
                if self._latch_closed and not self._grasping:
                    self._join()
                else:
                    referee.collide(self.t, "the probe touched with the latch open")

    def _join(self) -> None:
        self._note_drift()
        self._stack = stack = Stack(self.chaser, self.target, self.offset, self.velocity)
        share = self.chaser.mass / stack.mass
        middle = mix(1, self.centre, share, self.offset)
        self._carry(stack, middle, mix(1, self.speed, share, self.velocity))

    def _carry(self, stack: Stack, middle: Vector, speed: Vector) -> None:
        share = self.chaser.mass / stack.mass
        self.offset, self.velocity = stack.place(self.chaser, self.target)
        self.centre = mix(1, middle, -share, self.offset)
        self.speed = mix(1, speed, -share, self.velocity)
        self._framed_at = math.nan

    def _note_drift(self) -> None:
        if not self._stack:
            states = self.centre, self.speed, self.offset, self.velocity
            self._drift.note(self.t, self._step_index, self._drag(), *states)


def _misjudged(inertia: Vector, error: float, rng: np.random.Generator) -> Any:
    """Drawn again until it is one that a rigid body could have."""
    while True:
        drawn = inertia * (1 + rng.uniform(-error, error, 3))
        if 2 * drawn.max() <= drawn.sum() * (1 + 1e-9):
            return drawn
