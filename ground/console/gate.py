"""Who may use the console. Every request, and every socket, passes through here.

A page from another site can make the operator's browser send anything to this port. It cannot
forge Origin or Sec-Fetch-Site; and if it points a name of its own at this machine, Host shows that.
"""

import ipaddress
import secrets
import socket
from urllib.parse import urlsplit

from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse, RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fsw.telemetry.relay.wire import is_loopback

POLICY = (
    "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "object-src 'none'"
)
HEADERS = [
    (b"content-security-policy", POLICY.encode()),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"cross-origin-opener-policy", b"same-origin"),
    (b"x-content-type-options", b"nosniff"),
    (b"x-frame-options", b"DENY"),
    (b"referrer-policy", b"same-origin"),
    (b"cache-control", b"no-cache"),
]


class Gate:
    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", []), *HEADERS]
            await send(message)

        request, app = HTTPConnection(scope), self._app
        # Cookies are shared between the ports of a host.
        cookie = f"softdock-{scope['server'][1]}"
        refusal = self._foreign(request)
        if self._token and not refusal:
            if scope["type"] == "http" and self._is_token(request.query_params.get("token")):
                app = RedirectResponse("/", 303)
                app.set_cookie(cookie, self._token, httponly=True, samesite="lax")
            elif not self._is_token(request.cookies.get(cookie)):
                refusal = "Open the whole address that the console printed, with its token."
        if not refusal:
            await app(scope, receive, send_with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await PlainTextResponse(refusal, 403)(scope, receive, send_with_headers)

    def _foreign(self, request: HTTPConnection) -> str:
        headers, method = request.headers, request.scope.get("method")
        host, origin = headers.get("host", ""), headers.get("origin")
        if not self._is_our_name(host):
            return "This console does not go by that name."
        reads = method in ("GET", "HEAD")
        if origin not in (f"http://{host}", f"https://{host}") and (origin or not reads):
            return "This console answers only its own page."
        # A link on another site may open the page, and do no more than that.
        opens = request.scope["path"] == "/" and headers.get("sec-fetch-dest") == "document"
        if headers.get("sec-fetch-site", "none") not in ("same-origin", "none") and not opens:
            return "This console answers only its own page."
        return ""

    def _is_our_name(self, host: str) -> bool:
        try:
            parts = urlsplit(f"//{host}")
            name = parts.hostname or ""
            if parts.netloc != host or "@" in host:
                return False
            if is_loopback(name) or not self._token:
                return is_loopback(name)
            own = socket.gethostname().lower()
            return name in (own, f"{own}.local") or bool(ipaddress.ip_address(name))
        except ValueError:
            return False

    def _is_token(self, given: str | None) -> bool:
        assert self._token
        return secrets.compare_digest((given or "").encode(errors="replace"), self._token.encode())
