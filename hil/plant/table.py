"""The air table, as a vehicle port.

Motion is integrated from one valve edge to the next, so a pulse of any width gives exactly its
impulse. Between edges the force is taken at the middle heading, which is right to second order.
"""

import math

import numpy as np

from fsw.config.flight import Capture
from fsw.config.vehicle import Vehicle
from fsw.messages import Sensors, Truth, Valves
from hil.plant import settings
from hil.plant.referee import Referee
from hil.plant.sensors import Gyro, MotionCapture
from hil.plant.state import Body, quaternion
from hil.plant.target import ScriptedTarget
from hil.plant.valves import GasSystem, scatter

GRAVITY = 9.80665
LONGEST_STEP = 0.02
# A closed latch catches a seated probe this near the rim.
LATCH_REACH = 0.002


class AirTable:
    def __init__(
        self,
        vehicle: Vehicle,
        world: settings.World,
        chaser: settings.Body,
        target: settings.Target | None,
        capture: Capture,
        *,
        seed: int,
        floating: bool,
    ) -> None:
        # Separate streams, so that changing one effect leaves the others' draws alone.
        body_rng, valve_rng, floor_rng, pose_rng, gyro_rng = np.random.default_rng(seed).spawn(5)
        self._vehicle, self._hidden = vehicle, world.hidden
        self.mass = vehicle.mass_kg * scatter(body_rng, world.hidden.mass_error)
        self.inertia = vehicle.inertia_kg_m2 * scatter(body_rng, world.hidden.mass_error)
        downhill, tilt = floor_rng.uniform(0, math.tau), world.hidden.tilt_m_s2
        self.tilt = (tilt * math.cos(downhill), tilt * math.sin(downhill))
        self.gas = GasSystem(vehicle, world.hidden, valve_rng)
        self.referee = Referee(vehicle, world, target, capture)
        self._cameras = MotionCapture(world, vehicle.marker_offset_m, pose_rng)
        self._gyro = Gyro(vehicle, world.hidden, gyro_rng) if vehicle.gyro else None
        self._target = ScriptedTarget(target) if target else None

        self.t = 0.0
        self.chaser = Body(*chaser.position_m, math.radians(chaser.heading_deg))
        self.target = self._target_at(0.0)
        # ½∫|a|² dt, of the thrust.
        self.energy = 0.0
        self.floating = self._bearings = floating
        self._bearings_act_at = math.inf
        self._push_off: tuple[float, float] | None = chaser.velocity_m_s
        self._latch_closed = False
        # The chaser's pose in the target's frame, while the latch holds it.
        self._held: Body | None = None
        if floating:
            self._lift_off()

    @property
    def latched(self) -> bool:
        return self._held is not None

    @property
    def delta_v(self) -> float:
        return self.gas.impulse / self.mass

    def read(self, t: float) -> Sensors:
        self.advance(t)
        gyro = [self._gyro.sample(t, self.chaser.rate)] if self._gyro else []
        return Sensors(t, *self._cameras.arrived(t), gyro)

    def write(self, valves: Valves) -> None:
        self.gas.command(valves.t, valves.on_time)
        if valves.bearings != self._bearings:
            self._bearings = valves.bearings
            self._bearings_act_at = valves.t + self._hidden.landing_s
        self._latch_closed = valves.latch and self._vehicle.latch
        if not self._latch_closed:
            self._held = None

    def truth(self) -> Truth:
        chaser, target = self.chaser, self.target
        return Truth(
            self.t,
            (chaser.x, chaser.y, 0.0),
            (chaser.vx, chaser.vy, 0.0),
            quaternion(math.remainder(chaser.heading, math.tau)),
            (0.0, 0.0, chaser.rate),
            (target.x, target.y, 0.0),
            (target.vx, target.vy, 0.0),
            quaternion(math.remainder(target.heading, math.tau)),
            (0.0, 0.0, target.rate),
            self.delta_v,
            self.referee.clearance(chaser, target) if self._target else None,
        )

    def advance(self, t: float) -> None:
        """To `t`, or to the instant of a foul, after which nothing moves."""
        while self.t < t and not self.referee.foul:
            if self.t >= self.gas.next_edge:
                self.gas.switch(self.t)
            if self.t >= self._bearings_act_at:
                self._bearings_act_at, self.floating = math.inf, self._bearings
                if self.floating:
                    self._lift_off()
            change = self._target.next_change(self.t) if self._target else math.inf
            limit = self.t + LONGEST_STEP * 1.001
            self._step(min(t, limit, change, self.gas.next_edge, self._bearings_act_at))

    def _target_at(self, t: float) -> Body:
        return self._target.at(t) if self._target else Body()

    def _lift_off(self) -> None:
        if self._push_off:
            self.chaser = self.chaser._replace(vx=self._push_off[0], vy=self._push_off[1])
            self._push_off = None

    def _step(self, until: float) -> None:
        t0, start, held, dt = self.t, self.chaser, self._held, until - self.t
        fx, fy, torque = self.gas.wrench
        alpha = torque / self.inertia
        heading = start.heading + (start.rate + alpha * dt / 3) * dt / 2
        c, s = math.cos(heading) / self.mass, math.sin(heading) / self.mass
        push = (c * fx - s * fy + self.tilt[0], s * fx + c * fy + self.tilt[1], alpha)
        if not self.floating:
            push = self._with_friction(push, dt)

        def bodies(t: float) -> tuple[Body, Body]:
            target = self._target_at(t)
            return held.carried_by(target) if held else start.after(t - t0, *push), target

        end, target = bodies(until)
        speed = max(self._top_speed(start, self.target), self._top_speed(end, target))
        if (stopped := self.referee.watch(t0, until, speed + 1e-9, bodies)) < until:
            end, target = bodies(stopped)
        while self._cameras.next_frame <= stopped:
            seen, other = bodies(self._cameras.next_frame)
            self._cameras.expose(seen, other if self._target else None)
        self.gas.flow(stopped - t0)
        self.energy += (fx * fx + fy * fy) / self.mass**2 * (stopped - t0) / 2
        self.t, self.chaser, self.target = stopped, end, target
        if self.referee.seated and not held:
            self._press_on_port()

    def _top_speed(self, chaser: Body, target: Body) -> float:
        """A bound on how fast any part of the chaser nears the edge, or any part of the target."""
        reach = math.hypot(chaser.x - target.x, chaser.y - target.y) + self._vehicle.probe_tip_m
        turning = abs(chaser.rate) * self._vehicle.probe_tip_m + abs(target.rate) * reach
        return math.hypot(chaser.vx, chaser.vy) + math.hypot(target.vx, target.vy) + turning

    def _with_friction(
        self, push: tuple[float, float, float], dt: float
    ) -> tuple[float, float, float]:
        """Coulomb friction gives what would stop the vehicle in this step, up to its limit."""
        grip, body = self._hidden.friction * GRAVITY, self.chaser
        ax, ay = -body.vx / dt - push[0], -body.vy / dt - push[1]
        share = min(1.0, grip / math.hypot(ax, ay)) if ax or ay else 0.0
        # The pads are taken to lie at the radius of gyration.
        most = grip / math.sqrt(self.inertia / self.mass)
        alpha = min(max(-body.rate / dt - push[2], -most), most)
        return push[0] + ax * share, push[1] + ay * share, push[2] + alpha

    def _press_on_port(self) -> None:
        """The port stops the probe without a bounce, and a closed latch then holds it."""
        gap = self.referee.check_seat(self.t, self.chaser, self.target)
        local = self.chaser.seen_from(self.target)
        if self._latch_closed and gap <= LATCH_REACH:
            self._held = Body(*local[:3])
            self.chaser = self._held.carried_by(self.target)
        elif gap <= 0:
            stopped = local._replace(x=local.x + gap, vx=min(local.vx, 0.0))
            self.chaser = stopped.carried_by(self.target)
