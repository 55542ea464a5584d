"""Nordic UART through bleak: answers the board's challenge, and keeps its packets in order."""

import asyncio
import hmac
import time
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any, TypeVar

from bleak import BleakClient, BleakScanner
from bleak.exc import BleakError

from sparsepulse.boards.user_config import key_path
from sparsepulse.errors import BoardError
from sparsepulse.live.link import READ_TIMEOUT_S, LinkDown
from sparsepulse_codec import ble

SCAN_S = 5.0
_CONNECT_S = 20.0
_REPLY_S = 1.0
_HANDSHAKE_TRIES = 8
_WRITE_S = 5.0
_RESEND_AFTER_SILENCE_S = 1.0  # the last packets before a pause have no successor to show a loss
_RESEND_INTERVAL_S = 0.2
_BODY_BYTES = ble.SMALLEST_PACKET_BYTES - 2  # BlueZ cannot always tell the MTU, so assume the least
_FAILURES = (BleakError, OSError, EOFError)  # TimeoutError is an OSError
_NO_ADAPTER = "cannot use Bluetooth ({}): check that it is on, and that this program may use it"

T = TypeVar("T")


def scan(seconds: float = SCAN_S) -> list[tuple[str, int]]:
    """The name and signal strength in dBm of each Nordic UART device in range."""
    try:
        found = asyncio.run(
            BleakScanner.discover(seconds, service_uuids=[ble.SERVICE_UUID], return_adv=True)
        )
    except _FAILURES as error:
        raise BoardError(_NO_ADAPTER.format(_cause(error))) from error
    return sorted((seen.local_name, seen.rssi) for _, seen in found.values() if seen.local_name)


class BleLink:
    """bleak's event loop runs only inside these calls, on the session's thread."""

    def __init__(self, name: str, key: bytes) -> None:
        self.name = name
        self._key = key
        self._loop: asyncio.AbstractEventLoop | None = None
        self._client: BleakClient | None = None
        self._forget_connection()

    def open(self) -> None:
        self._loop = asyncio.new_event_loop()
        self._forget_connection()
        try:
            self._run(self._connect(), SCAN_S + 2 * _CONNECT_S)
        except BoardError:
            self.close()
            raise

    def read(self) -> bytes:
        if not self._received:
            self._run(self._receive(), 2 * _WRITE_S)
        data, self._received = bytes(self._received), bytearray()
        return data

    def write(self, data: bytes) -> None:
        for start in range(0, len(data), _BODY_BYTES):
            self._run(self._send(ble.COMMAND, data[start : start + _BODY_BYTES]), _WRITE_S)

    def close(self) -> None:
        if self._loop is None:
            return
        if self._client:
            with suppress(LinkDown):
                self._run(self._client.disconnect(), _WRITE_S)
        self._loop.close()
        self._loop = self._client = None

    def _run(self, work: Coroutine[Any, Any, T], timeout_s: float) -> T:
        if self._loop is None:
            work.close()
            raise LinkDown(f"no BLE connection to {self.name}")
        try:
            return self._loop.run_until_complete(asyncio.wait_for(work, timeout_s))
        except _FAILURES as error:
            raise LinkDown(
                f"no BLE connection to {self.name} ({_cause(error)}): bring the board closer"
            ) from error

    def _forget_connection(self) -> None:
        self._received = bytearray()
        self._replies: dict[int, bytes] = {}
        self._arrived = asyncio.Event()
        self._wanted = self._acknowledged = 0
        self._skipped = False
        self._heard_at = self._asked_at = time.monotonic()

    async def _connect(self) -> None:
        try:
            device = await BleakScanner.find_device_by_name(self.name, SCAN_S)
        except _FAILURES as error:
            raise LinkDown(_NO_ADAPTER.format(_cause(error))) from error
        if device is None:
            raise LinkDown(
                f"no BLE board called {self.name} is in range: check that it has power and no "
                "other host; `sparsepulse devices --ble` lists what is seen"
            )
        self._client = BleakClient(device, timeout=_CONNECT_S)
        await self._client.connect()
        await self._client.start_notify(ble.BOARD_NOTIFIES_UUID, self._on_notification)
        replies = self._replies
        await self._ask(ble.KNOCK, b"", lambda: ble.CHALLENGE in replies)
        version, nonce = replies[ble.CHALLENGE][:1], replies[ble.CHALLENGE][1:]
        if version != bytes([ble.VERSION]):
            raise BoardError(
                f"{self.name} speaks version {int.from_bytes(version)} of the BLE link, not "
                f"{ble.VERSION}: upgrade sparsepulse, or flash the board again"
            )
        answer = hmac.digest(self._key, ble.ANSWER_CONTEXT + nonce, "sha256")[: ble.ANSWER_BYTES]
        await self._ask(
            ble.ANSWER, answer, lambda: ble.ACCEPTED in replies or ble.REFUSED in replies
        )
        if ble.REFUSED in replies:
            raise BoardError(
                f"{self.name} refused the key in {key_path(self.name)}: copy that file from the "
                "computer that flashed the board, or flash it again here"
            )

    async def _ask(self, kind: int, body: bytes, answered: Callable[[], bool]) -> None:
        for _ in range(_HANDSHAKE_TRIES):
            await self._send(kind, body)
            deadline = time.monotonic() + _REPLY_S
            while not answered() and time.monotonic() < deadline:
                await self._wait()
            if answered():
                return
        raise LinkDown(f"{self.name} does not answer as a sparsepulse board: flash it again")

    async def _send(self, kind: int, body: bytes) -> None:
        assert self._client
        # A lost acknowledgement is made good by the next, so it needs no response.
        await self._client.write_gatt_char(
            ble.HOST_WRITES_UUID, bytes([kind, len(body)]) + body, response=kind != ble.ACKNOWLEDGE
        )

    async def _wait(self) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._arrived.wait(), READ_TIMEOUT_S)
        self._arrived.clear()

    async def _receive(self) -> None:
        await self._wait()
        if not (self._client and self._client.is_connected):
            if self._received:
                return
            raise EOFError("it dropped")
        now = time.monotonic()
        silent = now - max(self._heard_at, self._asked_at) > _RESEND_AFTER_SILENCE_S
        resend = silent or (self._skipped and now - self._asked_at > _RESEND_INTERVAL_S)
        if resend:
            self._skipped, self._asked_at = False, now
        if resend or self._acknowledged != self._wanted:
            self._acknowledged = self._wanted
            try:
                await self._send(ble.RESEND if resend else ble.ACKNOWLEDGE, bytes([self._wanted]))
            except _FAILURES:
                if not self._received:  # else hand that over first; the next read fails
                    raise

    def _on_notification(self, _: object, packet: bytearray) -> None:
        if not packet:
            return
        if packet[0] >= ble.SEQUENCES:
            self._replies[packet[0]] = bytes(packet[1:])
        elif packet[0] == self._wanted:
            self._received += packet[1:]
            self._wanted = (self._wanted + 1) % ble.SEQUENCES
            self._heard_at = time.monotonic()
            self._skipped = False
        elif (packet[0] - self._wanted) % ble.SEQUENCES < ble.WINDOW_PACKETS:
            self._skipped = True  # anything else is a repeat
        self._arrived.set()


def _cause(error: BaseException) -> str:
    return (str(error.args[-1]) if error.args else "timed out").rstrip(".")
