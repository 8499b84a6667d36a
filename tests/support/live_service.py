"""The cloud service but for HTTP, and a room that reports to it, on a real broker and the real clock."""

import asyncio
import contextlib
import time
import tomllib

from cloud_service.service import open_service
from cloud_service.settings import CloudSettings
from shared.messages import AckMessage, BacklogMessage, ReadingMessage
from shared.mqtt import MqttSettings, stay_connected
from shared.settings import check_settings
from tests.support.cloud_rules import person

QUICK = "[alerts]\nhigh_delay_s = 0.5\nclear_s = 0.5\ndependency_s = 1\nroom_silent_s = 600\n"


class Radar:
    """Sends five readings a second while it has `people`, and sends again what stays unconfirmed."""

    def __init__(self, ward="north"):
        self.topic, self.people, self.made, self.spool = f"wardwave/{ward}/1", [person()], 0, {}

    async def session(self, client):
        await client.subscribe(f"{self.topic}/ack")
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self.send(client))
            async for message in client.messages:
                for span in AckMessage.model_validate_json(message.payload).stored:
                    self.spool = {seq: it for seq, it in self.spool.items() if not span.first <= seq <= span.last}

    async def send(self, client):
        while True:
            up_ms = round(time.monotonic() * 1000)
            if self.people is not None:
                times = {"timestamp_ms": round(time.time() * 1000), "uptime_ms": up_ms, "sent_uptime_ms": up_ms}
                self.spool[self.made] = reading = ReadingMessage(
                    boot_id="b", seq=self.made, people=self.people, **times
                )
                self.made += 1
                client.send(f"{self.topic}/reading", reading.model_dump_json())
            old = [
                it.model_copy(update={"sent_uptime_ms": up_ms})
                for it in self.spool.values()
                if it.uptime_ms < up_ms - 4000
            ]
            if old:
                client.send(f"{self.topic}/backlog", BacklogMessage(readings=old[:50]).model_dump_json())
            await asyncio.sleep(0.2)


@contextlib.asynccontextmanager
async def reporting(broker, ward="north"):
    radar = Radar(ward)
    task = asyncio.create_task(stay_connected(MqttSettings(port=broker.port), ward, radar.session))
    try:
        yield radar
    finally:
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)


def service(folder, text):
    return open_service(check_settings(CloudSettings, tomllib.loads(text), folder / "cloud.toml"))


def heard(receiver, action, kind):
    return [d for d in receiver.deliveries if (d.json["type"], d.json["data"]["kind"]) == (f"alert.{action}", kind)]
