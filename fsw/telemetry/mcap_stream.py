"""The bytes of an MCAP file, made piece by piece in memory that does not grow.

The library's records do the encoding, but for messages: its writer takes ten times as long over one
as the single `pack` here. There are no chunks, since a chunk index grows with the run and a torn
chunk is lost whole.
"""

import struct
from collections.abc import Sequence

from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode
from mcap.writer import MCAP0_MAGIC

# Opcode and length; then channel, sequence, log time and publish time, which the length counts.
_MESSAGE = struct.Struct("<BQHIQQ")
_COUNTED = _MESSAGE.size - struct.calcsize("<BQ")
_OPCODE = int(Opcode.MESSAGE)


def _encoded(*items: records.McapRecord) -> bytes:
    builder = RecordBuilder()
    for item in items:
        item.write(builder)
    return bytes(builder.end())  # type: ignore[no-untyped-call]


class McapStream:
    def __init__(self, library: str) -> None:
        self._pieces = [MCAP0_MAGIC, _encoded(records.Header(profile="", library=library))]
        self._taken = 0
        self._schemas: list[records.Schema] = []
        self._channels: list[records.Channel] = []
        self._metadata: list[records.MetadataIndex] = []
        self._counts: dict[int, int] = {}
        self._first: int | None = None
        self._last = 0

    def channel(self, topic: str, name: str, schema: bytes) -> int:
        """Declare a topic of MessagePack payloads, with its JSON schema, and give its number."""
        number = len(self._channels) + 1
        self._schemas.append(records.Schema(number, schema, "jsonschema", name))
        self._channels.append(records.Channel(number, topic, "msgpack", {}, number))
        self._pieces.append(_encoded(self._schemas[-1], self._channels[-1]))
        self._counts[number] = 0
        return number

    def messages(self, messages: Sequence[tuple[int, int, bytes]]) -> None:
        """Each is a time in nanoseconds, which never falls, a channel and a payload."""
        pack, add, counts, stamp = _MESSAGE.pack, self._pieces.append, self._counts, self._last
        for stamp, channel, payload in messages:
            add(pack(_OPCODE, _COUNTED + len(payload), channel, 0, stamp, stamp))
            add(payload)
            counts[channel] += 1
        if messages and self._first is None:
            self._first = messages[0][0]
        self._last = stamp

    def metadata(self, name: str, data: dict[str, str]) -> None:
        record = _encoded(records.Metadata(name, data))
        self._metadata.append(records.MetadataIndex(self._tell(), len(record), name))
        self._pieces.append(record)

    def finish(self) -> None:
        self._pieces.append(_encoded(records.DataEnd(0)))
        statistics = records.Statistics(
            attachment_count=0,
            channel_count=len(self._channels),
            channel_message_counts=self._counts,
            chunk_count=0,
            message_count=sum(self._counts.values()),
            message_start_time=self._first or 0,
            message_end_time=self._last,
            metadata_count=len(self._metadata),
            schema_count=len(self._schemas),
        )
        footer = records.Footer(summary_start=self._tell(), summary_offset_start=0, summary_crc=0)
        summary = *self._schemas, *self._channels, statistics, *self._metadata, footer
        self._pieces += _encoded(*summary), MCAP0_MAGIC

    def take(self) -> bytes:
        """What has been made since the last call."""
        made = b"".join(self._pieces)
        self._taken += len(made)
        self._pieces.clear()
        return made

    def _tell(self) -> int:
        return self._taken + sum(map(len, self._pieces))
