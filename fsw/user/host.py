"""The user's end: loads a Python class, and calls its `step` for each question.

Usage: python -m fsw.user.host FILE CLASS ADDRESS
"""

import importlib.util
import os
import random
import sys
import threading
import time
import traceback
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import msgspec
import numpy as np
import zmq


def load(path: Path, name: str, setup: dict[str, Any]) -> Any:
    # So that it can import its neighbours, and so that chance, too, repeats.
    sys.path.insert(0, str(path.parent))
    random.seed(0)
    np.random.seed(0)  # noqa: NPY002
    spec = importlib.util.spec_from_file_location(f"user_{path.stem}", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    law = getattr(module, name)(**setup["params"])
    if not callable(getattr(law, "step", None)):
        raise TypeError(f"{name} has no method step")
    if callable(getattr(law, "start", None)):
        law.start(_as_attributes(setup["vehicle"]))
    return law


def answer(law: Any, question: dict[str, Any]) -> dict[str, Any]:
    state = _as_attributes(question["state"])
    if "reference" not in question:
        result = law.step(state)
        return {"done": True} if result is None else dict(result)
    result = law.step(state, _as_attributes(question["reference"]))
    try:
        force, torque = result
    except (TypeError, ValueError):
        raise TypeError(f"step returned {result!r:.80}, and must return (force, torque)") from None
    return {"force": force, "torque": torque}


def serve(path: Path, name: str, socket: zmq.Socket[bytes]) -> None:
    encode = msgspec.msgpack.Encoder(enc_hook=_plain).encode

    def receive() -> Any:
        while not socket.poll(100):
            if _flight_over.is_set():
                sys.exit()
        return msgspec.msgpack.decode(socket.recv_multipart()[1])

    law = None
    socket.send_multipart([b"hello", encode({})])
    try:
        law = load(path, name, receive())
        socket.send_multipart([b"ready", encode({})])
        while True:
            reply = encode(answer(law, receive()))
            for topic, fields in getattr(law, "telemetry", {}).items():
                socket.send_multipart([f"user/{topic}".encode(), encode(dict(fields))])
            socket.send_multipart([b"answer", reply])
    except Exception as error:
        socket.send_multipart([b"error", encode({"text": _describe(error, brief=law is None)})])
        socket.close(linger=1000)
        socket.context.term()


def _describe(error: Exception, *, brief: bool) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [f for f in frames if f.filename != __file__ and not f.filename.startswith("<frozen")]
    what = "".join(traceback.format_exception_only(error)).strip()
    if brief:
        where = f" ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})" if theirs else ""
        return f"raised {what.splitlines()[-1]}{where}"
    lines = "".join(traceback.format_list(theirs[-10:]))
    return f"raised an exception\nTraceback (most recent call last):\n{lines}{what}"


def _as_attributes(fields: dict[str, Any]) -> SimpleNamespace:
    arrays = {name: np.array(value) for name, value in fields.items() if isinstance(value, list)}
    return SimpleNamespace(**fields | arrays)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} cannot be sent; use numbers, lists or arrays")


_flight_over = threading.Event()


def _end_with_flight() -> None:
    """The flight closes stdin when it ends, however it ends."""
    while os.read(0, 1024):
        pass
    _flight_over.set()
    time.sleep(2)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_flight, daemon=True).start()
    pair = zmq.Context().socket(zmq.PAIR)
    pair.linger = 0
    pair.connect(sys.argv[3])
    serve(Path(sys.argv[1]), sys.argv[2], pair)
