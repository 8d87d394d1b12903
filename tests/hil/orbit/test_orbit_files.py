"""What is wrong with an orbit scenario is said before it flies."""

import pytest

from hil.errors import InputError
from hil.scenario.load import load

SIDEWAYS = [{"do": "fly_around", "angle_deg": 20, "plane": "out"}]


@pytest.mark.parametrize(
    ("name", "key", "value", "words"),
    [
        ("orbit-berth", "steps.1.in_s", 5677, "steps[1].in_s is 5677, a singular transfer time"),
        ("orbit-berth", "steps.1.in_s", 7986, "a singular transfer time (1.407 orbits)"),
        ("orbit-berth", "world.orbit.altitude_km", -20, "an orbit inside the Earth"),
        ("orbit-berth", "world.orbit.apogee_km", 400, "must be at least altitude_km"),
        ("orbit-berth", "target.inertia_kg_m2", [1, 1, 3], "an impossible inertia"),
        ("orbit-berth", "vehicle.inertia_kg_m2", [120, 0, 120], "an impossible inertia"),
        ("orbit-berth", "chaser.position_m", [0, 3, 0], "inside the target"),
        ("orbit-berth", "chaser.position_m", [-50, 0], "chaser.position_m"),
        ("orbit-berth", "target.port_axis", [0, 1, 0], "behind a panel"),
        ("orbit-berth", "steps.3.position_m", [-3, 0, 0], "must keep 4.85 m"),
        ("orbit-berth", "steps.0", {"do": "dock"}, "comes after dock"),
        ("orbit-berth", "steps.4", {"do": "fly_by"}, "target.grasp_point_m is missing"),
        ("orbit-berth", "vehicle", "atmos", "vehicle"),
        ("table-orbit", "steps.0.length_scale", 50, "does not fit the table"),
        ("table-orbit", "steps.0.time_scale", 600, "steps[0]"),
        ("table-orbit", "steps.0.time_scale", 2, "too slow to end within timeout_s"),
        ("table-orbit", "steps.0.steps", SIDEWAYS, "leaves the orbit's plane"),
        ("table-orbit", "steps.0.orbit.altitude_km", -1, "an orbit inside the Earth"),
    ],
)
def test_it_is_refused_with_the_reason(name, key, value, words):
    with pytest.raises(InputError) as caught:
        load(name, {key: value, "dispersions": {}})
    assert words in str(caught.value) and "\n" not in str(caught.value)
