"""Stand in for the cloud service: take one room's readings and confirm them."""

from typing import Self

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from shared.messages import AckMessage, ReadingMessage, Span
from shared.topics import Topic
from wardwave.local import HOST

_CONFIRM_EVERY = 5


class Listener:
    """`latest` is the newest reading, and `faults` counts those that state a sensor fault."""

    def __init__(self, port: int) -> None:
        self.latest: ReadingMessage | None = None
        self.faults = 0
        self._client = Client(CallbackAPIVersion.VERSION2)
        self._client.on_message = self._take
        self._client.connect(HOST, port)
        self._client.subscribe(str(Topic("+", "+", "reading")))

    def __enter__(self) -> Self:
        self._client.loop_start()
        return self

    def __exit__(self, *_: object) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    @property
    def count(self) -> int:
        return self.latest.seq + 1 if self.latest else 0

    def _take(self, client: Client, _: object, message: MQTTMessage) -> None:
        self.latest = reading = ReadingMessage.model_validate_json(message.payload)
        self.faults += reading.fault is not None
        if reading.seq % _CONFIRM_EVERY == 0:
            ack = AckMessage(stored=[Span(boot_id=reading.boot_id, first=0, last=reading.seq)])
            client.publish(message.topic.removesuffix("reading") + "ack", ack.model_dump_json())
