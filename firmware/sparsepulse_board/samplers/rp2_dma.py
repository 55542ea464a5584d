"""Sampling in hardware on the RP2040 and RP2350: the ADC paces itself and DMA fills a ring.

No pause of the interpreter (coding, BLE, garbage collection) can move a sample. The ADC cannot run
below 733 conversions a second and visits its pins in turn, so it runs at a common multiple of the
wanted rates, and each input keeps every so-manyth conversion.
"""

import sys
from array import array

from sparsepulse_board import TYPE_CHECKING, const, ticks
from sparsepulse_board.samplers import Sampler

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from sparsepulse_board.ports import Port

_ADC_CLOCK_HZ = const(48_000_000)
_SLOWEST_HZ = const(733)  # the divider has 16 whole bits
_FASTEST_HZ = const(40_000)  # the largest ring then holds 50 ms
_MOST_RING_BITS = const(11)

# The ADC's registers and their bits (RP2040 datasheet, "ADC and Temperature Sensor").
_CS = const(0x00)
_CS_ENABLE = const(1 << 0)
_CS_START_MANY = const(1 << 3)
_CS_READY = const(1 << 8)
_CS_CHANNEL_SHIFT = const(12)
_CS_ROUND_ROBIN_SHIFT = const(16)
_FCS = const(0x08)
_FCS_TO_DMA = const(1 << 24 | 1 << 3 | 1 << 0)  # threshold 1, DMA requests, FIFO on
_FCS_EMPTY = const(1 << 8)
_FIFO = const(0x0C)
_DIV = const(0x10)

# Two DMA channels take turns at this many transfers, a multiple of the ring, so they never stop.
_TRANSFERS = const(1 << 26)


def conversion_rate_hz(inputs: "list[tuple[int, int]]") -> int:
    """The slowest ADC rate that serves every (pin, rate_hz), or 0 if none does."""
    rate = 1
    for _, rate_hz in inputs:
        rate *= rate_hz // ticks.gcd(rate, rate_hz)
    rate *= len({pin for pin, _ in inputs})
    rate *= (_SLOWEST_HZ + rate - 1) // rate
    return rate if rate <= _FASTEST_HZ else 0


class DmaSampler(Sampler):
    """The last three arguments are `machine.mem32`, `rp2.DMA` and `uctypes.addressof`."""

    def __init__(
        self,
        port: "Port",
        inputs: "list[tuple[int, int]]",
        mem32: "Any",
        open_dma: "Callable[[], Any]",
        addressof: "Callable[[Any], int]",
    ) -> None:
        super().__init__(port)
        self._mem32, self._open_dma = mem32, open_dma
        is_rp2350 = "RP2350" in getattr(sys.implementation, "_machine", "")
        self._adc, self._request = (0x400A0000, 48) if is_rp2350 else (0x4004C000, 36)
        self._rate_hz = conversion_rate_hz(inputs)
        pins = sorted({pin for pin, _ in inputs})
        self._channels = [pin - (26 if pin < 40 else 40) for pin in pins]
        self._offsets = [pins.index(pin) for pin, _ in inputs]
        self._strides = [self._rate_hz // rate_hz for _, rate_hz in inputs]
        self._next = list(self._offsets)  # each input's next conversion, modulo _TRANSFERS

        self._ring_bits = 8
        while 1 << self._ring_bits < self._rate_hz // 3 and self._ring_bits < _MOST_RING_BITS:
            self._ring_bits += 1
        length = 1 << self._ring_bits
        self.turn_us = min(self.turn_us, length * 125_000 // self._rate_hz)
        # DMA wraps only in a ring that is aligned to its size: twice the size holds one.
        self._memory = array("H", bytes(4 * length))
        address = addressof(self._memory)
        self._ring_start = -address % (2 * length) // 2
        self._ring_address = address + 2 * self._ring_start
        for pin in pins:
            port.open_analog(pin)  # checks the pin and turns off its digital input
        self._dmas = []

    def start(self) -> int:
        self._quieten()
        adc, mem32, ring = self._adc, self._mem32, self._ring_address
        self._dmas = first, second = [self._open_dma(), self._open_dma()]
        for dma, other in ((second, first), (first, second)):
            control = dma.pack_ctrl(
                size=1,
                inc_read=False,
                ring_sel=True,
                ring_size=self._ring_bits + 1,
                treq_sel=self._request,
                chain_to=other.channel,
            )
            dma.config(
                read=adc + _FIFO, write=ring, count=_TRANSFERS, ctrl=control, trigger=dma is first
            )
        self._next = list(self._offsets)
        control = _CS_ENABLE | _CS_START_MANY | self._channels[0] << _CS_CHANNEL_SHIFT
        if len(self._channels) > 1:
            control |= sum(1 << channel for channel in self._channels) << _CS_ROUND_ROBIN_SHIFT
        mem32[adc + _FCS] = _FCS_TO_DMA
        mem32[adc + _DIV] = (_ADC_CLOCK_HZ * 256 + self._rate_hz // 2) // self._rate_hz - 256
        mem32[adc + _CS] = control
        return self._port.now_us()

    def stop(self) -> None:
        if self._dmas:
            self._quieten()

    def _quieten(self) -> None:
        """Leave the ADC as `machine.ADC` expects it, and DMA unable to touch memory."""
        adc, mem32 = self._adc, self._mem32
        mem32[adc + _CS] = _CS_ENABLE
        while not mem32[adc + _CS] & _CS_READY:
            pass
        while not mem32[adc + _FCS] & _FCS_EMPTY:
            mem32[adc + _FIFO]
        mem32[adc + _FCS] = mem32[adc + _DIV] = 0
        for dma in self._dmas:
            dma.config(ctrl=dma.pack_ctrl(enable=False))  # or aborting one would start the other
        for dma in self._dmas:
            dma.active(False)
            dma.close()
        self._dmas.clear()

    def take(self, number: int, samples: array) -> int:
        first, second = self._dmas
        made = -(first if first.active() else second).count
        stride, at = self._strides[number], self._next[number]
        mask = (1 << self._ring_bits) - 1
        # Conversions from `at` on that are surely in memory: all but the newest. `at` itself may be
        # up to a stride in the future.
        held = ((made - at + stride) & (_TRANSFERS - 1)) - stride - 1
        # DMA goes on while we copy, so the oldest quarter of the ring counts as overwritten.
        overwritten = held - mask * 3 // 4
        if overwritten > 0:
            count = (overwritten + mask // 4) // stride + 1
            count = min(count, (held + stride - 1) // stride)
            self._next[number] = (at + count * stride) & (_TRANSFERS - 1)
            return -count
        count = max(0, min(len(samples), (held + stride - 1) // stride))
        memory, start = self._memory, self._ring_start
        for index in range(count):
            samples[index] = memory[start + (at & mask)]
            at += stride
        self._next[number] = at & (_TRANSFERS - 1)
        return count
