"""The settings of the target's outline and vehicle, and of obstacles; and the referee's shapes."""

import cmath

import numpy as np
import pytest
from matplotlib.path import Path
from support import scenario

from hil.errors import InputError
from hil.plant.table.outlines import Outline
from hil.scenario.load import load

ELL = [[-0.3, -0.3], [0.3, -0.3], [0.3, 0.0], [0.0, 0.0], [0.0, 0.3], [-0.3, 0.3]]
DISC = {"position_m": [1.5, 1.5], "radius_m": 0.1}
SPIN = {"do": "spin", "spin_deg_s": 5, "for_s": 1}


@pytest.mark.parametrize(
    ("overrides", "said"),
    [
        ({"target": {}}, "target.body_radius_m is missing; give it, or outline_m"),
        ({"target.outline_m": ELL}, "target.outline_m cannot be given with body_radius_m"),
        ({"target": {"outline_m": ELL[:2]}}, "has 2 entries, and needs 3 to 64"),
        ({"target": {"outline_m": [[0, 0], [1, 1], [1, 0], [0, 1]]}}, "corners 0 and 2 cross"),
        ({"target": {"outline_m": [[0, 0], [0.1, 0], [0.2, 0]]}}, "encloses no area"),
        ({"target.port_m": [-0.3, 0]}, "0.100 m from the body's rim"),
        ({"target.port_m": [0, 0.2]}, "cannot be reached: 0.01 m out on its axis"),
        ({"target": {"outline_m": ELL, "port_m": [0.1, 0]}}, "the hull hit the target's body"),
        ({"target.port_m": [-0.2, 0], "target.port_heading_deg": 0}, "within 45° of 180"),
        ({"target.steps": [SPIN]}, "target.vehicle is missing"),
        ({"target.vehicle": "atmoss"}, "target.vehicle = "),
        ({"target.vehicle": "servicer"}, "target.vehicle is made for orbit"),
        (
            {"target.vehicle": "atmos", "target.vehicle.probe_tip_m": 0.1},
            "target.vehicle.probe_tip_m",
        ),
        ({"target.vehicle": "atmos", "target.changes": [{"at_s": 1}]}, "give it steps instead"),
        ({"target.vehicle": "atmos", "target.steps": [{"do": "dock"}]}, "target.steps[0].do"),
        ({"target.vehicle": "atmos", "target.position_m": [1.9, 0]}, "over the table's edge"),
        ({"obstacles": [{"position_m": [1, 1]}]}, "obstacles[0].radius_m is missing"),
        ({"obstacles": [DISC | {"position_m": [120, 50]}]}, "far off the table"),
        (
            {"target.vehicle": "atmos", "faults": [{"kind": "gas_off", "body": "target"}]},
            "only into the chaser",
        ),
        ({"obstacles": [DISC | {"name": "a"}] * 2}, "obstacles[1].name"),
        ({"obstacles": [DISC | {"position_m": [-1.4, -1.2]}]}, "0.100 m inside obstacle 0"),
    ],
)
def test_a_body_that_makes_no_sense_is_refused_with_the_cause(overrides, said):
    with pytest.raises(InputError) as error:
        load("table-dock", overrides)
    assert said in str(error.value)


@pytest.mark.parametrize("corners", [ELL, ELL[::-1], [*ELL, ELL[0]]])
@pytest.mark.parametrize(
    ("given", "port", "degrees"),
    [
        ({}, -0.3, 180),
        ({"port_m": [-0.3, -0.3]}, -0.3 - 0.3j, -135),
        ({"port_m": [0.1, -0.302]}, 0.1 - 0.3j, -90),
        ({"port_heading_deg": -90}, -0.3j, -90),
    ],
)
def test_the_port_is_on_the_rim_and_faces_out_of_it(corners, given, port, degrees):
    target = scenario(target={"outline_m": corners} | given).for_flight().target
    assert complex(*target.port_m) == pytest.approx(port)
    assert cmath.rect(1, np.radians(target.port_heading_deg - degrees)) == pytest.approx(1)


def test_flight_code_is_told_only_the_shape_of_a_tracked_obstacle():
    moving = DISC | {"velocity_m_s": [-0.01, 0]}
    told = scenario(obstacles=[DISC, moving, DISC | {"tracked": True}]).for_flight().obstacles
    assert [each.position_m for each in told] == [(1.5, 1.5), (0, 0), (0, 0)]
    assert not any(each.moves for each in told)


@pytest.mark.parametrize("seed", range(5))
def test_the_referees_distance_agrees_with_a_finely_sampled_rim(seed):
    rng = np.random.default_rng(seed)
    corners = rng.uniform(0.1, 1, 9) * np.exp(2j * np.pi * np.arange(9) / 9)
    rim = np.linspace(corners, np.roll(corners, 1), 2000).ravel()
    pairs = np.c_[corners.real, corners.imag]
    outline = Outline(None, pairs.tolist())
    for x, y in rng.uniform(-1.2, 1.2, (50, 2)):
        expected = np.abs(rim - complex(x, y)).min() * (-1) ** Path(pairs).contains_point((x, y))
        assert outline.distance(complex(x, y)) == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize(
    "shape", [{"radius_m": 0.1}, {"outline_m": [[0.1, 0], [-1, 0.2], [-1, -0.2]]}]
)
def test_the_referee_finds_the_instant_at_which_a_fast_obstacle_hits(shape):
    puck = shape | {"name": "the puck", "position_m": [-4.7, -1.0], "velocity_m_s": [6, 0]}
    plant = scenario(obstacles=[puck]).make_plant(0)
    plant.advance(2.0)
    assert plant.violation.reason.startswith("the chaser hit the puck")
    assert plant.t == pytest.approx((4.7 - 1.4 - 0.1 - 0.2) / 6, abs=1e-5)
