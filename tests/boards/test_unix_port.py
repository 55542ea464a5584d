"""Which MicroPython runs the firmware on this computer."""

import os
import sys

import pytest

from sparsepulse import BoardError
from sparsepulse.boards import unix_port
from sparsepulse.boards.process import FirmwareProcess

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the stand-ins are shell scripts")


@pytest.fixture
def program(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    path = tmp_path / "micropython"
    path.touch(mode=0o755)
    return path


def test_the_machines_own_build_comes_first(program):
    program.write_text("#!/bin/sh\necho True\n")
    assert unix_port.micropython_command() == [str(program)]


@pytest.mark.parametrize("text", ["#!/bin/sh\necho False\n", "#!/bin/sh\nexit 1\n", "no program"])
def test_an_old_or_broken_build_gives_way_to_the_wheel(program, monkeypatch, text):
    program.write_text(text)
    monkeypatch.setattr(unix_port, "find_spec", lambda name: True)
    assert unix_port.micropython_command() == [sys.executable, "-m", "micropython_unix"]


def test_with_neither_the_error_gives_the_remedy(program, monkeypatch):
    monkeypatch.setattr(unix_port, "find_spec", lambda name: None)
    with pytest.raises(BoardError, match=r"1\.28 or later on PATH"):
        FirmwareProcess({}, {}, micropython=True)
