"""Gymnasium's two interfaces to `Tables`: one table, and a vector of them."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ground.learning.observation import SIZES
from ground.learning.tables import Tables
from ground.learning.tasks import Dock, GoTo
from hil.plant.table.reduced.build import Array

TASKS = {task.id: task for task in (GoTo, Dock)}


def register() -> None:
    for name in TASKS.keys() - gymnasium.registry.keys():
        gymnasium.register(
            name,
            entry_point=f"{__name__}:TableEnv",
            vector_entry_point=f"{__name__}:TableVectorEnv",
            kwargs={"task": name},
        )


def _observations(task: str) -> gymnasium.spaces.Box:
    most = float(np.finfo(np.float32).max)
    return gymnasium.spaces.Box(-most, most, (SIZES[task],), np.float32)


class TableEnv(gymnasium.Env[Array, Array]):
    def __init__(self, task: str, render_mode: str | None = None, **options: Any) -> None:
        """It draws nothing. Training libraries pass a `render_mode` all the same."""
        self.tables = Tables(TASKS[task], 1, **options)
        self.observation_space, self.action_space = _observations(task), self.tables.actions.space
        self.dt, self.episode_steps = self.tables.dt, self.tables.most_steps

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        super().reset(seed=seed)
        return self.tables.reset(self.np_random)[0], {}

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        seen, reward, terminated, truncated, info = self.tables.step([action], restart=False)
        plain = {name: values.item() for name, values in info.items()}
        return seen[0], reward.item(), terminated.item(), truncated.item(), plain


class TableVectorEnv(VectorEnv[Array, Array, Array]):
    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        task: str,
        num_envs: int = 1,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        self.tables = tables = Tables(TASKS[task], num_envs, **options)
        tables.most_steps = min(tables.most_steps, max_episode_steps or tables.most_steps)
        self.num_envs, self.dt, self.episode_steps = num_envs, tables.dt, tables.most_steps
        self.single_observation_space = _observations(task)
        self.single_action_space = tables.actions.space
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        super().reset(seed=seed)
        return self.tables.reset(self.np_random), {}

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        seen, reward, terminated, truncated, info = self.tables.step(actions, restart=True)
        # Gymnasium's convention: `_name` says which tables have the value `name`.
        everywhere = {f"_{name}": np.ones(self.num_envs, bool) for name in info}
        return seen, reward, terminated, truncated, info | everywhere
