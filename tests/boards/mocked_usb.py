"""Stands in for this computer's USB ports and drives, which no test may touch."""

import pytest
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from sparsepulse.boards import discovery


class Plugged:
    def __init__(self, folder):
        self.folder, self.ports, self.mounts = folder, [], []

    def port(self, device, usb_id, serial_number=None, location=None):
        port = ListPortInfo(device, skip_link_detection=True)
        port.vid, port.pid = (int(part, 16) for part in usb_id.split(":"))
        port.serial_number, port.location = serial_number, location or f"1-{len(self.ports)}"
        self.ports.append(port)

    def drive(self, file_name, text):
        mount = self.folder / f"drive{len(self.mounts)}"
        mount.mkdir()
        (mount / file_name).write_text(text)
        self.mounts.append(mount)
        return mount


@pytest.fixture(autouse=True)
def plugged(monkeypatch, tmp_path):
    plugged = Plugged(tmp_path)
    monkeypatch.setattr(list_ports, "comports", lambda: plugged.ports)
    monkeypatch.setattr(discovery, "_mount_points", lambda: plugged.mounts)
    return plugged
