"""A DCA1000 as the network sees it. No I/O, and no code shared with the host's side of the protocol."""

import math
import struct
import time
from collections.abc import Callable

_PAYLOAD_BYTES = 1456
_FPGA_2_8 = 0x0402
_RESET, _REBOOT_RADAR, _CONFIGURE, _START, _STOP, _CONNECT, _STATUS, _PACKETS, _VERSION = 1, 2, 3, 5, 6, 9, 10, 11, 14
_RAW_ON_TWO_LANES = bytes.fromhex("01 02 01 02 03 1e")
RECORD_COMPLETED, DDR_FULL = 0x0100, 0x0080


def status_packet(mask: int) -> bytes:
    """What the card sends unasked."""
    return _reply(_STATUS, mask)


def _reply(code: int, status: int) -> bytes:
    return struct.pack("<4H", 0xA55A, code, status, 0xEEAA)


class Card:
    """Answers commands and cuts samples into packets. Whatever it refuses is added to `violations`."""

    def __init__(self, reboot_radar: Callable[[], None], violations: list[str]) -> None:
        self._reboot_radar, self._violations = reboot_radar, violations
        self._done: set[int] = set()
        self._held = b""
        self._deaf = False
        self.count = 0  # of the bytes sent
        self.recording = False
        self.configured_at = -math.inf

    def command(self, datagram: bytes) -> bytes | None:
        """Return the reply, if there is one."""
        opening, code, length = struct.unpack_from("<3H", datagram.ljust(6))
        if opening != 0xA55A or datagram[6 + length :] != b"\xaa\xee":
            self._violations.append(f"card: malformed command {datagram[:32].hex(' ')}")
            return None
        if self._deaf:  # as the real card is, for a moment after it has been configured
            self._deaf = False
            return None
        if refusal := self._refusal(code, datagram[6:-2]):
            self._violations.append(f"card: command {code:#04x} {refusal}")
            return _reply(code, 1)
        return _reply(code, self._obey(code))

    def packets(self, samples: bytes) -> list[bytes]:
        """Return the packets that these samples fill. The rest is held back."""
        if not self.recording:
            return []
        data = self._held + samples
        whole = len(data) - len(data) % _PAYLOAD_BYTES
        self._held = data[whole:]
        return [self._packet(data[at : at + _PAYLOAD_BYTES]) for at in range(0, whole, _PAYLOAD_BYTES)]

    def flush(self) -> list[bytes]:
        """Return the part-filled packet, as the card does when the radar has been silent for a while."""
        held, self._held = self._held, b""
        return [self._packet(held)] if held and self.recording else []

    def _packet(self, payload: bytes) -> bytes:
        sequence = (-(-self.count // _PAYLOAD_BYTES) + 1) % 2**32
        header = struct.pack("<IQ", sequence, self.count)[:10]
        self.count += len(payload)
        return header + payload

    def _refusal(self, code: int, payload: bytes) -> str | None:
        if code == _CONFIGURE:
            right = payload == _RAW_ON_TWO_LANES
        elif code == _PACKETS:
            right = len(payload) == 6 and payload[:2] + payload[4:] == b"\xbe\x05\0\0"
            right = right and 5 * 125 <= int.from_bytes(payload[2:4], "little") <= 500 * 125
        elif code in (_RESET, _REBOOT_RADAR, _START, _STOP, _CONNECT, _VERSION):
            right = not payload
        else:
            return "must never be sent"
        if not right:
            return f"has the wrong payload {payload.hex(' ')}"
        if self.recording and code in (_CONFIGURE, _PACKETS, _START):
            return "came while recording"
        needs = {_CONFIGURE: {_CONNECT}, _PACKETS: {_CONFIGURE}, _START: {_CONFIGURE, _PACKETS}}.get(code, set())
        return None if needs <= self._done else "came out of order"

    def _obey(self, code: int) -> int:
        self._done.add(code)
        if code == _RESET:
            self._done &= {_CONNECT}
            self._held, self.count, self.recording = b"", 0, False
        elif code == _REBOOT_RADAR:
            self._reboot_radar()
        elif code == _CONFIGURE:
            self._deaf, self.configured_at = True, time.monotonic()
        elif code in (_START, _STOP):
            was_recording, self.recording = self.recording, code == _START
            return int(code == _STOP and not was_recording)
        return _FPGA_2_8 if code == _VERSION else 0
