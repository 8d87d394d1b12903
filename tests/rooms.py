"""A room for preflight to look at: a board that does nothing, and cameras."""

import socket
import threading
from contextlib import contextmanager

import msgpack
import numpy as np
from bench import LINK
from msgspec.structs import replace

from hil.drivers.protocols import BoardState, Fittings


class IdleBoard:
    descriptor = listener = pressure_bar = None
    mismatch, has_tank_sensor, state = "", False, BoardState()
    fittings, checks = Fittings(), list

    def __init__(self, latched=None):
        self._link = replace(LINK, armed=False, latched=latched)

    def service(self, now):
        pass

    def link(self, t):
        return self._link


@contextmanager
def cameras(port, places):
    """Bodies at rest and unturned, with the noise of a good lab, sent as a lab's relay would."""
    over, rng = threading.Event(), np.random.default_rng(0)

    def send():
        with socket.socket(type=socket.SOCK_DGRAM) as udp:
            while not over.wait(0.01):
                for body, place in places.items():
                    position, turn = rng.normal(place, 3e-5), rng.normal(0, 1.7e-4, 3)
                    pose = {
                        "body": body,
                        "position": position.tolist(),
                        "attitude": [1, *turn.tolist()],
                    }
                    udp.sendto(msgpack.packb(pose), ("127.0.0.1", port))

    (thread := threading.Thread(target=send)).start()
    try:
        yield
    finally:
        over.set()
        thread.join()


def failed(checks):
    return [name for name, check in checks.items() if check.result == "FAILED"]
