"""A link over blocking calls, for CPython. Windows cannot poll a pipe, so threads wait."""

import queue
import threading
from collections.abc import Callable

from sparsepulse_board.links import Link

_CHUNK_BYTES = 512
_CHUNKS = 8


class ThreadedLink(Link):
    """`receive` blocks for bytes and gives none at the end; `transmit` returns how many it sent."""

    def __init__(self, receive: Callable[[], bytes], transmit: Callable[[bytes], int]) -> None:
        self._incoming: queue.Queue[int | None] = queue.Queue(_CHUNKS * _CHUNK_BYTES)
        self._outgoing: queue.Queue[bytes] = queue.Queue(_CHUNKS)
        threading.Thread(target=self._keep_receiving, args=(receive,), daemon=True).start()
        threading.Thread(target=self._keep_transmitting, args=(transmit,), daemon=True).start()

    def write(self, buffer: bytearray, start: int, count: int) -> int:
        if self._outgoing.full():
            return 0
        count = min(count, _CHUNK_BYTES)
        self._outgoing.put(bytes(buffer[start : start + count]))
        return count

    def read(self, buffer: bytearray) -> int:
        if self._incoming.empty():
            return 0
        byte = self._incoming.get()
        if byte is None:
            raise EOFError
        buffer[0] = byte
        return 1

    def _keep_receiving(self, receive: Callable[[], bytes]) -> None:
        try:
            while data := receive():
                for byte in data:
                    self._incoming.put(byte)
        except OSError:
            pass  # a closed device ends the input as the end of a pipe does
        self._incoming.put(None)

    def _keep_transmitting(self, transmit: Callable[[bytes], int]) -> None:
        try:
            while True:
                data = self._outgoing.get()
                while data:
                    data = data[transmit(data) :]
        except OSError:
            self._incoming.put(None)
