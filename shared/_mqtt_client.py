"""aiomqtt's client, made to let go of a dead link. All use of aiomqtt's and paho's private names is here."""

import asyncio
import contextlib
import itertools
import math
import socket
from collections.abc import AsyncIterator, Awaitable, Callable
from types import TracebackType
from typing import Any, Self, TypeVar

import aiomqtt
import paho.mqtt.client as paho

_T = TypeVar("_T")

# Enough to empty a burst quickly, and few enough to give other tasks a turn every few milliseconds.
_PACKETS_PER_TURN = 200


class Client(aiomqtt.Client):
    """A client for one connection.

    Unlike its parent, it closes its socket however it ends, lets the broker publish the will if it ends in an
    exception, fails waiting calls as soon as the link is lost, and never swallows a cancellation.
    """

    _abandoned = False

    def send(self, topic: object, payload: str | bytes, *, retain: bool = False) -> None:
        """Publish at QoS 0 without waiting."""
        code = self._client.publish(str(topic), payload, retain=retain).rc
        if code != paho.MQTT_ERR_SUCCESS:
            raise aiomqtt.MqttCodeError(code)

    async def batches(self) -> AsyncIterator[list[aiomqtt.Message]]:
        """Like `messages`, but yield all that have arrived at once, which costs far less for each."""
        async for first in self.messages:
            yield [first, *(self._queue.get_nowait() for _ in range(self._queue.qsize()))]

    async def __aenter__(self) -> Self:
        self.pending_calls_threshold = 10_000
        self._disconnected.add_done_callback(_retrieve)
        self._connected.add_done_callback(_retrieve)
        try:
            return await super().__aenter__()
        except BaseException:
            self._abandon()
            raise

    async def __aexit__(
        self, exc_type: type[BaseException] | None, exc: BaseException | None, tb: TracebackType | None
    ) -> None:
        try:
            if exc is None:
                with contextlib.suppress(aiomqtt.MqttError):
                    await super().__aexit__(None, None, None)
        finally:
            self._abandon()

    def _abandon(self) -> None:
        self._abandoned = True
        self._client._sock_close()

    async def _wait_for(self, fut: Awaitable[_T], timeout: float | None) -> _T:  # noqa: ASYNC109
        answer = asyncio.ensure_future(fut)
        limit_s = None if timeout == math.inf else timeout or self.timeout
        either: list[asyncio.Future[Any]] = [answer, self._disconnected]
        try:
            await asyncio.wait(either, timeout=limit_s, return_when=asyncio.FIRST_COMPLETED)
            if answer.done():
                return answer.result()
            raise aiomqtt.MqttError("the connection was lost" if self._disconnected.done() else "no answer in time")
        finally:
            answer.cancel()

    def _on_disconnect(self, *args: Any, **kwargs: Any) -> None:
        if not self._connected.done():
            self._connected.set_exception(aiomqtt.MqttError("the broker hung up (do both ends agree on TLS?)"))
        super()._on_disconnect(*args, **kwargs)

    # paho calls the next two from the thread that connects as well as from the event loop. By the time the loop
    # acts, the socket may be closed and its number in use elsewhere.

    def _on_socket_open(self, client: paho.Client, userdata: Any, sock: Any) -> None:
        def watch() -> None:
            self._loop.add_reader(sock.fileno(), self._guarded, self._read)
            self._misc_task = self._loop.create_task(self._misc_loop())

        self._while_open(sock, watch)

    def _on_socket_register_write(self, client: paho.Client, userdata: Any, sock: Any) -> None:
        self._while_open(sock, lambda: self._loop.add_writer(sock.fileno(), self._guarded, client.loop_write))

    def _while_open(self, sock: socket.socket, action: Callable[[], None]) -> None:
        def act() -> None:
            if self._abandoned:
                self._client._sock_close()
            elif sock.fileno() >= 0:
                action()

        with contextlib.suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(act)

    def _read(self) -> None:
        # paho reads one packet a call, and TLS may hold decrypted bytes that the selector cannot see.
        for turn in itertools.count(1):
            queued = self._queue.qsize()
            self._client.loop_read()
            more_likely = self._queue.qsize() > queued and turn < _PACKETS_PER_TURN
            if not more_likely and not getattr(self._client.socket(), "pending", int)():
                return

    def _guarded(self, step: Callable[[], object]) -> None:
        try:
            step()
        except Exception as error:  # noqa: BLE001 - whatever paho raises, the connection is over
            if not self._disconnected.done():
                self._disconnected.set_exception(error)
            self._client._sock_close()


def _retrieve(future: "asyncio.Future[None]") -> None:
    """Keep asyncio from logging a failure that callers have met as an MqttError."""
    if not future.cancelled():
        future.exception()
