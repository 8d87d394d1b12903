"""Running the console's server: from the command line, or as a process beside a flight."""

import asyncio
import os
import socket
import sys
from collections.abc import Callable, Coroutine, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import uvicorn

from fsw.telemetry.relay import directory
from ground.console.app import make_app
from ground.console.live import Live
from ground.console.run import Run
from ground.console.site import Site
from ground.console.source import Json, Recording, Source
from ground.logs.archive import open_archive
from ground.station.client import Line, at_once
from ground.station.finding import Address, locate
from hil.errors import InputError

# After its run, a console beside a flight stays this long for its pages to take the last of it.
FAREWELL_S = 1.5
# The time that a page may take to come back.
RELOADING_S = 3.0
MESSAGE_BYTES = 2**16

Companion = Callable[[], Coroutine[Any, Any, None]]


def play_back(log: Path, other: Path | None) -> Recording:
    runs = [Run(open_archive(path), str(path)) if path else None for path in (log, other)]
    assert runs[0]
    return Recording(runs[0], runs[1])


def attach(addresses: Sequence[Address], *, seeking: bool) -> Live:
    """As soon as one answers. The page shows that another has not, and the console keeps asking."""
    problems = []
    for answered, hello in at_once(_greet, addresses):
        if isinstance(hello, InputError):
            problems.append(str(hello))
            continue
        live = Live(seeking=seeking)
        for address in addresses:
            live.attach(address, hello if address == answered else None)
        if live.run:
            return live
        problems.append(live.links[addresses.index(answered)].problem)
    raise InputError("; ".join(problems))


def _greet(address: Address) -> Json:
    with closing(Line(address)) as line:
        return line.hello()


def serve(source: Source, site: Site, until: Companion | None = None) -> None:
    """Until interrupted, or until `until` returns."""
    config = uvicorn.Config(
        make_app(source, site.token),
        log_level="error",
        lifespan="off",
        proxy_headers=False,
        server_header=False,
        ws_max_size=MESSAGE_BYTES,
        ws_per_message_deflate=False,
        timeout_graceful_shutdown=1,
    )
    server = uvicorn.Server(config)

    async def run() -> None:
        serving = asyncio.create_task(server.serve([site.listener]))
        others = [asyncio.create_task(job()) for job in (source.follow, until) if job]
        done, _ = await asyncio.wait([serving, *others], return_when=asyncio.FIRST_COMPLETED)
        server.should_exit = True
        await asyncio.gather(serving, *done)

    if sys.platform == "win32":
        # ZeroMQ needs add_reader, which the usual event loop there lacks.
        asyncio.set_event_loop_policy(asyncio.WindowsSelectorEventLoopPolicy())
    asyncio.run(run())


def _beside(descriptor: int, flight: int) -> None:
    live = Live(seeking=True)

    async def accompany() -> None:
        over, loop, staying = asyncio.Event(), asyncio.get_running_loop(), False

        def hear_parent() -> None:
            nonlocal staying
            staying = bool(os.read(sys.stdin.fileno(), 64))
            if not staying:
                loop.remove_reader(sys.stdin)
            over.set()

        loop.add_reader(sys.stdin, hear_parent)
        print("ready", flush=True)
        while not (over.is_set() or live.links):
            for entry in directory.running():
                if (entry.pid, entry.role) == (flight, "flight"):
                    live.attach(locate(entry.address, entry.keys), None, only=entry.run)
            await asyncio.sleep(0.05)
        await over.wait()
        await asyncio.sleep(FAREWELL_S if live.pages else 0)
        while staying and live.is_attended(RELOADING_S):
            await asyncio.sleep(0.1)

    # The flight comes first, if they have to share a core.
    os.nice(5)
    site = Site(socket.socket(fileno=descriptor), os.environ.get("SOFTDOCK_TOKEN") or None)
    serve(live, site, accompany)


if __name__ == "__main__":
    _beside(int(sys.argv[1]), int(sys.argv[2]))
