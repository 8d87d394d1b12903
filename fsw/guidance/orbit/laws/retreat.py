"""The retreat from among the panels, and the test that it would work from all along a plan.

Inside the keep-out, the chaser stops in the target's frame and eases straight out, turning with the
target. Outside, it first brakes in LVLH, which may carry it inside.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fsw.config.orbit.flight import OrbitConfig
from fsw.control.orbit import gain_for
from fsw.geometry.relative_motion import Orbit
from fsw.geometry.rotation import rotate
from fsw.geometry.thrusters import Array
from fsw.geometry.tumble import Tumble
from fsw.geometry.vectors import as_vector, direction, plus, scaled
from fsw.guidance.optimal.problem import Solution
from fsw.guidance.orbit.laws.fly_by import clearances
from fsw.guidance.orbit.laws.paths import Point, fading_time
from fsw.messages import Vector

Steps = NDArray[np.intp]

RETREAT_M_S, BEYOND_M = 0.2, 0.5
# A retreat is simulated in steps no longer than this, and from every second step of a plan.
STEP_S = 0.5
MOST_STEPS, MOST_STARTS = 600, 200


def backing_out(position: Vector, keep_out: float, thrust: float) -> tuple[Vector, Point, float]:
    """In the target's frame: where it leads, the offset from there that fades, and in how long."""
    goal = scaled(direction(position), keep_out + 2 * BEYOND_M)
    offset = Point(plus(position, goal, -1))
    return goal, offset, fading_time(offset, thrust / 2, RETREAT_M_S, 1.0)


@dataclass(frozen=True)
class AbortTest:
    """A plan's `objection`. It flies the retreat with the built-in controller's own gain."""

    config: OrbitConfig
    # The target at the start of the plan.
    tumble: Tumble
    # The acceleration that a plan may use, and that an abort is sure of.
    planned: float
    sure: float
    # The room to keep from the target.
    spare: float

    def __call__(self, solution: Solution) -> str:
        times, short = self.shortfalls(solution)
        # A plan that starts short of room passes if it gets no shorter.
        allowed = max(short[0] + self.spare / 2, 0.0) if len(times) and not times[0] else 0.0
        if not len(times) or short.max() <= allowed:
            return ""
        room = f"{short.max():.2f} m short of room to stop and back out past the target"
        return f"{times[short.argmax()]:.0f} s into the best path, an abort would be {room}"

    def shortfalls(self, solution: Solution) -> tuple[Array, Array]:
        """The times from which an abort could come near the target, and the room that it lacks."""
        config, path, orbit = self.config, solution.path, Orbit(self.config.orbit)
        gain = gain_for(config.control, orbit)
        dt = max(min(STEP_S, 0.5 / gain[0, 3]), config.vehicle.period)
        times = np.append(np.arange(0.0, path.duration, dt), path.duration)
        places, velocities, _ = path.at(times)
        frames = _Frames(self.tumble, orbit, dt, len(times) + MOST_STEPS)
        states = frames.in_lvlh(np.arange(len(times)), places, velocities)[:2]
        stopping = (states[1] ** 2).sum(axis=1) / (2 * self.planned)
        near = np.flatnonzero(np.linalg.norm(places, axis=1) - stopping < config.keep_out)
        every = max(2, math.ceil(len(near) / MOST_STARTS))
        starts = np.union1d(near[::every], near[-1:])
        if not len(starts):
            return times[:0], times[:0]
        local = self._fly(frames, gain, starts, states[0][starts], states[1][starts])
        room = self._room(local)
        # A plan may itself pass nearer than the spare room, and an abort cannot help that.
        return times[starts], np.minimum(self.spare, room[0] / 2) - room.min(axis=0)

    def _fly(
        self, frames: "_Frames", gain: Array, starts: Steps, position: Array, velocity: Array
    ) -> Array:
        """All the retreats at once. Gives their places in the target's frame, by step and start."""
        dt, keep_out, count = frames.dt, self.config.keep_out, len(starts)
        goal, offset = np.zeros((2, count, 3))
        began, duration = np.zeros(count), np.ones(count)
        braking, over = np.ones(count, bool), np.zeros(count, bool)
        flown: list[Array] = []
        for step in range(MOST_STEPS):
            local = np.einsum("kji,kj->ki", frames.attitude(starts + step), position)
            flown.append(np.where(over[:, None], flown[-1], local) if step else local)
            ranges, speed = np.linalg.norm(local, axis=1), np.linalg.norm(velocity, axis=1)
            stopped = speed < self.planned * dt if step else ranges < keep_out
            for k in np.flatnonzero(braking & stopped):
                goal[k], out, duration[k] = backing_out(as_vector(local[k]), keep_out, self.planned)
                offset[k], began[k], braking[k] = out.position, step, False
                over[k] = ranges[k] >= keep_out
            over |= ~braking & (ranges > keep_out + BEYOND_M)
            if over.all():
                break
            u = np.minimum((step - began) * dt / duration, 1.0)[:, None]
            place = goal + offset * (1 - u * u * (3 - 2 * u))
            moving = offset * 6 * u * (u - 1) / duration[:, None]
            wanted = frames.in_lvlh(starts + step, place, moving)
            thrust = wanted[2] + np.hstack([wanted[0] - position, wanted[1] - velocity]) @ gain.T
            thrust[braking] = -velocity[braking] / dt
            limit = np.where(braking, self.planned, self.sure)
            thrust *= (limit / np.maximum(np.linalg.norm(thrust, axis=1), limit))[:, None]
            position, velocity = (
                position + (velocity + thrust * dt / 2) * dt,
                velocity + thrust * dt,
            )
        return np.array(flown)

    def _room(self, local: Array) -> Array:
        """Of the hull and of the probe, which points at the target's centre."""
        target, vehicle = self.config.target, self.config.vehicle
        ranges = np.linalg.norm(local, axis=-1)
        room: Array = ranges - target.sweep_radius - vehicle.probe_tip_m
        near = room < 2 * self.spare
        tips = local[near] * (1 - vehicle.probe_tip_m / ranges[near, None])
        hull = clearances(target, local[near]) - vehicle.hull_radius_m
        room[near] = np.minimum(hull, clearances(target, tips))
        return room


class _Frames:
    """The target's attitude and spin at each of some steps, predicted as far as they are needed."""

    def __init__(self, tumble: Tumble, orbit: Orbit, dt: float, count: int) -> None:
        self._last, self._orbit, self.dt, self._known = tumble, orbit, dt, 0
        self._attitude = np.empty((count, 3, 3))
        self._spin, self._spin_up = np.empty((2, count, 3))

    def attitude(self, steps: Steps) -> Array:
        for step in range(self._known, int(steps.max()) + 1):
            then, self._known = self._last, step + 1
            axes = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
            self._attitude[step].T[:] = [rotate(then.attitude, axis) for axis in axes]
            self._spin[step] = then.spin(self._orbit)
            self._spin_up[step] = rotate(then.attitude, then.angular_acceleration)
            self._last = then.at(then.t + self.dt, self._orbit)
        found: Array = self._attitude[steps]
        return found

    def in_lvlh(self, steps: Steps, place: Array, velocity: Array) -> tuple[Array, Array, Array]:
        """Position, velocity and acceleration of a motion that is steady in the target's frame."""
        rho, moving = np.einsum("kij,vkj->vki", self.attitude(steps), [place, velocity])
        spin = self._spin[steps]
        carried = np.cross(spin, rho)
        turning = np.cross(spin, carried + 2 * moving) + np.cross(self._spin_up[steps], rho)
        return rho, moving + carried, turning
