"""Many vehicles and floors as they really are, with the errors that the full plant would draw.

Any number in the settings may be an array that has a value for each table.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fsw.config.table.vehicle import TableVehicle
from hil.plant.table.disturbances import SLOPE_LENGTH_M, WAVES
from hil.plant.table.settings import TableHidden

Array = NDArray[Any]
# What acts in one period is worked out in single precision, which is twice as quick. The motion,
# in which rounding errors would add up, is kept in double.
SINGLE = np.float32


def phasor(angle: Any) -> Any:
    """e^{i·angle}, in single precision."""
    angle = np.asarray(angle, SINGLE)
    return np.cos(angle) + 1j * np.sin(angle)


class Build(NamedTuple):
    # A row for each valve: its acceleration in body axes, as x + iy, and about the vertical.
    push: Array
    turn: Array
    delay: Array
    extra_on_time: Array
    regulator_drop: Array
    tilt: Array
    drag: Array
    # One sigma of the random accelerations along x, along y and about the vertical.
    disturbance: Array
    # A row for each plane wave of the slope: its size and wave vector, as x + iy, and its phase.
    slope_size: Array
    slope_vector: Array
    slope_phase: Array


def as_built(
    vehicle: TableVehicle, hidden: TableHidden, count: int, rng: np.random.Generator
) -> Build:
    def each(value: Any) -> Array:
        return np.full(count, value)

    def scatter(sigma: float, *rows: int) -> Array:
        return np.maximum(1 + sigma * rng.standard_normal((*rows, count)), 0.1)

    def direction(*rows: int) -> Array:
        return np.asarray(phasor(rng.uniform(0, math.tau, (*rows, count))))

    valves = len(vehicle.thrusters)
    mass = vehicle.mass_kg * hidden.mass_scale * scatter(hidden.mass_error)
    inertia = vehicle.inertia_kg_m2 * hidden.inertia_scale * scatter(hidden.mass_error)
    thrust = np.array([each(jet.thrust) for jet in vehicle.jets])
    thrust *= hidden.thrust_scale * scatter(hidden.thrust_error, valves)
    lines = np.array([[complex(*jet.direction)] for jet in vehicle.thrusters])
    places = np.array([[complex(*jet.position_m)] for jet in vehicle.thrusters])
    lines /= abs(lines)
    arms = (places.conj() * lines).imag * scatter(hidden.arm_error, valves)
    nozzles = np.radians(hidden.nozzle_error_deg) * rng.standard_normal((valves, count))
    sigmas = hidden.disturbance_m_s2, hidden.disturbance_m_s2, hidden.yaw_disturbance_rad_s2
    build = Build(
        push=lines * np.exp(1j * nozzles) * thrust / mass,
        turn=arms * thrust / inertia,
        delay=each(np.maximum(vehicle.valve_delay_s + hidden.valve_delay_s, 0.0)),
        extra_on_time=each(0.0 if vehicle.throttleable else hidden.extra_on_time_s),
        regulator_drop=each(hidden.regulator_drop),
        tilt=hidden.tilt_m_s2 * direction(),
        drag=each(hidden.drag_per_s),
        disturbance=np.array([each(sigma) for sigma in sigmas]),
        slope_size=hidden.slope_m_s2 * math.sqrt(2 / WAVES) * direction(WAVES),
        slope_vector=direction(WAVES) * rng.uniform(1, 3, (WAVES, count)) / SLOPE_LENGTH_M,
        slope_phase=rng.uniform(0, math.tau, (WAVES, count)),
    )
    return Build(
        *(part.astype(np.complex64 if np.iscomplexobj(part) else SINGLE) for part in build)
    )
