"""The reference case of the optimal approach, and a flight of it that shares no code with it."""

import math

import numpy as np
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from fsw.guidance.optimal.keep_out import KeepOut
from fsw.guidance.optimal.problem import Problem, Tumble

INERTIA, RATE, N = np.array([300.0, 900.0, 1000.0]), np.radians([1, 1, 4]), 1.1067834e-3
CASE = Problem(
    tumble=Tumble(
        rate=tuple(RATE.tolist()),
        ratios=((900 - 1000) / 300, (1000 - 300) / 900, (300 - 900) / 1000),
        mean_motion=N,
    ),
    position=(10.0, 0.0, 0.0),
    velocity=(0.0, 0.0, 0.0),
    goal=(0.0, -2.3, 0.0),
    goal_velocity=(0.0, 0.0, 0.0),
    keep_out=KeepOut(2.1, (6.6, 1.6, 1.6)),
    thrust=0.06,
    duration=(90.0, 90.0),
)


def attitudes(times):
    """Of the case's target in LVLH: Euler's equations, on a matrix among the stars."""

    def slope(_, state):
        rate, matrix = state[:3], state[3:].reshape(3, 3)
        return np.append(np.cross(INERTIA * rate, rate) / INERTIA, np.cross(matrix, rate))

    found = solve_ivp(slope, (0, times[-1]), np.append(RATE, np.eye(3)), t_eval=times, rtol=1e-9)
    inertial = Rotation.from_matrix(found.y[3:].T.reshape(-1, 3, 3))
    return Rotation.from_rotvec(np.outer(times, (0, N, 0))) * inertial


def free_acceleration(positions, velocities):
    (_, y, z), (u, _, w) = positions.T, velocities.T
    return np.array([2 * N * w, -N * N * y, 3 * N * N * z - 2 * N * u]).T


def flown(problem, solution, parts=10):
    """Times, positions and velocities in LVLH, by small midpoint steps."""
    steps = np.repeat(np.diff(solution.path.times) / parts, parts)
    states = [np.array([problem.position, problem.velocity], float)]
    for step, thrust in zip(steps, np.repeat(solution.thrust, parts, axis=0), strict=True):
        p, v = states[-1]
        a = thrust + free_acceleration(p + v * step / 2, v + thrust * step / 2)
        states.append(np.array([p + (v + a * step / 2) * step, v + a * step]))
    return np.append(0, np.cumsum(steps)), *np.swapaxes(states, 0, 1)


def level(local, radius=2.1, axes=(6.6, 1.6, 1.6)):
    """The least of a path in the target's frame: 1 on the keep-out's surface, and less inside."""
    return math.sqrt(min(((local / shape) ** 2).sum(axis=1).min() for shape in (radius, axes)))
