"""aiomqtt's client, made to let go of a dead link. All use of aiomqtt's and paho's private names is here."""

import asyncio
import contextlib
import math
import socket
import ssl
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from types import TracebackType
from typing import Any, NamedTuple, Self, TypeVar

import aiomqtt
import paho.mqtt.client as paho

_T = TypeVar("_T")

# An HTTP request takes nine turns of the event loop or more. Long turns would let a burst of readings hold up alarms.
_PACKETS_PER_TURN = 32
# A whole TLS record, so that none of it is left where the selector cannot see it.
_READ_BYTES = 16384
# Waking for each of thousands of messages a second costs more than reading them, so they gather for this long.
_GATHER_S = 0.01
# A broker that lives takes a connection at once.
_LISTENS_S = 1.0
_RETAINED = 1


class Bulk(NamedTuple):
    """Each message's topic, payload and retain flag. `behind_s` is how long it is since nothing was left waiting."""

    messages: list[tuple[str, bytes, bool]]
    behind_s: float


class Client(aiomqtt.Client):
    """A client for one connection.

    Unlike its parent, it closes its socket however it ends, lets the broker publish the will if it ends in an
    exception, fails waiting calls as soon as the link is lost, and never swallows a cancellation.
    """

    _abandoned = _ended = False
    _for_paho = b""
    _behind_since: float | None = None
    _bulks: asyncio.Queue[Bulk] | None = None

    def send(self, topic: object, payload: str | bytes, *, retain: bool = False) -> None:
        """Publish at QoS 0 without waiting."""
        code = self._client.publish(str(topic), payload, retain=retain).rc
        if code != paho.MQTT_ERR_SUCCESS:
            raise aiomqtt.MqttCodeError(code)

    def send_in_bulk(self, messages: Iterable[tuple[str, bytes]]) -> None:
        """Like `send`, for many topics and payloads in one write."""
        packets = b"".join([_publish_packet(topic.encode(), payload) for topic, payload in messages])
        if self._client.socket() is None:
            raise aiomqtt.MqttCodeError(paho.MQTT_ERR_NO_CONN)
        self._client._packet_queue(paho.PUBLISH, packets, 0, 0, paho.MQTTMessageInfo(0))

    async def batches(self) -> AsyncIterator[list[aiomqtt.Message]]:
        """Like `messages`, but yield all that have arrived at once, which costs far less for each."""
        async for first in self.messages:
            yield [first, *(self._queue.get_nowait() for _ in range(self._queue.qsize()))]

    async def in_bulk(self) -> AsyncIterator[Bulk]:
        """Like `batches`, for thousands a second at QoS 0. They bypass paho, which costs several times as much."""
        self._bulks = bulks = asyncio.Queue[Bulk]()
        while self._queue.qsize():
            early = self._queue.get_nowait()
            bulks.put_nowait(Bulk([(early.topic.value, early.payload, early.retain)], behind_s=0))
        while True:
            yield bulks.get_nowait() if bulks.qsize() else await self._wait_for(bulks.get(), math.inf)

    async def broker_listens(self) -> bool:
        """Whether this connection's broker would take another now. No login is tried, so no client is evicted."""
        try:
            async with asyncio.timeout(_LISTENS_S):
                _, writer = await asyncio.open_connection(self._hostname, self._port)
        except OSError:
            return False
        writer.close()
        return True

    async def __aenter__(self) -> Self:
        self._received = bytearray()
        vars(self._client)["_sock_recv"] = self._feed_paho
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
            self._watch(sock)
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

    def _watch(self, sock: socket.socket) -> None:
        if sock.fileno() >= 0:
            self._loop.add_reader(sock.fileno(), self._guarded, lambda: self._read(sock))

    def _read(self, sock: socket.socket) -> None:
        messages: list[tuple[str, bytes, bool]] = []
        packets = 0
        while packets < _PACKETS_PER_TURN and sock.fileno() >= 0 and self._receive(sock):
            packets += self._sort_packets(messages)
        if self._ended:
            self._client.loop_read()
        now = time.monotonic()
        self._behind_since = (self._behind_since or now) if packets >= _PACKETS_PER_TURN else None
        if messages and self._bulks:
            vars(self._client)["_last_bytes_received"] = now
            self._bulks.put_nowait(Bulk(messages, now - (self._behind_since or now)))
            if not self._behind_since and sock.fileno() >= 0:
                self._loop.remove_reader(sock.fileno())
                self._loop.call_later(_GATHER_S, self._watch, sock)

    def _receive(self, sock: socket.socket) -> bool:
        try:
            data = sock.recv(_READ_BYTES)
        except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
            return False
        except OSError:
            data = b""
        self._received += data
        self._ended = not data
        return bool(data)

    def _sort_packets(self, messages: list[tuple[str, bytes, bool]]) -> int:
        """Give each whole packet to `messages` or to paho, and return how many there were."""
        data, start, count = self._received, 0, 0
        while bounds := _body(data, start):
            body, end = bounds
            if self._bulks and data[start] & ~_RETAINED == paho.PUBLISH:
                payload = body + 2 + int.from_bytes(data[body : body + 2])
                topic = data[body + 2 : payload].decode(errors="replace")
                messages.append((topic, bytes(data[payload:end]), bool(data[start] & _RETAINED)))
            else:
                self._for_paho = bytes(data[start:end])
                self._client.loop_read()
            start, count = end, count + 1
        del data[:start]
        return count

    def _feed_paho(self, size: int) -> bytes:
        if not self._for_paho and not self._ended:
            raise BlockingIOError
        data, self._for_paho = self._for_paho[:size], self._for_paho[size:]
        return data

    def _guarded(self, step: Callable[[], object]) -> None:
        try:
            step()
        except Exception as error:  # noqa: BLE001 - whatever paho raises, the connection is over
            if not self._disconnected.done():
                self._disconnected.set_exception(error)
            self._client._sock_close()


def _publish_packet(topic: bytes, payload: bytes) -> bytes:
    head, length = bytes([paho.PUBLISH]), 2 + len(topic) + len(payload)
    while length > 127:
        head += bytes([length & 127 | 128])
        length >>= 7
    return b"%b%c%b%b%b" % (head, length, len(topic).to_bytes(2), topic, payload)


def _body(data: bytearray, start: int) -> tuple[int, int] | None:
    """Where the body of the packet at `start` begins and ends, once all of it has come."""
    length = 0
    for place, byte in enumerate(data[start + 1 : start + 5]):
        length |= (byte & 127) << 7 * place
        if byte < 128:
            body = start + place + 2
            return (body, body + length) if body + length <= len(data) else None
    if len(data) >= start + 5:
        raise aiomqtt.MqttError("the other end does not speak MQTT")
    return None


def _retrieve(future: "asyncio.Future[None]") -> None:
    """Keep asyncio from logging a failure that callers have met as an MqttError."""
    if not future.cancelled():
        future.exception()
