"""Opening a serial port or pyserial URL, and the remedy when that fails."""

import errno
import os
from contextlib import suppress

import serial

from sparsepulse.boards import discovery
from sparsepulse.errors import BoardError, UsageError

BAUD = 115200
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
        raise BoardError(_explain(device, error)) from error
    return port


def close_port(port: serial.Serial) -> None:
    with suppress(OSError):
        port.rts = False  # before DTR falls, or an ESP32 resets
    with suppress(OSError):
        port.close()


def _explain(device: str, error: OSError) -> str:
    """Why a port did not open, and the remedy. pyserial's Windows errors carry only text."""
    if "://" in device:
        if not isinstance(error.__context__, OSError) or "expected a string" in str(error):
            return f"cannot use the URL {device}: give one such as socket://127.0.0.1:4000"
        cause = error.__context__.strerror or "no answer"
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
