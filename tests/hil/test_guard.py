import numpy as np
import pytest
from hazards import CRASHES, LAWS, attempt, with_hostile
from hypothesis import given, settings
from hypothesis import strategies as st
from laws import HostileValves
from support import any_start

import softdock


@pytest.mark.slow
@settings(max_examples=5)
@given(seed=st.integers(100, 10_000))
@pytest.mark.parametrize("aim", ["edge", "target", "random"])
def test_no_controller_can_crash_it_from_any_start_or_spin(aim, seed):
    result = with_hostile(aim, seed)
    assert result.summary.outcome not in CRASHES, result.summary.reason
    assert not result.stranded and result.guarded > 0 and "geofence" not in result.detected


def test_without_the_guard_the_same_controller_does_crash(monkeypatch):
    monkeypatch.setattr("fsw.safety.table.guard.TableGuard._objection", lambda *_: "")
    assert with_hostile("target", 0).summary.outcome == "collided"
    # At the edge, the geofence is still there.
    assert with_hostile("edge", 0).summary.faults == ("geofence",)


@pytest.mark.parametrize("spin", [0, -8])
def test_a_good_law_that_ignores_the_reference_reaches_the_port(spin):
    result = attempt({"controller": f"{LAWS}:OwnWay", "target.spin_deg_s": spin}, seed=1)
    assert result.summary.outcome == "docked" and result.guarded < 0.02


@pytest.mark.parametrize("closing", [0.002, 0.06])
def test_a_law_that_would_touch_too_slowly_or_too_fast_is_brought_within_the_limits(closing):
    law = {"controller": f"{LAWS}:OwnWay", "controller_params": {"closing": closing}}
    result = attempt(law, seed=2)
    assert result.summary.outcome == "docked", result.summary.reason
    assert result.guarded > 0


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 2])
@pytest.mark.parametrize("aim", ["target", "random"])
def test_no_on_times_can_crash_it_either(aim, seed):
    settings = any_start(np.random.default_rng(seed)) | {"timeout_s": 40, "target.spin_deg_s": 6}
    summary = softdock.run(overrides=settings, controller=HostileValves(aim, seed), log=False)
    assert summary.outcome not in CRASHES, summary.reason
    assert summary.guard_share > 0 and "geofence" not in summary.faults


@pytest.mark.slow
def test_a_probe_that_swings_through_the_axis_is_not_latched():
    """With this delay the example's attitude loop is unstable."""
    late = {"user_code.delay_s": 0.25}
    summary = softdock.run(overrides=late, controller="pd", in_process=True, log=False)
    assert summary.outcome not in CRASHES and summary.guard_share > 0, summary.reason
