"""The burns of least delta-v that keep a path outside some planes, as one cone program.

There is an impulse Δv at each node, and x is the state after it:

    minimise    Σ w |Δv|,  plus a steep price on each leg's slack s ≥ 0
    subject to  x = Φ x_before + (0, Δv),   |Δv| ≤ its limit,   normal · position + s ≥ least,
                the last state, and the positions at some nodes

Most of the impulses come out as zero. The slack lets a poor guess lead to a better one.
"""

import math
from typing import NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from fsw.geometry.relative_motion import Orbit
from fsw.geometry.thrusters import Array

# Each coast from a node to the next is checked as this many straight stretches.
STRETCHES = 5
_SOLVED = (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)


class Planes(NamedTuple):
    """By leg and stretch: a unit normal, and the least distance along it of each of its ends."""

    normals: Array
    least: Array
    # In m/s for each metre of slack.
    price: float


class BurnProgram:
    def __init__(
        self, orbit: Orbit, nodes: Array, limits: Array, first: Array, last: Array,
        fixed: dict[int, Array],
    ) -> None:  # fmt: skip
        """`first` is the state before the first impulse, and `last` that after the last."""
        self._count = count = len(nodes)
        self.times = np.linspace(nodes[:-1], nodes[1:], STRETCHES + 1, axis=1)
        onward = np.array([orbit.transition(float(leg[0]), leg) for leg in self.times])
        # The solver's units, in which positions and velocities are about 1.
        self._length = max(math.hypot(*first[:3]), math.hypot(*last[:3]))
        self._speed = self._length / min(nodes[-1] - nodes[0], 1 / orbit.n)
        units = np.repeat([self._length, self._speed], 3)
        self._onward = onward * units / units[:, None]

        # The variables are each node's x, then each node's (|Δv|, Δv), then each leg's s.
        each, none = sparse.identity(count), sparse.csr_matrix((count - 1, count - 1))
        coasts = sparse.block_diag([*self._onward[:, -1], np.zeros((6, 6))])
        motion = sparse.identity(6 * count) - sparse.eye(6 * count, k=-6) @ coasts
        kick = np.zeros((6, 4))
        kick[3:, 1:] = np.eye(3)
        given = [6 * node + axis for node in fixed for axis in range(3)]
        given += range(6 * count - 6, 6 * count)
        self._rows = sparse.bmat(
            [
                [motion, -sparse.kron(each, kick, "csr"), None],
                [sparse.identity(6 * count, format="csr")[given], None, None],
                [None, -sparse.identity(4 * count), None],
                [None, sparse.kron(each, np.eye(1, 4), "csr"), None],
                [None, None, none - sparse.identity(count - 1)],
            ]
        )
        places = [place / self._length for place in fixed.values()]
        equal = np.concatenate([first / units, np.zeros(6 * count - 6), *places, last / units])
        bounds = np.zeros(4 * count), limits / self._speed, np.zeros(count - 1)
        self._limits = np.concatenate([equal, *bounds])
        self._cones = [clarabel.ZeroConeT(len(equal)), *[clarabel.SecondOrderConeT(4)] * count]

    def solve(self, weights: Array, planes: Planes) -> tuple[Array, Array] | None:
        """The impulses, and the positions at `times`; or None if the thrust is too little."""
        count, moved = self._count, self._onward[:, :, :3]
        ends = np.stack([moved[:, :-1], moved[:, 1:]], axis=2)
        along = np.einsum("lsi,lseij->lsej", planes.normals, ends).reshape(count - 1, -1, 6)
        unused = sparse.csr_matrix((planes.least.size, 6 + 4 * count))
        slack = sparse.kron(sparse.identity(count - 1), np.ones((2 * STRETCHES, 1)), "csr")
        outside = sparse.hstack([sparse.block_diag(list(along)), unused, slack])
        rows = sparse.vstack([self._rows, -outside], format="csc")
        rows.eliminate_zeros()
        limits = np.append(self._limits, -planes.least.ravel() / self._length)
        cones = [*self._cones, clarabel.NonnegativeConeT(2 * count - 1 + planes.least.size)]
        cost = np.zeros(rows.shape[1])
        cost[6 * count : 10 * count : 4] = weights
        cost[10 * count :] = planes.price * self._length / self._speed
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.direct_solve_method = False, "qdldl"
        flat = sparse.csc_matrix((len(cost), len(cost)))
        answer = clarabel.DefaultSolver(flat, cost, rows, limits, cones, settings).solve()
        if answer.status not in _SOLVED:
            return None
        found = np.array(answer.x)
        states, impulses = found[: 6 * count - 6], found[6 * count : 10 * count].reshape(-1, 4)
        positions = np.einsum("ltij,lj->lti", moved, states.reshape(-1, 6))
        return self._speed * impulses[:, 1:], self._length * positions
