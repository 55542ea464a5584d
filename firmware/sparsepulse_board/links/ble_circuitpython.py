"""The radio under CircuitPython's `_bleio`, used directly: UARTService sends 20 bytes at a time."""

import _bleio
import supervisor

from sparsepulse_board.links.ble_radio import MAX_PACKET_BYTES, RECEIVE_BYTES, Radio, advertisement
from sparsepulse_codec import ble


def open_radio(name: str) -> Radio:
    return CircuitPythonRadio(name)


class CircuitPythonRadio(Radio):
    def __init__(self, name: str) -> None:
        self._advertisement, self._scan_response = advertisement(name)
        self._connection = None
        self._advertising = False
        self._adapter = adapter = _bleio.adapter
        adapter.enabled = True
        adapter.stop_advertising()  # CircuitPython's own
        adapter.name = name
        self._service = _bleio.Service(_bleio.UUID(ble.SERVICE_UUID))
        kinds = _bleio.Characteristic
        self._notifies = self._add(ble.BOARD_NOTIFIES_UUID, kinds.NOTIFY)
        writes = self._add(ble.HOST_WRITES_UUID, kinds.WRITE | kinds.WRITE_NO_RESPONSE)
        self._writes = _bleio.CharacteristicBuffer(writes, timeout=0, buffer_size=RECEIVE_BYTES)

    def _add(self, uuid: str, properties: int) -> _bleio.Characteristic:
        return _bleio.Characteristic.add_to_service(
            self._service, _bleio.UUID(uuid), properties=properties, max_length=MAX_PACKET_BYTES
        )

    def advertise(self) -> None:
        if self._advertising and (self._adapter.advertising or self._adapter.connected):
            return
        self._connection = None
        self._notifies.value = bytearray()  # it stays readable, and is the last host's
        self._writes.reset_input_buffer()
        try:
            self._adapter.start_advertising(self._advertisement, scan_response=self._scan_response)
            self._advertising = True
        except _bleio.BluetoothError:  # the last connection is still being taken down
            pass

    def connected(self) -> bool:
        if self._connection is None and self._adapter.connected:
            for connection in self._adapter.connections:
                self._connection = connection
                self._advertising = False
        return self._connection is not None and self._connection.connected

    def packet_bytes(self) -> int:
        connection = self._connection
        return connection.max_packet_length if connection else ble.SMALLEST_PACKET_BYTES

    def notify(self, packet: "bytes | memoryview") -> bool:
        # A congested stack drops the packet and says nothing. The host then asks for it again.
        try:
            self._notifies.value = packet  # pyright: ignore[reportAttributeAccessIssue]
        except (_bleio.BluetoothError, OSError, MemoryError):
            return False
        return True

    def receive(self) -> bytes:
        waiting = self._writes.in_waiting
        try:
            return (self._writes.read(waiting) or b"") if waiting else b""
        except (_bleio.BluetoothError, ValueError):  # disconnected meanwhile
            return b""

    def ticks_ms(self) -> int:
        return supervisor.ticks_ms()

    def disconnect(self) -> None:
        if self._connection is not None:
            self._connection.disconnect()

    def close(self) -> None:
        self.disconnect()
        self._adapter.stop_advertising()
