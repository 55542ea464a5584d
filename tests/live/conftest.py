import functools
import importlib
import sys
from types import SimpleNamespace

import bleak
import pytest

from sparsepulse.live import ble_link, capture, conversation, display, links, session
from tests.boards.mocked_usb import plugged  # noqa: F401
from tests.live import virtual_radio
from tests.live.rig import Rig


@pytest.fixture
def make_rig(monkeypatch):
    """Builds a rig, and makes it the host's clock and the board at every port."""

    def make(*arguments, **options):
        rig = Rig(*arguments, **options)
        for module in (session, capture, display):
            monkeypatch.setattr(module, "time", rig)
        monkeypatch.setattr(conversation, "datetime", rig)
        monkeypatch.setattr(session, "RETRY_S", 0)
        monkeypatch.setattr(links, "SerialLink", lambda *_: rig)
        return rig

    return make


@pytest.fixture
def rig(make_rig):
    return make_rig()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.pulse"


@pytest.fixture
def air(monkeypatch):
    """A virtual radio, which real bleak uses in place of this machine's."""
    air = virtual_radio.Air()
    scanner, client = virtual_radio.bleak_backends(air)
    monkeypatch.setattr(bleak, "get_platform_scanner_backend_type", lambda: (scanner, "bumble"))
    monkeypatch.setattr(
        ble_link, "BleakClient", functools.partial(bleak.BleakClient, backend=client)
    )
    yield air
    air.close()


@pytest.fixture
def radio_module(air, monkeypatch):
    """Imports the firmware's radio for a runtime, on that runtime's API over the virtual radio."""
    names = []

    def load(runtime):
        for name, module in getattr(virtual_radio, f"{runtime}_modules")(air).items():
            monkeypatch.setitem(sys.modules, name, module)
        names.append(f"sparsepulse_board.links.ble_{runtime}")
        module = importlib.import_module(names[-1])
        module.time = SimpleNamespace(ticks_ms=virtual_radio.ticks_ms)
        return module

    yield load
    for name in names:
        del sys.modules[name]
