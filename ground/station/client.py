"""Sending a command to a run, or to several at once."""

import math
import secrets
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from queue import SimpleQueue
from typing import Any, Literal, TypeVar

import msgspec
import zmq

from fsw.telemetry.relay.wire import FLIGHT, GROUND, PROTOCOL, LinkError, read_keys
from ground.station.finding import Address, Keys, locate_all
from hil.errors import InputError

T = TypeVar("T")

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
        # Its own, since a context looks up host names on the thread that serves all its sockets.
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._socket = self._context.socket(zmq.DEALER)
        try:
            dial(self._socket, address)
        except InputError:
            self.close()
            raise

    def hello(self) -> dict[str, Any]:
        """What is being flown, and its time now."""
        facts = self.ask({"name": "hello"}, lambda reply: reply.get("name") == "hello")
        if facts is None:
            raise InputError(self._address.unanswered)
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
        self._context.destroy(linger=0)


def send(
    command: str,
    /,
    *,
    address: str | Sequence[str] | None = None,
    keys: Keys | Sequence[Keys] | None = None,
    wait: bool = True,
    **arguments: Any,
) -> Answer:
    """Command a run that is going in real time, and wait until that is done or has failed.

    With `wait` false, return as soon as it is accepted. A rejection is returned, not raised;
    InputError is raised if the run cannot be found or stops answering.

    If it goes to several vehicles, the answer is the worst of theirs, and one that does not answer
    has failed.
    """
    found = locate_all(_listed(address), _listed(keys), command)
    return worst(dict(order_each(found, command, arguments, wait=wait)))


def order_each(
    addresses: Sequence[Address],
    name: str,
    args: dict[str, Any],
    *,
    wait: bool,
    on_accepted: Callable[[Address], None] = lambda _: None,
) -> Iterator[tuple[Address, Answer]]:
    """To all at once. Gives each one's answer as it comes."""
    if name in ("hello", "ping", "history"):
        raise InputError(f"{name} is not a command")

    def ask(address: Address) -> Answer:
        return _order(address, name, args, wait=wait, on_accepted=on_accepted)

    if len(addresses) == 1:
        yield addresses[0], ask(addresses[0])
        return
    for address, answer in at_once(ask, addresses):
        if isinstance(answer, InputError):
            answer = Answer(name, "failed", str(answer).removeprefix(f"{address}: "), 0.0)
        yield address, answer


def worst(answers: dict[Address, Answer]) -> Answer:
    """Of several, with a reason that says whose it is."""
    address, answer = min(answers.items(), key=lambda item: (item[1].success, item[1].status))
    if len(answers) == 1 or answer.success:
        return answer
    return msgspec.structs.replace(answer, reason=f"{address.described}: {answer.reason}")


def at_once(
    ask: Callable[[Address], T], addresses: Sequence[Address]
) -> Iterator[tuple[Address, T | InputError]]:
    """In the order in which they finish. A pool's threads would hold up Ctrl-C, so it has none."""
    finished: SimpleQueue[tuple[Address, Any]] = SimpleQueue()

    def work(address: Address) -> None:
        try:
            finished.put((address, ask(address)))
        except Exception as error:
            finished.put((address, InputError(str(error))))

    for address in addresses:
        threading.Thread(target=work, args=[address], daemon=True).start()
    for _ in addresses:
        yield finished.get()


def _order(
    address: Address,
    name: str,
    args: dict[str, Any],
    *,
    wait: bool,
    on_accepted: Callable[[Address], None],
) -> Answer:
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
            on_accepted(address)
            # Sending it again shows that the run is still there, and recovers a lost answer.
            while reply and not is_final(reply):
                reply = line.listen(is_final, 2 * RESEND_S) or line.ask(request, is_ours)
    if reply is None:
        raise InputError(f"{address}: stopped answering, so what became of {name} is not known")
    return Answer(name, reply["status"], reply["reason"], reply["t"])


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [] if given is None else [given]


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    raise InputError(f"{value!r} cannot be sent: an argument is a number, a list of them, or text")
