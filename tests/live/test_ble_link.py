"""The firmware's BLE link against real bleak, over bumble."""

import hashlib
import hmac
import random
import threading
import time

import pytest

from sparsepulse.errors import BoardError
from sparsepulse.live import ble_link
from sparsepulse.live.link import LinkDown
from sparsepulse_board.links import ble as board_ble
from sparsepulse_board.links import ble_hmac, ble_sha256
from sparsepulse_codec import ble
from tests.live.rig import until

KEY = bytes(range(32))
NAME = "sp-test"
PAYLOAD = bytes(range(256)) + random.Random(1).randbytes(3000)
RUNTIMES = ["micropython", "circuitpython"]


class Pump(threading.Thread):
    """Stands in for the firmware's loop: offers `outgoing` to the link, and keeps what it reads."""

    def __init__(self, link):
        super().__init__(daemon=True)
        self.link, self.outgoing, self.incoming = link, bytearray(PAYLOAD), bytearray()
        self.stopping = threading.Event()
        self.start()

    def run(self):
        buffer = bytearray(64)
        while not self.stopping.wait(0.002):
            self.incoming += buffer[: self.link.read(buffer)]
            del self.outgoing[: self.link.write(self.outgoing, 0, min(len(self.outgoing), 500))]


@pytest.fixture
def board(radio_module):
    pumps = []

    def start(runtime="micropython", name=NAME):
        pumps.append(Pump(board_ble.BleLink(radio_module(runtime).open_radio(name), KEY)))
        return pumps[-1]

    yield start
    for pump in pumps:
        pump.stopping.set()
        pump.join()


@pytest.fixture
def host(air):
    link = ble_link.BleLink(NAME, KEY)
    yield link
    link.close()


def receive(host, count):
    data = bytearray()
    until(lambda: len(data) >= count, lambda: data.extend(host.read()))
    return bytes(data)


def stream_packets(air):
    return [packet for packet in air.notified if packet[0] < ble.SEQUENCES]


@pytest.mark.parametrize("runtime", RUNTIMES)
@pytest.mark.parametrize(("mtu", "packet_bytes"), [(23, 20), (100, 97), (517, 182)])
def test_packets_are_as_full_as_the_mtu_allows(air, board, host, runtime, mtu, packet_bytes):
    air.mtu = mtu
    pump = board(runtime)
    host.open()
    host.write(b"a command that is longer than one packet\n")
    assert receive(host, len(PAYLOAD)) == PAYLOAD
    sizes = sorted(map(len, stream_packets(air)))
    assert sizes[len(sizes) // 2] == sizes[-1] == packet_bytes
    until(lambda: pump.incoming == b"a command that is longer than one packet\n")


@pytest.mark.parametrize("runtime", RUNTIMES)
def test_congestion_loses_nothing(air, board, host, runtime):
    air.mtu = 100
    chance = random.Random(2)
    air.congested = lambda: len(air.notified) > 2 and chance.random() < 0.15
    board(runtime)
    host.open()
    assert receive(host, len(PAYLOAD)) == PAYLOAD


def test_dropped_and_repeated_packets_are_repaired(air, board, host):
    air.copies = lambda number: 0 if number % 50 == 9 else 2 if number % 7 == 0 else 1
    pump = board()
    host.open()
    assert receive(host, len(PAYLOAD)) == PAYLOAD
    last = len(air.notified)
    air.copies = lambda number: int(number != last)  # nothing follows it to show the loss
    pump.outgoing += b"tail"
    assert receive(host, 4) == b"tail"


def test_a_stalled_host_is_sent_one_window_only(air, board, host):
    pump = board()
    host.open()
    until(lambda: len(stream_packets(air)) == ble.WINDOW_PACKETS)
    time.sleep(0.3)
    assert len(stream_packets(air)) == ble.WINDOW_PACKETS
    assert len(pump.outgoing) == len(PAYLOAD) - 19 * ble.WINDOW_PACKETS
    assert receive(host, len(PAYLOAD)) == PAYLOAD


@pytest.mark.parametrize("runtime", RUNTIMES)
def test_a_drop_is_noticed_and_the_next_connection_has_a_fresh_nonce(air, board, host, runtime):
    pump = board(runtime)
    host.open()
    receive(host, len(PAYLOAD))
    air.drop()
    with pytest.raises(LinkDown, match="dropped"):
        receive(host, 1)
    host.close()
    pump.outgoing += b"after"
    host.open()
    assert receive(host, 5) == b"after"
    assert pump.link.connections == 2
    assert len({packet for packet in air.notified if packet[0] == ble.CHALLENGE}) == 2


@pytest.mark.parametrize("runtime", RUNTIMES)
def test_a_wrong_key_gets_no_data_and_does_not_lock_out_the_right_one(air, board, host, runtime):
    board(runtime)
    with pytest.raises(BoardError, match="refused the key") as refusal:
        ble_link.BleLink(NAME, bytes(32)).open()
    assert not isinstance(refusal.value, LinkDown)
    assert not stream_packets(air)
    host.open()
    assert receive(host, len(PAYLOAD)) == PAYLOAD


class Script:
    """A radio whose host writes exactly what the test says."""

    def __init__(self):
        self.sent, self.writes, self.now_ms, self.up = [], b"", 2**29 - 100, True
        self.link = board_ble.BleLink(self, KEY)

    def say(self, kind, body=b""):
        self.writes = bytes([kind, len(body)]) + body
        buffer = bytearray(64)
        return bytes(buffer[: self.link.read(buffer)])

    def right_answer(self):
        self.say(ble.KNOCK)
        return hmac.digest(KEY, b"sparsepulse ble 1" + self.sent[-1][2:], "sha256")[:16]

    def obeys(self):
        return bool(self.say(ble.COMMAND, b"go") or self.link.write(bytearray(b"data"), 0, 4))

    def notify(self, packet):
        self.sent.append(bytes(packet))
        return True

    def disconnect(self):
        self.up = False

    def advertise(self):
        self.up = True

    def connected(self):
        return self.up

    def receive(self):
        return self.writes

    def ticks_ms(self):
        return self.now_ms % 2**29

    def packet_bytes(self):
        return 20


def test_nothing_is_sent_or_obeyed_before_the_answer():
    radio = Script()
    assert not radio.obeys()
    answer = radio.right_answer()
    assert not radio.obeys()
    radio.say(ble.ANSWER, answer)
    assert radio.obeys()


@pytest.mark.parametrize("length", [0, 1, 15])
def test_a_short_answer_is_refused_and_there_is_no_second_try(length):
    radio = Script()
    answer = radio.right_answer()
    radio.say(ble.ANSWER, answer[:length])
    radio.say(ble.ANSWER, answer)
    assert radio.sent[-1] == bytes([ble.REFUSED])
    assert not radio.obeys()


def test_an_answer_is_good_for_one_connection():
    radio = Script()
    answer = radio.right_answer()
    radio.say(ble.ANSWER, answer)
    radio.disconnect()
    radio.say(ble.KNOCK)
    assert not radio.obeys()
    radio.say(ble.ANSWER, answer)
    assert not radio.obeys()


def test_a_host_that_never_answers_is_hung_up_on_across_a_tick_wrap():
    radio = Script()
    for elapsed_ms, connected in [(0, True), (14000, True), (2000, False)]:
        radio.now_ms += elapsed_ms
        radio.say(ble.KNOCK)
        assert radio.up == connected


def test_scan_finds_a_long_name_and_an_absent_board_is_named(board, host, monkeypatch):
    board(name="left wrist, subject 12")
    until(lambda: [name for name, _ in ble_link.scan(0.2)] == ["left wrist, subject 12"])
    monkeypatch.setattr(ble_link, "SCAN_S", 0.2)
    with pytest.raises(LinkDown, match="no BLE board called sp-test"):
        host.open()


@pytest.mark.parametrize("length", [0, 1, 55, 56, 63, 64, 65, 200])
def test_hashes_agree_with_the_standard_library(length):
    data = PAYLOAD[300 : 300 + length]
    assert ble_sha256.digest(data) == hashlib.sha256(data).digest()
    assert ble_hmac.hmac_sha256(data, PAYLOAD) == hmac.digest(data, PAYLOAD, "sha256")
