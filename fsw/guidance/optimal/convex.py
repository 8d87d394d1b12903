"""One convex program, in the thrust u at the nodes, as shares of the limit.

    minimise    Σ w |u|  or  ½ Σ w |u|²,  plus a steep price on the slack s ≥ 0
    subject to  E u = e,    G u + s ≥ g,    |u| ≤ 1 at each node

The slack lets a poor guess at the path lead to a better one. DAQP solves the quadratic program that
least energy is while the thrust limit does not bind; Clarabel solves the rest, as cone programs.
"""

from typing import NamedTuple

import clarabel
import daqp
import numpy as np
from scipy import sparse

from fsw.geometry.thrusters import Array
from fsw.guidance.optimal.problem import Objective

# For weights that make the cost about 1, and rows in which 1 is the size of the keep-out.
SLACK_PRICE = 300.0
_EQUALITY = 5
_SOLVED = (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)


class Program(NamedTuple):
    objective: Objective
    weights: Array
    # E and e.
    end_rows: Array
    end: Array
    # G and g.
    rows: Array
    least: Array


def solve(program: Program) -> Array | None:
    """A row a node; or None if the end state is out of reach."""
    if program.objective == "energy":
        thrust = without_limit(program)
        if thrust is not None and np.linalg.norm(thrust, axis=1).max() <= 1:
            return thrust
    return with_limit(program)


def without_limit(program: Program) -> Array | None:
    _, weights, end_rows, end, rows, least = program
    matrix = np.zeros((len(end) + len(least) + 1, 3 * len(weights) + 1))
    matrix[:-1, :-1] = np.vstack([end_rows, rows])
    matrix[len(end) :, -1] = 1.0
    cost, sense = np.zeros(matrix.shape[1]), np.zeros(len(matrix), np.intc)
    cost[-1], sense[: len(end)] = SLACK_PRICE, _EQUALITY
    # DAQP needs some curvature in the slack too.
    curvature = np.diag(np.append(np.repeat(weights, 3), SLACK_PRICE))
    upper = np.append(end, np.full(len(least) + 1, 1e30))
    lower = np.concatenate([end, least, [0.0]])
    answer, _, status, _ = daqp.solve(curvature, cost, matrix, upper, lower, sense)
    return answer[:-1].reshape(-1, 3) if status > 0 else None


def with_limit(program: Program) -> Array | None:
    """Each node has four variables, (σ, u), with |u| ≤ σ ≤ 1. The slack comes last."""
    objective, weights, end_rows, end, rows, least = program
    count, dense = len(weights), len(end) + len(least)
    size = 4 * count + 1
    bounds, thrusts = np.arange(0, size - 1, 4), np.flatnonzero(np.arange(size) % 4)
    matrix = np.zeros((dense + count + size, size))
    matrix[:dense, thrusts] = np.vstack([end_rows, -rows])
    matrix[len(end) : dense + 1, -1] = -1.0
    matrix[dense + 1 + np.arange(count), bounds] = 1.0
    np.fill_diagonal(matrix[dense + 1 + count :], -1.0)
    limits = np.concatenate([end, -least, [0.0], np.ones(count), np.zeros(4 * count)])
    cones = [clarabel.ZeroConeT(len(end)), clarabel.NonnegativeConeT(len(least) + 1 + count)]
    cones += [clarabel.SecondOrderConeT(4)] * count

    cost, curvature = np.zeros(size), np.zeros(size)
    (cost if objective == "fuel" else curvature)[bounds] = weights
    cost[-1] = SLACK_PRICE
    diagonal = sparse.csc_matrix((curvature, np.arange(size), np.arange(size + 1)))
    settings = clarabel.DefaultSettings()
    settings.verbose = settings.iterative_refinement_enable = False
    settings.direct_solve_method = "qdldl"
    settings.tol_gap_abs = settings.tol_gap_rel = 1e-5
    settings.tol_feas = 1e-6
    constraints = sparse.csc_matrix(matrix)
    solver = clarabel.DefaultSolver(diagonal, cost, constraints, limits, cones, settings)
    answer = solver.solve()
    if answer.status not in _SOLVED:
        return None
    thrust: Array = np.array(answer.x)[thrusts].reshape(-1, 3)
    thrust /= np.maximum(np.linalg.norm(thrust, axis=1, keepdims=True), 1.0)
    return thrust
