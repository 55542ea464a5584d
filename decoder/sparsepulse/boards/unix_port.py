"""Finds a MicroPython that runs on this computer."""

import os
import shutil
import subprocess
import sys
from contextlib import suppress
from importlib.util import find_spec

_WHEEL = "micropython_unix"
# Earlier Unix ports are untested, and some builds have no viper.
_PROBE = """
import micropython, sys
@micropython.viper
def one() -> int:
    return 1
print(one() and sys.implementation.version >= (1, 28))
"""
_PROBE_S = 10


def micropython_command() -> list[str]:
    """The `micropython` on PATH if it will do, or else the wheel's. Empty if there is neither."""
    if program := shutil.which("micropython"):
        with suppress(OSError, subprocess.TimeoutExpired):
            probe = subprocess.run(
                [program, "-c", _PROBE],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_PROBE_S,
            )
            if probe.stdout.strip() == b"True":
                return [os.path.abspath(program)]
    return [sys.executable, "-m", _WHEEL] if find_spec(_WHEEL) else []
