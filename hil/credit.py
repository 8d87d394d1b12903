"""Whether it was a user's code that did the job, in a run that ended well."""

import math
from collections import defaultdict
from collections.abc import Sequence
from operator import mul

from fsw.config.flight import Config
from fsw.geometry.rotation import turn_between
from fsw.geometry.thrusters import Authority, delta_v_meter, effectiveness
from fsw.messages import BUILT_IN, Demand, Mode, Reference, State, Valves
from fsw.safety.guard import RETURN
from fsw.user.controller import controllers

# The built-in controller flies until the first answer comes. After this long, that counts.
FIRST_ANSWER_S = 1.0
# A path was not flown if the errors, squared, come to this share of those of standing still.
STANDING_SHARE = 0.8


def error_in(one: object, other: object, field: str) -> float:
    """Between two states, in metres or degrees, or in those a second."""
    mine, theirs = getattr(one, field), getattr(other, field)
    if field.endswith("attitude"):
        return math.degrees(math.hypot(*turn_between(mine, theirs)))
    distance = math.dist(mine, theirs)
    return math.degrees(distance) if field.endswith("rate") else distance


class Credit:
    def __init__(self, config: Config) -> None:
        self._config, self._users_steps = config, controllers(config)
        vehicle, authority = config.vehicle, Authority(effectiveness(config.vehicle))
        self._delta_v_of = delta_v_meter(vehicle)
        # A wheel's work counts as the gas that it saves.
        self._per_torque = vehicle.period / (vehicle.hull_radius_m * vehicle.mass_kg)
        self._most = [authority.acceleration * vehicle.mass_kg] * 3
        self._most += [authority.angular_acceleration * inertia for inertia in vehicle.inertia]
        # The delta-v that was fired for it, by the guard, and while it had given no answer.
        self._own = self._guards = self._awaited = 0.0
        # The thrust along the built-in controller's demand: its own, and the guard's in orbit.
        self._helpful = self._returning = 0.0
        self._asked = self._coast_fired = False
        self._paths: dict[int, _Path] = defaultdict(lambda: _Path(config))

    def add(
        self,
        mode: Mode,
        state: State,
        reference: Reference,
        demands: Sequence[Demand],
        manoeuvre: str,
        valves: Valves,
    ) -> None:
        """One period of a step. The built-in controller's demand is the first."""
        demand = demands[-1] if demands and demands[-1].source != BUILT_IN else None
        awaited = mode.step in self._users_steps and mode.t - mode.since > FIRST_ANSWER_S
        if not (demand or awaited):
            return
        delta_v = self._delta_v_of(valves.on_time) + abs(valves.motor_torque) * self._per_torque
        self._asked |= demand is not None and any((*demand.force, *demand.torque))
        if reference.coasting:
            # A coast's trims are always the built-in controller's, whoever holds the attitude.
            self._coast_fired |= delta_v > 0
            return
        if manoeuvre:
            self._guards += delta_v
            self._returning += self._along(demands[0], demands[0]) if manoeuvre == RETURN else 0.0
        elif demand:
            self._own += delta_v
            self._helpful += self._along(demand, demands[0])
        else:
            self._awaited += delta_v
        if self._config.steps[mode.step].is_path:
            self._paths[mode.step].add(state, reference)

    def objection(self) -> tuple[str, bool]:
        """What is wrong, if anything, and whether built-in code did the work."""
        if (others := self._guards + self._awaited) > self._own:
            who = "the guard" if self._guards > self._awaited else "the built-in controller"
            share = 100 * others / (self._own + others)
            return f"{who} gave {share:.0f} % of the thrust, in place of your code", True
        # Gas that is merely wasted is no work.
        if self._returning > max(self._helpful, 0.0):
            return "the guard did more than your code to keep the vehicle on its path", True
        if self._coast_fired and not self._asked:
            return "your controller asked for nothing, and the built-in one steered the coast", True
        for index, path in self._paths.items():
            if path.is_ignored:
                step = f"step {index + 1} ({self._config.steps[index].name})"
                return f"your code followed {step} hardly better than by standing still", False
        return "", False

    def _along(self, demand: Demand, wanted: Demand) -> float:
        """The part of one demand that lies along another, as a share of the thrust."""
        mine, theirs = (
            [part / most for part, most in zip(each.force + each.torque, self._most, strict=True)]
            for each in (demand, wanted)
        )
        sizes = max(math.hypot(*mine), 1.0) * math.hypot(*theirs)
        return float(sum(map(mul, mine, theirs))) / sizes if sizes else 0.0


class _Path:
    """A step's errors, beside those of a vehicle that had stayed where it began."""

    def __init__(self, config: Config) -> None:
        self._limits = config.guidance
        self._first: State | None = None
        self._flown = self._standing = self._furthest = 0.0

    def add(self, state: State, reference: Reference) -> None:
        self._first = self._first or state
        standing = self._squared(self._first, reference)
        self._flown += self._squared(state, reference)
        self._standing, self._furthest = self._standing + standing, max(self._furthest, standing)

    @property
    def is_ignored(self) -> bool:
        return self._furthest > 1 and self._flown > STANDING_SHARE * self._standing

    def _squared(self, state: State, reference: Reference) -> float:
        """In shares of the tolerance for arriving."""
        off = error_in(state, reference, "position") / self._limits.arrival_m
        return off**2 + (error_in(state, reference, "attitude") / self._limits.arrival_deg) ** 2
