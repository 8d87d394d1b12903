"""What a page is shown: a recording, here, or a live run."""

import asyncio
import math
from typing import Any

from ground.console.run import Run

Json = dict[str, Any]


class Source:
    live = False
    run: Run | None = None
    # A second run, laid over the first.
    other: Run | None = None
    # How many are open, and when one last closed.
    pages, left = 0, -math.inf

    async def follow(self) -> None:
        """Keep up to date, for ever."""
        await asyncio.Event().wait()

    async def frame(self, t: float | None, after: int) -> Json:
        """All that is shown of time `t`, or with None of the present.

        A live source waits a little for something newer than the frame whose `serial` is `after`.
        """
        raise NotImplementedError

    def command(self, name: str, args: Json, given: float | None, to: str | None) -> None:
        """For the vehicle named, or with None for each. A recording takes none.

        `given` is when the operator gave it, by the clock that is `now` in a frame.
        """


class Recording(Source):
    def __init__(self, run: Run, other: Run | None) -> None:
        self.run, self.other = run, other

    async def frame(self, t: float | None, after: int) -> Json:
        assert self.run
        frame = await asyncio.to_thread(self.run.frame, t or 0.0)
        return frame | {"other": self.other and self.other.state_at(t or 0.0)}
