"""A TCP proxy on loopback that stands for a network link, and can be cut."""

import contextlib
import socket
import socketserver
import threading
from typing import Self

from wardwave.local import HOST, free_port


class Link:
    """Forwards `port` to `target_port`.

    While `cut` is set, bytes vanish and neither end is told, as with a pulled cable. A connection that has lost bytes
    stays deaf after the link is mended.
    """

    def __init__(self, target_port: int) -> None:
        self.target_port = target_port
        self.port = free_port()
        self.cut = False
        self._server = socketserver.ThreadingTCPServer((HOST, self.port), self._serve)  # type: ignore[arg-type]
        self._server.daemon_threads = True

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()
        self._server.server_close()

    def _serve(self, near: socket.socket, *_: object) -> None:
        broken = threading.Event()
        with contextlib.suppress(OSError), socket.create_connection((HOST, self.target_port)) as far:
            back = threading.Thread(target=self._pump, args=(far, near, broken), daemon=True)
            back.start()
            self._pump(near, far, broken)
            back.join()

    def _pump(self, source: socket.socket, sink: socket.socket, broken: threading.Event) -> None:
        with contextlib.suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(65536):
                if self.cut:
                    broken.set()
                if not broken.is_set():
                    sink.sendall(data)
        if not self.cut and not broken.is_set():
            with contextlib.suppress(OSError):
                sink.shutdown(socket.SHUT_RDWR)
