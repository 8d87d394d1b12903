"""The cheapest path to a state in a tumbling target's frame, or the constraint that forbids one.

There is a local optimum on each side of a panel, and for each revolution of the target. The
unobstructed path is a convex problem and a lower bound, so final times are tried in order of that
bound, until it is too high to win. It is a pure function, so it can run in another process.
"""

import math

import numpy as np

from fsw.guidance.optimal.descent import Descent, Iterate
from fsw.guidance.optimal.problem import Infeasible, Problem, Solution

# Final times are first tried this far apart in the target's turn, and then nearer the best.
TIME_STEP_RAD = math.radians(40)
FEWEST_TIMES, MOST_TIMES, HALVINGS = 9, 48, 3
# Times that are tried after one has given a plan, and the share that each must hope to save.
MOST_RIVALS, SAVING_SHARE = 8, 0.002
# Among obstacles the bound is loose and each try is slower, so there are fewer.
RIVALS_AMONG_OBSTACLES = 4
# When so many times have had no path past the obstacles, only as many of the longest are tried.
MOST_OBSTRUCTED = 4


def plan(problem: Problem) -> Solution | Infeasible:
    return _blocked(problem) or _Search(problem).run()


def _blocked(problem: Problem) -> Infeasible | None:
    for name, place in (("chaser", problem.local_position), ("goal", problem.goal)):
        if (depth := problem.keep_out.depth(place)) > 0:
            return Infeasible(f"the {name} is {depth:.3f} m inside the keep-out")
    return None


class _Search:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._best: tuple[Descent, Iterate] | None = None
        self._cost = math.inf
        self._failures: list[Infeasible] = []
        # How many paths have come as far as the last test.
        self._tested = 0

    def run(self) -> Solution | Infeasible:
        problem = self._problem
        shortest, longest = problem.duration
        if problem.guess:
            descent = Descent(problem, min(max(problem.guess.duration, shortest), longest))
            self._keep(descent, descent.descend(descent.like(problem.guess)))
            # The best time comes round with the target, so it moves as the prediction does.
            turn_time = TIME_STEP_RAD / max(math.hypot(*problem.tumble.rate), 1e-9)
            self._either_side(min(turn_time, longest - shortest) / 4)
        if self._best is None:
            self._from_cold(shortest, longest)
        if self._best is None:
            return min(self._failures, key=lambda failure: failure.shortfall)
        descent, found = self._best
        return descent.solution(found)

    def _from_cold(self, shortest: float, longest: float) -> None:
        turn = math.hypot(*self._problem.tumble.rate) * (longest - shortest)
        count = min(max(math.ceil(turn / TIME_STEP_RAD) + 1, FEWEST_TIMES), MOST_TIMES)
        bounds = []
        for duration in np.unique(np.linspace(shortest, longest, count)).tolist():
            descent = Descent(self._problem, duration)
            free = descent.unobstructed()
            if isinstance(free, Infeasible):
                self._failures.append(free)
            else:
                bounds.append((descent, free))
        rivals, most = 0, RIVALS_AMONG_OBSTACLES if self._problem.obstacles else MOST_RIVALS
        obstructed, slowest = 0, [descent for descent, _ in bounds[-MOST_OBSTRUCTED:]]
        for descent, free in sorted(bounds, key=lambda bound: bound[1].cost):
            if not self._best and obstructed >= MOST_OBSTRUCTED and descent not in slowest:
                continue
            rivals += self._best is not None
            if rivals > most or free.cost > self._cost * (1 - SAVING_SHARE):
                break
            tested = self._tested
            self._try_guesses(descent, free)
            obstructed += bool(self._problem.obstacles) and self._tested == tested
        if self._best:
            descent, found = self._best
            # Near enough to its lower bound, it is known to be the best.
            if dict(bounds)[descent].cost < self._cost * (1 - 4 * SAVING_SHARE):
                for guess in descent.detours(found):
                    self._keep(descent, descent.descend(guess, self._cost * (1 - SAVING_SHARE)))
        for halving in range(1, HALVINGS + 1):
            self._either_side((longest - shortest) / (count - 1) / 2**halving)

    def _try_guesses(self, descent: Descent, free: Iterate) -> None:
        for guess in descent.guesses(free):
            if not descent.goes_through(guess):
                self._keep(descent, descent.descend(guess, self._cost * (1 - SAVING_SHARE)))
        for guess in descent.ways_round():
            self._keep(descent, descent.descend(guess, self._cost * (1 - SAVING_SHARE)))
            if self._best or descent.goes_through(guess):
                break

    def _either_side(self, step: float) -> None:
        if self._best is None or not step:
            return
        shortest, longest = self._problem.duration
        path = self._best[1].path
        for duration in (path.duration - step, path.duration + step):
            if shortest <= duration <= longest:
                descent = Descent(self._problem, duration)
                self._keep(descent, descent.descend(descent.like(path), self._cost))

    def _keep(self, descent: Descent, found: Iterate | Infeasible) -> None:
        if isinstance(found, Infeasible):
            self._failures.append(found)
        elif found.cost < self._cost:
            test, self._tested = self._problem.objection, self._tested + 1
            if objection := test and test(descent.solution(found)):
                self._failures.append(Infeasible(objection))
            else:
                self._best, self._cost = (descent, found), found.cost
