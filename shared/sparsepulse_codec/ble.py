"""What both ends of the BLE link agree on. COMMANDS.md describes the exchange."""

SERVICE_UUID = "6e400001-b5a3-f393-e0a9-e50e24dcca9e"  # Nordic UART
HOST_WRITES_UUID = "6e400002-b5a3-f393-e0a9-e50e24dcca9e"
BOARD_NOTIFIES_UUID = "6e400003-b5a3-f393-e0a9-e50e24dcca9e"

VERSION = 1
SMALLEST_PACKET_BYTES = 20  # what the smallest MTU, 23, carries
MAX_NAME_BYTES = 29  # what a scan response carries
NONCE_BYTES = 16
ANSWER_BYTES = 16
ANSWER_CONTEXT = b"sparsepulse ble 1"  # the HMAC is of this text, then the nonce

# A notification begins with a sequence number, before stream bytes, or with one of these three.
SEQUENCES = 0x80
CHALLENGE = 0x80
ACCEPTED = 0x81
REFUSED = 0x82
WINDOW_PACKETS = 16  # sent but not acknowledged; well below SEQUENCES / 2

# A write is one of these, a length byte, and that many bytes.
KNOCK = 1
ANSWER = 2
ACKNOWLEDGE = 3
RESEND = 4
COMMAND = 5
