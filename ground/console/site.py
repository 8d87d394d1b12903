"""Where the page is served."""

import errno
import re
import secrets
import socket
import sys
import threading
import webbrowser
from typing import NamedTuple

from fsw.telemetry.relay.wire import is_loopback
from hil.errors import InputError

FIRST_PORT, PORTS_TRIED = 8460, 100


class Site(NamedTuple):
    listener: socket.socket
    token: str | None

    @property
    def url(self) -> str:
        host, port = self.listener.getsockname()
        host = socket.gethostname() if host == "0.0.0.0" else host
        return f"http://{host}:{port}/" + (f"?token={self.token}" if self.token else "")

    def announce(self, *, browser: bool) -> None:
        print(f"Console: {self.url}", file=sys.stderr, flush=True)
        if browser:
            # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=[self.url], daemon=True).start()


def token_for(host: str, given: str | None) -> str | None:
    if given is not None and not re.fullmatch(r"[\w.~-]{12,200}", given, re.ASCII):
        raise InputError("the token must be 12 or more letters, digits, dashes or underscores")
    return given or (None if is_loopback(host) else secrets.token_urlsafe(18))


def open_site(host: str, port: int | None, token: str | None) -> Site:
    token = token_for(host, token)
    for number in range(FIRST_PORT, FIRST_PORT + PORTS_TRIED) if port is None else [port]:
        try:
            listener = socket.create_server((host, number))
        except (OSError, TypeError) as error:
            if getattr(error, "errno", None) != errno.EADDRINUSE:
                raise InputError(f"the console cannot listen on {host}:{number}: {error}") from None
        else:
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return Site(listener, token)
    raise InputError(f"the console's port {number} is in use; choose another, or leave it out")
