"""The console's routes. They serve its own page, and are not a public interface."""

import asyncio
import io
import math
import mimetypes
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import BaseRoute, Mount, Route, WebSocketRoute
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp
from starlette.websockets import WebSocket, WebSocketDisconnect

from fsw.geometry.shapes import Shape
from fsw.telemetry.relay.wire import Argument, Word
from ground.console.gate import Gate
from ground.console.run import Run
from ground.console.source import Json, Source
from ground.logs.archive import index_log
from ground.logs.export import write_csv
from ground.scene import rim
from hil.errors import InputError

PAGE = Path(__file__).with_name("page")


class Want(msgspec.Struct, tag="want"):
    """A page asks for each frame, so a slow one gets fewer and never an old one."""

    t: float | None = None
    after: int = 0
    # The time of the plan that it already has.
    plan: float | None = None


class Order(msgspec.Struct, tag="order"):
    name: Word
    given: float | None
    args: dict[Word, Argument] = {}
    to: str | None = None


def make_app(source: Source, token: str | None) -> ASGIApp:
    # Windows's registry may call it plain text, which a browser will not run.
    mimetypes.add_type("text/javascript", ".js")
    api = _Api(source)
    routes: list[BaseRoute] = [
        Route("/", lambda _: FileResponse(PAGE / "index.html")),
        Route("/api/run", api.describe),
        Route("/api/story", api.story),
        Route("/api/fields", api.fields),
        Route("/api/series", api.series),
        Route("/api/csv", api.csv),
        Route("/api/other", api.lay_over, methods=["POST"]),
        WebSocketRoute("/api/frames", api.frames),
        Mount("/page", StaticFiles(directory=PAGE)),
    ]
    return Gate(Starlette(routes=routes), token)


class _Api:
    """Methods that are not coroutines run in threads, so they never hold up a frame or an order."""

    def __init__(self, source: Source) -> None:
        self._source = source

    def describe(self, _: Request) -> Response:
        other = self._source.other
        about = {"live": self._source.live, "other": other and other.describe()}
        return _json(self._run.describe() | about)

    def story(self, request: Request) -> Response:
        other = self._source.other
        known = (int(_number(request, name, 0)) for name in ("events", "partners_events"))
        story = self._run.story(*known)
        return _json(story | {"other": other and {"end": other.archive.end, **other.trail()}})

    def fields(self, _: Request) -> Response:
        return _json(self._run.fields.catalogue())

    def series(self, request: Request) -> Response:
        name = request.query_params.get("field", "")
        window = _number(request, "from", 0), _number(request, "to", 1e12)
        runs = filter(None, (self._run, self._source.other))
        return _json([run.fields.series(name, *window) for run in runs])

    def csv(self, request: Request) -> Response:
        text = io.StringIO(newline="")
        write_csv(text, self._run.fields.table(request.query_params.getlist("field")))
        headers = {"content-disposition": 'attachment; filename="fields.csv"'}
        return Response(text.getvalue().encode("utf-8-sig"), 200, headers, "text/csv")

    async def lay_over(self, request: Request) -> Response:
        if self._source.live:
            raise HTTPException(409, "only a recording can have another laid over it")
        name = request.query_params.get("name", "the file")
        try:
            file = tempfile.TemporaryFile()  # noqa: SIM115
            async for chunk in request.stream():
                file.write(chunk)
            file.flush()
            self._source.other = Run(await asyncio.to_thread(index_log, file, name), name)
        except (InputError, OSError) as error:
            raise HTTPException(400, str(error)) from None
        return _json({})

    async def frames(self, page: WebSocket) -> None:
        await page.accept()
        wants: asyncio.Queue[Want] = asyncio.Queue(1)
        sending = asyncio.create_task(self._send_frames(page, wants))
        self._source.pages += 1
        try:
            while (received := await page.receive())["type"] == "websocket.receive":
                with suppress(msgspec.DecodeError, asyncio.QueueFull):
                    message = msgspec.json.decode(received.get("text") or "", type=Want | Order)
                    if isinstance(message, Order):
                        self._source.command(message.name, message.args, message.given, message.to)
                    else:
                        wants.put_nowait(message)
        finally:
            self._source.pages -= 1
            self._source.left = time.monotonic()
            sending.cancel()

    async def _send_frames(self, page: WebSocket, wants: asyncio.Queue[Want]) -> None:
        with suppress(WebSocketDisconnect, RuntimeError):
            while True:
                want, began = await wants.get(), time.monotonic()
                frame = await self._source.frame(want.t, want.after)
                if (plan := frame.get("plan")) and plan.get("t") == want.plan:
                    frame = frame | {"plan": "same"}
                frame = frame | {"waited": time.monotonic() - began}
                await page.send_text(_encode(frame).decode())

    @property
    def _run(self) -> Run:
        if not self._source.run:
            raise HTTPException(503, "the flight has not started")
        return self._source.run


def _number(request: Request, name: str, usual: float) -> float:
    with suppress(ValueError):
        if math.isfinite(number := float(request.query_params.get(name, usual))):
            return number
    raise HTTPException(400, f"{name} must be a number")


def _encode(value: Json | list[Any]) -> bytes:
    return msgspec.json.encode(value, enc_hook=_plain)


def _plain(value: Any) -> Any:
    if isinstance(value, Shape):
        return [(point.real, point.imag) for point in rim(value).round(5).tolist()]
    return value.tolist() if hasattr(value, "tolist") else ""


def _json(value: Json | list[Any]) -> Response:
    return Response(_encode(value), media_type="application/json")
