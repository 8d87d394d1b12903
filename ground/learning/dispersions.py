"""A scenario's dispersions, drawn for many episodes at once, and what the reduced plant ignores."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from ground.campaign.draws import path_of
from hil.scenario.table.schema import TableScenario
from hil.scenario.validate import bare, describe

Dispersions = Mapping[str, Mapping[str, Any]]

# The settings that may differ from table to table. All tables share the rest.
VARIES = re.compile(
    r"""(chaser\.\w+
    | target\.(position_m | velocity_m_s | heading_deg | spin_deg_s)
    | steps\.\d+\.(position_m | heading_deg)
    | vehicle\.(mass_kg | inertia_kg_m2 | thrust_n | valve_delay_s)
    | world\.poses\.(noise_m | noise_deg | latency_s)
    | world\.hidden\.\w+
    )(\.\d)?""",
    re.VERBOSE,
)


def varying(dispersions: Dispersions) -> Dispersions:
    return {
        key: dispersions[key] for key in dispersions if VARIES.fullmatch(".".join(path_of(key)))
    }


def left_out(scenario: TableScenario, dispersions: Dispersions) -> Iterator[str]:
    """What the scenario asks for, and no environment gives."""
    target = scenario.target
    asked = {
        "its faults": scenario.faults,
        "its obstacles": scenario.obstacles,
        "the reaction wheel": scenario.vehicle.wheel,
        "the changes of the target's motion": target and target.changes,
        "the target's own vehicle and steps": target and target.vehicle,
        "user_code.delay_s": scenario.user_code.delay_s,
    }
    yield from (name for name, given in asked.items() if given)
    yield from (
        f"the dispersion of {key}" for key in dispersions if key not in varying(dispersions)
    )


def dispersed(
    scenario: TableScenario, dispersions: Dispersions, count: int, rng: np.random.Generator
) -> TableScenario:
    """A copy in which each dispersed number is an array of `count` draws, within its limits."""
    # A whole pair comes before one number in it, so that it does not undo that.
    for key in sorted(dispersions, key=lambda key: len(path_of(key))):
        ((kind, given),) = dispersions[key].items()
        if kind in ("choice", "grid"):
            values = rng.choice(np.array(given, float), count)
        else:
            draw = rng.normal if kind == "normal" else rng.uniform
            values = draw(given[0], given[1], (count, *np.shape(given[0])))
        scenario = _with(scenario, path_of(key), values.T)
    return scenario


def _with(node: Any, path: list[str], values: Any, kind: Any = None) -> Any:
    if not path:
        if values.ndim > 1:
            return tuple(values)
        above, least, most = (getattr(kind, name, None) for name in ("gt", "ge", "le"))
        least = least if above is None else math.nextafter(above, math.inf)
        return values.clip(-math.inf if least is None else least, most)
    name, *rest = path
    if isinstance(node, Struct):
        fields: Any = describe(type(node))
        (field,) = (each for each in fields.fields if each.name == name)
        return replace(node, **{name: _with(getattr(node, name), rest, values, bare(field.type))})
    items = list(node)
    items[int(name)] = _with(items[int(name)], rest, values)
    return tuple(items)
