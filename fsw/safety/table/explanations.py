"""Everything that could explain a vehicle's odd motion, harmless or not, each with its score."""

import cmath
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fsw.geometry.thrusters import Array
from fsw.safety.table.evidence import OWN_ERRORS, Evidence, Score, Window

# What each kind of explanation pays in advance, in log likelihood, for being one of many or rare.
ONSET_COST, LATE_ONSET_COST, RARE_COST = 1.0, 3.0, 3.0
# The mean and sigma of the share that a valve leaks, and of the share that it loses.
LEAK_SHARE, LOST_SHARE = (0.6, 0.4), (0.7, 0.35)
# A leak is at least the first of these shares, and from the second on the valve is stuck open.
LEAST_LEAK_SHARE, STUCK_SHARE = 0.05, 0.65
# An estimated share must be under these by this many sigmas.
DEAD_SHARE, WEAK_SHARE, VERDICT_SIGMAS = 0.35, 0.8, 2.0
# There is no thrust if all the valves together give less than this.
NO_THRUST_SHARE = 0.16
# A smaller turn of the markers' frame than this can be flown with.
TURNED_RAD = math.radians(28)
# One sigma of every number in the valves' columns: in a rough file, and in a wrong one.
ROUGH_SHARE, WRONG_SHARE = 0.22, 0.9
LATER_BY_S = (-0.06, 0.06, 0.12, 0.2, 0.3)
# A jolt or a jump in the poses spoils 3 accelerations, and a bearing that drags about 9.
JOLTS = ((1, 1.0, 3.0), (4, 0.04, 0.1))
# Only the pairs of valves that fit best are weighed in full.
PAIRS_WEIGHED = 2
# One sigma of the error in a wheel's effect. With -2, it turns the vehicle the wrong way.
WHEEL_ERROR_SHARE = 1.5


class Verdict(NamedTuple):
    """The kinds are those of `TableValveMonitor`. With none, there is nothing to report."""

    kind: str = ""
    valves: tuple[int, ...] = ()


class Explanation(NamedTuple):
    verdict: Verdict
    score: float
    misfit: float
    # A share or an angle; for a jolt, the time when it was over.
    size: float = 0.0


class Weighed(NamedTuple):
    # Best first.
    explanations: list[Explanation]
    # The score of a sound vehicle, and the best explanation's mean square misfit.
    sound: float
    misfit: float


def weigh(window: Window) -> Weighed:
    """A pure function, so that it can run beside the loop."""
    try:
        evidence = Evidence(window)
        found = [*_harmless(evidence), *_valves(evidence, window.leaks), *_whole_vehicle(evidence)]
        found += _wheel(evidence)
    except np.linalg.LinAlgError:
        return Weighed([Explanation(Verdict(), 0.0, 0.0)], 0.0, 0.0)
    found.sort(key=lambda each: -each.score)
    return Weighed(found, evidence.score().log_likelihood, found[0].misfit / evidence.size)


def _weighed(verdict: Verdict, score: Score, cost: float, size: float = 0.0) -> Explanation:
    return Explanation(verdict, score.log_likelihood - cost, score.misfit, size)


def _cost_of(onset: Array) -> float:
    return ONSET_COST if onset[0] else ONSET_COST + LATE_ONSET_COST


def _sizes(evidence: Evidence) -> Array:
    """Of a typical valve's three accelerations."""
    x, y, turn = np.abs(evidence.columns).T
    return np.array([np.hypot(x, y).mean()] * 2 + [turn.mean()])


def _harmless(evidence: Evidence) -> Iterator[Explanation]:
    yield _weighed(Verdict(), evidence.score(), 0.0)
    for by in LATER_BY_S:
        late = evidence.signal(evidence.columns.T @ evidence.duty_if_late(by))
        score = evidence.score(late - evidence.thrust, late[None] * ROUGH_SHARE)
        yield _weighed(Verdict(), score, RARE_COST)

    count, middle = evidence.duty.shape[1], evidence.oddest()
    for reach, linear, angular in JOLTS:
        times = np.eye(count)[max(middle - reach, 0) : middle + reach + 1]
        spread = np.diag([linear, linear, angular])[:, None, :, None] * times[:, None, :]
        score, over = evidence.score(None, spread.reshape(-1, 3, count)), middle + reach + 1
        ended = evidence.times.item(over) if over + 3 < count else math.inf
        yield _weighed(Verdict("jolt"), score, ONSET_COST + LATE_ONSET_COST, ended)

    # A steady push in any direction, as from a cable.
    pushes = np.diag(_sizes(evidence) / 2)[:, :, None] * np.ones(count)
    for onset in np.unique(evidence.onsets(np.vstack([pushes, -pushes])), axis=0):
        yield _weighed(Verdict(), evidence.score(None, pushes * onset), _cost_of(onset) + RARE_COST)


def _valves(evidence: Evidence, leaks: dict[int, float]) -> Iterator[Explanation]:
    columns, duty = evidence.columns[:, :, None], evidence.duty[:, None, :]
    # A known leak is in the duty already, and the question is whether it has stopped.
    known = np.array([leaks.get(valve, 0.0) for valve in range(len(columns))])[:, None, None]
    extra = np.where(known, -known * (1 - duty) / np.maximum(1 - known, 1e-3), 1 - duty)
    extra = np.where(known > 1 - 1e-3, -1.0, extra)
    pushes, losses = evidence.signal(columns * extra), evidence.signal(-columns * duty)
    onsets = evidence.onsets(np.vstack([pushes, losses]))
    _, nozzle, arm = OWN_ERRORS

    for valve, (x, y, _) in enumerate(evidence.columns):
        if not (x or y):
            continue
        errors = np.array([[-y * nozzle, x * nozzle, 0], [0, 0, arm * _sizes(evidence)[2]]])
        onset, (mean, sigma) = onsets[valve], LEAK_SHARE
        signal, aside = pushes[valve] * onset, evidence.signal(errors[:, :, None] * extra[valve])
        # The nozzle's errors are in proportion to what comes out of it.
        roughly = mean + sigma * evidence.score(mean * signal, sigma * signal[None]).estimates.item(
            0
        )
        aside *= onset * max(roughly, LEAST_LEAK_SHARE)
        score = evidence.score(mean * signal, np.vstack([sigma * signal[None], aside]))
        share = mean + sigma * score.estimates.item(0)
        if valve in leaks:
            kind = "closed" if share > STUCK_SHARE else ""
        else:
            kind = "leak" if share > LEAST_LEAK_SHARE else ""
        yield _weighed(
            Verdict(kind, (valve,)) if kind else Verdict(), score, _cost_of(onset), share
        )

        onset = onsets[len(columns) + valve]
        score, left, most = _loss(evidence, losses[valve] * onset)
        kind = "dead" if most < DEAD_SHARE else "weak" if most < WEAK_SHARE else "low"
        # Until it is known to give something, a weak valve may yet prove dead.
        kind = "low" if kind == "weak" and left < DEAD_SHARE / 2 else kind
        if valve not in leaks:
            yield _weighed(Verdict(kind, (valve,)), score, _cost_of(onset), left)


def _loss(evidence: Evidence, signal: Array) -> tuple[Score, float, float]:
    """With `signal` for the loss of all of some thrust: the share left, and the most it can be."""
    mean, sigma = LOST_SHARE
    score = evidence.score(mean * signal, sigma * signal[None])
    left = 1 - mean - sigma * score.estimates.item(0)
    return score, left, left + VERDICT_SIGMAS * sigma * score.sigmas.item(0)


def _wheel(evidence: Evidence) -> Iterator[Explanation]:
    """Its speed changes, and the vehicle does not answer as it should."""
    if evidence.wheel is not None:
        onset = evidence.onsets(-evidence.wheel[None])[0]
        score = evidence.score(None, WHEEL_ERROR_SHARE * evidence.wheel[None] * onset)
        error = score.estimates.item(0) + VERDICT_SIGMAS * score.sigmas.item(0)
        # An inertia that is only wrong is learned, and flown with.
        kind = "wheel" if 1 + WHEEL_ERROR_SHARE * error < NO_THRUST_SHARE else ""
        yield _weighed(Verdict(kind), score, _cost_of(onset))


def _whole_vehicle(evidence: Evidence) -> Iterator[Explanation]:
    thrust, columns, duty = evidence.thrust, evidence.columns, evidence.duty
    onset = evidence.onsets(-thrust[None])[0]
    score, left, most = _loss(evidence, -thrust * onset)
    kind = "no_thrust" if abs(left) < NO_THRUST_SHARE and most < 3 * NO_THRUST_SHARE else ""
    yield _weighed(Verdict(kind), score, _cost_of(onset))

    # With the markers' frame turned, every force is turned, and no torque.
    force, torque = thrust * [[1], [1], [0]], thrust * [[0], [0], [1]]
    across = np.array([-force[1], force[0], force[2]])
    score = evidence.score(-force, np.array([force, across, ROUGH_SHARE * torque]))
    gain = complex(*score.estimates[:2])
    # With no force left, this would only say again that there is no thrust.
    if abs(gain) > DEAD_SHARE:
        kind = "turned" if abs(cmath.phase(gain)) > TURNED_RAD else ""
        yield _weighed(Verdict(kind), score, ONSET_COST, -cmath.phase(gain))

    parts = evidence.each_part() * np.tile(_sizes(evidence), len(columns))[:, None, None]
    yield _weighed(Verdict(), evidence.score(None, ROUGH_SHARE * parts), ONSET_COST)
    yield _weighed(Verdict("wrong_file"), evidence.score(None, WRONG_SHARE * parts), 2 * RARE_COST)

    pairs = list(itertools.combinations(range(len(columns)), 2))
    one, other = np.array(pairs).T
    change = (columns[other] - columns[one])[:, :, None] * (duty[one] - duty[other])[:, None, :]
    swaps = evidence.signal(change)
    signals = swaps * (onsets := evidence.onsets(swaps))[:, None, :]
    ranked = sorted(range(len(pairs)), key=lambda pair: evidence.score(signals[pair]).misfit)
    for pair in ranked[:PAIRS_WEIGHED]:
        spread = parts.reshape(len(columns), 3, 3, -1)[list(pairs[pair])].reshape(6, 3, -1)
        score = evidence.score(signals[pair], ROUGH_SHARE * spread * onsets[pair])
        yield _weighed(Verdict("crossed", pairs[pair]), score, _cost_of(onsets[pair]) + RARE_COST)
