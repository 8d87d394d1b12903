"""CURVE keys for the ground link, as ZeroMQ certificates."""

import os
from pathlib import Path

from zmq.auth.certs import create_certificates

from fsw.telemetry.relay.wire import FLIGHT, GROUND
from ground import folders
from hil.errors import InputError


def generate(folder: Path) -> list[Path]:
    """A pair for the flight computer and one for the ground, which only their owner can read."""
    paths = [folder / f"{end}.{kind}" for end in (FLIGHT, GROUND) for kind in ("key", "key_secret")]
    mask = os.umask(0o077)
    try:
        with folders.writing(folder):
            if taken := [path.name for path in paths if os.path.lexists(path)]:
                raise InputError(f"{folder}: already holds {taken[0]}; name another folder")
            folder.mkdir(parents=True, exist_ok=True)
            for end in (FLIGHT, GROUND):
                create_certificates(folder, end)
    finally:
        os.umask(mask)
    return paths
