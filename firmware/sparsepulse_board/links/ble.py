"""The BLE link: admits a host that knows the key, then sends numbered packets within a window.

The window is the flow control. A Pico W never reports congestion: it copies each notification to
the heap, without limit. So nothing is sent beyond what the host has acknowledged plus the window,
and a packet is sent again only when the host asks. Both stacks allocate a little for each packet.
"""

import os
import sys
from binascii import unhexlify

from sparsepulse_board.links import Link
from sparsepulse_board.links.ble_hmac import hmac_sha256
from sparsepulse_board.links.ble_radio import MAX_PACKET_BYTES, Radio
from sparsepulse_codec import ble

_ALONE, _CHALLENGED, _REFUSED, _ADMITTED = range(4)
_ANSWER_WITHIN_MS = 15000  # one connection at a time, so a stranger must not keep it
_REFUSAL_MS = 500  # for the refusal to arrive before the connection goes
_TICK_MASK = (1 << 29) - 1  # CircuitPython's period, and half of MicroPython's
_SEQUENCE_MASK = ble.SEQUENCES - 1


def open_link(options: dict) -> Link:
    if sys.implementation.name == "circuitpython":
        from sparsepulse_board.links.ble_circuitpython import open_radio
    else:
        from sparsepulse_board.links.ble_micropython import open_radio
    return BleLink(open_radio(options["name"]), unhexlify(options["key"]))


class BleLink(Link):
    def __init__(self, radio: Radio, key: bytes) -> None:
        self._radio = radio
        self._key = key
        self._state = _ALONE
        self._since_ms = 0
        self._nonce = b""
        self._reply = b""
        self._packets = [memoryview(bytearray(MAX_PACKET_BYTES)) for _ in range(ble.WINDOW_PACKETS)]
        self._lengths = bytearray(ble.WINDOW_PACKETS)
        self._empty_window()

    def write(self, buffer: bytearray, start: int, count: int) -> int:
        if self._state != _ADMITTED or not self._radio.connected():
            return 0
        limit = min(self._radio.packet_bytes(), MAX_PACKET_BYTES)  # a longer one is cut silently
        taken = 0
        while taken < count and self._unacknowledged() < ble.WINDOW_PACKETS:
            slot = self._filling % ble.WINDOW_PACKETS
            packet, filled = self._packets[slot], self._filled
            size = min(count - taken, limit - filled)
            packet[filled : filled + size] = buffer[start + taken : start + taken + size]
            taken += size
            self._filled = filled + size
            if self._filled == limit:
                self._seal()
        self._transmit()
        return taken

    def read(self, buffer: bytearray) -> int:
        radio = self._radio
        if not radio.connected():
            # Advertising restarts here alone, so no second host can slip into the first's place.
            self._state = _ALONE
            radio.advertise()
            return 0
        if self._state == _ALONE:
            self._enter(_CHALLENGED)
            self._nonce = os.urandom(ble.NONCE_BYTES)
            self._empty_window()
        count = self._take_writes(radio.receive(), buffer)
        if self._state != _ADMITTED:
            patience_ms = _REFUSAL_MS if self._state == _REFUSED else _ANSWER_WITHIN_MS
            if (radio.ticks_ms() - self._since_ms) & _TICK_MASK > patience_ms:
                radio.disconnect()
        # A part-filled packet waits while the radio is behind: it then carries more.
        if self._filled > 1 and self._sending == self._filling:
            self._seal()
        self._transmit()
        return count

    def close(self) -> None:
        self._radio.close()

    def _enter(self, state: int) -> None:
        self._state = state
        self._since_ms = self._radio.ticks_ms()

    def _empty_window(self) -> None:
        # Sequence numbers, in the order oldest <= sending <= filling, modulo ble.SEQUENCES.
        self._oldest = self._sending = self._filling = 0
        self._filled = 1
        self._reply = b""

    def _unacknowledged(self) -> int:
        return (self._filling - self._oldest) & _SEQUENCE_MASK

    def _seal(self) -> None:
        slot = self._filling % ble.WINDOW_PACKETS
        self._packets[slot][0] = self._filling
        self._lengths[slot] = self._filled
        self._filling = (self._filling + 1) & _SEQUENCE_MASK
        self._filled = 1

    def _transmit(self) -> None:
        if self._reply and self._radio.notify(self._reply):
            self._reply = b""
        while self._sending != self._filling:
            slot = self._sending % ble.WINDOW_PACKETS
            if not self._radio.notify(self._packets[slot][: self._lengths[slot]]):
                return
            self._sending = (self._sending + 1) & _SEQUENCE_MASK

    def _take_writes(self, writes: bytes, buffer: bytearray) -> int:
        """Act on the host's writes, which the stack has joined. Commands go into `buffer`."""
        count = at = 0
        while at + 2 <= len(writes) and at + 2 + writes[at + 1] <= len(writes):
            kind, body = writes[at], writes[at + 2 : at + 2 + writes[at + 1]]
            at += 2 + len(body)
            if kind == ble.KNOCK and self._state == _CHALLENGED:
                self._reply = bytes((ble.CHALLENGE, ble.VERSION)) + self._nonce
            elif kind == ble.ANSWER:
                self._judge(body)
            elif self._state != _ADMITTED:
                continue
            elif kind == ble.COMMAND and count + len(body) <= len(buffer):
                buffer[count : count + len(body)] = body
                count += len(body)
            elif kind in (ble.ACKNOWLEDGE, ble.RESEND) and len(body) == 1:
                self._acknowledge(body[0], kind == ble.RESEND)
        return count

    def _judge(self, answer: bytes) -> None:
        """A connection gets one try. Answering again only repeats the verdict."""
        if self._state == _CHALLENGED:
            right = hmac_sha256(self._key, ble.ANSWER_CONTEXT + self._nonce)
            difference = len(answer) ^ ble.ANSWER_BYTES
            for ours, theirs in zip(right, answer):  # no early exit: timing shows nothing
                difference |= ours ^ theirs
            self._enter(_REFUSED if difference else _ADMITTED)
            if not difference:
                self.connections += 1
        self._reply = bytes((ble.ACCEPTED if self._state == _ADMITTED else ble.REFUSED,))

    def _acknowledge(self, wanted: int, resend: bool) -> None:
        """The host has every packet before number `wanted`."""
        freed = (wanted - self._oldest) & _SEQUENCE_MASK
        if freed > self._unacknowledged():
            return  # stale
        if resend or freed > (self._sending - self._oldest) & _SEQUENCE_MASK:
            self._sending = wanted & _SEQUENCE_MASK
        self._oldest = wanted & _SEQUENCE_MASK
