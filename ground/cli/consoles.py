"""The options that put a console beside a flight."""

from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Annotated

import typer

from hil.errors import InputError

if TYPE_CHECKING:
    from hil.scenario.load import Loaded

WithConsole = Annotated[
    bool, typer.Option("--console", help="Serve the console beside the flight, in real time.")
]
ConsolePort = Annotated[
    int | None, typer.Option(metavar="N", help="The console's port; implies --console.")
]
NoBrowser = Annotated[bool, typer.Option("--no-browser", help="Do not open the console's page.")]
Wait = Annotated[
    bool, typer.Option("--wait", help="Stay disarmed until commanded, from the console or `send`.")
]


def attended(
    loaded: "Loaded", console: bool, port: int | None, no_browser: bool
) -> "AbstractContextManager[Loaded]":
    """The scenario to fly, with a console served for as long as it is flown, if one is wanted."""
    if not console and port is None:
        return nullcontext(loaded)
    if port is not None and not 0 <= port <= 65535:
        raise InputError(f"the console's port is {port}, and must be from 0 to 65535")
    from ground.console.launch import in_subprocess

    return in_subprocess(loaded, port=port, browser=not no_browser)
