"""A link over MicroPython streams: USB serial, a UART, or a pipe."""

import select

from sparsepulse_board import TYPE_CHECKING, const
from sparsepulse_board.links import Link

if TYPE_CHECKING:
    from typing import Any

_ENOUGH_BYTES = const(8)  # for one slice of work


class PolledLink(Link):
    """Asks before every read and write, since a write to unread USB stalls for 500 ms.

    `promised_bytes` is how much a stream that reports itself writable takes without waiting. Ctrl-C
    is left enabled, so that mpremote can always get in.
    """

    def __init__(self, source: "Any", sink: "Any", promised_bytes: int) -> None:
        self._source, self._sink, self._promised_bytes = source, sink, promised_bytes
        self._readable, self._writable = select.poll(), select.poll()
        self._readable.register(source, select.POLLIN)
        self._writable.register(sink, select.POLLOUT)

    def write(self, buffer: bytearray, start: int, count: int) -> int:
        taken, enough = 0, min(count, _ENOUGH_BYTES)
        poll, write, promised = self._writable.ipoll, self._sink.write, self._promised_bytes
        while taken < enough:
            written = 0
            for _ in poll(0):
                left = count - taken
                written = write(buffer, start + taken, promised if promised < left else left)
            if not written:
                break
            taken += written
        return taken

    def read(self, buffer: bytearray) -> int:
        for _ in self._readable.ipoll(0):  # unlike poll, ipoll does not allocate
            count = self._source.readinto(buffer, 1)
            if count == 0:
                raise EOFError
            return count or 0
        return 0
