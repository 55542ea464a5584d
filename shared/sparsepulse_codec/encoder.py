"""One stream's encoder: samples in, frames out. It allocates only when built and in `start`.

encoder = Encoder(descriptor, 0, lambda frame, length: port.write(frame[:length]))
encoder.start(run)
encoder.push(samples, 0, count)
encoder.finish()
"""

from array import array

from sparsepulse_codec import layout
from sparsepulse_codec.framing import FrameWriter
from sparsepulse_codec.payload import PayloadCoder
from sparsepulse_codec.runner import Runner, kernels

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from sparsepulse_codec.descriptor import Descriptor

KERNELS = kernels.KIND
_DESCRIBE_EVERY = 64  # data frames
_HEADER_BYTES = 16 + 4 * layout.COUNTERS


class Encoder:
    """Cuts time into slots of one frame each; a position is a slot and an offset within it.

    `sink(buffer, length)` gets each frame, of at most `max_frame_bytes`. For `breathe` and
    `slice_items` see Runner. `holes` is the packed hole list of the next data frame, of up to
    `hole_bytes`: only a host, whose channels may have gaps of their own, sets it.
    """

    def __init__(
        self,
        descriptor: "Descriptor",
        stream: int,
        sink: "Callable[[bytearray, int], object]",
        breathe: "Callable[[], object] | None" = None,
        slice_items: int = 8,
        hole_bytes: int = 0,
    ) -> None:
        if not 0 <= stream < layout.MAX_STREAMS:
            raise ValueError(f"a recording holds at most {layout.MAX_STREAMS} streams")
        self.descriptor = descriptor
        self.holes = b""
        self._stream = stream
        self._settings = settings = descriptor.settings
        self._channels = channels = len(descriptor.channels)
        self._runner = runner = Runner(breathe, slice_items)
        self._coder = PayloadCoder(settings, channels, runner)
        self._sums = self._coder.sums
        half = 1 << settings.bits - 1
        self._lifts = array(
            "i", [half - column.zero + kernels.LIFT & 0x3FFFFFFF for column in descriptor.channels]
        )
        runner.regs[kernels.CHANNELS] = channels
        runner.regs[kernels.GROUP_SIZE] = settings.k
        runner.regs[kernels.SAMPLE_BITS] = settings.bits
        runner.regs[kernels.DROP] = settings.drop
        runner.regs[kernels.STRIDE] = settings.frame // settings.k
        self._packed = descriptor.pack(layout.WRAP - 1)
        capacity = max(len(self._packed), self._coder.max_bytes + hole_bytes) + _HEADER_BYTES
        self._writer = FrameWriter(capacity, sink, runner)
        self.max_frame_bytes = len(self._writer.buffer)
        self._key_low = self._key_high = 0
        self._slot = 0  # below layout.WRAP
        self._first = 0  # the offset of the first sample held
        self._offset = 0  # that of the next sample
        self._frames_to_descriptor = 0

    def start(self, run: int = 0) -> None:
        """Begin a run at sample 0, dropping anything held, and describe the stream."""
        self._packed = self.descriptor.pack(run)
        self._coder.reset()
        regs = self._runner.regs
        regs[kernels.GROUP] = regs[kernels.GROUP_FILL] = 0
        self._slot = self._first = self._offset = 0
        self.describe()
        self._frames_to_descriptor = 1  # an early second copy, in case the first is damaged

    def describe(self) -> None:
        writer = self._writer
        writer.begin(layout.DESCRIPTOR + self._stream)
        writer.write(self._packed)
        writer.send()
        self._key_low = writer.crc_low
        self._key_high = writer.crc_high

    def push(self, samples: "array[int]", first: int, count: int) -> None:
        """Take `count` rows of interleaved int32 samples, from row `first`.

        A sample beyond its channel's 2**bits counts is clipped to them.
        """
        frame = self._settings.frame
        while count:
            taken = frame - self._offset
            if count < taken:  # `min` would cost two look-ups and a call
                taken = count
            stop = first + taken
            self._runner.run(
                kernels.add_samples, first, stop, samples, self._lifts, self._sums, self._channels
            )
            first = stop
            count -= taken
            self._offset += taken
            if self._offset == frame:
                self.flush()

    def skip(self, count: int) -> None:
        """Leave a gap of `count` samples, fewer than 2**29."""
        self.flush()
        self._move(count)

    def flush(self) -> None:
        """Send the samples held, even if they do not fill their frame."""
        count = self._offset - self._first
        if not count:
            return
        writer = self._writer
        if count == self._settings.frame and not self.holes:
            writer.begin(layout.DATA + self._stream)
            writer.varint(self._slot)
        else:
            self._begin(layout.PARTIAL, self._first)
            writer.varint(count)
            writer.write(self.holes or b"\0")
            self.holes = b""
        self._coder.write(self._pad(), writer)
        self._send()
        self._move(0)
        self._frames_to_descriptor -= 1
        if not self._frames_to_descriptor:
            self._frames_to_descriptor = _DESCRIBE_EVERY
            self.describe()

    def clock(self, seconds: int, microseconds: int) -> None:
        """Say when, since the run began, the next sample to be pushed is taken."""
        self._begin(layout.CLOCK, self._offset)
        self._writer.varint(seconds)
        self._writer.varint(microseconds)
        self._send()

    def status(self, counters: "array[int]") -> None:
        """Send layout.COUNTERS counters, as they stand at the next sample to be pushed."""
        self._begin(layout.STATUS, self._offset)
        for i in range(layout.COUNTERS):
            self._writer.varint(counters[i] & layout.WRAP - 1)
        self._send()

    def finish(self) -> None:
        """Send what is held, the descriptor once more, and where the stream ends."""
        self.flush()
        if self._frames_to_descriptor != _DESCRIBE_EVERY:
            self.describe()
        self._begin(layout.END, self._offset)
        self._send()

    def _begin(self, kind: int, offset: int) -> None:
        self._writer.begin(kind + self._stream)
        self._writer.varint(self._slot)
        self._writer.varint(offset)

    def _send(self) -> None:
        self._writer.send(self._key_low, self._key_high)

    def _move(self, count: int) -> None:
        frame = self._settings.frame
        count += self._offset
        self._slot = self._slot + count // frame & layout.WRAP - 1
        self._first = self._offset = count % frame

    def _pad(self) -> int:
        """Fill the last sum and the last window with the last level; return the sums a channel."""
        settings = self._settings
        regs = self._runner.regs
        fill = regs[kernels.GROUP_FILL]
        count = regs[kernels.GROUP] + (1 if fill else 0)
        regs[kernels.GROUP] = regs[kernels.GROUP_FILL] = 0
        missing = -count % settings.n
        if fill or missing:
            sums = self._sums
            for channel in range(self._channels):
                last = channel * regs[kernels.STRIDE] + count - 1
                if fill:
                    sums[last] += sums[last] // fill * (settings.k - fill)
                for i in range(last + 1, last + 1 + missing):
                    sums[i] = sums[last]
        return count + missing
