"""CPython: a simulated board on any desktop, or a Raspberry Pi with Blinka."""

import os
import sys
import time
import uuid

from sparsepulse_board import ticks
from sparsepulse_board.links import Link
from sparsepulse_board.links.threaded import ThreadedLink
from sparsepulse_board.ports.busio_pins import BusioPort


class CPythonPort(BusioPort):
    def now_us(self) -> int:
        return time.perf_counter_ns() // 1000 & ticks.MASK

    def sleep_us(self, microseconds: int) -> None:
        time.sleep(microseconds / 1_000_000)

    def unique_id(self) -> bytes:
        # A hash, so that recordings do not carry the machine's network address.
        return uuid.uuid5(uuid.NAMESPACE_OID, str(uuid.getnode())).bytes[:8]

    def open_link(self, options: dict) -> Link:
        if options["kind"] == "stdio":
            source, sink = sys.stdin.fileno(), sys.stdout.fileno()
            return ThreadedLink(lambda: os.read(source, 256), lambda data: os.write(sink, data))
        if "device" not in options:
            raise ValueError("this computer needs a link of kind uart with a device, or stdio")
        import serial

        port = serial.Serial(options["device"], options.get("baud", 115200))
        return ThreadedLink(port.read, lambda data: port.write(data) or 0)
