"""Take thousands of datagrams a second from a socket for little CPU: in batches, into one array."""

import ctypes
import socket
import sys
from collections.abc import Iterator
from contextlib import suppress
from ipaddress import IPv4Address

import numpy as np
from numpy.typing import NDArray

from edge_agent.radar._reassembly import PAYLOAD_BYTES

_BATCH, _ROW_BYTES = 256, 1472
# What Linux charges a socket's buffer for each packet, overhead included.
_CHARGE_BYTES = 2304
_WANTED_BUFFER_S = 2.0
_SO_RCVBUFFORCE = 33  # as SO_RCVBUF, but past net.core.rmem_max, for a privileged process


class _Vector(ctypes.Structure):
    _fields_ = (("base", ctypes.c_void_p), ("length", ctypes.c_size_t))


class _Header(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_void_p),
        ("name_length", ctypes.c_uint32),
        ("vectors", ctypes.POINTER(_Vector)),
        ("vector_count", ctypes.c_size_t),
        ("control", ctypes.c_void_p),
        ("control_length", ctypes.c_size_t),
        ("flags", ctypes.c_int),
    )


class _Message(ctypes.Structure):
    _fields_ = (("header", _Header), ("length", ctypes.c_uint))


_recvmmsg = getattr(ctypes.CDLL(None), "recvmmsg", None) if sys.platform == "linux" else None


def wanted_buffer_bytes(bytes_per_s: float) -> int:
    """The size to ask for, which is the least that net.core.rmem_max should be. Linux grants twice as much."""
    return min(max(round(_WANTED_BUFFER_S * bytes_per_s / PAYLOAD_BYTES * _CHARGE_BYTES / 2), 2**18), 2**29)


class Receiver:
    """Reads a non-blocking socket, keeping only what `sender` sent. `buffer_s` is how long it can go unread."""

    def __init__(self, udp: socket.socket, sender: IPv4Address, bytes_per_s: float) -> None:
        self._udp, self._sender = udp, int.from_bytes(sender.packed, sys.byteorder)
        for option in (socket.SO_RCVBUF, _SO_RCVBUFFORCE) if sys.platform == "linux" else (socket.SO_RCVBUF,):
            with suppress(OSError):
                udp.setsockopt(socket.SOL_SOCKET, option, wanted_buffer_bytes(bytes_per_s))
        self._capacity = udp.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) // _CHARGE_BYTES
        self.buffer_s = self._capacity * PAYLOAD_BYTES / bytes_per_s
        self.stranger: IPv4Address | None = None  # the latest other sender

        self._rows = np.zeros((_BATCH, _ROW_BYTES), np.uint8)
        self._names = np.zeros((_BATCH, 4), np.uint32)  # a sockaddr_in each, whose second word is the address
        self._vectors = [_Vector(row.ctypes.data, _ROW_BYTES) for row in self._rows]
        self._messages = (_Message * _BATCH)()
        for message, name, vector in zip(self._messages, self._names, self._vectors, strict=True):
            message.header = _Header(name.ctypes.data, name.nbytes, ctypes.pointer(vector), 1)
        words = np.frombuffer(memoryview(self._messages).cast("B"), np.uint32).reshape(_BATCH, -1)
        self._lengths = words[:, _Message.length.offset // 4]

    def waiting(self) -> Iterator[NDArray[np.uint8]]:
        """Yield the datagrams that have arrived, in order, as rows of equal length. Each array is soon reused."""
        for _ in range(self._capacity // _BATCH + 2):
            count = self._receive()
            lengths, senders = self._lengths[:count], self._names[:count, 1]
            changes = (np.flatnonzero((np.diff(lengths) != 0) | (np.diff(senders) != 0)) + 1).tolist()
            for start, end in zip([0, *changes], [*changes, count], strict=True) if count else ():
                if senders[start] == self._sender:
                    yield self._rows[start:end, : lengths[start]]
                else:
                    self.stranger = IPv4Address(senders[start].tobytes())
            if count < _BATCH:
                return

    def _receive(self) -> int:
        if _recvmmsg:
            return max(int(_recvmmsg(self._udp.fileno(), self._messages, _BATCH, socket.MSG_DONTWAIT, None)), 0)
        for count in range(_BATCH):
            try:
                self._lengths[count], (sender, _) = self._udp.recvfrom_into(self._rows[count].data)
            except OSError:
                return count
            self._names[count, 1] = int.from_bytes(socket.inet_aton(sender), sys.byteorder)
        return _BATCH
