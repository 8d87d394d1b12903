"""Flying a policy through the real filter and guard, and the example that trains one."""

import json
import re
import runpy
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from lab import needs_avr
from scipy.optimize import approx_fprime
from support import ROOT, heading, on_empty_table, plane, softdock_cli, turn

import softdock.envs
from ground.campaign.plan import Plan
from ground.campaign.store import Store
from ground.cli.scenarios import new

GO_TO, DOCK = "softdock/GoTo-v0", "softdock/Dock-v0"
PPO = ROOT / "configs/learning/ppo.py"
# One layer with no training: a PD law on the example's features.
PD_WEIGHTS = np.zeros((14, 3), np.float32)
PD_WEIGHTS[[7, 8, 2, 3, 5, 6], [0, 1, 0, 1, 2, 2]] = 1.0, 1.0, 12, 12, 0.5, 0.8
NEAR = {"steps.0.position_m": [-0.9, -0.6], "steps.0.heading_deg": 60, "steps.0.in_s": 8}


class Watching:
    """It has the method of a Stable-Baselines3 model."""

    def __init__(self, action):
        self.action, self.seen = action, []

    def predict(self, observation, deterministic=False):
        assert deterministic
        self.seen.append(observation)
        return self.action, None


def untrained(folder):
    new(str(folder / "my policy"), "ppo")
    return folder / "my policy.toml"


@pytest.mark.parametrize(
    ("name", "scenario", "changes"),
    [
        (GO_TO, "table-goto", {}),
        (DOCK, "table-dock", {"target.spin_deg_s": 6, "vehicle.probe_heading_deg": 90}),
    ],
)
@pytest.mark.parametrize("action", [[0.3, -0.1, 0.02], [1, 0, 1, 0, 0, 0, 0, 0]], ids=len)
def test_a_flight_gives_the_observations_that_the_environment_does(name, scenario, changes, action):
    exact = {"world": "floor", "start": "flying", "dispersions": {}, "timeout_s": 200} | changes
    exact["user_code.guard"] = False
    policy = Watching(np.array(action))
    wrapped = softdock.PolicyController(policy, name)
    with softdock.Simulation(scenario, overrides=exact, controller=wrapped, log=False) as flight:
        began = round(flight.t * 10)
        for _ in range(15):
            flight.step()
    actions = "wrench" if len(action) == 3 else "on_off"
    table = gymnasium.make(name, scenario=scenario, overrides=exact, actions=actions)
    seen = [table.reset(seed=0)[0]]
    seen += [table.step(np.array(action) * (step >= began))[0] for step in range(began + 14)]
    # The first call is the warm-up.
    assert np.array(policy.seen[1:]) == pytest.approx(np.array(seen[began:]), abs=0.006)
    assert abs(seen[-1] - seen[0])[2] > 0.05


def test_a_controller_is_told_where_its_step_ends():
    steps = [
        {"do": "goto", "position_m": [-1.3, -1.2], "in_s": 6},
        {"do": "spin", "spin_deg_s": 5, "for_s": 1},
        {"do": "goto", "position_m": [-1.2, 0], "frame": "target", "heading_deg": 10, "in_s": 25},
        {"do": "hold", "for_s": 1},
        {"do": "dock"},
    ]
    goals, overrides = [], {"steps": steps, "target.heading_deg": 20, "target.spin_deg_s": 1}
    with softdock.Simulation(overrides=overrides, log=False) as flight:
        while len(goals) < 4 and not flight.done:
            if not goals or goals[-1].step != flight.state.step:
                goals.append(flight.state)
            flight.step()
    first, spin, relative, berth = goals
    assert first.goal.position == pytest.approx([-1.3, -1.2, 0]) and spin.goal is None
    assert np.degrees(heading(first.goal.attitude)) == pytest.approx(90, abs=0.5)
    for state, place, degrees in ((relative, -1.2, 10), (berth, -0.45, 0)):
        facing, goal = heading(state.target_attitude), state.goal
        arm = plane(goal.position - state.target_position)
        assert arm == pytest.approx(place * np.exp(1j * facing))
        assert plane(goal.velocity) == pytest.approx(1j * np.radians(1) * arm, abs=2e-3)
        assert turn(heading(goal.attitude) - facing) == pytest.approx(np.radians(degrees), abs=1e-9)


def test_the_guard_keeps_a_bad_policy_on_the_table_and_it_gets_no_credit():
    reckless = softdock.PolicyController(lambda seen: [1, 0, 0])
    summary = softdock.run("table-goto", controller=reckless, log=False)
    assert not summary.success and summary.guard_share > 0.2 and summary.min_edge_m > 0


@pytest.mark.parametrize(
    ("policy", "name", "scenario", "message"),
    [
        (lambda seen: [0, 0], GO_TO, "table-goto", "3 finite numbers, or one for each of the 8"),
        (lambda seen: [np.nan] * 8, GO_TO, "table-goto", "3 finite numbers"),
        (lambda seen: [0, 0, 0], GO_TO, "orbit-berth", "not in orbit"),
        (
            lambda seen: [0, 0, 0],
            DOCK,
            "table-goto",
            "cannot fly `goto`; give that step controller",
        ),
        (lambda seen: [0, 0, 0], "Dock", "table-dock", f'must be "{GO_TO}" or "{DOCK}"'),
        ("policy.zip", GO_TO, "table-goto", "must be a function of an observation"),
    ],
)
def test_a_policy_that_cannot_fly_is_told_why(policy, name, scenario, message):
    with pytest.raises((softdock.InputError, ValueError), match=message):
        softdock.run(scenario, controller=softdock.PolicyController(policy, name), log=False)


def test_an_untrained_example_says_how_to_train_it(tmp_path):
    with pytest.raises(softdock.InputError, match=r"no my policy\.npz yet; train it: python "):
        softdock.run(untrained(tmp_path), log=False)
    with pytest.raises(softdock.InputError, match="softdock new mine --from ppo"):
        softdock.run(controller="ppo", log=False)


def test_a_campaign_takes_the_weights_with_it_and_does_not_mix_two_sets(tmp_path):
    scenario, weights = str(untrained(tmp_path)), tmp_path / "my policy.npz"
    np.savez(weights, PD_WEIGHTS, np.zeros(3))
    with Store.open(tmp_path / "out", plan := Plan(scenario, {}, 0), 1):
        assert plan.job(0).files[str(weights)] == weights.read_bytes()
    np.savez(weights, 2 * PD_WEIGHTS, np.zeros(3))
    refused = pytest.raises(softdock.InputError, match="differs in its files")
    with refused, Store.open(tmp_path / "out", Plan(scenario, {}, 0), 1):
        pass


def test_the_examples_gradients_are_those_of_its_loss():
    ppo, rng = runpy.run_path(str(PPO)), np.random.default_rng(0)
    shapes = [(4, 5), (5,), (5, 2), (2,), (4, 5), (5,), (5, 1), (1,), (2,)]
    ends = np.cumsum([np.prod(shape) for shape in shapes])
    inputs, actions, advantage, returns = (rng.normal(size=(40, *n)) for n in ((4,), (2,), (), ()))
    advantage = (advantage - advantage.mean()) / advantage.std()

    def unpacked(numbers):
        parts = list(map(np.reshape, np.split(numbers, ends[:-1]), shapes))
        return parts[:4], parts[4:8], parts[8]

    def likelihood(actor, log_sigma):
        noise = (actions - ppo["forward"](actor, inputs)[-1]) / np.exp(log_sigma)
        return -(noise**2 / 2 + log_sigma).sum(axis=1)

    def loss(numbers):
        actor, critic, log_sigma = unpacked(numbers)
        ratio = np.exp(likelihood(actor, log_sigma) - before)
        gain = np.minimum(ratio * advantage, np.clip(ratio, 0.8, 1.2) * advantage)
        return np.mean((ppo["forward"](critic, inputs)[-1][:, 0] - returns) ** 2 / 2 - gain)

    numbers = rng.normal(0, 0.4, ends[-1])
    before = likelihood(*unpacked(numbers)[::2]) + rng.normal(0, 0.2, 40)
    found = ppo["gradients"](*unpacked(numbers), inputs, actions, before, advantage, returns)
    flat = np.concatenate([part.ravel() for part in found])
    assert flat == pytest.approx(approx_fprime(numbers, loss, 1e-7), abs=1e-5)


def test_the_manuals_examples_run(tmp_path, monkeypatch, capsys):
    examples = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/learning.md").read_text(), re.DOTALL
    )
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in examples:
        if "stable_baselines3" not in example:
            exec(example, names)
    assert capsys.readouterr().out.splitlines() == ["1.0", "completed True"]


@pytest.mark.slow
def test_the_example_learns_and_its_policy_flies_a_campaign(tmp_path):
    scenario = untrained(tmp_path)
    code = scenario.with_suffix(".py")
    code.write_text(re.sub(r"(UPDATES, .* = )\d+", r"\g<1>80", code.read_text()))
    subprocess.run([sys.executable, code], check=True, capture_output=True)
    done = softdock_cli("campaign", scenario, "--runs", 6, "--json", "--out", tmp_path / "runs")
    assert json.loads(done.stdout)["successes"] == 6


@needs_avr
@pytest.mark.realtime
def test_a_policy_flies_through_the_firmware(tmp_path):
    scenario = untrained(tmp_path)
    np.savez(scenario.with_suffix(".npz"), PD_WEIGHTS, np.zeros(3))
    changes = NEAR | {"steps.1.for_s": 1}
    options = [f"--set={key}={value}" for key, value in changes.items()]
    done = softdock_cli("run", scenario, "--hil", *options, "--json", "--out", tmp_path / "run")
    summary, truth = json.loads(done.stdout), softdock.read_log(tmp_path / "run")["truth"]
    assert summary["success"] and not summary.get("fallback"), summary
    assert truth["position"][-1, :2] == pytest.approx([-0.9, -0.6], abs=0.02)


def test_between_its_steps_a_policy_for_a_pose_follows_the_reference(fly):
    network = [PD_WEIGHTS, np.zeros(3)]
    ppo = runpy.run_path(str(PPO))
    wrapped = softdock.PolicyController(
        lambda seen: ppo["forward"](network, ppo["features"](seen))[-1]
    )
    path = on_empty_table({"do": "path", "points_m": [[0.3, 0], [0.3, 0.3]]})
    summary, log = fly(scenario=path, controller=wrapped, topics=["truth"])
    # It goes by the corner, which is 0.2 m from the straight way to the end.
    assert summary.success and abs(plane(log["truth"]["position"]) - 0.3).min() < 0.1
