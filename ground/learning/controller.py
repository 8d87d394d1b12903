"""A trained policy as a controller. It needs neither Gymnasium nor anything else of training."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from fsw.geometry.planar import Motion, about_z, point, unit, vector
from fsw.geometry.rotation import heading_of
from ground.learning.observation import DOCK, GO_TO, SIZES, observe
from hil.errors import InputError


class PolicyController:
    """Flies `policy` on the observations of the environment `env`, made from the real filter.

    `policy` is a function from an observation to an action, or has a method `predict` as a
    Stable-Baselines3 model does. An action of three numbers is a wrench, and one with a number for
    each valve opens those valves.
    """

    def __init__(self, policy: Any, env: str = GO_TO) -> None:
        if not isinstance(env, str) or env not in SIZES:
            raise InputError(f'env is {env!r}, and must be "{GO_TO}" or "{DOCK}"')
        if not callable(getattr(policy, "predict", policy)):
            wanted = "a function of an observation, or have a method predict"
            raise InputError(f"the policy is {policy!r:.60}, and must be {wanted}")
        self._policy, self._env = policy, env

    def start(self, vehicle: SimpleNamespace) -> None:
        if vehicle.table is None:
            raise InputError(f"a policy for {self._env} flies on a table, and not in orbit")
        self._vehicle = vehicle

    def warm_up(self, state: SimpleNamespace, reference: SimpleNamespace) -> None:
        """A policy of the wrong shape is found before anything moves."""
        self._act(observe(Motion(), Motion(), Motion() if self._env == DOCK else None))

    def step(self, state: SimpleNamespace, reference: SimpleNamespace) -> Any:
        chaser, vehicle = _motion(state), self._vehicle
        if self._env == GO_TO:
            seen = observe(chaser, _motion(state.goal if state.step == "goto" else reference))
        elif state.goal is None or state.step == "goto":
            advice = 'give that step controller = "built-in"'
            raise InputError(f"a policy for {DOCK} cannot fly `{state.step}`; {advice}")
        else:
            seen = observe(chaser, _motion(state.goal), _motion(state, "target_"))
        action = self._act(seen)
        if len(action) == len(vehicle.thrusts):
            return {"on_time": (action > 0.5) * vehicle.period}
        x, y, turn = np.clip(action, -1, 1).tolist()
        force = complex(x, y) * unit(chaser.heading) * vehicle.max_force
        return vector(force), about_z(turn * vehicle.max_torque)

    def _act(self, seen: np.ndarray) -> np.ndarray:
        if hasattr(self._policy, "predict"):
            answer, _ = self._policy.predict(seen, deterministic=True)
        else:
            answer = self._policy(seen)
        action, valves = np.asarray(answer, float).ravel(), len(self._vehicle.thrusts)
        if len(action) not in (3, valves) or not np.isfinite(action).all():
            wanted = f"3 finite numbers, or one for each of the {valves} valves"
            raise ValueError(f"the policy gave {action.tolist()!r:.80}, and must give {wanted}")
        return action


def _motion(fields: SimpleNamespace, prefix: str = "") -> Motion:
    position, velocity, attitude, rate = (
        getattr(fields, prefix + name).tolist()
        for name in ("position", "velocity", "attitude", "rate")
    )
    return Motion(point(position), point(velocity), 0j, heading_of(attitude), rate[2])
