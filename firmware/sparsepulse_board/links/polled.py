"""A link over MicroPython streams: USB serial, a UART, or a pipe."""

import select

from sparsepulse_board import TYPE_CHECKING
from sparsepulse_board.links import Link

if TYPE_CHECKING:
    from typing import Any


def _is_ready(poller: "select.poll") -> bool:
    for _ in poller.ipoll(0):  # unlike poll, ipoll does not allocate
        return True
    return False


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
        if not _is_ready(self._writable):
            return 0
        return self._sink.write(buffer, start, min(count, self._promised_bytes)) or 0

    def read(self, buffer: bytearray) -> int:
        if not _is_ready(self._readable):
            return 0
        count = self._source.readinto(buffer, 1)
        if count == 0:
            raise EOFError
        return count or 0
