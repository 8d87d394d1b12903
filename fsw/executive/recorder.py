"""Writes every topic to an MCAP file.

Records are encoded in the loop and written by a thread, so a slow disk never delays a cycle. The
file has no chunks: a chunk index grows with the run, and a torn chunk is lost whole.
"""

import functools
import io
import queue
import threading
import time
from typing import IO, Any, Self, cast

import msgspec
from mcap.writer import Writer

from fsw import __version__
from fsw.executive.bus import Bus
from fsw.messages import TOPICS, Topic

LOG_FORMAT = 1
FLUSH_PERIOD = 0.2
# Messages are encoded this many at a time, which is quicker than between cycles.
BATCH = 100
# Flushes that may wait for the disk before the loop does: a minute's worth in real time.
BACKLOG = 300


class _Spool:
    """Collects records in memory, while telling the writer their offsets in the file."""

    def __init__(self) -> None:
        self._buffer = io.BytesIO()
        self._taken = 0
        self.write = self._buffer.write

    def tell(self) -> int:
        return self._taken + self._buffer.tell()

    def flush(self) -> None:
        """The recorder chooses when records go to disk."""

    def take(self) -> bytes:
        records = self._buffer.getvalue()
        self._taken += len(records)
        self._buffer.seek(0)
        self._buffer.truncate()
        return records


@functools.cache
def _schema(topic: Topic) -> bytes:
    return msgspec.json.encode(msgspec.json.schema(topic.type))


class Recorder:
    def __init__(self, bus: Bus, file: IO[bytes], run: dict[str, Any]) -> None:
        """`run` says what is being flown, and is stored ahead of the first message."""
        self._file = file
        self._tap = bus.tap()
        # The time of each cycle whose frames are still in the tap, and where they end in it.
        self._cycles: list[tuple[int, int]] = []
        self._spool = _Spool()
        self._writer = Writer(cast(IO[bytes], self._spool), use_chunking=False)
        self._writer.start(library=f"softdock {__version__}")
        self._channels = {topic.name.encode(): self._register(topic) for topic in TOPICS}
        self.annotate("run", {"format": LOG_FORMAT, "version": __version__, **run})
        # The first failure to write, after which the flight goes on unrecorded.
        self.error: OSError | None = None
        self._backlog: queue.Queue[bytes] = queue.Queue(BACKLOG)
        self._thread = threading.Thread(target=self._write_backlog, name="log", daemon=True)
        self._thread.start()
        self._flush()

    def record(self, t: float) -> None:
        """Take in everything published since the last call."""
        self._cycles.append((round(t * 1e9), len(self._tap)))
        if len(self._tap) >= BATCH:
            self._encode()
        if time.monotonic() >= self._flush_due:
            self._flush()

    def annotate(self, name: str, facts: dict[str, Any]) -> None:
        """Store a metadata record. Each value is JSON."""
        self._encode()
        encoded = {key: msgspec.json.encode(value).decode() for key, value in facts.items()}
        self._writer.add_metadata(name, encoded)

    def _register(self, topic: Topic) -> int:
        schema = self._writer.register_schema(topic.type.__name__, "jsonschema", _schema(topic))
        return self._writer.register_channel(topic.name, "msgpack", schema)

    def _register_user(self, name: bytes) -> int:
        schema = self._writer.register_schema(name.decode(), "jsonschema", b'{"type": "object"}')
        self._channels[name] = self._writer.register_channel(name.decode(), "msgpack", schema)
        return self._channels[name]

    def _encode(self) -> None:
        add, channels, begin = self._writer.add_message, self._channels, 0
        for stamp, end in self._cycles:
            for name, payload in self._tap[begin:end]:
                add(channels.get(name) or self._register_user(name), stamp, payload, stamp)
            begin = end
        del self._tap[:begin]
        self._cycles.clear()

    def _flush(self) -> None:
        self._encode()
        if records := self._spool.take():
            self._backlog.put(records)
        self._flush_due = time.monotonic() + FLUSH_PERIOD

    def _write_backlog(self) -> None:
        for records in iter(self._backlog.get, b""):
            if self.error is None:
                try:
                    self._file.write(records)
                    self._file.flush()
                except OSError as error:
                    self.error = error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._encode()
        self._writer.finish()  # type: ignore[no-untyped-call]
        self._flush()
        self._backlog.put(b"")
        self._thread.join()
