"""The cloud service with its real database, but with no broker and with a clock that the test moves."""

import asyncio
import base64
import contextlib
import functools
import json
import tomllib
from unittest import mock

from cloud_service._clock import Clock
from cloud_service._store.database import open_database
from cloud_service.service import _Service
from cloud_service.settings import CloudSettings
from cloud_service.views import BedRef
from shared.messages import BacklogMessage, ReadingMessage
from shared.settings import check_settings

START = 1_800_000_000
SECRET = "whsec_" + base64.b64encode(bytes(range(32))).decode()
BED = BedRef("north", "1", "a")

ONE_BED = """
[[wards]]
id = "north"
name = "North"
[[wards.rooms]]
id = "1"
beds = [{ id = "a", from_m = 1, to_m = 2 }]
"""


def webhook(url, name="pager", extra=""):
    return f'[[webhooks]]\nname = "{name}"\nurl = "{url}"\nsecret = "{SECRET}"\n{extra}\n'


class Agent:
    """Makes one room's messages. `clock_error_s` is what its wall clock is wrong by."""

    def __init__(self, bench, room="1", ward="north", boot="boot"):
        self.bench, self.topic, self.boot = bench, f"wardwave/{ward}/{room}", boot
        self.seq, self.clock_error_s, self.booted = 0, 0, bench.t - 100
        self.spool = []

    def make(self, *people, **more):
        uptime_ms = round((self.bench.t - self.booted) * 1000)
        time_ms = round((START + self.bench.t + self.clock_error_s) * 1000)
        fields = {"timestamp_ms": time_ms, "uptime_ms": uptime_ms, "sent_uptime_ms": uptime_ms} | more
        self.seq += 1
        return ReadingMessage(boot_id=self.boot, seq=self.seq - 1, people=list(people), **fields)

    def send(self, message, kind="reading"):
        payload = message if isinstance(message, bytes) else message.model_dump_json().encode()
        self.bench.intake.receive(f"{self.topic}/{kind}", payload)

    async def live(self, seconds, *people, **more):
        for _ in range(seconds):
            self.send(self.make(*people, **more))
            await self.bench.wait(1)

    async def cut_off(self, seconds, *people):
        for _ in range(seconds):
            self.spool.append(self.make(*people))
            await self.bench.wait(1)

    async def catch_up(self, *, rebooted=False):
        sent_ms = None if rebooted else round((self.bench.t - self.booted) * 1000)
        readings = [reading.model_copy(update={"sent_uptime_ms": sent_ms}) for reading in self.spool]
        for start in range(0, len(readings), 50):
            self.send(BacklogMessage(readings=readings[start : start + 50]), "backlog")
            self.bench.intake.take_backlog()
            await self.bench.service.commit()


class Bench:
    """`t` is the true time since the start. Webhooks and InfluxDB get nothing: their outboxes fill."""

    def __init__(self, folder):
        self.folder, self.t, self.clock_error_s = folder, 0.0, 0
        self._open = contextlib.ExitStack()

    async def start(self, text=ONE_BED):
        pager = "" if 'name = "pager"' in text else webhook("http://127.0.0.1:9/unused")
        tree = tomllib.loads(f"{text}\n{pager}")
        settings = check_settings(CloudSettings, tree, self.folder / "cloud.toml")
        self.database = self._open.enter_context(open_database(settings.database, self.folder / "cloud.toml"))
        self.db = self.database.at_start()
        self.db.execute("PRAGMA synchronous = OFF")
        clock = functools.partial(Clock, wall=lambda: START + self.t + self.clock_error_s, monotonic=lambda: self.t)
        with mock.patch("cloud_service._health.run.Clock", clock):
            self.service = _Service(settings, self.database)
        self._open.callback(self.service.close)
        self.intake, self.desk = self.service.intake, self.service.backend
        self.service.broker.up()
        if self.service.influx:
            self.service.influx.errors.clear()
        return self

    def kill(self):
        self._open.close()

    async def wait(self, seconds):
        for _ in range(seconds):
            self.service.inspect()
            await self.service.commit()
            self.t += 1

    async def act(self, action):
        """Carry out a nurse's action, which waits for a commit."""
        task = asyncio.ensure_future(action)
        await asyncio.sleep(0)
        await self.service.commit()
        return await task

    async def samples(self, ref=BED):
        return [sample async for page in self.desk.samples(ref, 0, 2**60) for sample in page]

    def notices(self, *kinds, action="firing"):
        """The data of the stored notices."""
        bodies = [json.loads(body) for (body,) in self.db.execute("SELECT body FROM notices ORDER BY number")]
        return [
            b["data"] for b in bodies if b["type"] == f"alert.{action}" and (not kinds or b["data"]["kind"] in kinds)
        ]

    def confirmed(self, room="1", boot="boot"):
        return self.service.ward.rooms.get("north", room).sender.to_confirm[boot].pairs


@contextlib.asynccontextmanager
async def running(folder, text=ONE_BED):
    bench = Bench(folder)
    try:
        yield await bench.start(text)
    finally:
        bench.kill()
