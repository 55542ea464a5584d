"""Turns a frame's sums into its payload: senses, makes each block's choices, and codes."""

from array import array

from sparsepulse_codec import statistics
from sparsepulse_codec.runner import Runner, kernels
from sparsepulse_codec.settings import (
    ABOUT_MEAN,
    ABOUT_ZERO,
    GAUSSIAN,
    MAX_STEP,
    OF_DIFFERENCES,
    Settings,
)
from sparsepulse_codec.statistics import log8
from sparsepulse_codec.tables import COLD_CONTEXTS, FIRST_CONTEXT, encoding_tables

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sparsepulse_codec.framing import FrameWriter

_UNLIMITED = 1 << 25  # beyond any distance between measurements


class PayloadCoder:
    """Codes frames of one stream from `sums`, channel after channel.

    `max_bytes` bounds a payload whatever the samples are.
    """

    def __init__(self, settings: Settings, channels: int, runner: Runner) -> None:
        self._settings = settings
        self._channels = channels
        self._runner = runner
        self._stride = settings.frame // settings.k
        self._middle = settings.k << (settings.bits - settings.drop - 1)  # the sum of k zeros
        self.sums = sums = array("i", bytes(4 * channels * self._stride))
        blocks = channels
        if settings.d:
            from sparsepulse_codec.matrix import row_columns

            self._index = row_columns(settings.n, settings.m, settings.d, settings.seed)
            blocks *= self._stride // settings.n
            view, n = memoryview(sums), settings.n
            self._windows = [view[at : at + n] for at in range(0, len(sums), n)]
            self._measurements = array("i", bytes(4 * blocks * settings.m))
        if not settings.b:
            self._entries, self._states = encoding_tables(settings.tables)
        self._scores = array("i", bytes(16 * channels))
        # A step's RMS error is 1/√12 of it, and 71/20496 is √12/1000.
        self._limit = log8(settings.limit * 71) - 114 if settings.limit else 0
        self._step = self._table = 0  # of the block before

        # An escape takes 8 bits, and its number twice the bits of a residual less 3. A raised
        # shift adds raw bits, but takes twice as many from the number.
        residual_bits = max(log8(settings.largest_measurement()) // 8 - settings.step // 8, 0) + 4
        values = channels * self._stride // settings.n * settings.m
        self.max_bytes = values * (settings.b or 5 + 2 * residual_bits) // 8 + 24 * blocks + 3

    def reset(self) -> None:
        for i in range(len(self._scores)):
            self._scores[i] = 0

    def write(self, count: int, writer: "FrameWriter") -> None:
        """Code `count` sums of each channel, a whole number of windows. Overwrites the sums."""
        sums = self.sums
        settings = self._settings
        runner = self._runner
        regs = runner.regs
        out = writer.buffer
        regs[kernels.POSITION] = writer.position
        regs[kernels.PENDING] = regs[kernels.PENDING_BITS] = 0
        regs[kernels.ROUNDING] = settings.rounding
        regs[kernels.ORDER] = settings.predict
        regs[kernels.BIAS] = settings.largest_measurement() if settings.d else self._middle
        self._step = settings.step
        self._table = 8

        for channel in range(self._channels):
            at = channel * self._stride
            if settings.d:
                self._write_windows(sums, at, at + count, channel, out)
            else:
                self._write_block(sums, at, at + count, channel, out)

        values = self._measurements if settings.d else sums
        count = count // settings.n * settings.m
        stride = len(values) // self._channels
        regs[kernels.A] = 0
        channel = 0 if settings.b else self._channels
        while channel:
            channel -= 1
            regs[kernels.B] = channel * stride + count - 1
            runner.run(kernels.code, 0, count, values, self._states, out)
        self._close(writer)

    def _close(self, writer: "FrameWriter") -> None:
        """The final state has nine bits, and its leading one marks the payload's end."""
        regs = self._runner.regs
        out = writer.buffer
        tail = regs[kernels.PENDING] | regs[kernels.A] + 256 << regs[kernels.PENDING_BITS]
        position = regs[kernels.POSITION]
        out[position] = tail & 255
        out[position + 1] = tail >> 8
        writer.position = position + 2

    def _write_windows(
        self, sums: "array[int]", at: int, stop: int, channel: int, out: bytearray
    ) -> None:
        settings = self._settings
        runner = self._runner
        regs = runner.regs
        n, m = settings.n, settings.m
        to = at // n * m
        offset = self._middle
        while at < stop:
            if settings.center:
                previous = offset
                offset = statistics.mean(runner, sums, at, at + n)
                kernels.put_number(offset - previous, 4, regs, out)
            regs[kernels.B] = offset
            regs[kernels.C] = 0
            window = self._windows[at // n]
            runner.run(kernels.sense, to, to + m, window, self._index, self._measurements, 4)
            self._write_block(self._measurements, to, to + m, channel, out)
            at += n
            to += m

    def _write_block(
        self, values: "array[int]", at: int, stop: int, channel: int, out: bytearray
    ) -> None:
        """One block's header and raw bits. Its values become table entries."""
        settings = self._settings
        runner = self._runner
        regs = runner.regs
        centre = regs[kernels.BIAS]
        needs_mean = not settings.predict or (settings.limit and settings.spread == ABOUT_MEAN)
        if needs_mean and not settings.center:
            centre = statistics.mean(runner, values, at, stop)
        deviation = 0
        if settings.tables == GAUSSIAN or settings.clip or (settings.limit and needs_mean):
            deviation = statistics.spread(runner, values, at, stop, centre)
        size = deviation  # what `limit` and `clip` are shares of
        if settings.spread == ABOUT_ZERO:
            size = statistics.spread(runner, values, at, stop, regs[kernels.BIAS])
        elif settings.spread == OF_DIFFERENCES:
            size = statistics.spread(runner, values, at, stop, values[at], 0, 1)

        step = settings.step
        if settings.b:
            peak = statistics.clamp(runner, values, at, stop, centre, _UNLIMITED)
            step = max(step, log8(peak + 1) + log8(settings.reach) - 42 - 8 * settings.b)
        elif settings.limit:
            step = max(step, size + self._limit)
        step = min(step + settings.coarser if channel else step, MAX_STEP)
        if settings.b or settings.limit or settings.coarser:
            kernels.put_number(step - self._step, 2, regs, out)
            self._step = step
        regs[kernels.STEP] = step

        base = 0
        if not settings.center:
            base = self._sixteenths(values[at] if settings.predict else centre) + 8 >> 4
            kernels.put_number(base, 4, regs, out)
        regs[kernels.PREDICTED] = base + kernels.LIFT
        if settings.b:
            regs[kernels.A] = settings.b
            runner.run(kernels.pack, at, stop, values, None, out)
            return

        if settings.clip:
            level = self._clip(values, at, stop, centre, deviation, size, base)
            kernels.put_number(level, 3, regs, out)
        weight = 0
        if settings.predict == 2:
            weight = self._best_weight(values, at, stop, channel)
            kernels.put_number(weight - 1, 1, regs, out)
        context, shift, cold = FIRST_CONTEXT, 0, COLD_CONTEXTS
        if settings.tables == GAUSSIAN:
            table = max(deviation - step + 15 >> 1, 0)  # 7 is a deviation of one step
            kernels.put_number(table - self._table, 1, regs, out)
            self._table = table
            shift = max(table - 12 >> 2, 0)
            context, cold = table - 4 * shift, 0
        regs[kernels.WEIGHT] = weight + 1
        regs[kernels.LEAD] = kernels.LIFT
        regs[kernels.SIGN] = 2
        regs[kernels.CONTEXT] = 2 * context
        regs[kernels.SHIFT] = shift
        regs[kernels.COLD] = 2 * cold
        runner.run(kernels.model, at, stop, values, self._entries, out, 2)

    def _sixteenths(self, stored: int) -> int:
        """A stored measurement, within ±2**25, in sixteenths of the step."""
        regs = self._runner.regs
        step = regs[kernels.STEP]
        return (stored - regs[kernels.BIAS]) * (16 - (step & 7)) >> (step >> 3)

    def _clip(
        self,
        values: "array[int]",
        at: int,
        stop: int,
        centre: int,
        deviation: int,
        size: int,
        base: int,
    ) -> int:
        """Kumar 2022, algorithm 1: clip at the fewest deviations whose error is within `clip`.

        Returns the least residual that may stand for a clipped value, or 0 if none does.
        """
        runner = self._runner
        allowed = size + log8(self._settings.clip) - 79  # log8(1000)
        for deviations in range(2, 9):
            margin = min(deviations * statistics.exp8(deviation), 1 << 24)
            if statistics.spread(runner, values, at, stop, centre, margin) <= allowed:
                above = self._sixteenths(centre + margin) - 16 * base
                below = 16 * base - self._sixteenths(centre - margin)
                level = min(above, below) + self._settings.rounding >> 4
                if (
                    level > 0
                    and statistics.clamp(runner, values, at, stop, centre, margin) > margin
                ):
                    return level
                break
        return 0

    def _best_weight(self, values: "array[int]", at: int, stop: int, channel: int) -> int:
        """The slope's weight, in halves, that did best on a sample of the last few frames."""
        regs = self._runner.regs
        scores = self._scores
        first = best = 4 * channel
        stride = min((stop - at) // 24, 31) | 1
        regs[kernels.A] = at
        regs[kernels.B] = first
        regs[kernels.C] = stride
        trials = (stop - at - 3) // stride + 1
        self._runner.run(kernels.score_weights, 0, trials, values, None, scores, 8)
        for i in range(first, first + 4):
            scores[i] -= scores[i] >> 2  # so scores stay below 2**20
            if scores[i] < scores[best]:
                best = i
        return best - first - 1
