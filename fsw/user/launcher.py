"""Starting the code that a scenario names, each piece in the place where it is to run."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple, TypeVar

from fsw.config.flight import Config
from fsw.executive.clock import Clock
from fsw.messages import Role
from fsw.user import briefing
from fsw.user.adapter import imported
from fsw.user.caller import Caller
from fsw.user.channel import OBJECT_PREFIX, Channel, StartError, split
from fsw.user.in_process import Inline, Threaded
from fsw.user.process import UserProcess

A = TypeVar("A")
# What names a piece of code, and its arguments.
Named = tuple[str, dict[str, Any]]


class Hosting(NamedTuple):
    """Where a user's code runs. By default, each file has a process of its own."""

    # Python objects, by the names that stand for them in the settings.
    objects: Mapping[str, Any] = MappingProxyType({})
    # Whether Python files, too, run in the flight's process.
    in_process: bool = False
    # False starts nothing, for a replay that takes the answers from a log.
    started: bool = True

    def is_inline(self, clock: Clock) -> bool:
        """Whether any of it runs in the flight's own thread."""
        return (self.in_process or bool(self.objects)) and not clock.real


class Launcher:
    def __init__(
        self, config: Config, hosting: Hosting, stack: ExitStack, *, real_time: bool
    ) -> None:
        self._config, self._hosting, self._stack = config, hosting, stack
        self._real_time = real_time

    def start(
        self, role: Role, wanted: Mapping[int, Named], check: Callable[[dict[str, Any]], A]
    ) -> dict[int, Caller[A]]:
        """Steps that name the same code with the same arguments share its state."""
        if not self._hosting.started:
            return {}
        distinct = {repr(named): named for named in wanted.values()}
        callers = {}
        for key, (spec, params) in distinct.items():
            setup = {"params": params} | briefing.setup(self._config, role)
            channel = self._stack.enter_context(closing(self._channel(spec, setup)))
            callers[key] = Caller(channel, role, self._config, check, real_time=self._real_time)
        return {index: callers[repr(named)] for index, named in wanted.items()}

    def _channel(self, spec: str, setup: dict[str, Any]) -> Channel:
        objects, (path, attribute) = self._hosting.objects, split(spec)
        here = Threaded if self._real_time else Inline
        if spec in objects:
            return here(spec, lambda: objects[spec], setup)
        if spec.startswith(OBJECT_PREFIX):
            raise StartError(f"{spec}: was an object in a Python session, and is not here")
        if attribute and self._hosting.in_process:
            return here(spec, partial(imported, Path(path), attribute), setup)
        return UserProcess(spec, setup, self._config.user_code.ready_s)
