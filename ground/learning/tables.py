"""Many tables that each fly one episode after another. Both forms of an environment are this."""

import math
import warnings
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from fsw.geometry.planar import Motion
from ground.campaign.draws import not_pinned
from ground.learning.actions import ACTIONS
from ground.learning.dispersions import left_out, varying
from ground.learning.episodes import Episodes, EpisodeSource, each_array
from ground.learning.reward import Reward, Transition
from ground.learning.tasks import GoTo, Task
from hil.errors import InputError
from hil.plant.table.reduced.build import Array
from hil.plant.table.reduced.plant import ReducedPlant
from hil.scenario.load import Source, load
from hil.scenario.table.schema import TableScenario


class Outcome(NamedTuple):
    """Of a step, on each table."""

    observation: Array
    reward: Array
    terminated: Array
    truncated: Array
    info: dict[str, Array]


class Tables:
    def __init__(
        self,
        task: type[Task],
        count: int,
        *,
        scenario: Source | None = None,
        overrides: Mapping[str, Any] | None = None,
        actions: str = "wrench",
        reward: Reward | None = None,
        episode_s: float | None = None,
    ) -> None:
        _check(count, actions, reward, episode_s)
        name, loaded, _ = load(task.default_scenario if scenario is None else scenario, overrides)
        if not isinstance(loaded, TableScenario):
            raise InputError(f"{name}: is in orbit, and {task.id} needs a table")
        try:
            self._scenario, self._task, self.count = loaded, task(loaded), count
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        dispersions = not_pinned(loaded.dispersions, overrides or {})
        self._dispersions = varying(dispersions)
        ignored = ["the target"] * (task is GoTo and loaded.target is not None)
        if ignored := [*ignored, *left_out(loaded, dispersions)]:
            warnings.warn(f"{name}: {task.id} leaves out {', '.join(ignored)}", stacklevel=2)

        self.actions = ACTIONS[actions](loaded.vehicle, count)
        self._reward = reward or task.default_reward
        self.dt = loaded.user_code.interval(loaded.vehicle.period)
        self._periods = round(self.dt / loaded.vehicle.period)
        self.most_steps = max(round((episode_s or self._task.episode_s) / self.dt), 1)
        self._source: EpisodeSource | None = None

    def reset(self, rng: np.random.Generator) -> Array:
        """Begin an episode on every table, and give the observations."""
        if self._source is None or rng is not self._rng:
            self._rng: np.random.Generator = rng
            self._source = EpisodeSource(self._scenario, self._dispersions, self._task, rng)
        self._episodes = self._source.take(self.count)
        self.plant = ReducedPlant(self._scenario.vehicle, self._episodes.build, rng)
        self._steps, self._delta_v = np.zeros(self.count, int), np.zeros(self.count)
        self._over = np.zeros(self.count, bool)
        self._begin(np.arange(self.count), self._episodes)
        self._errors = self._task.judge(self._chaser, self._episodes.goals, self._t).errors
        return self._observe()

    def step(self, action: Any, *, restart: bool) -> Outcome:
        """With `restart`, a table whose episode has ended ignores its action and starts anew."""
        if self._source is None:
            raise InputError("call reset before the first step")
        action = self._checked(action)
        by_table, delta_v = np.ascontiguousarray(action.T), np.zeros(self.count)
        for _ in range(self._periods):
            delta_v += self.plant.step(self.actions.on_times(by_table, self.plant))
        self._steps += 1
        self._delta_v = self._delta_v + delta_v
        new = np.flatnonzero(self._over & restart)
        if len(new):
            self._begin(new, self._source.take(len(new)))

        errors, success, crashed, terminated = self._task.judge(
            self._chaser, self._episodes.goals, self._t
        )
        transition = Transition(self._errors, errors, action, delta_v, self.dt, success, crashed)
        reward, self._errors = self._rewards(transition), errors
        reward[new] = 0.0
        truncated = (self._steps >= self.most_steps) & ~terminated
        self._over = terminated | truncated
        info = {"is_success": success, "crashed": crashed, "delta_v_m_s": self._delta_v}
        info |= {"distance_m": errors.distance.copy(), "angle_rad": abs(errors.heading)}
        return Outcome(self._observe(), reward, terminated, truncated, info)

    @property
    def _chaser(self) -> Motion:
        plant = self.plant
        return Motion(plant.position, plant.velocity, 0j, plant.heading, plant.rate)

    @property
    def _t(self) -> Array:
        return self._steps * self.dt

    def _begin(self, tables: Array, episodes: Episodes) -> None:
        def put(own: Array, given: Array) -> None:
            own[..., tables] = given

        each_array(put, self._episodes.seen, episodes.seen)
        each_array(put, self._episodes.goals, episodes.goals)
        start = episodes.position, episodes.velocity, episodes.heading
        self.plant.restart(tables, episodes.build, *start)
        self.actions.restart(tables)
        self._steps[tables], self._delta_v[tables] = 0, 0.0

    def _observe(self) -> Array:
        seen = self._episodes.seen.estimate(self._chaser, self._rng)
        return self._task.observation(seen, self._episodes.goals, self._t, self._rng)

    def _checked(self, given: Any) -> Array:
        action, shape = np.asarray(given, float), (self.count, *self.actions.space.shape)
        if action.shape != shape:
            raise InputError(f"the actions have the shape {action.shape}, and must have {shape}")
        if not np.isfinite(action).all():
            raise InputError("an action is not a finite number")
        return action

    def _rewards(self, transition: Transition) -> Array:
        reward = np.array(self._reward(transition), float)
        if reward.shape not in ((), (self.count,)) or not np.isfinite(reward).all():
            wanted = f"a finite number for each of the {self.count} tables"
            raise InputError(f"the reward gave {reward!r:.80}, and must give {wanted}")
        return np.full(self.count, reward)


def _check(count: Any, actions: Any, reward: Any, episode_s: Any) -> None:
    if not isinstance(count, Integral) or count < 1:
        raise InputError(f"num_envs is {count!r}, and must be a whole number, 1 or more")
    if actions not in list(ACTIONS):
        raise InputError(f'actions is {actions!r}, and must be "wrench" or "on_off"')
    if not (reward is None or callable(reward)):
        raise InputError(f"reward is {reward!r:.60}, and must be a function of a transition")
    if not (episode_s is None or (isinstance(episode_s, Real) and 0 < float(episode_s) < math.inf)):
        raise InputError(
            f"episode_s is {episode_s!r}, and must be a number of seconds, more than 0"
        )
