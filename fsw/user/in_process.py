"""A user's Python code, run in the flight's own process. Only a simulation does this."""

import copy
import queue
import threading
from collections.abc import Callable
from typing import Any

from fsw.user.adapter import Adapter, describe
from fsw.user.chance import OwnChance
from fsw.user.channel import Channel, Failed


class Inline(Channel):
    """For lockstep. It is simply called, so a debugger works, and its exceptions are not caught."""

    def __init__(self, spec: str, code: Callable[[], Any], setup: dict[str, Any]) -> None:
        super().__init__(spec)
        self._chance = OwnChance()
        with self._chance:
            self._adapter = Adapter(code(), copy.deepcopy(setup))

    def ask(self, question: dict[str, Any]) -> None:
        self._question = question

    def answer(self, t: float, wait: float) -> dict[str, Any] | None:
        with self._chance:
            answer = self._adapter.answer(self._question)
        for topic, fields in self._adapter.telemetry().items():
            self._publish(topic, fields, t)
        return answer


class Threaded(Channel):
    """For real time, in which the loop cannot wait. A thread that hangs is left behind."""

    def __init__(self, spec: str, code: Callable[[], Any], setup: dict[str, Any]) -> None:
        super().__init__(spec)
        self._adapter = Adapter(code(), copy.deepcopy(setup))
        self._questions: queue.SimpleQueue[dict[str, Any] | None] = queue.SimpleQueue()
        self._answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._serve, name=self.name, daemon=True).start()

    def ask(self, question: dict[str, Any]) -> None:
        # Flight code works out the preview, so that is done in the flight's thread.
        self._questions.put({k: v() if callable(v) else v for k, v in question.items()})

    def answer(self, t: float, wait: float) -> dict[str, Any] | None:
        try:
            reply = self._answers.get(timeout=wait)
        except queue.Empty:
            return None
        if isinstance(reply, Failed):
            raise reply
        for topic, fields in reply[1].items():
            self._publish(topic, fields, t)
        return dict(reply[0])

    def close(self) -> None:
        self._questions.put(None)

    def _serve(self) -> None:
        try:
            while question := self._questions.get():
                self._answers.put((self._adapter.answer(question), self._adapter.telemetry()))
        except BaseException as error:
            self._answers.put(Failed(describe(error, brief=False)))
