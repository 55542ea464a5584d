"""A bounded queue of whole frames, which remembers sent ones for as long as it has the room."""

from sparsepulse_board import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable

    from sparsepulse_board.links import Link

_LENGTH_BYTES = const(3)
_SLICE_BYTES = const(16)


class FrameQueue:
    """A ring of frames, each behind its length. In ring order: kept <= mark <= first <= end.

    Frames from `kept` to `first` were sent and may be sent again; the rest wait. One byte always
    stays free, which tells a full ring from an empty one.
    """

    def __init__(self, size: int, breathe: "Callable[[], None]") -> None:
        self.size = size
        self._ring = bytearray(size)
        self._breathe = breathe
        self.clear()

    def clear(self) -> None:
        self._kept = self._mark = self._first = self._end = 0
        self.sent_of_frame = 0

    def waiting_bytes(self) -> int:
        return (self._end - self._first) % self.size

    def put(self, frame: "bytes | bytearray", length: int, spare_bytes: int = 0) -> bool:
        """Append frame[:length] if it fits beside the waiting frames with bytes to spare."""
        ring, size = self._ring, self.size
        needed = _LENGTH_BYTES + length
        if self.waiting_bytes() + needed + spare_bytes >= size:
            return False
        while (self._end - self._kept) % size + needed >= size:
            self._breathe()
            after = self._after(self._kept)
            if self._mark == self._kept:
                self._mark = after
            self._kept = after
        for index in range(_LENGTH_BYTES):
            ring[(self._end + index) % size] = length >> 8 * index & 0xFF
        at = self._end + _LENGTH_BYTES
        # Byte by byte, because a slice would allocate.
        for start in range(0, length, _SLICE_BYTES):
            self._breathe()
            for index in range(start, min(start + _SLICE_BYTES, length)):
                ring[(at + index) % size] = frame[index]
        self._end = (at + length) % size
        return True

    def send(self, link: "Link") -> int:
        """Offer the link the rest of the first waiting frame; return the bytes that it took."""
        if self._first == self._end:
            return 0
        at = (self._first + _LENGTH_BYTES + self.sent_of_frame) % self.size
        after = self._after(self._first)
        left = (after - at) % self.size
        taken = link.write(self._ring, at, min(left, self.size - at))
        self.sent_of_frame += taken
        if taken == left:
            self._first = after
            self.sent_of_frame = 0
        return taken

    def confirm(self) -> None:
        """The host is still listening, so it has what was sent before it last said so."""
        self._kept = self._mark
        self._mark = self._first

    def rewind(self) -> None:
        """Make every frame that the host may have missed wait again."""
        self._first = self._mark = self._kept
        self.sent_of_frame = 0

    def _after(self, at: int) -> int:
        ring, size = self._ring, self.size
        length = ring[at] | ring[(at + 1) % size] << 8 | ring[(at + 2) % size] << 16
        return (at + _LENGTH_BYTES + length) % size
