"""Finding a run, and sending it a command."""

import math
import re
import secrets
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple

import msgspec
import zmq

from fsw.telemetry.relay import directory
from fsw.telemetry.relay.wire import FIRST_PORT, FLIGHT, GROUND, PROTOCOL, LinkError, read_keys
from hil.errors import InputError

# How long a run may take to answer at all, and how often it is asked again meanwhile.
ANSWER_WITHIN_S, RESEND_S = 5.0, 0.5


class Answer(msgspec.Struct, frozen=True):
    """The flight's last word on a command, and the run's time when it gave it."""

    name: str
    status: Literal["accepted", "rejected", "done", "failed"]
    reason: str
    t: float

    @property
    def success(self) -> bool:
        return self.status in ("accepted", "done")


class Address(NamedTuple):
    host: str
    port: int
    keys: Path | None

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


def locate(address: str | None = None, keys: str | Path | None = None) -> Address:
    """The address given; or else this machine's one flight, or failing that its one rig."""
    entries = directory.running()
    if address is None:
        found = [entry for entry in entries if entry.role == "flight"] or entries
        if not found:
            raise InputError(
                "nothing is running in real time here: start `softdock run --realtime`, `fly` or "
                "`rig`, or give the --address of another machine"
            )
        if len(found) > 1:
            choices = ", ".join(f"{entry.address} ({entry.scenario})" for entry in found)
            raise InputError(f"several runs are going; choose one with --address: {choices}")
        address = found[0].address
    form = re.fullmatch(r"(?:tcp://)?(?:(\d{1,5})|([\w.-]+)(?::(\d{1,5}))?)", address, re.ASCII)
    if not form or not 0 < (port := int(form[1] or form[3] or FIRST_PORT)) < 65535:
        raise InputError(f"the address is {address!r}, and must be HOST, PORT or HOST:PORT")
    host = form[2] or "127.0.0.1"
    keys = keys or next((e.keys for e in entries if e.address == f"{host}:{port}"), None)
    return Address(host, port, Path(keys).expanduser() if keys else None)


def dial(socket: zmq.Socket[Any], address: Address) -> None:
    """Connect a SUB to the telemetry, or any other socket to the commands."""
    socket.linger = 0
    # A link that died without a word is given up, and made again. TCP sees to that, because with
    # ZeroMQ's own heartbeats a full queue can abort the process.
    socket.tcp_keepalive = socket.tcp_keepalive_idle = socket.tcp_keepalive_intvl = 1
    socket.tcp_keepalive_cnt, socket.tcp_maxrt = 4, 5000
    if folder := address.keys:
        try:
            socket.curve_serverkey, _ = read_keys(folder / f"{FLIGHT}.key")
            pair = read_keys(folder / f"{GROUND}.key_secret")
        except LinkError as error:
            raise InputError(str(error)) from None
        socket.curve_publickey, socket.curve_secretkey = pair
    try:
        socket.connect(f"tcp://{address.host}:{address.port + (socket.type == zmq.SUB)}")
    except zmq.ZMQError:
        raise InputError(f"{address}: is not an address that can be reached") from None


class Line:
    """A connection to a run's command socket."""

    def __init__(self, address: Address) -> None:
        self._address = address
        self._socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.DEALER)
        try:
            dial(self._socket, address)
        except InputError:
            self.close()
            raise

    def hello(self) -> dict[str, Any]:
        """What is being flown, and its time now."""
        facts = self.ask({"name": "hello"}, lambda reply: reply.get("name") == "hello")
        if facts is None:
            hint = "are these its keys?" if self._address.keys else "does it need --keys?"
            raise InputError(f"{self._address}: does not answer (is it running, and {hint})")
        if facts.get("protocol") != PROTOCOL:
            raise InputError(f"{self._address}: speaks a protocol that needs a newer Softdock")
        return facts

    def ask(
        self, request: dict[str, Any], wanted: Callable[[dict[str, Any]], bool]
    ) -> dict[str, Any] | None:
        """Send until the reply comes. A command that is resent acts once."""
        payload = msgspec.msgpack.encode(request, enc_hook=_plain)
        for _ in range(round(ANSWER_WITHIN_S / RESEND_S)):
            with suppress(zmq.Again):
                self._socket.send(payload, zmq.NOBLOCK)
            if reply := self.listen(wanted, RESEND_S):
                return reply
        return None

    def listen(
        self, wanted: Callable[[dict[str, Any]], bool], seconds: float
    ) -> dict[str, Any] | None:
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0 and self._socket.poll(
            math.ceil(left * 1e3)
        ):
            reply: dict[str, Any] = msgspec.msgpack.decode(self._socket.recv())
            if wanted(reply):
                return reply
        return None

    def close(self) -> None:
        self._socket.close()


def send(
    command: str,
    /,
    *,
    address: str | None = None,
    keys: str | Path | None = None,
    wait: bool = True,
    **arguments: Any,
) -> Answer:
    """Command a run that is going in real time, and wait until that is done or has failed.

    With `wait` false, return as soon as it is accepted. A rejection is returned, not raised;
    InputError is raised if the run cannot be found or stops answering.
    """
    return order(locate(address, keys), command, arguments, wait=wait)


def order(
    address: Address,
    name: str,
    args: dict[str, Any],
    *,
    wait: bool,
    on_accepted: Callable[[], None] = lambda: None,
) -> Answer:
    if name in ("hello", "ping", "history"):
        raise InputError(f"{name} is not a command")
    identity = secrets.token_hex(8)

    def is_ours(reply: dict[str, Any]) -> bool:
        # A request that could not be read is rejected without its id.
        return reply.get("id") in (identity, "")

    def is_final(reply: dict[str, Any]) -> bool:
        return is_ours(reply) and reply["status"] != "accepted"

    with closing(Line(address)) as line:
        facts = line.hello()
        request = {"name": name, "args": args, "id": identity, "run": facts["run"], "t": facts["t"]}
        reply = line.ask(request, is_ours)
        if reply and wait and not is_final(reply):
            on_accepted()
            # Sending it again shows that the run is still there, and recovers a lost answer.
            while reply and not is_final(reply):
                reply = line.listen(is_final, 2 * RESEND_S) or line.ask(request, is_ours)
    if reply is None:
        raise InputError(f"{address}: stopped answering, so what became of {name} is not known")
    return Answer(name, reply["status"], reply["reason"], reply["t"])


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    raise InputError(f"{value!r} cannot be sent: an argument is a number, a list of them, or text")
