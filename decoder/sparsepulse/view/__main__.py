"""The window's process: pickled messages come on standard input, and go on standard output."""

import os
import pickle
import queue
import signal
import sys
import threading
from contextlib import suppress
from typing import IO, NoReturn

_WAITING_UPDATES = 256
_SYSTEM_PACKAGES = (
    "libegl1 libgl1 libglib2.0-0 libdbus-1-3 libfontconfig1 libxkbcommon-x11-0 libxcb-cursor0 "
    "libxcb-icccm4 libxcb-keysyms1 libxcb-shape0"
)


class _Feeder:
    """The process that started this one."""

    def __init__(self) -> None:
        self._pipe = os.fdopen(os.dup(1), "wb")
        os.dup2(2, 1)  # whatever a library prints must not get among the messages

    def tell(self, request: object) -> None:
        with suppress(OSError):
            self._pipe.write(pickle.dumps(request))
            self._pipe.flush()

    def leave(self, failure: str = "") -> NoReturn:
        from sparsepulse.view.messages import Closed

        self.tell(Closed(failure))
        os._exit(0)  # also from inside Qt, which would otherwise abort


def _read_updates(pipe: IO[bytes], updates: queue.Queue) -> None:
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            updates.put(pickle.load(pipe))
    os._exit(0)  # the feeder is gone


def _why_no_window(complaint: str) -> str:
    if sys.platform != "linux":
        return f"Qt cannot start ({complaint}): install PySide6-Essentials again"
    return (
        f"Qt cannot start ({complaint}): check DISPLAY, and on Debian or Ubuntu run "
        f"apt install {_SYSTEM_PACKAGES}"
    )


def _run(feeder: _Feeder) -> None:
    from sparsepulse.errors import Error
    from sparsepulse.extras import require
    from sparsepulse.view.messages import Opened

    opening = pickle.load(sys.stdin.buffer)
    try:
        require("PySide6.QtWidgets", "view")  # first, so that pyqtgraph picks no other binding
        require("pyqtgraph", "view")
    except Error as error:
        feeder.leave(str(error))
    except ImportError as error:
        feeder.leave(_why_no_window(str(error)))
    screens = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform == "linux" and not any(map(os.environ.get, screens)):
        feeder.leave("there is no screen for a window: run this on a desktop, or through ssh -X")

    from PySide6 import QtCore, QtWidgets

    from sparsepulse.view.window import Window

    complaints: list[str] = []

    def hear_qt(kind: QtCore.QtMsgType, _: object, text: str) -> None:
        complaints[:] = complaints or text.strip().splitlines()[:1]
        if kind is QtCore.QtMsgType.QtFatalMsg:
            feeder.leave(_why_no_window("".join(complaints)))

    QtCore.qInstallMessageHandler(hear_qt)
    application = QtWidgets.QApplication(["sparsepulse"])
    updates = queue.Queue(_WAITING_UPDATES)
    threading.Thread(target=_read_updates, args=(sys.stdin.buffer, updates), daemon=True).start()
    window = Window(opening, feeder.tell)
    window.show()
    window.listen(updates)
    feeder.tell(Opened())
    # Qt returns another status when it has lost its screen.
    feeder.leave("the window lost its screen: open it again" if application.exec() else "")


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the feeder
    feeder = _Feeder()
    sys.excepthook = lambda _, error, __: feeder.leave(
        f"the window failed ({error!r}): please report it"
    )
    _run(feeder)


if __name__ == "__main__":
    main()
