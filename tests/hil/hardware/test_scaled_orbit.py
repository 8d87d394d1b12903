"""An orbit on the table, through the serial link and the valve board's firmware."""

import json

import pytest
from lab import needs_avr, settings
from orbit_cases import off_free_motion
from support import softdock_cli

import softdock

pytestmark = needs_avr

# A smaller hop and a part of the lap, at a pace that takes 20 s.
BRISK = {
    "chaser.position_m": [-0.6, 0.0],
    "chaser.heading_deg": 0,
    "steps.0.time_scale": 240,
    "steps.0.start_m": [-60, 0, 0],
    "steps.0.steps.0.to_m": -20,
    "steps.0.steps.1.laps": 0.3,
}


@pytest.mark.realtime
def test_a_hop_and_a_lap_keep_within_two_centimetres_of_free_motion(tmp_path):
    done = softdock_cli(
        "run", "table-orbit", "--hil", *settings(BRISK), "--out", tmp_path, "--json"
    )
    assert json.loads(done.stdout)["outcome"] == "completed"
    assert off_free_motion(softdock.read_log(tmp_path)) < 0.02
