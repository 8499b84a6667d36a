"""A copy of what passed between this computer and the hardware, for a bug report."""

import time

from edge_agent.radar.block import Bytes


class Wiretap:
    """Keeps every command and reply, and the start of the data. One that is not `on` keeps nothing."""

    def __init__(self, *, on: bool = True) -> None:
        self._on, self._began = on, time.monotonic()
        self.dialogue: list[str] = []
        self.data = bytearray()  # the serial port's bytes, or the card's datagrams with their headers
        self.wanted_bytes = 0

    def note(self, who: str, said: bytes | str) -> None:
        if self._on:
            self.dialogue.append(f"{time.monotonic() - self._began:8.3f}  {who:<10}  {said!r}")

    def keep(self, data: Bytes) -> None:
        if self._on and len(self.data) < self.wanted_bytes:
            self.data += bytes(data)


UNTAPPED = Wiretap(on=False)
