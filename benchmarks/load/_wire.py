"""The little of MQTT 3.1.1 that a room needs, so that a thousand rooms leave the processor to what is measured."""

import asyncio
from collections.abc import Callable
from typing import cast

_CONNECT, _PUBLISH, _SUBSCRIBE, _SUBACK = 0x10, 0x30, 0x82, 0x90
_CLEAN_SESSION_NO_KEEPALIVE = b"\x04\x02\x00\x00"


class Connection(asyncio.Protocol):
    """Subscribes to one topic, and publishes, at QoS 0."""

    def __init__(self, client_id: str, topic: str, on_message: Callable[[bytes], None]) -> None:
        self.subscribed = asyncio.Event()
        self.lost = False
        self._hello = _packet(_CONNECT, _text("MQTT") + _CLEAN_SESSION_NO_KEEPALIVE + _text(client_id))
        self._hello += _packet(_SUBSCRIBE, b"\x00\x01" + _text(topic) + b"\x00")
        self._on_message = on_message
        self._buffer = b""

    def publish(self, topic: str, payload: str) -> None:
        self._transport.write(_packet(_PUBLISH, _text(topic) + payload.encode()))

    def close(self) -> None:
        self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._transport.write(self._hello)

    def connection_lost(self, _: Exception | None) -> None:
        self.lost = True

    def data_received(self, data: bytes) -> None:
        self._buffer += data
        while packet := _split(self._buffer):
            kind, body, self._buffer = packet
            if kind == _SUBACK:
                self.subscribed.set()
            elif kind == _PUBLISH:
                self._on_message(body[2 + int.from_bytes(body[:2]) :])


def _text(text: str) -> bytes:
    return len(text).to_bytes(2) + text.encode("ascii")


def _packet(kind: int, body: bytes) -> bytes:
    head, length = bytearray([kind]), len(body)
    while length > 127:
        head.append(length & 127 | 128)
        length >>= 7
    return bytes(head) + bytes([length]) + body


def _split(data: bytes) -> tuple[int, bytes, bytes] | None:
    """Return the first packet's kind and body, and what follows, once all of it has come."""
    length = 0
    for place, byte in enumerate(data[1:5]):
        length |= (byte & 127) << 7 * place
        if byte < 128:
            start, end = place + 2, place + 2 + length
            return (data[0], data[start:end], data[end:]) if len(data) >= end else None
    return None
