"""What each valve did, against what the vehicle file says that it should.

Within a trial, by least squares on the raw poses, with u(t) = 1 while the valve is open:

    p(t) = p₀ + v₀t + ½dt² + a ∬ u e^{ih}          h(t) = h₀ + ω₀t + α ∬ u

The floor's drift d is shared by all trials. A valve's effect is (a, αρ), where ρ is the radius of
gyration, so that two effects can be compared by the angle between them.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Literal

import numpy as np
from msgspec import Struct

from fsw.geometry.planar import point
from fsw.geometry.rotation import heading_of
from fsw.geometry.thrusters import Array, effectiveness
from ground.checkout.procedure import Trial
from hil.scenario.table.schema import TableScenario

# Shares of the vehicle file's thrust.
DEAD_SHARE, WEAK_SHARE, STRONG_SHARE = 0.2, 0.7, 1.5
ALIKE_COSINE = math.cos(math.radians(25))
# The share of the live valves that a fault of the room must explain.
MOST_SHARE = 0.7
LEAST_POSES = 6

Verdict = Literal["ok", "dead", "weak", "strong", "reversed", "crossed", "astray", "untested"]


class ValveFinding(Struct, frozen=True, omit_defaults=True):
    valve: int
    verdict: Verdict
    # Of the vehicle file's thrust.
    share: float | None = None
    # The valve whose motion it gave.
    acts_as: int | None = None


class Findings(Struct, frozen=True, omit_defaults=True):
    success: bool
    room: Literal["ok", "mirrored", "turned", "untested"]
    valves: list[ValveFinding]
    # With a turned room: from the tracked frame's x axis to the vehicle's.
    turned_deg: float | None = None
    # Why the test did not finish, if it did not.
    stopped: str = ""


def diagnose(scenario: TableScenario, trials: list[Trial]) -> Findings:
    vehicle = scenario.vehicle
    trials = [trial for trial in trials if len(trial.poses) >= LEAST_POSES]
    gyration = math.sqrt(vehicle.inertia_kg_m2 / vehicle.mass_kg)
    expected = effectiveness(vehicle).T * (1, 1, gyration)
    found = {valve: ValveFinding(valve, "untested") for valve in range(len(expected))}
    if not trials:
        return Findings(False, "untested", list(found.values()))

    tested = [trial.valve for trial in trials]
    views = {
        mirrors: _effects(scenario, trials, *mirrors) * (1, 1, gyration)
        for mirrors in itertools.product((False, True), repeat=2)
    }
    effects, mirrored, turn = _likeliest_room(views, expected[tested])
    measured = dict(zip(tested, effects, strict=True))
    found |= {valve: _judge(valve, measured, expected) for valve in tested}
    success = not (mirrored or turn) and all(each.verdict == "ok" for each in found.values())
    if turn and not mirrored:
        return Findings(success, "turned", list(found.values()), round(math.degrees(turn), 1))
    return Findings(success, "mirrored" if mirrored else "ok", list(found.values()))


def as_lines(findings: Findings) -> Iterator[str]:
    for each in findings.valves:
        advice = {
            "dead": "; check its wire, driver and hose",
            "weak": "; check its hose and the regulator, or correct thrust_n",
            "strong": "; correct thrust_n or mass_kg",
            "reversed": "; it pushes the opposite way",
            "crossed": f"; it moves the vehicle as valve {each.acts_as} should",
            "astray": "; it moves the vehicle as no valve in the vehicle file would",
        }.get(each.verdict, "")
        share = "" if each.share is None else f"{each.share:4.0%} of its thrust"
        yield f"valve {each.valve:<2} {each.verdict:<9}{share}{advice}"
    if findings.room == "mirrored":
        yield "The room is mirrored: two axes are swapped, or one is negated. Check poses.up and"
        yield "whatever relays the poses. The valves were judged with the mirror undone."
    elif findings.room == "turned":
        yield f"The vehicle's x axis is {findings.turned_deg:+.0f}° from that of its tracked body."
        yield "Define the body again. The valves were judged with that turn undone."
    if findings.stopped:
        yield f"Stopped early: {findings.stopped}."
    yield "Every valve matches the vehicle file." if findings.success else "Not fit to fly."


def _effects(
    scenario: TableScenario, trials: list[Trial], in_place: bool, in_heading: bool
) -> Array:
    """A row (aₓ, a_y, α) a trial, with positions or headings taken to be mirrored."""
    vehicle, places, blocks, turns = scenario.vehicle, [], [], []
    for index, trial in enumerate(trials):
        t = np.array([pose.t for pose in trial.poses]) - scenario.world.poses.latency_s
        heading = np.unwrap([heading_of(pose.attitude) for pose in trial.poses])
        heading = -heading if in_heading else heading
        place = np.array([point(pose.position) for pose in trial.poses])
        place = place.conj() if in_place else place
        places.append(place - point(vehicle.marker_offset_m) * np.exp(1j * heading))

        sent, width = np.array(trial.pulses).T
        opens = sent + vehicle.valve_delay_s
        since = np.maximum(t[:, None] - opens, 0)
        moved = (since**2 - np.maximum(since - width, 0) ** 2) / 2
        age = t - t.mean()
        basis = np.c_[age**0, age, moved.sum(axis=1)]
        fit = np.linalg.lstsq(basis, heading, rcond=None)[0]
        turns.append(fit[2])

        facing = np.exp(1j * np.interp(opens + width / 2, t, basis @ fit))
        block = np.zeros((len(t), 3 * len(trials) + 1), complex)
        block[:, 3 * index : 3 * index + 3] = np.c_[age**0, age, moved @ facing]
        block[:, -1] = age**2 / 2
        blocks.append(block)
    pushes = np.linalg.lstsq(np.vstack(blocks), np.concatenate(places), rcond=None)[0][2::3]
    return np.column_stack([pushes.real, pushes.imag, turns])


def _likeliest_room(
    views: dict[tuple[bool, ...], Array], expected: Array
) -> tuple[Array, bool, float]:
    """The effects with any fault of the room undone, whether it is mirrored, and its turn.

    On a symmetric vehicle a mirror looks like many crossed valves, and is the likelier mistake.
    """
    plain = views[False, False]
    live = _size(plain) > DEAD_SHARE * _size(expected)

    def agreeing(effects: Array) -> int:
        return int(np.sum(live & (_cosine(effects, expected) > ALIKE_COSINE)))

    best, most = (plain, False, 0.0), agreeing(plain)
    if max(most, agreeing(-plain)) >= MOST_SHARE * live.sum() or live.sum() < 3:
        return best
    for mirrors, effects in views.items():
        pushes = effects[:, 0] + 1j * effects[:, 1]
        offsets = pushes * (expected[:, 0] - 1j * expected[:, 1])
        for guess in offsets[live]:
            turn = float(
                np.angle(offsets[live & (np.cos(np.angle(offsets / guess)) > ALIKE_COSINE)].sum())
            )
            undone = pushes * np.exp(-1j * turn)
            candidate = np.column_stack([undone.real, undone.imag, effects[:, 2]])
            if (count := agreeing(candidate)) > most and count >= MOST_SHARE * live.sum():
                best, most = (candidate, any(mirrors), turn), count
    return best


def _judge(valve: int, measured: dict[int, Array], expected: Array) -> ValveFinding:
    effect = measured[valve]
    share, likeness = float(_size(effect) / _size(expected[valve])), _cosine(effect, expected)
    shown = round(share, 3)
    if share < DEAD_SHARE:
        return ValveFinding(valve, "dead", shown)
    if likeness[valve] > ALIKE_COSINE:
        return ValveFinding(
            valve,
            "weak" if share < WEAK_SHARE else "strong" if share > STRONG_SHARE else "ok",
            shown,
        )
    other = int(likeness.argmax())
    resembles = likeness[other] > ALIKE_COSINE
    # A reversed valve looks like the one opposite. If another gives that one's motion, the wires
    # are not crossed.
    exchanged = (
        resembles
        and other in measured
        and _size(measured[other]) > DEAD_SHARE * _size(expected[other])
        and not any(
            _cosine(rival, expected[other]) > ALIKE_COSINE
            and _size(rival) > DEAD_SHARE * _size(expected[other])
            for index, rival in measured.items()
            if index != valve
        )
    )
    if likeness[valve] < -ALIKE_COSINE and not exchanged:
        return ValveFinding(valve, "reversed", shown)
    if resembles:
        return ValveFinding(valve, "crossed", shown, other)
    return ValveFinding(valve, "astray", shown)


def _size(effects: Array) -> Array:
    sizes: Array = np.linalg.norm(effects, axis=-1)
    return sizes


def _cosine(one: Array, other: Array) -> Array:
    cosines: Array = (one * other).sum(axis=-1) / np.maximum(_size(one) * _size(other), 1e-30)
    return cosines
