"""USB serial, a UART adapter, or any pyserial URL."""

import errno
import os
from contextlib import suppress

import serial

from sparsepulse.boards import discovery
from sparsepulse.errors import UsageError
from sparsepulse.live.link import READ_TIMEOUT_S, LinkDown

BAUD = 115200
_READ_BYTES = 4096
_WRITE_TIMEOUT_S = 1.0
_CP210X_VENDOR = "10C4"


def open_port(device: str, baud: int = BAUD) -> serial.Serial:
    """Open a port for this process alone, without resetting an ESP32, or say how to."""
    try:
        port = serial.serial_for_url(device, baud, do_not_open=True, exclusive=True)
        known = discovery.port_named(device) if os.name == "nt" else None
        if known and known.usb_id.startswith(_CP210X_VENDOR):
            # This driver raises RTS first, and RTS without DTR resets an ESP32.
            port.dtr = port.rts = False
            port.open()
            port.dtr = True
            port.rts = True
        else:
            port.open()
    except ValueError as error:
        raise UsageError(
            f"cannot use the port {device}: {error}; give a device such as /dev/ttyACM0 or COM3, "
            "or a URL such as socket://127.0.0.1:4000"
        ) from error
    except OSError as error:
        raise LinkDown(explain(device, error)) from error
    return port


def close_port(port: serial.Serial) -> None:
    with suppress(OSError):
        port.rts = False  # before DTR falls, or an ESP32 resets
    with suppress(OSError):
        port.close()


def explain(device: str, error: OSError) -> str:
    """Why a port did not open, and the remedy. pyserial's Windows errors carry only text."""
    if "://" in device:
        cause = str(error).rpartition("] ")[2]
        return f"cannot reach {device} ({cause}): check the address, and that the board is running"
    if error.errno in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
        return f"{device} is busy: close Thonny, mpremote, a serial monitor or another capture"
    if error.errno in (errno.EACCES, errno.EPERM):
        return (
            f"no permission to open {device}: run `sudo usermod -aG dialout $USER` "
            "(the group is uucp on Arch), then log in again"
        )
    if error.errno == errno.ENOENT or "FileNotFoundError" in str(error):
        return f"there is no port {device}: plug the board in; `sparsepulse devices` lists ports"
    return f"{device} is no working serial port ({error}): `sparsepulse devices` lists ports"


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
        self._port = open_port(self.name, self._baud)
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
