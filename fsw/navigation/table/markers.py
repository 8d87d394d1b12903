"""Finding that a body's markers are not where its file says, from the way that it turns.

A learned offset moves the point that docks, so it is used only when the motion shows it clearly.
Otherwise the declared one stands, and a recorded docked pose always does.
"""

import cmath
import math
import statistics

from fsw.config.table.vehicle import TableVehicle
from fsw.geometry.planar import point
from fsw.geometry.thrusters import delta_v_meter
from fsw.messages import Valves
from fsw.navigation.table.chaser import ChaserFilter
from fsw.navigation.table.innovation import MeanPose
from fsw.navigation.table.model import DRIFT_H, MARKER, RATE

# A smaller error than the first is left alone, since a rough floor can feign it. For the target, a
# larger one than the second is more likely a curved path.
LEAST_ERROR_M, MOST_ERROR_M = 0.014, 0.08
# A faulty valve can look like an offset, but not in a brisk turn with little thrust. So the
# chaser's offset is taken only from such a turn: at this rate or more, through this angle, and
# with no more thrust than a point at this radius would need to follow it.
BRISK_RAD_S, LEAST_TURN_RAD, THRUST_RADIUS_M = 0.17, math.radians(150), 0.12
LEAK_RAD_S2 = 0.005
# It must then be this many sigmas from the declared one.
CHASER_SIGMAS = 3.5
# The target's circle must be this large on the table, and fit this much better than a line does.
LEAST_CIRCLE_M, BETTER_RATIO = 0.006, 3.5
# A target that strays further than this from both has been pushed, and the fit starts again.
MOST_MISFIT_M = 0.012
FEWEST_POSES, FIT_EVERY_S, LONE_CHANGE_S = 20, 1.0, 8.0
# Each term's square counts this much more, so that one which the others explain is still solvable.
RIDGE_RATIO = 1 + 1e-9

Products = list[list[complex]]
NO_PRODUCTS: Products = [[0j] * 4] * 4


class ChaserMarker:
    """Chooses between the declared offset and the filter's estimate of it."""

    def __init__(self, vehicle: TableVehicle) -> None:
        self._declared = self.offset = point(vehicle.marker_offset_m)
        self._delta_v_of = delta_v_meter(vehicle)
        # How far the estimate is from the offset in use.
        self.sigmas = 0.0
        # The brisk turn so far: its time, angle and delta-v, and the filter's changes before it.
        self._time = self._turned = self._delta_v = 0.0
        self._t, self._changes = 0.0, 0

    def sent(self, valves: Valves) -> None:
        if self._time:
            self._delta_v += self._delta_v_of(valves.on_time)

    def update(self, chaser: ChaserFilter) -> None:
        dt, self._t, rate = chaser.t - self._t, chaser.t, abs(chaser.state[RATE])
        if not chaser.free or rate < BRISK_RAD_S or chaser.changes != self._changes:
            self._time = self._turned = self._delta_v = 0.0
            self._changes = chaser.changes
        else:
            if not self._time:
                chaser.restart_marker()
            self._time, self._turned = self._time + dt, self._turned + rate * dt
        if self._turned > LEAST_TURN_RAD:
            thrust = self._delta_v * statistics.median(chaser.model.shares(chaser.state))
            # A leak is thrust too, though no valve is told to give it. Its torque gives it away.
            leaking = abs(chaser.state[DRIFT_H]) > LEAK_RAD_S2
            if thrust < THRUST_RADIUS_M * self._turned**2 / self._time and not leaking:
                clear = _sigmas(chaser, self._declared) > CHASER_SIGMAS
                self.offset = chaser.marker if clear else self._declared
        self.sigmas = _sigmas(chaser, self.offset)


def _sigmas(chaser: ChaserFilter, offset: complex) -> float:
    """How far the filter's estimate is from this offset."""
    if abs(error := chaser.marker - offset) < LEAST_ERROR_M:
        return 0.0
    covariance = chaser.covariance[MARKER, MARKER]
    (x, y), ((xx, xy), (_, yy)) = (error.real, error.imag), covariance.tolist()
    return math.sqrt(abs((yy * x * x - 2 * xy * x * y + xx * y * y) / (xx * yy - xy * xy)))


class TargetMarkerFit:
    """Least squares on  p(t) = c + v t + m e^{ih}:  markers at m, on a body that moves straight."""

    def __init__(self, declared: complex) -> None:
        self.offset = declared
        # The products of (1, t, e^{ih}, p) with each other, summed over the poses.
        self._sums: Products = NO_PRODUCTS
        self._first: MeanPose | None = None
        self._fitted_at = self._changed_at = -math.inf
        self._changes = 0
        # The offset that was in use when the fit last started again.
        self._kept = declared

    def add(self, pose: MeanPose, changes: int) -> None:
        """`changes` counts those that the target's filter has detected."""
        if changes != self._changes:
            # A push is one change. Markers far off the centre of a fast spin give many.
            if pose.taken - self._changed_at > LONE_CHANGE_S:
                self._start_again()
            self._changes, self._changed_at = changes, pose.taken
            return
        first = self._first = self._first or pose
        facing = cmath.rect(1, pose.heading)
        centre = pose.position - first.position - self._kept * facing
        since = pose.taken - first.taken
        self._sums = [
            [a + term, b + term * since, c + term * facing, d + term * centre]
            for (a, b, c, d), term in zip(
                self._sums, (1, since, facing.conjugate(), centre.conjugate()), strict=True
            )
        ]
        if pose.taken - self._fitted_at >= FIT_EVERY_S and self._sums[0][0].real >= FEWEST_POSES:
            self._fitted_at = pose.taken
            self._choose()

    def _start_again(self) -> None:
        self._sums, self._first, self._kept = NO_PRODUCTS, None, self.offset

    def _choose(self) -> None:
        sums, count = [list(row) for row in self._sums], self._sums[0][0].real
        for term in range(3):
            sums[term][term] *= RIDGE_RATIO
        centred = _without_first(sums)
        straightened = _without_first(centred)
        still, line = (math.sqrt(abs(each[-1][-1]) / count) for each in (centred, straightened))
        moving = _circle(straightened, count)
        fixed = _circle([row[1:] for row in centred[1:]], count)
        if moving[1] > MOST_MISFIT_M:
            self._start_again()
            return
        # Many targets stand on a turntable, and their circle shows after a much smaller turn.
        (error, misfit), rival = (fixed, still) if fixed[1] < 1.5 * moving[1] else (moving, line)
        shown = line > BETTER_RATIO * misfit and rival > LEAST_CIRCLE_M
        self.offset = self._kept + (
            error if shown and LEAST_ERROR_M < abs(error) < MOST_ERROR_M else 0
        )


def _without_first(products: Products) -> Products:
    """The products of the other terms, less all that the first explains: Gaussian elimination."""
    (pivot, *first), *others = products
    return [
        [value - lead * above / pivot for value, above in zip(row, first, strict=True)]
        for lead, *row in others
    ]


def _circle(products: Products, count: float) -> tuple[complex, float]:
    """From the products of e^{ih} and p: the markers' offset, and the rms of what is left."""
    return products[0][1] / products[0][0], math.sqrt(abs(_without_first(products)[0][0]) / count)
