"""The board's BLE link and hashes under real MicroPython, whose library is not CPython's."""

import hashlib
import hmac
import subprocess

import pytest

from sparsepulse.boards.bundle import Build, bundle
from sparsepulse.boards.storage import Folder
from sparsepulse.boards.unix_port import micropython_command
from sparsepulse_codec import ble
from tools.virtual_board.rig import configuration

_SCRIPT = """
from sparsepulse_board.links import ble, ble_hmac, ble_radio, ble_sha256
class Radio:
    writes, sent = b"", []
    connected = lambda self: True
    packet_bytes = lambda self: 20
    ticks_ms = lambda self: 0
    receive = lambda self: self.writes
    def notify(self, packet):
        self.sent.append(bytes(packet))
        return True
radio, buffer = Radio(), bytearray(64)
link = ble.BleLink(radio, b"key")
def say(writes):
    radio.writes = writes
    return bytes(buffer[: link.read(buffer)])
say(b"\\x01\\x00")
answer = ble_hmac.hmac_sha256(b"key", b"sparsepulse ble 1" + radio.sent[0][2:])[:16]
say(b"\\x02\\x10" + answer)
link.write(bytearray(range(100)), 10, 50)
command = say(b"\\x05\\x02go\\x04\\x01\\x01")
for part in [answer, command, ble_sha256.digest(b"x" * 99)] + radio.sent:
    print(part.hex())
print(ble_radio.advertisement("sp-12345")[0].hex())
"""


@pytest.mark.skipif(not micropython_command(), reason="no MicroPython build for this computer")
def test_handshake_packets_and_a_resend(tmp_path):
    config = configuration("ecg") | {"link": {"kind": "ble"}}
    for name, data in bundle(Build("circuitpython"), config).items():
        Folder(tmp_path).write(name, data)
    command = [*micropython_command(), "-c", _SCRIPT]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    answer, obeyed, digest, challenge, verdict, *packets, advertisement = map(
        bytes.fromhex, printed.stdout.split()
    )
    assert answer == hmac.digest(b"key", ble.ANSWER_CONTEXT + challenge[2:], "sha256")[:16]
    assert (verdict, obeyed) == (bytes([ble.ACCEPTED]), b"go")
    assert digest == hashlib.sha256(b"x" * 99).digest()
    assert [packet[0] for packet in packets] == [0, 1, 1]
    assert packets[0][1:] + packets[2][1:] == bytes(range(10, 48))
    assert (len(advertisement), advertisement[-8:]) == (31, b"sp-12345")
