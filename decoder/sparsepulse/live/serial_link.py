"""USB serial, a UART adapter, or any pyserial URL."""

import serial

from sparsepulse.boards import discovery
from sparsepulse.boards.ports import BAUD, close_port, open_port
from sparsepulse.errors import BoardError
from sparsepulse.live.link import READ_TIMEOUT_S, LinkDown

_READ_BYTES = 4096
_WRITE_TIMEOUT_S = 5.0


class SerialLink:
    def __init__(self, device: str, baud: int = BAUD) -> None:
        self.name = device
        self._baud = baud
        self._usb: discovery.Port | None = None
        self._port = serial.Serial()

    def open(self) -> None:
        if self._usb:
            # After a replug the board may have another name, and another device may have its old.
            devices = [port.device for port in discovery.ports_of(self._usb)]
            if not devices:
                raise LinkDown(f"the board that was at {self.name} is unplugged: plug it in")
            self.name = self.name if self.name in devices else devices[0]
        try:
            self._port = open_port(self.name, self._baud)
        except BoardError as error:
            raise LinkDown(str(error)) from error
        self._usb = self._usb or discovery.port_named(self.name)
        try:
            self._port.timeout = READ_TIMEOUT_S
            self._port.write_timeout = _WRITE_TIMEOUT_S
        except OSError as error:
            raise self._broken(error) from error

    def read(self) -> bytes:
        # pyserial discards what a read has gathered if the port breaks meanwhile. So wait for one
        # byte only, then take the rest without waiting.
        data = b""
        try:
            data = self._port.read(1)
            while len(data) < _READ_BYTES and (waiting := self._port.in_waiting):
                data += self._port.read(waiting)
        except OSError as error:
            if not data:
                raise self._broken(error) from error
        return data

    def write(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except OSError as error:
            raise self._broken(error) from error

    def close(self) -> None:
        close_port(self._port)

    def _broken(self, error: OSError) -> LinkDown:
        self.close()  # at once: while a dead handle is open, a replugged board gets a new name
        return LinkDown(f"lost {self.name} ({error})")
