"""Checks of the target's outline and port, and of the obstacles."""

import cmath
import itertools
import math

from fsw.config.settings import Pair
from fsw.config.shapes import Obstacle, Table
from hil.plant.referee import TIP
from hil.plant.table.bodies import Body
from hil.plant.table.obstacles import scripted
from hil.plant.table.outlines import Outline
from hil.plant.table.referee import EDGE, TableReferee
from hil.scenario.checks import at_most
from hil.scenario.table.bodies import named
from hil.scenario.table.schema import TableScenario
from hil.scenario.validate import Key, SettingError, expect

FASTEST_M_S, LARGEST_M, BEYOND_TABLE_M = 10.0, 100.0, 0.5
# A port is moved onto the rim from this near, and may face this far from straight out of it.
OFF_RIM_M, MOST_SLANT_DEG = 0.005, 45.0
# The way in to a port is tried at gaps this far apart.
CORRIDOR_STEP_M = 0.01


def check_shapes(scenario: TableScenario) -> None:
    if target := scenario.target:
        sized = target.body_radius_m, target.outline_m
        if any(sized) or not target.vehicle:
            _one_shape(("target",), "body_radius_m", *sized)
        _port(scenario)
    names: list[str] = []
    for index, obstacle in enumerate(named(scenario.obstacles)):
        _obstacle(("obstacles", index), obstacle, names)
        _near_table(("obstacles", index), obstacle, scenario.world)
        names.append(obstacle.name)


def _obstacle(key: Key, obstacle: Obstacle, earlier: list[str]) -> None:
    _one_shape(key, "radius_m", obstacle.radius_m, obstacle.outline_m)
    at_most((*key, "velocity_m_s"), obstacle.velocity_m_s, FASTEST_M_S, "m/s")
    name, taken = obstacle.name, (*earlier, "chaser", "target")
    expect(name.isprintable() and len(name) <= 40, name, (*key, "name"), "one short line")
    expect(name not in taken, name, (*key, "name"), "unlike every other body's")


def _near_table(key: Key, obstacle: Obstacle, table: Table) -> None:
    """One that stands where nothing can reach it is most likely in the wrong units or frame."""
    _, outline, start = scripted(obstacle)
    apart = outline.distance(Body(complex(*table.centre_m)).seen_from(start).position)
    if not obstacle.moves and apart > math.hypot(*table.size_m) / 2 + BEYOND_TABLE_M:
        problem = f"which leaves it {apart:.1f} m from the table's centre, far off the table"
        raise SettingError((*key, "position_m"), f"is {list(obstacle.position_m)}, {problem}")


def _one_shape(key: Key, size: str, radius: float | None, outline: tuple[Pair, ...] | None) -> None:
    if radius is None and outline is None:
        raise SettingError((*key, size), "is missing; give it, or outline_m")
    if radius is not None and outline is not None:
        raise SettingError((*key, "outline_m"), f"cannot be given with {size}")
    if outline:
        _polygon((*key, "outline_m"), outline)


def _polygon(key: Key, outline: tuple[Pair, ...]) -> None:
    """The first corner may be given again at the end."""
    for index, corner in enumerate(outline):
        at_most((*key, index), corner, LARGEST_M, "m")
    corners = [complex(*corner) for corner in outline]
    ends = zip(corners, corners[1:] + corners[:1], strict=True)
    sides = [(index, a, b) for index, (a, b) in enumerate(ends) if a != b]
    for (i, a, b), (j, c, d) in itertools.combinations(sides, 2):
        if _side_of(a, b, c) * _side_of(a, b, d) < 0 and _side_of(c, d, a) * _side_of(c, d, b) < 0:
            crossing = f"the sides from corners {i} and {j} cross"
            raise SettingError(key, f"must have its corners in order round it: {crossing}")
    if abs(sum(_side_of(0j, a, b) for _, a, b in sides)) < 1e-9:
        raise SettingError(key, "encloses no area")


def _side_of(a: complex, b: complex, point: complex) -> float:
    return ((b - a).conjugate() * (point - a)).imag


def _port(scenario: TableScenario) -> None:
    given, target = scenario.target, scenario.whole_target
    assert given and target
    if target.port_m is None:
        return
    outline, (port, inward) = Outline(target.body_radius_m, target.outline_m), target.port
    if given.port_m and (off := abs(outline.distance(complex(*given.port_m)))) > OFF_RIM_M:
        nearest = f"the nearest point of it is [{port.real:.3f}, {port.imag:.3f}]"
        problem = f"is {list(given.port_m)}, {off:.3f} m from the body's rim; {nearest}"
        raise SettingError(("target", "port_m"), problem)
    outward = outline.nearest(port)[1]
    if abs(math.degrees(cmath.phase(-outward / cmath.rect(1, inward)))) > MOST_SLANT_DEG:
        straight = math.degrees(cmath.phase(outward))
        wanted = f"within {MOST_SLANT_DEG:g}° of {straight:.0f}, which is straight out of the rim"
        expect(False, given.port_heading_deg, ("target", "port_heading_deg"), wanted)
    if not any(step.docks for step in scenario.steps):
        return
    referee = TableReferee(scenario.vehicle, scenario.world, target, scenario.capture)
    for count in range(1, int((2 * outline.reach + target.panel_reach_m) / CORRIDOR_STEP_M)):
        gap = count * CORRIDOR_STEP_M
        chaser = (
            Body().seen_from(referee.probe).carried_by(Body(complex(-gap)).carried_by(referee.port))
        )
        for what, distance in referee.distances(chaser, Body()).items():
            if what != EDGE and distance <= 0:
                hit = what if what != TIP else "the probe hit the target's body"
                where = f"[{port.real:.3f}, {port.imag:.3f}]"
                problem = f"is {where}, and cannot be reached: {gap:.2f} m out on its axis, {hit}"
                raise SettingError(("target", "port_m"), problem)
