"""A controller or estimator that is given beside a scenario, in place of the scenario's own."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from fsw.user.channel import name_of, split
from ground.examples import examples, trainers
from hil.errors import InputError
from hil.scenario.load import Loaded, Source, as_written, load
from hil.scenario.user_code import is_made


def load_with(source: Source, overrides: Mapping[str, Any], **code: Any) -> Loaded:
    return load(source, overrides_for(source, overrides, **code))


def overrides_for(source: Source, overrides: Mapping[str, Any], **code: Any) -> dict[str, Any]:
    """`code` may hold a `controller` and an `estimator`, or None for the scenario's own.

    The scenario's arguments for its own code are dropped, unless this is the same class.
    """
    chosen = {role: given for role, given in code.items() if given is not None}
    changes, written = dict(overrides), as_written(source) if chosen else {}
    for role, given in chosen.items():
        if role == "controller" and _steps_choose(changes.get("steps", written.get("steps"))):
            raise InputError("every step names a controller of its own, so this one would not fly")
        if isinstance(given, str) and given in trainers():
            raise InputError(
                f"the example {given} must be trained: softdock new mine --from {given}"
            )
        if isinstance(given, str) and (example := examples().get(given)):
            if example.role != role:
                raise InputError(f"the example {given} is no {role}: it is a {example.role}")
            given = example.spec
        name = split(str(given))[1] if isinstance(given, str | PathLike) else name_of(given)
        if is_made(given) or (role in written and split(str(written[role]))[1] != name):
            changes = {f"{role}_params": {}} | changes
        changes[role] = given
    return changes


def _steps_choose(steps: Any) -> bool:
    listed = isinstance(steps, list | tuple) and len(steps) > 0
    return listed and all(isinstance(step, Mapping) and "controller" in step for step in steps)
