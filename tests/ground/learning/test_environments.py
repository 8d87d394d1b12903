import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support import on_empty_table, scenario

import softdock.envs
from fsw.control.allocation import Allocator
from fsw.geometry.planar import Motion
from fsw.geometry.thrusters import effectiveness
from ground.learning.actions import BatchAllocator
from ground.learning.tasks import Dock
from hil.plant.table.bodies import Body

GO_TO, DOCK = "softdock/GoTo-v0", "softdock/Dock-v0"
pytestmark = pytest.mark.filterwarnings("ignore:.*leaves out the reaction wheel")


def steer(seen, gain=1.0):
    """A PD law on the observations of GoTo, as they are documented."""
    x, y, vx, vy, cos, sin, rate = np.moveaxis(seen[..., :7], -1, 0)
    closing = 0.6 / np.maximum(np.hypot(x, y) * 3, 1)
    push = [15 * (closing * x + vx), 15 * (closing * y + vy)]
    return gain * np.stack([*push, 0.4 * np.arctan2(sin, cos) + 0.8 * rate], axis=-1)


def tables(name=GO_TO, count=64, **options):
    made = gymnasium.make_vec(name, count, **options)
    return made, made.reset(seed=0)[0]


@pytest.mark.parametrize("actions", ["wrench", "on_off"])
@pytest.mark.parametrize("name", [GO_TO, DOCK])
def test_gymnasium_accepts_it(name, actions):
    check_env(gymnasium.make(name, actions=actions).unwrapped)
    vector, seen = tables(name, 5, actions=actions)
    assert seen in vector.observation_space
    assert vector.step(vector.action_space.sample())[0] in vector.observation_space


def test_one_table_is_the_vector_form_and_the_seed_fixes_it():
    one, (vector, first) = gymnasium.make(GO_TO), tables(count=1)
    assert not np.array_equal(one.reset(seed=1)[0], first[0])
    seen = one.reset(seed=0)[0]
    assert np.array_equal(seen, first[0])
    for _ in range(30):
        theirs = vector.step(steer(seen)[None])
        seen, reward, *_ = one.step(steer(seen))
        assert np.array_equal(seen, theirs[0][0]) and reward == theirs[1][0]


@pytest.mark.parametrize("vehicle", ["atmos", "spot", "freeflyer", "reacsa"])
def test_a_plain_law_reaches_the_goal_and_is_paid_for_it(vehicle):
    near = {"chaser.position_m": [0, 0], "steps.0.position_m": [0.3, -0.2], "vehicle": vehicle}
    returns = []
    for gain in (0, 1):
        (vector, seen), total = tables(overrides=near, episode_s=60), 0
        for _ in range(vector.episode_steps):
            seen, reward, _, truncated, info = vector.step(steer(seen, gain))
            total += reward
        returns.append(total.mean())
    assert truncated.all() and info["is_success"].mean() > 0.9 and returns[1] > returns[0] + 5


def test_a_table_that_is_left_starts_again_in_the_next_step():
    edge = {"chaser.position_m": [1.7, 0], "chaser.heading_deg": 0}
    vector, _ = tables(count=2, overrides=edge)
    action, ended = np.array([[1, 0, 0], [0, 0, 0]]), [False]
    while not ended[0]:
        _, reward, ended, _, info = vector.step(action)
    assert info["crashed"].tolist() == ended.tolist() == [True, False] and reward[0] < -2
    assert 1.8 < vector.tables.plant.position[0].real < 1.83
    _, reward, ended, _, info = vector.step(action)
    assert (reward[0], ended[0], info["delta_v_m_s"][0]) == (0, False, 0)
    assert vector.tables.plant.position[0] == 1.7


def test_each_episode_is_drawn_from_the_scenario():
    dispersions = {
        "chaser.position_m": {"uniform": [[-3, 0], [1, 0.5]]},
        "chaser.position_m[1]": {"choice": [0.2, 0.4]},
        "chaser.heading_deg": {"uniform": [0, 360]},
        "vehicle.mass_kg": {"grid": [10, 20]},
        "world.hidden.valve_delay_s": {"normal": [0.05, 0.01]},
        "world.hidden.drag_per_s": {"normal": [0, 0.01]},
    }
    given = on_empty_table({"do": "hold", "for_s": 1}, dispersions=dispersions)
    exact = {"chaser.heading_deg": 90, "world.hidden.mass_error": 0, "world.hidden.thrust_error": 0}
    vector, seen = tables(count=3000, scenario=given, overrides=exact, episode_s=0.1)
    plant = vector.tables.plant
    first = plant.position.copy()
    # A start that is off the table is drawn again.
    assert first.real.min() == pytest.approx(-1.8, abs=0.01) and set(first.imag) == {0.2, 0.4}
    assert (plant.heading == np.pi / 2).all()
    assert np.unique(abs(plant.build.push).round(5)) == pytest.approx([1.4 / 20, 1.4 / 10])
    assert [plant.build.delay.mean(), plant.build.delay.std()] == pytest.approx(
        [0.055, 0.01], rel=0.05
    )
    assert plant.build.drag.min() == 0 < plant.build.drag.max()
    # With no `goto`, the goal is anywhere on the table.
    assert np.ptp(first.imag + seen[:, 0]) == pytest.approx(3.4, abs=0.02)
    delay = plant.build.delay.copy()
    for _ in range(2):
        vector.step(np.zeros((3000, 3)))
    assert abs(np.corrcoef(delay, plant.build.delay)[0, 1]) < 0.1


def test_the_reward_can_be_replaced():
    def gas_and_distance(step):
        return -step.delta_v - step.after.distance * step.dt

    overrides = {"chaser.position_m": [0, 0], "steps.0.position_m": [0.6, 0.8]}
    one = gymnasium.make(GO_TO, reward=gas_and_distance, overrides=overrides, actions="on_off")
    one.reset(seed=0)
    _, reward, *_, info = one.step([1, 1, 0, 0, 0, 0, 0, 0])
    assert info["delta_v_m_s"] == pytest.approx(2 * 1.4 / 17.8 * 0.09 * 0.945, rel=0.15)
    assert reward == pytest.approx(-info["delta_v_m_s"] - 0.1, abs=1e-4)


def test_a_step_lasts_from_one_call_of_a_controller_to_the_next():
    slow = {"user_code.rate_hz": 2, "chaser.velocity_m_s": [0.1, 0], "chaser.position_m": [0, 0]}
    vector, _ = tables(overrides=slow)
    vector.step(np.zeros((64, 3)))
    assert vector.dt == 0.5 and vector.tables.plant.position == pytest.approx(0.05, abs=1e-3)


@pytest.mark.parametrize("world", ["table", "lab"])
def test_the_noise_is_about_what_the_real_filter_leaves(fly, world):
    # The environments have no gyro, and their cameras have no bias.
    alike = {"world": world, "vehicle.gyro": False, "world.hidden.pose_bias_m": 0}
    _, log = fly(alike, "table-goto", topics=["nav", "truth"])
    _, ours, theirs = np.intersect1d(log["nav"]["t"], log["truth"]["t"], return_indices=True)
    # At the goal, since the heading's error moves a distant one in body axes.
    still = alike | {"dispersions": {}, "chaser.position_m": [1.0, 0.6]}
    _, seen = tables(count=2000, overrides=still)
    for name, axis, column in (("position", 0, 0), ("velocity", 0, 2), ("rate", 2, 6)):
        error = (log["nav"][name][ours] - log["truth"][name][theirs])[50:-20, axis]
        assert 1 / 4 < seen[:, column].std() / error.std() < 4


@pytest.mark.parametrize("vehicle", ["atmos", "spot", "freeflyer", "reacsa"])
def test_wrenches_are_shared_among_the_valves_as_in_flight(vehicle):
    columns = effectiveness(scenario("table-goto", vehicle=vehicle).vehicle)
    rng, flight = np.random.default_rng(0), Allocator(columns)
    wanted = rng.normal(size=(3, 200)) * abs(columns).max(axis=1)[:, None] * rng.uniform(0, 2, 200)
    ours = BatchAllocator(columns).duties(wanted)
    theirs = np.array([flight.allocate(each, [1.0] * 8).duty for each in wanted.T.tolist()]).T
    # Flight code forgoes the last of a force where that would take opposed valves.
    assert (abs(columns @ (ours - theirs)).max(axis=1) < 0.02 * abs(columns).max(axis=1)).all()
    within = np.isclose(columns @ theirs, wanted, atol=1e-6).all(axis=0)
    assert 50 < within.sum() < 190
    assert ours.sum(axis=0)[within] == pytest.approx(theirs.sum(axis=0)[within], abs=2e-3)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"vehicle.probe_heading_deg": 90, "target.port_heading_deg": 170},
        {"world.hidden.probe_tip_m": 0.01},
    ],
    ids=str,
)
def test_a_touch_is_judged_as_the_referee_judges_it(changes):
    flown, rng, count = (
        scenario(**changes, **{"target.heading_deg": 0}),
        np.random.default_rng(0),
        300,
    )
    task = Dock(flown)
    goals, spin = task.goals(flown, count, rng), np.radians(flown.target.spin_deg_s)
    berth, wide = task._berth, rng.choice([1, 1, 1, 20], count)
    start = berth.position + berth.axis * (-0.04 + 1j * rng.normal(0, 0.012, count) * wide)
    velocity = berth.axis * rng.uniform(0.015, 0.07, count) + 1j * spin * start
    heading = berth.heading + rng.normal(0, 0.05, count)
    ours = np.full(count, "", object)
    for t in np.arange(0, 3.05, 0.1):
        chaser = Motion(
            start + velocity * t, velocity, 0j, heading + spin * t, np.full(count, spin)
        )
        _, docked, crashed, _ = task.judge(chaser, goals, np.full(count, t))
        ours[(ours == "") & docked], ours[(ours == "") & crashed] = "docked", "crashed"

    def refereed(table):
        def bodies(t):
            own = Body(start[table], heading[table], velocity[table], spin)
            return own.after(t, 0j, 0.0), Body(rate=spin).after(t, 0j, 0.0)

        referee = flown.make_plant(0).referee
        referee.watch(0.0, 3.0, referee.top_speed(*bodies(0.0)), bodies)
        return "crashed" if referee.violation else "docked" if referee.seated else ""

    theirs = np.array([refereed(table) for table in range(count)])
    # It looks only once a period, which can decide a touch that is at a limit.
    assert (ours == theirs).mean() > 0.98
    assert min((theirs == "docked").sum(), (theirs == "crashed").sum()) > 50


def test_it_says_what_it_leaves_out():
    given = {"faults": [{"kind": "gas_off"}], "dispersions": {"timeout_s": {"choice": [99, 200]}}}
    left_out = "the target, its faults, its obstacles, the dispersion of timeout_s"
    with pytest.warns(UserWarning, match=f"table-obstacles: {GO_TO} leaves out {left_out}"):
        gymnasium.make(GO_TO, scenario="table-obstacles", overrides=given)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        (GO_TO, {"scenario": "orbit-berth"}, "orbit-berth: is in orbit"),
        (DOCK, {"scenario": "table-goto"}, r"table-goto: has no \[target\]"),
        (GO_TO, {"overrides": {"vehicle.mass": 3}}, "did you mean mass_kg"),
        (GO_TO, {"actions": "valves"}, 'must be "wrench" or "on_off"'),
        (GO_TO, {"episode_s": 0}, "episode_s is 0"),
        (GO_TO, {"reward": 3}, "must be a function"),
        (GO_TO, {"reward": lambda step: [1, 2]}, "a finite number for each of the 64 tables"),
        (GO_TO, {"reward": lambda step: np.nan}, "a finite number for each"),
        (GO_TO, {"actions": "on_off"}, r"the shape \(64, 3\), and must have \(64, 8\)"),
        (
            GO_TO,
            {"overrides": {"dispersions": {"chaser.position_m.0": {"uniform": [3, 4]}}}},
            "off the table",
        ),
    ],
)
def test_bad_input_names_its_cause(name, options, message):
    with pytest.raises(softdock.InputError, match=message):
        tables(name, **options)[0].step(np.zeros((64, 3)))


def test_without_gymnasium_the_extra_is_named_and_a_policy_still_flies():
    code = """
import sys
sys.modules["gymnasium"] = None
import softdock
idle = softdock.PolicyController(lambda seen: [0, 0, 0])
hold = {"steps": [{"do": "hold", "for_s": 1}], "dispersions": {}}
print(softdock.run("table-goto", overrides=hold, controller=idle, log=False).outcome)
import softdock.envs
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "completed\n" and "pip install '.[learning]'" in done.stderr
