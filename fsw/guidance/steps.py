"""What a step is, in either place: how it ends, how it is tried again, and how it is listed.

A step is a generator function of a context and the step's settings. It yields once a cycle, and
returns when it is done.
"""

from collections.abc import Callable, Iterator
from functools import reduce
from operator import or_
from pkgutil import resolve_name
from typing import Any, get_type_hints

from fsw.config.steps import Step
from fsw.guidance.context import Context

Flying = Iterator[None]
# The function that flies each class of settings.
Registry = dict[type[Step], Callable[[Any, Any], Flying]]

ATTEMPTS = 3
# Near the port, an approach is waved off if it is outside this share of a capture limit.
CORRIDOR_SHARE = 0.7


class Refused(Exception):
    """No plan exists."""


class Abandoned(Exception):
    """The step was begun, and cannot be finished."""


class WaveOff(Exception):
    """This attempt has failed, but another may succeed."""


def attempts(
    context: Context, attempt: Callable[[], Flying], recover: Callable[[], Flying]
) -> Flying:
    """After each wave-off, fly `recover` to get clear of the target, and then try again."""
    for count in range(1, ATTEMPTS + 1):
        try:
            yield from attempt()
            return
        except WaveOff as cause:
            if count == ATTEMPTS:
                raise Abandoned(f"{ATTEMPTS} attempts failed; in the last, {cause}") from None
            context.say("warning", f"Stopping clear of the target to try again: {cause}")
        yield from recover()


def registry(package: str, *names: str) -> Registry:
    """Each name is "file.function". The type of the function's `step` argument is its settings."""
    functions = [resolve_name(f"{package}.{name.replace('.', ':')}") for name in names]
    return {get_type_hints(function)["step"]: function for function in functions}


def any_of(steps: Registry) -> Any:
    """The type of one entry of a scenario's `steps`."""
    return reduce(or_, steps)
