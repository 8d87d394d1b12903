"""Choosing where output goes, without ever writing over what is there."""

import itertools
import os
import re
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec

from hil.errors import InputError
from hil.scenario.files import at_home

LOG, SUMMARY, REPORT = "log.mcap", "summary.json", "report.png"


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns a failure to write into a message."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror})") from None


def write_json(path: Path, value: object) -> None:
    with writing(path):
        path.write_bytes(msgspec.json.format(msgspec.json.encode(value)) + b"\n")


def claim(folder: Path, names: Iterable[str]) -> Path:
    """Make `folder` if need be, provided that it holds none of these files."""
    with writing(folder):
        for name in names:
            if (folder / name).exists():
                raise InputError(f"{folder}: already holds {name}; choose another --out")
        folder.mkdir(parents=True, exist_ok=True)
    return folder


def run_folder(out: str | Path | None, scenario: str) -> Path:
    """`out`, or else a new folder under runs/."""
    if out is not None:
        return claim(at_home(out), (LOG, SUMMARY, REPORT))
    stem = f"{time.strftime('%Y%m%d-%H%M%S')}-{re.sub(r'[^A-Za-z0-9_-]+', '_', scenario)[:60]}"
    runs = claim(Path("runs"), ())
    for count in itertools.count(1):
        folder = runs / (stem if count == 1 else f"{stem}-{count}")
        with writing(folder):
            try:
                folder.mkdir()
            except FileExistsError:
                continue
        break
    return folder


@contextmanager
def for_run(out: str | Path | None, scenario: str) -> Iterator[Path]:
    """A run's folder. If it is new, and the run never begins, it is not left behind."""
    was_there = out is not None and os.path.lexists(at_home(out))
    folder = run_folder(out, scenario)
    try:
        yield folder
    finally:
        if not was_there:
            with suppress(OSError):
                folder.rmdir()
