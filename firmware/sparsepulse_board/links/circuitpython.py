"""CircuitPython's serial links. Its `sys.stdout` cannot carry binary."""

from sparsepulse_board import TYPE_CHECKING, const
from sparsepulse_board.links import Link

if TYPE_CHECKING:
    from typing import Any

_PACKET_BYTES = const(64)


class UartLink(Link):
    """A `busio.UART` or `usb_cdc.Serial` whose timeouts are 0."""

    def __init__(self, serial: "Any") -> None:
        self._serial = serial

    def write(self, buffer: bytearray, start: int, count: int) -> int:
        return self._serial.write(buffer, start, min(count, _PACKET_BYTES)) or 0

    def read(self, buffer: bytearray) -> int:
        return self._serial.in_waiting and (self._serial.readinto(buffer, 1) or 0)


class CdcLink(UartLink):
    """USB serial: `usb_cdc.data` if boot.py enabled it, else the console.

    A host cannot tell which of the two ports is which, so the link moves to the one that it uses.
    """

    def __init__(self) -> None:
        try:
            import usb_cdc
        except ImportError:
            raise ValueError("CircuitPython has no binary USB on this chip; use --link uart or ble")
        self._serials = [serial for serial in (usb_cdc.data, usb_cdc.console) if serial]
        if not self._serials:
            raise ValueError("boot.py turns off both USB serial ports; enable one")
        for serial in self._serials:
            serial.timeout = serial.write_timeout = 0
        super().__init__(self._serials[0])

    def write(self, buffer: bytearray, start: int, count: int) -> int:
        # Written to a closed port, bytes would overwrite each other unseen.
        return UartLink.write(self, buffer, start, count) if self._serial.connected else 0

    def read(self, buffer: bytearray) -> int:
        for serial in self._serials:
            if serial.in_waiting:
                count = serial.readinto(buffer, 1) or 0  # pyright: ignore[reportCallIssue]
                if serial is self._serial:
                    return count
                if count and buffer[0] == 0x23:  # only a command's "#" moves the link
                    self._serial = serial
                    self.connections += 1
                    return count
        return 0
