"""The control connection to a DCA1000."""

import select
import socket
import time
from collections.abc import Iterator

from edge_agent.radar import _dca1000
from edge_agent.radar._dca1000 import Code, Reply, Status
from edge_agent.radar.live import _host
from edge_agent.radar.live._settings import Dca1000Settings
from edge_agent.radar.live._wiretap import UNTAPPED, Wiretap
from shared.errors import InputError

# The card answers within a millisecond, but is deaf for a moment after some commands.
_REPLY_TIMEOUT_S, _TRIES = 0.5, 4
# Nobody has measured how long it is deaf once its FPGA is configured. Other drivers wait for 30 s, and so do these.
_TRIES_AFTER_CONFIGURING = 60
_REBOOT_S = 1.0
# A bound on the datagrams read at once, so that a flood cannot hold the reader.
_MOST_DATAGRAMS = 256


class Card:
    """Sends commands and checks every reply. Any failure is an InputError that tells the causes apart."""

    def __init__(self, control: socket.socket, settings: Dca1000Settings, tap: Wiretap = UNTAPPED) -> None:
        self._control, self._settings, self._tap = control, settings, tap
        self._status = Status(0)
        self._subject = f"DCA1000 at {settings.card_address}"

    def connect(self) -> str:
        """Make sure that a card is there, and return its FPGA's version."""
        self._command(Code.CONNECT)
        # A reply without a payload equals its request, so only the version tells a card from an echo.
        if not (version := self._exchange(Code.VERSION)):
            remedy = "Set card_address to the card's address, not to this computer's"
            raise InputError(self._subject, "commands come back unchanged, so this is not a card", remedy)
        return _dca1000.version_name(version)

    def prepare(self, lanes: int) -> None:
        """End any earlier run, reboot the radar, and set the card up."""
        self._exchange(Code.STOP)  # fails if nothing was running
        self._command(Code.REBOOT_RADAR)
        self._command(Code.RESET_FPGA)
        time.sleep(_REBOOT_S)
        self._command(Code.CONFIGURE_FPGA, _dca1000.fpga_configuration(lanes), _TRIES_AFTER_CONFIGURING)
        self._command(Code.CONNECT, tries=_TRIES_AFTER_CONFIGURING)
        self._command(Code.CONFIGURE_PACKETS, _dca1000.packet_configuration(self._settings.packet_delay_us))

    def start(self) -> None:
        """Start recording. The radar must start after this, so that the first byte is the first of a frame."""
        self._command(Code.START)
        self._status = Status(0)

    def stop(self) -> None:
        """Stop recording."""
        self._exchange(Code.STOP, tries=1)

    def check_status(self) -> None:
        """Raise if the card has dropped data: its counters do not show that, so frames no longer line up."""
        for _ in self._replies():
            pass
        if self._status & (Status.DDR_FULL | Status.LVDS_BUFFER_FULL):
            cause = "the card's buffer overflowed and it discarded data"
            raise InputError(self._subject, cause, "Lower packet_delay_us, or use a lighter profile")
        if self._status & Status.MODE_FAILED:
            raise InputError(self._subject, "the card could not enter its mode", "Set switch SW2.5 to software")

    def _command(self, code: Code, payload: bytes = b"", tries: int = _TRIES) -> None:
        if self._exchange(code, payload, tries):
            remedy = "Set switch SW2.5 to software configuration, and switch the card off and on"
            raise InputError(self._subject, f"the card refused the command {code.name}", remedy)

    def _exchange(self, code: Code, payload: bytes = b"", tries: int = _TRIES) -> int:
        """Return the status of the reply. Replies carry no transaction number, so only the code matches them."""
        card = str(self._settings.card_address), self._settings.card_port
        cause = f"no reply to the command {code.name}"
        for _ in range(tries):
            self._tap.note("to card", f"{code.name} {payload.hex(' ')}".strip())
            try:
                self._control.sendto(_dca1000.request(code, payload), card)
            except OSError as error:
                cause = f"cannot be reached ({error.strerror})"
                break
            deadline = time.monotonic() + _REPLY_TIMEOUT_S
            while (left_s := deadline - time.monotonic()) > 0 and select.select([self._control], [], [], left_s)[0]:
                for reply in self._replies():
                    if reply.code == code:
                        return reply.status
        _host.check_link(self._settings.card_address)
        raise InputError(self._subject, cause, "Check the card's 5 V supply, its cable, switch SW2.6 and the firewall")

    def _replies(self) -> Iterator[Reply]:
        for _ in range(_MOST_DATAGRAMS):
            try:
                datagram, (sender, _port) = self._control.recvfrom(64)
            except OSError:
                return
            self._tap.note("from card", f"{datagram.hex(' ')} ({sender})")
            # The card sends from port 1024, not from the port that it listens on.
            if sender == str(self._settings.card_address) and (reply := _dca1000.parse_reply(datagram)):
                if reply.code == Code.STATUS:
                    self._status |= Status(reply.status)
                yield reply
