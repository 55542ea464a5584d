"""Ports: everything that differs between MicroPython, CircuitPython and CPython with Blinka."""

import sys

from sparsepulse_board import TYPE_CHECKING, const, ticks

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Protocol

    from sparsepulse_board.links import Link
    from sparsepulse_board.samplers import Sampler

    class Bus(Protocol):
        """The part of MicroPython's `machine.I2C` that sensors use. Failures are OSError."""

        def readfrom_mem_into(self, __address: int, __at: int, __into: bytearray) -> None: ...
        def writeto_mem(self, __address: int, __at: int, __values: bytearray) -> None: ...


# No slice of work between two calls of `Sampler.breathe` should take longer than this.
_SLICE_US = const(600)


class Port:
    """A runtime's clock, pins and serial links."""

    lead_us = _SLICE_US  # sleep ends this long before a deadline, and `reach` does the rest

    def now_us(self) -> int:
        """Wrapping ticks, as in `ticks`."""
        raise NotImplementedError

    def sleep_us(self, microseconds: int) -> None:
        """Sleep for about that long, and no longer."""
        raise NotImplementedError

    def reach(self, due_us: int) -> int:
        """Return -1 if a slice of work fits before `due_us`; else wait, and return the lateness."""
        ahead = ticks.diff(due_us, self.now_us())
        if ahead > _SLICE_US:
            return -1
        while ahead > 0:
            ahead = ticks.diff(due_us, self.now_us())
        return -ahead

    def unique_id(self) -> bytes:
        raise NotImplementedError

    def open_link(self, options: dict) -> "Link":
        """A link of kind usb, uart or stdio."""
        raise NotImplementedError

    def open_console(self) -> "Link | None":
        """The serial console, if there is one beside a configured UART or BLE link."""
        return None

    def open_bus(self, options: dict) -> "Bus":
        raise NotImplementedError

    def open_input(self, pin: "int | str") -> "Callable[[], int]":
        """A reader of a digital pin, pulled down so that an unwired one reads 0."""
        raise NotImplementedError

    def open_analog(self, pin: "int | str") -> "Callable[[], int]":
        """A reader of an analog pin, scaled to 0..65535."""
        raise NotImplementedError

    def open_sampler(self, inputs: "list[tuple[int, int]]") -> "Sampler":
        """The best way to sample these (pin, rate_hz) evenly."""
        from sparsepulse_board.samplers.polled import PolledSampler

        return PolledSampler(self, inputs)


def detect() -> Port:
    """The port for the runtime that this is."""
    name = sys.implementation.name
    if name == "circuitpython":
        from sparsepulse_board.ports.circuitpython import CircuitPythonPort

        return CircuitPythonPort()
    if name != "micropython":
        from sparsepulse_board.ports.cpython import CPythonPort

        return CPythonPort()
    from sparsepulse_board.ports.micropython import MicroPythonPort

    return MicroPythonPort()
