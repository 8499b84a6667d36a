"""The UDP datagrams in a Wireshark or tcpdump file, pcap or pcapng."""

import struct
from collections.abc import Iterator

from edge_agent.radar.block import Read

_PCAP_ORDERS = {b"\xd4\xc3\xb2\xa1": "<", b"\x4d\x3c\xb2\xa1": "<", b"\xa1\xb2\xc3\xd4": ">", b"\xa1\xb2\x3c\x4d": ">"}
_PCAPNG = b"\x0a\x0d\x0d\x0a"
MAGICS = (*_PCAP_ORDERS, _PCAPNG)
# Four times the most that libpcap captures of a packet.
_MAX_RECORD_BYTES = 2**20
_ETHERNET, _VLAN, _UDP = 1, b"\x81\x00", 17
# By link type: BSD loopback, Ethernet, bare IP (twice), and Linux's two forms for `-i any`.
_LINK_HEADER_BYTES = {0: 4, _ETHERNET: 14, 101: 0, 228: 0, 113: 16, 276: 20}


def datagrams(read: Read) -> Iterator[tuple[int, bytes]]:
    """Yield each datagram's destination port and content. Raise ValueError where the file is cut or damaged."""
    magic = read(4)
    if magic not in MAGICS:
        raise ValueError("this is not a pcap or pcapng file")
    try:
        for link, frame in _pcapng(read) if magic == _PCAPNG else _pcap(read, _PCAP_ORDERS[magic]):
            if datagram := _udp(link, frame):
                yield datagram
    except (struct.error, IndexError):
        raise ValueError("the file is cut short or damaged") from None


def _exactly(read: Read, size: int) -> bytes:
    if not 0 <= size <= _MAX_RECORD_BYTES:
        raise ValueError(f"the file is damaged: a record claims {size:,} bytes")
    if len(data := read(size)) < size:
        raise ValueError("the file is cut short")
    return data


def _pcap(read: Read, order: str) -> Iterator[tuple[int, bytes]]:
    (link,) = struct.unpack(f"{order}16xI", read(20))
    while header := read(16):
        yield link & 0xFFFF, _exactly(read, *struct.unpack(f"{order}8xI4x", header))


def _pcapng(read: Read) -> Iterator[tuple[int, bytes]]:
    order, head = "<", _PCAPNG + read(8)
    links: list[int] = []
    while head:
        if head.startswith(_PCAPNG):
            order, links = "<" if head[8] == 0x4D else ">", []
        kind, size = struct.unpack(f"{order}2I4x", head)
        body = head[8:] + _exactly(read, size - 12)
        if kind == 1:  # an interface
            links += struct.unpack_from(f"{order}H", body)
        elif kind == 6:  # a packet
            interface, captured = struct.unpack_from(f"{order}I8xI", body)
            yield links[interface], body[20 : 20 + captured]
        elif kind == 3:  # a packet in short form
            yield links[0], body[4:-4]
        head = read(12)


def _udp(link: int, frame: bytes) -> tuple[int, bytes] | None:
    if link not in _LINK_HEADER_BYTES:
        return None
    ip = _LINK_HEADER_BYTES[link] + (4 if link == _ETHERNET and frame[12:14] == _VLAN else 0)
    if len(frame) < ip + 28:
        return None
    version, fragment, protocol = struct.unpack_from(">B5xHxB", frame, ip)
    udp = ip + 4 * (version & 0xF)
    if version >> 4 != 4 or protocol != _UDP or fragment & 0x1FFF or len(frame) < udp + 8:
        return None
    port, length = struct.unpack_from(">2xHH", frame, udp)
    return port, frame[udp + 8 : udp + length]
