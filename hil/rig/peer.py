"""A process beside a flight on the rig, and the pipe to it."""

from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing import Pipe
from typing import Any

from typing_extensions import Self

from fsw.executive import child
from hil.errors import InputError


class Peer:
    """It runs a module, which must end when the pipe closes. An InputError from it is raised."""

    def __init__(self, module: str, name: str) -> None:
        self._name = name
        self._pipe, theirs = Pipe()
        with theirs:
            self._process = child.start(module, theirs.fileno())

    def send(self, *words: object) -> None:
        with self._alive():
            self._pipe.send(words)

    def receive(self) -> Any:
        with self._alive():
            answer = self._pipe.recv()
        if isinstance(answer, InputError):
            raise answer
        return answer

    def has_news(self) -> bool:
        return self._pipe.poll()

    @contextmanager
    def _alive(self) -> Iterator[None]:
        try:
            yield
        except (EOFError, OSError):
            status = self._process.wait()
            raise InputError(f"{self._name} has stopped, with status {status}") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pipe.close()
        self._process.wait()
