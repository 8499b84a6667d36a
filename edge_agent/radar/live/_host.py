"""Open this computer's serial ports and sockets, and say plainly why when that fails."""

import errno
import socket
import sys
from contextlib import suppress
from ipaddress import IPv4Address
from pathlib import Path
from typing import Literal, NamedTuple

import serial
from serial.tools import list_ports

from edge_agent.radar._boards import IWR1642, Board
from shared.errors import InputError

_BAUD = {"command": 115_200, "packet": 921_600}
_ROUTES, _INTERFACES = Path("/proc/net/route"), Path("/sys/class/net")


class Link(NamedTuple):
    """The interface that leads to the card."""

    interface: str
    speed_mbit_s: int | None  # None if the driver does not say


def open_serial(path: Path | None, role: Literal["command", "packet"], board: Board = IWR1642) -> serial.Serial:
    """Open one of the radar's two ports: `path`, or that of the only board on USB."""
    path = path or _find_port(role, board)
    try:
        return serial.Serial(str(path), _BAUD[role], timeout=0, write_timeout=2, exclusive=True)
    except (OSError, ValueError) as error:
        busy = "another program is using the port", "Stop it: is `wardwave edge` running already?"
        known = {
            errno.ENOENT: ("no such serial port", "Check the radar's USB cable and its 5 V supply"),
            errno.EACCES: ("permission denied", "Run `sudo usermod -aG dialout $USER` and log in again"),
            errno.EBUSY: busy,
            errno.EAGAIN: busy,
        }
        other = f"cannot be opened as a serial port ({error})", f"Check {role}_port in the settings"
        raise InputError(path, *known.get(getattr(error, "errno", 0), other)) from None


def _find_port(role: str, board: Board) -> Path:
    described = {port.device: f"{port.description} {port.product}" for port in list_ports.comports()}
    found = [device for device, words in described.items() if any(bridge in words for bridge in board.usb_bridges)]
    bridges = " or ".join(board.usb_bridges)
    if not found:
        remedy = "Check its USB cable, its 5 V supply and the setting `board`"
        raise InputError("USB", f"no radar board ({bridges}) is plugged in", remedy)
    if len(found) != 2:
        cause = f"found {len(found)} {bridges} ports, where one board has two"
        raise InputError("USB", cause, f"Set {role}_port to the right one under /dev/serial/by-id")
    command, packet = sorted(found, key=lambda name: (len(name), name))
    return Path(command if role == "command" else packet)


def bind_udp(address: IPv4Address, port: int) -> socket.socket:
    """Return a non-blocking socket on one of this computer's addresses."""
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        udp.bind((str(address), port))
    except OSError as error:
        udp.close()
        if error.errno == errno.EADDRNOTAVAIL:
            remedy = f"Plug the card in and run `sudo ip address add {address}/24 dev eth0`"
            raise InputError(address, "this computer does not have that address", remedy) from None
        cause = "another program is using the port" if error.errno == errno.EADDRINUSE else str(error.strerror)
        raise InputError(f"UDP {address}:{port}", cause, "Stop mmWave Studio, TI's recorder or another edge") from None
    udp.setblocking(False)
    return udp


def check_link(card: IPv4Address) -> Link | None:
    """Return the link to the card, if it can be told. Raise an InputError if it is down or too slow for the card."""
    if not (interface := _interface_to(card)):
        return None
    if _attribute(interface, "carrier") == 0:
        raise InputError(interface, "there is no Ethernet link", "Check the cable and the card's 5 V supply")
    speed = _attribute(interface, "speed")
    if speed and 0 < speed < 1000:
        cause = f"the link runs at {speed} Mbit/s, and the card works only at 1000"
        raise InputError(interface, cause, "Use a gigabit port (Raspberry Pi 4 or 5) and a cable with all eight wires")
    return Link(interface, speed if speed and speed > 0 else None)


def _interface_to(card: IPv4Address) -> str | None:
    """The card is always on a directly attached network, so the default route does not count."""
    routes = []
    with suppress(OSError, ValueError, IndexError):
        for fields in map(str.split, _ROUTES.read_text().splitlines()[1:]):
            network, mask = int(fields[1], 16), int(fields[7], 16)
            if mask and int.from_bytes(card.packed, sys.byteorder) & mask == network:
                routes.append((mask.bit_count(), fields[0]))
    return max(routes)[1] if routes else None


def _attribute(interface: str, name: str) -> int | None:
    try:
        return int((_INTERFACES / interface / name).read_text())
    except (OSError, ValueError):
        return None
