"""A stand-in for the cloud's end of the link, for tests of the edge alone."""

import asyncio
import contextlib

from shared.messages import AckMessage, BacklogMessage, ReadingMessage, Span, StatusMessage
from shared.mqtt import MqttSettings, stay_connected
from shared.topics import parse_topic


class Listener:
    """Records what rooms publish, and confirms the readings while `acking` is set."""

    def __init__(self):
        self.acking = True
        self.live, self.backlogs, self.statuses = [], [], []
        self.client = None

    @property
    def late(self):
        return [reading for backlog in self.backlogs for reading in backlog]

    async def listen(self, client):
        await client.subscribe("wardwave/#")
        self.client = client
        async for message in client.messages:
            topic, readings = parse_topic(message.topic.value), []
            if topic.kind == "status":
                self.statuses.append(StatusMessage.model_validate_json(message.payload))
            elif topic.kind == "reading":
                readings = [ReadingMessage.model_validate_json(message.payload)]
                self.live += readings
            elif topic.kind == "backlog":
                readings = BacklogMessage.model_validate_json(message.payload).readings
                self.backlogs.append(readings)
            if readings and self.acking:
                spans = [Span(boot_id=each.boot_id, first=each.seq, last=each.seq) for each in readings]
                client.send(topic._replace(kind="ack"), AckMessage(stored=spans).model_dump_json())


@contextlib.asynccontextmanager
async def listening(port):
    listener = Listener()
    task = asyncio.create_task(stay_connected(MqttSettings(port=port), "listener", listener.listen))
    try:
        async with asyncio.timeout(60):
            while not listener.client:  # noqa: ASYNC110
                await asyncio.sleep(0.01)
        yield listener
    finally:
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await task
