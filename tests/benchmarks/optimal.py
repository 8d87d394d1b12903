"""The optimal planner beside CasADi with IPOPT, on one core. Needs the `bench` extra.

Both solve the reference case on the same 40 Gauss nodes, in the same run. IPOPT's time is its solve
alone: building its model, and predicting the tumble for it, are left out. Softdock's is everything,
with the integration and the sweep between the nodes, which IPOPT does not do.

Neither can know the better side of the panel, so from cold the planner makes its whole search, of
twelve guesses, and IPOPT is given the first four of them. Then each is given the first alone. The
re-plan is 10 s later, 5 cm off the path and with the tumble 1 % faster; each starts from its own
last answer, IPOPT with its multipliers too.
"""

import os
import sys
import time
from pathlib import Path

import casadi
import numpy as np
from scipy.spatial.transform import Rotation

from fsw.guidance.optimal.collocation import coefficients, mesh
from fsw.guidance.optimal.descent import FEWEST_NODES, Descent
from fsw.guidance.optimal.planner import plan
from fsw.guidance.optimal.prediction import Integrator, predict

sys.path.insert(0, str(Path(__file__).parents[1]))
from tumble_case import CASE

REPEATS = 5
# |u| has no slope at 0, where least fuel spends most of its time, so for IPOPT it is rounded off.
SMOOTHING = 1e-3
GRID = mesh(FEWEST_NODES)
WARM = {
    "warm_start_init_point": "yes",
    "mu_init": 1e-5,
    "warm_start_bound_push": 1e-6,
    "warm_start_mult_bound_push": 1e-6,
}


class Ipopt:
    """States and controls at the nodes, the end state by quadrature, the keep-out as it is."""

    def __init__(self, problem, **options):
        count, duration = len(GRID.nodes), problem.duration[0]
        times = np.append(0.0, duration * GRID.nodes)
        turning = predict(problem.tumble, times)
        on_position, on_velocity = coefficients(turning, problem.tumble.mean_motion)
        start = casadi.DM(Integrator(problem, times, turning).start().reshape(1, 6))
        # Thrust is a share of the limit. For least fuel its size is a variable too.
        x, u, size = (casadi.SX.sym("v", count, width) for width in (6, 3, 1))
        rates = [
            on_position[k + 1] @ x[k, :3].T + on_velocity[k + 1] @ x[k, 3:].T for k in range(count)
        ]
        slope = casadi.horzcat(x[:, 3:], casadi.horzcat(*rates).T + problem.thrust * u)
        self._derivative = np.linalg.inv(duration * GRID.integral)
        equal = casadi.vertcat(
            casadi.vec(self._derivative @ (x - casadi.repmat(start, count)) - slope),
            (start + duration * GRID.weights[None] @ slope).T
            - np.append(problem.goal, problem.goal_velocity),
        )
        squared = casadi.sum2(u**2)
        above = [x[:, :3] ** 2 @ shape**-2 - 1 for shape in problem.keep_out.shapes]
        if problem.objective == "fuel":
            variables, cost = [x, u, size], casadi.dot(GRID.weights, size)
            above.append(size - casadi.sqrt(squared + SMOOTHING**2))
            self._scale = duration * problem.thrust
        else:
            variables, cost = [x, u], casadi.dot(GRID.weights, squared) / 2
            above.append(1 - squared)
            self._scale = duration * problem.thrust**2
        self._sizes = count * (len(variables) - 2)
        program = {
            "x": casadi.vertcat(*map(casadi.vec, variables)),
            "f": 100 * cost,
            "g": casadi.vertcat(equal, *above),
        }
        settings = {"print_level": 0, "sb": "yes", "tol": 1e-4, "jac_c_constant": "yes"}
        settings |= {"max_iter": 300} | options
        self._solver = casadi.nlpsol("s", "ipopt", program, {"ipopt": settings, "print_time": 0})
        self._bounds = {
            "lbg": 0,
            "ubg": np.append(np.zeros(equal.numel()), np.full(3 * count, np.inf)),
            "lbx": np.append(np.full(9 * count, -np.inf), np.zeros(self._sizes)),
            "ubx": np.append(np.full(9 * count, np.inf), np.ones(self._sizes)),
        }
        self._start = start.full()[0, :3]

    def guess(self, positions):
        """From a path at the mesh's samples."""
        nodes = np.column_stack([np.interp(GRID.nodes, GRID.samples, p) for p in positions.T])
        states = np.hstack([nodes, self._derivative @ (nodes - self._start)])
        rest = np.append(np.zeros(nodes.size), np.full(self._sizes, 0.1))
        return {"x0": np.append(states.ravel("F"), rest)}

    def solve(self, start):
        answer = self._solver(**start, **self._bounds)
        cost = float(answer["f"]) / 100 * self._scale
        again = {"x0": answer["x"], "lam_x0": answer["lam_x"], "lam_g0": answer["lam_g"]}
        return cost if self._solver.stats()["success"] else np.inf, again


def later(problem, solution, elapsed=10.0):
    index = np.searchsorted(solution.path.times, elapsed)
    elapsed = solution.path.times[index]
    turning = predict(problem.tumble, np.array([elapsed]))
    x, y, z, w = Rotation.from_matrix(turning.attitude[0]).as_quat()
    velocity = np.gradient(solution.world, solution.path.times, axis=0)[index]
    return problem._replace(
        tumble=problem.tumble._replace(attitude=(w, x, y, z), rate=tuple(1.01 * turning.rate[0])),
        position=tuple(solution.world[index] + (0.03, -0.03, 0.03)),
        velocity=tuple(velocity),
        duration=(problem.duration[0] - elapsed,) * 2,
        guess=solution.path.after(elapsed),
    )


def from_one_guess(problem):
    descent = Descent(problem, problem.duration[0])
    return descent.solution(descent.descend(descent.unobstructed().path.positions))


def race(name, problem, theirs, planner=plan):
    """Each in turn, keeping the best time, since a shared machine only ever slows a run down."""
    times = np.empty((REPEATS, 2))
    for row in times:
        began = time.process_time()
        solution = planner(problem)
        between = time.process_time()
        cost, again = theirs()
        row[:] = between - began, time.process_time() - between
    ours, ipopt = 1000 * times.min(axis=0)
    found = solution.delta_v if problem.objective == "fuel" else solution.energy
    print(
        f"least {problem.objective}, {name}: Softdock {ours:.1f} ms for {found:.5g}, "
        f"IPOPT {ipopt:.0f} ms for {cost:.5g}: {ipopt / ours:.1f} times as fast"
    )
    return solution, again


def compare(problem):
    descent, cold = Descent(problem, problem.duration[0]), Ipopt(problem)
    guesses = [cold.guess(guess) for guess in descent.guesses(descent.unobstructed())]
    solution, again = race(
        "from cold", problem, lambda: min(map(cold.solve, guesses), key=lambda found: found[0])
    )
    race("from cold, one guess each", problem, lambda: cold.solve(guesses[0]), from_one_guess)
    problem = later(problem, solution)
    warm = Ipopt(problem, **WARM)
    race("re-plan", problem, lambda: warm.solve(again))


if __name__ == "__main__":
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    for objective in ("energy", "fuel"):
        compare(CASE._replace(objective=objective))
