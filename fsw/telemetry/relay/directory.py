"""The runs that this user has going on this machine: a file each, locked while the run lives."""

import os
import stat
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import msgspec

from fsw.executive.system import POSIX

if POSIX:
    import fcntl


class Entry(msgspec.Struct, frozen=True):
    run: str
    role: str
    scenario: str
    address: str
    keys: str | None
    pid: int
    # "chaser" or "target", if it flies one of a lab's two vehicles.
    body: str = ""


@contextmanager
def listed(entry: Entry) -> Iterator[None]:
    """A run that cannot be listed still flies, and can be reached by its address."""
    with ExitStack() as stack:
        with suppress(OSError):
            draft = _folder() / entry.run
            file = stack.enter_context(draft.open("xb", buffering=0))
            fcntl.flock(file, fcntl.LOCK_EX)
            file.write(msgspec.json.encode(entry))
            stack.callback(draft.rename(draft.with_suffix(".json")).unlink, missing_ok=True)
        yield


def running() -> list[Entry]:
    if not POSIX:
        return []
    found = []
    with suppress(OSError):
        for path in _folder().glob("*.json"):
            with suppress(OSError, msgspec.DecodeError), path.open("rb") as file:
                try:
                    fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
                except BlockingIOError:
                    found.append(msgspec.json.decode(file.read(), type=Entry))
                else:
                    path.unlink()
    return sorted(found, key=lambda entry: entry.address)


def _folder() -> Path:
    folder = Path(tempfile.gettempdir()) / f"softdock-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o022:
        raise PermissionError(f"{folder} is someone else's")
    return folder
