"""Undoes COBS and the checksum, and finds whole frames inside damaged runs of bytes."""

import re
import zlib
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

_LEAST_BYTES = 6  # a length, a head and a checksum
_MOST_CANDIDATES = 64
"""Each is one more chance in 2**32 for damage to pass as good, and one more pass over the bytes."""


class Packet(NamedTuple):
    """A frame before it is understood. It is intact if `key` is the one that its head calls for."""

    head: int
    body: bytes
    key: int
    crc: int
    size: int
    """On the wire, with its delimiter."""


def unstuff(chunk: bytes) -> Packet | None:
    """The packet that the bytes between two delimiters spell, if they are valid COBS."""
    parts = []
    at = 0
    while at < len(chunk):
        length = chunk[at]
        parts.append(chunk[at + 1 : at + length])
        at += length
        if length < 255 and at < len(chunk):
            parts.append(b"\0")
    plain = b"".join(parts)
    if at != len(chunk) or len(plain) < _LEAST_BYTES - 1:
        return None
    crc = zlib.crc32(plain[:-4])
    key = crc ^ int.from_bytes(plain[-4:], "little")
    return Packet(plain[0], plain[1:-4], key, crc, len(chunk) + 1)


def possible_ends(chunk: bytes) -> Iterator[int]:
    """Where a frame that begins the chunk could end, had its delimiter been lost."""
    ends = (end for end in _block_ends(chunk, 0) if _LEAST_BYTES <= end < len(chunk))
    return islice(ends, _MOST_CANDIDATES)


def possible_starts(chunk: bytes, heads: re.Pattern[bytes]) -> Iterator[int]:
    """Where a frame that ends the chunk could begin, behind boot text or half another frame."""
    starts = (match.start() - 1 for match in heads.finditer(chunk, 2))
    fitting = (
        start
        for start in islice(starts, 16 * _MOST_CANDIDATES)
        if len(chunk) in _block_ends(chunk, start)
    )
    return islice(fitting, _MOST_CANDIDATES)


def _block_ends(chunk: bytes, at: int) -> Iterator[int]:
    for _ in range(1 << 12):  # a longer frame is not worth the search
        if at >= len(chunk):
            return
        at += chunk[at]
        yield at
