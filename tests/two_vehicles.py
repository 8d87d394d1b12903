"""A short docking of two vehicles among two obstacles, for the lab's tests."""

from support import scenario

# It takes 24 s.
SHORT = {
    "chaser.position_m": [-1.05, 0],
    "chaser.heading_deg": 0,
    "target.position_m": [0, 0],
    "target.heading_deg": -20,
    "target.steps.0.spin_deg_s": 2,
    "steps.0.for_s": 2,
    "steps.1.closing_m_s": 0.035,
    "steps.1.phase1_s": 4,
    "steps.1.phase2_s": 9,
}
CRATE = {"name": "big crate", "position_m": [1.2, 1.2], "radius_m": 0.1, "tracked": True}
POST = {"name": "post", "position_m": [-1.2, -1.4], "outline_m": [[0, 0], [0.2, 0], [0, 0.2]]}
AMONG_OBSTACLES = SHORT | {"obstacles": [CRATE, POST]}


def pair(**overrides):
    return scenario("table-two-vehicles", **AMONG_OBSTACLES | overrides)
