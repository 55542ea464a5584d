"""Turns a byte stream, in pieces of any size, into the records of its intact frames."""

import re
from collections import deque
from collections.abc import Iterable

from sparsepulse.errors import FormatError
from sparsepulse.recording import packets
from sparsepulse.recording.packets import Packet
from sparsepulse.recording.parsing import KEYED_TYPES, UNKEYED_TYPES, StreamParser, parse_unkeyed
from sparsepulse.recording.records import Description, Record
from sparsepulse_codec import layout

_MOST_WAITING_FRAMES = 4096
_MOST_DESCRIPTORS = 4096


class FrameReader:
    """Works in bounded memory, so it serves a live link as well as a file.

    A frame that comes before its descriptor looks damaged, and counts as such until the descriptor
    arrives; it is then passed on, just after it. Repeated frames are passed on too.
    """

    def __init__(self) -> None:
        self.damaged_frames = 0
        self.damaged_bytes = 0
        self.stream_bytes: dict[Description, int] = {}
        """The bytes of each description's intact frames."""
        self._tail = bytearray()
        self._parsers: dict[tuple[int, int], StreamParser] = {}
        self._waiting: deque[Packet] = deque()
        self._waiting_bytes = 0
        self._heads = self._head_pattern()

    def feed(self, data: bytes) -> list[Record]:
        """Raises FormatError for a newer version, or an intact frame that breaks the format."""
        *chunks, tail = bytes(data).split(b"\0")
        if chunks:
            chunks[0] = bytes(self._tail) + chunks[0]
            self._tail.clear()
        self._tail += tail
        if len(self._tail) > layout.MAX_FRAME_BYTES:
            self._count_damage(len(self._tail))
            self._tail.clear()
        found: list[Record] = []
        for chunk in filter(None, chunks):
            whole = packets.unstuff(chunk)
            if whole and self._is_intact(whole):
                self._parse(whole, found)
                continue
            salvaged = self._salvage(chunk, found)
            if salvaged <= len(chunk):
                self._count_damage(len(chunk) + 1 - salvaged)
            if whole and not salvaged and whole.head & 0xF0 in KEYED_TYPES:
                self._wait(whole)
        return found

    def _is_intact(self, packet: Packet) -> bool:
        kind = packet.head & 0xF0
        if kind not in UNKEYED_TYPES and (packet.head & 15, packet.key) in self._parsers:
            return True
        return kind not in KEYED_TYPES and packet.key == 0

    def _salvage(self, chunk: bytes, found: list[Record]) -> int:
        """Read the frames at either end of a chunk that lost a delimiter, and count their bytes.

        The front one is read first, as it may be the other's descriptor.
        """

        def take_first_intact(candidates: Iterable[bytes]) -> int:
            for packet in map(packets.unstuff, candidates):
                if packet and self._is_intact(packet):
                    self._parse(packet, found)
                    return packet.size
            return 0

        front = 0
        if self._heads.match(chunk, 1):
            front = take_first_intact(chunk[:end] for end in packets.possible_ends(chunk))
        starts = packets.possible_starts(chunk, self._heads)
        return front + take_first_intact(chunk[start:] for start in starts)

    def _parse(self, packet: Packet, found: list[Record]) -> None:
        is_descriptor = packet.head & 0xF0 == layout.DESCRIPTOR
        parser = self._parsers.get((packet.head & 15, packet.crc if is_descriptor else packet.key))
        try:
            if parser is None:
                record = parse_unkeyed(packet)
            else:
                record = parser.description if is_descriptor else parser.parse(packet)
                self.stream_bytes[parser.description] += packet.size
        except (ValueError, OverflowError) as error:
            raise FormatError(
                f"a frame has a good checksum but breaks the format ({error}): "
                "check the program that wrote it against FORMAT.md"
            ) from error
        if record:
            found.append(record)
        if parser is None and isinstance(record, Description):
            self._learn(record, packet.size, found)

    def _learn(self, description: Description, size: int, found: list[Record]) -> None:
        if len(self._parsers) == _MOST_DESCRIPTORS:
            oldest = self._parsers.pop(next(iter(self._parsers)))
            del self.stream_bytes[oldest.description]
        self._parsers[description.stream, description.key] = StreamParser(description)
        self.stream_bytes[description] = size
        self._heads = self._head_pattern()
        for packet in [each for each in self._waiting if each.key == description.key]:
            if self._is_intact(packet):
                self._waiting.remove(packet)
                self._waiting_bytes -= packet.size
                self.damaged_frames -= 1
                self.damaged_bytes -= packet.size
                self._parse(packet, found)

    def _wait(self, packet: Packet) -> None:
        self._waiting.append(packet)
        self._waiting_bytes += packet.size
        while (
            len(self._waiting) > _MOST_WAITING_FRAMES
            or self._waiting_bytes > 4 * layout.MAX_FRAME_BYTES
        ):
            self._waiting_bytes -= self._waiting.popleft().size

    def _count_damage(self, size: int) -> None:
        self.damaged_frames += 1
        self.damaged_bytes += size

    def _head_pattern(self) -> re.Pattern[bytes]:
        """Matches the head of any frame that could now be intact."""
        streams = {stream for stream, _ in self._parsers}
        heads = re.escape(bytes(kind + stream for kind in KEYED_TYPES for stream in streams))
        return re.compile(rb"[\x80-\x8f](?=SP)|[%b\x10\x20\xe0]" % heads)
