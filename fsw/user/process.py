"""The flight's end of a user's process: start it, ask it, and never trust it.

Frames are [kind, MessagePack map] on a ZeroMQ PAIR socket. docs/your-own-code.md has the protocol.
"""

import contextlib
import os
import re
import signal
import sys
import tempfile
from pathlib import Path
from subprocess import PIPE, Popen, TimeoutExpired
from time import monotonic
from typing import Any

import msgspec
import zmq

from fsw.messages import UserMessage

# Seconds of silence that count as a hang: while it loads, and in lockstep.
START_LIMIT_S, HANG_S = 60.0, 5.0
# In real time, how long a cycle waits for this period's answer.
WAIT_S = 0.003
FRAME_BYTES, MOST_FRAMES, MOST_TOPICS = 65_536, 64, 32


class StartError(Exception):
    """The user's code cannot be loaded. Nothing has moved."""


class Failed(Exception):
    """The user's code has failed, and its process has been ended."""


def split(spec: str) -> tuple[str, str]:
    """The file and the class; a program has no class."""
    name, _, attribute = spec.rpartition(":")
    return (name, attribute) if name.endswith(".py") else (spec, "")


class UserProcess:
    def __init__(self, spec: str, setup: dict[str, Any], *, real_time: bool) -> None:
        path, attribute = split(spec)
        self.name = Path(spec).name
        self._real_time = real_time
        self._asked: list[float] = []
        self._topics: set[str] = set()
        self.published: list[UserMessage] = []
        with contextlib.ExitStack() as stack:
            # Only this user can reach a socket in this folder.
            address = f"ipc://{stack.enter_context(tempfile.TemporaryDirectory())}/s"
            context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
            stack.callback(context.destroy, linger=0)
            self._socket = context.socket(zmq.PAIR)
            self._socket.maxmsgsize = FRAME_BYTES
            self._socket.bind(address)
            host = [sys.executable, "-P", "-m", "fsw.user.host", path, attribute]
            command = [*(host if attribute else [path]), address]
            try:
                # Its output goes to stderr, to keep out of --json. Its stdin closes if we die.
                self._process = Popen(command, stdin=PIPE, stdout=2, start_new_session=True)
            except OSError as error:
                raise StartError(f"{spec}: cannot be started ({error.strerror})") from None
            stack.callback(self._end_process)
            try:
                self._start(setup)
            except Failed as failure:
                raise StartError(f"{spec}: cannot be loaded: it {failure}") from None
            self._cleanup = stack.pop_all()

    def ask(self, t: float, question: dict[str, Any]) -> dict[str, Any] | None:
        """The newest answer.

        In real time that may be the one to the period before, or None while this is the only
        question unanswered.
        """
        try:
            self._send(b"step", {"t": t, **question})
            self._asked.append(t)
            deadline, answer = monotonic() + (WAIT_S if self._real_time else HANG_S), None
            while self._asked and (newer := self._receive(b"answer", deadline, t)) is not None:
                answer = newer
                del self._asked[0]
            if self._asked and not self._real_time:
                raise Failed(f"gave no answer in {HANG_S:g} s")
            if len(self._asked) > 1:
                raise Failed(f"was late: no answer in {(t - self._asked[0]) * 1000:.0f} ms")
        except Failed:
            self.stop()
            raise
        return answer

    def stop(self) -> None:
        """End it and its children, without waiting."""
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)

    def close(self) -> None:
        self._cleanup.close()

    def _start(self, setup: dict[str, Any]) -> None:
        deadline = monotonic() + START_LIMIT_S
        if self._receive(b"hello", deadline, 0.0) is not None:
            self._send(b"setup", setup)
            if self._receive(b"ready", deadline, 0.0) is not None:
                return
        raise Failed(f"was not ready in {START_LIMIT_S:g} s")

    def _end_process(self) -> None:
        assert self._process.stdin
        self._process.stdin.close()
        # Long enough for it to write out its own files.
        with contextlib.suppress(TimeoutExpired):
            self._process.wait(1.0)
        if self._process.returncode is None:
            self.stop()
            self._process.wait()

    def _send(self, kind: bytes, payload: dict[str, Any]) -> None:
        # If it has gone, the wait for its answer will say how.
        with contextlib.suppress(zmq.Again):
            self._socket.send_multipart([kind, msgspec.msgpack.encode(payload)], zmq.NOBLOCK)

    def _receive(self, wanted: bytes, deadline: float, t: float) -> dict[str, Any] | None:
        for _ in range(MOST_FRAMES):
            while not self._socket.poll(round(1000 * min(max(deadline - monotonic(), 0), 0.05))):
                # Its last words may still be on their way.
                if self._process.poll() is not None and not self._socket.poll(round(1000 * WAIT_S)):
                    raise Failed(f"exited with status {self._process.returncode}")
                if monotonic() >= deadline - 0.0005:
                    return None
            try:
                kind, frame = self._socket.recv_multipart()
                payload = msgspec.msgpack.decode(frame, type=dict[str, Any])
            except (ValueError, msgspec.DecodeError, RecursionError):
                raise Failed("sent something that is not [kind, MessagePack map]") from None
            if kind == wanted:
                return payload
            if kind == b"error":
                raise Failed(str(payload.get("text"))[-4000:])
            self._publish(kind.decode(errors="replace"), payload, t)
        raise Failed(f"sent more than {MOST_FRAMES} messages in one period")

    def _publish(self, kind: str, payload: dict[str, Any], t: float) -> None:
        if not (match := re.fullmatch(r"user/(\w{1,40})", kind, re.ASCII)):
            raise Failed(f"sent {kind[:60]!r}; a topic's name is letters, digits and underscores")
        self._topics.add(match[1])
        if len(self._topics) > MOST_TOPICS:
            raise Failed(f"used more than {MOST_TOPICS} topics")
        encoded = msgspec.msgpack.encode({"t": t} | payload | {"t": t})
        self.published.append(UserMessage(t, match[1], encoded))
