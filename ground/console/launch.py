"""A console beside a run."""

from collections.abc import Iterator
from contextlib import contextmanager

from hil.scenario.load import Loaded


@contextmanager
def beside(loaded: Loaded, *, port: int | None, browser: bool) -> Iterator[Loaded]:
    """Serve the page while the run that it yields is flown."""
    raise NotImplementedError
    yield loaded
