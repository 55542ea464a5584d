"""Four lifting levels in front of the codec's own quantiser, ANS tables and framing.

It runs on a 32-bit board or under CPython, for one channel and whole frames of 16 n samples.
"""

from array import array

from sparsepulse_codec import statistics
from sparsepulse_codec.descriptor import Descriptor
from sparsepulse_codec.encoder import Encoder
from sparsepulse_codec.framing import FrameWriter
from sparsepulse_codec.payload import PayloadCoder
from sparsepulse_codec.runner import kernels
from sparsepulse_codec.tables import COLD_CONTEXTS, FIRST_CONTEXT
from tools.wavelet import lifting

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

# What is taken from the step code of each band, smoothest first: 8 log2 of its synthesis gain.
GAINS = (14, 6, 3, 0, -2)


def bands(count: int) -> "list[tuple[int, int]]":
    return [(count >> 5 - band if band else 0, count >> 4 - band) for band in range(5)]


class WaveletCoder(PayloadCoder):
    def prepare(self) -> None:
        self._details = array("i", bytes(4 * self._stride))
        self._bands = bands(self._stride)

    def write(self, count: int, writer: FrameWriter) -> None:
        sums = self.sums
        regs = self._runner.regs
        out = writer.buffer
        regs[kernels.POSITION] = writer.position
        regs[kernels.PENDING] = regs[kernels.PENDING_BITS] = 0
        regs[kernels.ROUNDING] = self._settings.rounding
        step = -2
        if self._settings.limit:
            centre = statistics.mean(self._runner, sums, 0, count)
            step = statistics.spread(self._runner, sums, 0, count, centre) + self._limit
        kernels.put_number(step, 4, regs, out)
        for level in range(1, 5):
            lifting.lift(count >> level, 1, sums, self._details)
        for band in range(5):
            regs[kernels.BIAS] = 0 if band else self._middle
            regs[kernels.ORDER] = 0 if band else 1
            regs[kernels.STEP] = max(step - GAINS[band], 0)
            regs[kernels.PREDICTED] = regs[kernels.LEAD] = kernels.LIFT
            regs[kernels.WEIGHT] = 1
            regs[kernels.SIGN] = 2
            regs[kernels.CONTEXT] = 2 * FIRST_CONTEXT
            regs[kernels.SHIFT] = 0
            regs[kernels.COLD] = 2 * COLD_CONTEXTS
            at, stop = self._bands[band]
            kernels.model(at, stop, self._details if band else sums, regs, self._entries, out)
        regs[kernels.A] = 0
        regs[kernels.B] = count - 1
        kernels.code(0, count - (count >> 4), self._details, regs, self._states, out)
        kernels.code(count - (count >> 4), count, sums, regs, self._states, out)
        self._close(writer)


class WaveletEncoder(Encoder):
    def __init__(
        self, descriptor: Descriptor, stream: int, sink: "Callable[[bytearray, int], object]"
    ) -> None:
        super().__init__(descriptor, stream, sink)
        self._coder = WaveletCoder(descriptor.settings, 1, self._runner)
        self._coder.prepare()
        self._sums = self._coder.sums
