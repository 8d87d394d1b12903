"""Docking with targets of any outline, with the port anywhere and the probe on any side."""

import numpy as np
import pytest
from hazards import CRASHES
from obstacle_cases import Rammer
from support import in_target_frame, on_empty_table

import softdock


def notched(half_width, floor):
    back, side = floor + 0.2, half_width + 0.15
    half = [[back, side], [-0.4, side], [-0.4, half_width], [floor, half_width]]
    return {"outline_m": half + [[x, -y] for x, y in half[::-1]], "port_m": [floor, 0]}


SQUARE = [[-0.2, -0.2], [0.2, -0.2], [0.2, 0.2], [-0.2, 0.2]]
ELL = [[-0.4, -0.4], [0.4, -0.4], [0.4, -0.1], [-0.1, -0.1], [-0.1, 0.4], [-0.4, 0.4]]
LONG = [[-0.7, -0.1], [0.7, -0.1], [0.7, 0.1], [-0.7, 0.1]]
# Each target, its spin, and the probe's heading.
CASES = {
    "inside an L": ({"outline_m": ELL, "port_m": [0.25, -0.1]}, -6, -135),
    "off centre on a long side": ({"outline_m": LONG, "port_m": [0.5, 0.1]}, 0, 180),
    "slanted on a square": (
        {"outline_m": SQUARE, "port_m": [0, 0.2], "port_heading_deg": 56},
        5,
        90,
    ),
    "slanted on a disc": (
        {"body_radius_m": 0.25, "port_m": [-0.25, 0], "port_heading_deg": 140},
        8,
        0,
    ),
    "in a notch beyond the centre": (notched(0.3, 0.3), 0, 90),
    "in a notch as wide as the probe is long": (notched(0.25, -0.05), -5, 180),
}


def case(name, *steps, timeout_s):
    target, spin, probe = CASES[name]
    target = target | {"position_m": [0, 0], "spin_deg_s": spin}
    bodies = {"target": target, "chaser": {"position_m": [-1.3, 0.6]}}
    scenario = on_empty_table(*steps, world="lab", timeout_s=timeout_s, **bodies)
    return {"scenario": scenario, "overrides": {"vehicle.probe_heading_deg": probe}}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_it_docks_undocks_and_flies_round(fly, name):
    steps = {"do": "dock"}, {"do": "undock"}, {"do": "fly_around"}
    summary, log = fly(**case(name, *steps, timeout_s=130), topics=["truth", "event"])
    assert summary.outcome == "completed", summary.reason
    assert summary.contact.lateral_m < 0.01 and summary.contact.angle_deg < 2
    assert not any("try again" in text for text in log["event"]["text"])
    corners = np.array(CASES[name][0].get("outline_m", [[0.25, 0]]))
    assert abs(in_target_frame(log["truth"])[0][-1]) > np.hypot(*corners.T).max() + 0.25


@pytest.mark.slow
@pytest.mark.parametrize("name", list(CASES)[::2])
def test_a_hostile_controller_does_not_hit_it(name):
    law = Rammer("target", 0, [])
    summary = softdock.run(**case(name, {"do": "dock"}, timeout_s=20), controller=law, log=False)
    assert summary.outcome not in CRASHES and summary.guard_share > 0, summary.reason
