"""Which runs a command or a console is for."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from fsw.telemetry.relay import directory
from fsw.telemetry.relay.wire import FIRST_PORT, STOPS
from hil.errors import InputError

OTHER_BODY = {"chaser": "target", "target": "chaser"}
# These mean something different on each vehicle.
FOR_ONE = ("goto", "pulse", "set")

Keys = str | Path


class Address(NamedTuple):
    host: str
    port: int
    keys: Path | None
    # Which of a lab's two vehicles it is, if it is one, and is on this machine.
    body: str = ""

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"

    @property
    def described(self) -> str:
        return f"the {self.body or 'vehicle'} at {self}"

    @property
    def unanswered(self) -> str:
        hint = "are these its keys?" if self.keys else "does it need --keys?"
        return f"{self}: does not answer (is it running, and {hint})"


def locate(address: str | None = None, keys: Keys | None = None) -> Address:
    """The address given; or else this machine's one flight, or failing that its one rig."""
    entries = directory.running()
    if address is None:
        found = _flights(entries) or entries
        if not found:
            raise InputError(
                "nothing is running in real time here: start `softdock run --realtime`, `fly` or "
                "`rig`, or give the --address of another machine"
            )
        if len(found) > 1:
            choices = ", ".join(f"{each.address} ({each.body or each.scenario})" for each in found)
            raise InputError(f"several runs are going; choose one with --address: {choices}")
        address = found[0].address
    form = re.fullmatch(r"(?:tcp://)?(?:(\d{1,5})|([\w.-]+)(?::(\d{1,5}))?)", address, re.ASCII)
    if not form or not 0 < (port := int(form[1] or form[3] or FIRST_PORT)) < 65535:
        raise InputError(f"the address is {address!r}, and must be HOST, PORT or HOST:PORT")
    host = "127.0.0.1" if form[2] in (None, "localhost") else form[2]
    listed = next((entry for entry in entries if entry.address == f"{host}:{port}"), None)
    keys, body = (keys or listed.keys, listed.body) if listed else (keys, "")
    return Address(host, port, Path(keys).expanduser() if keys else None, body)


def locate_all(addresses: Sequence[str], keys: Sequence[Keys], command: str = "") -> list[Address]:
    """Those given. With none: every flight here for a stop, or else a lab's pair, or the one run.

    `keys` has one folder for them all, or one for each address.
    """
    if len(keys) > 1 and len(keys) != len(addresses):
        raise InputError("give --keys once for all, or once for each --address, in the same order")
    if len(addresses) > 1 and command in FOR_ONE:
        raise InputError(f"{command} is for one vehicle, so give one --address")
    if not addresses and command in STOPS:
        addresses = [entry.address for entry in _flights(directory.running())]
    elif not addresses and command not in FOR_ONE:
        addresses = list(map(str, pair_here()))
    found = [
        locate(address, keys[index % len(keys)] if keys else None)
        for index, address in enumerate(addresses or [None])
    ]
    if len(set(map(str, found))) < len(found):
        raise InputError("the same --address is given twice; each vehicle has its own")
    return found


def pair_here() -> list[Address]:
    """A lab's chaser and target, if they are the only flights on this machine."""
    flights = sorted(_flights(directory.running()), key=lambda entry: entry.body)
    if [entry.body for entry in flights] != list(OTHER_BODY):
        return []
    return [locate(entry.address) for entry in flights]


def _flights(entries: list[directory.Entry]) -> list[directory.Entry]:
    return [entry for entry in entries if entry.role == "flight"]
