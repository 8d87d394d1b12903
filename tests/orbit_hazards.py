"""Faults on a short docking in orbit, for the tests and the benchmark."""

SHORT_DOCKING = {
    "chaser.position_m": [-7.0, 0.0, 0.0],
    "chaser.velocity_m_s": [0.0, 0.0, 0.0],
    "steps": [{"do": "dock"}],
    "dispersions": {},
}
# With its centre beyond this, no part of the chaser can touch that target.
SWEEP = 4.0 + 0.6
# When a fault begins: going round to the port axis, and inside the sweep 1.5 m and 0.2 m short.
TIMES = (30.0, 75.0, 95.0)

FAULTS = {
    "valve_stuck_open": {"kind": "valve_stuck_open", "valve": 0},
    "valve_stuck_closed": {"kind": "valve_stuck_closed", "valve": 2},
    "valve_weak": {"kind": "valve_weak", "valve": 2},
    "pose_dropout, 0.5 s": {"kind": "pose_dropout", "for_s": 0.5},
    "pose_dropout, 20 s": {"kind": "pose_dropout", "for_s": 20},
    "target_lost": {"kind": "target_lost"},
    "pose_frozen": {"kind": "pose_frozen"},
    "pose_outlier": {"kind": "pose_outlier"},
    "pose_flip": {"kind": "pose_flip"},
    "gyro_bias": {"kind": "gyro_bias"},
    "link_loss, 3 s": {"kind": "link_loss", "for_s": 3},
    "tank_low": {"kind": "tank_low"},
    "task_error, navigation": {"kind": "task_error", "task": "navigation"},
    "task_error, guidance": {"kind": "task_error", "task": "guidance"},
    "task_error, control": {"kind": "task_error", "task": "control"},
    "target_kick": {"kind": "target_kick"},
}


def with_fault(name, at_s, **changes):
    return SHORT_DOCKING | {"faults": [FAULTS[name] | {"at_s": at_s} | changes]}
