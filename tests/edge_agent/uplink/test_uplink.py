"""The edge's side of the link protocol, through a real broker."""

import asyncio
import threading

import pytest

from benchmarks.rig.proxy import Link
from edge_agent.reading import Reading
from edge_agent.settings import EdgeSettings
from edge_agent.spool import Spool
from edge_agent.uplink import Uplink, _uplink, uptime_s
from shared.messages import MAX_MESSAGE_BYTES, BacklogMessage, Person
from tests.support.mqtt import listening
from tests.support.waiting import eventually
from wardwave.local import free_port

PERSON = Person(id=1, distance_m=1.5, state="still", hr=70, rr=14)


@pytest.fixture
async def cloud(mosquitto):
    async with listening(mosquitto.port) as listener:
        yield listener


@pytest.fixture
def uplink_to(tmp_path):
    def make(port):
        mqtt = {"port": port, "keepalive_s": 2}
        return Uplink(EdgeSettings(ward="w", room="r", state_dir=tmp_path, radar={"source": "simulator"}, mqtt=mqtt))

    return make


def send(uplink, count=1, people=(PERSON,)):
    for _ in range(count):
        uplink.send(Reading(0, list(people)), uptime_s())


async def online(cloud):
    await eventually(lambda: cloud.statuses and cloud.statuses[-1].online)


async def test_confirmed_readings_are_sent_once_and_the_end_is_announced(mosquitto, cloud, uplink_to, tmp_path):
    async with uplink_to(mosquitto.port) as uplink:
        await online(cloud)
        send(uplink, 3)
        await uplink.finish("all done")
    await eventually(lambda: not cloud.statuses[-1].online)
    assert [(each.seq, each.people, each.fault_detail) for each in cloud.live] == [
        *((seq, [PERSON], None) for seq in range(3)),
        (3, [], "all done"),
    ]
    assert all(each.simulated and each.sent_uptime_ms >= each.uptime_ms for each in cloud.live)
    assert (cloud.late, cloud.statuses[-1].reason, cloud.statuses[-1].spooled) == ([], "all done", 0)
    assert list((tmp_path / "w/r/spool").iterdir()) == []


async def test_after_a_cut_live_goes_first_and_the_backlog_follows_in_order(mosquitto, cloud, uplink_to):
    with Link(mosquitto.port) as link:
        async with uplink_to(link.port) as uplink:
            await online(cloud)
            link.cut = True
            send(uplink, 170)
            await eventually(lambda: not cloud.statuses[-1].online, "the will")
            link.cut = False
            await online(cloud)
            send(uplink)
            await eventually(lambda: cloud.live)
            assert len(cloud.late) < 170
            await eventually(lambda: len(cloud.late) >= 170)
    assert [each.seq for each in cloud.live] == [170]
    assert [each.seq for each in cloud.late] == list(range(170))
    assert all(each.sent_uptime_ms - each.uptime_ms > 2000 for each in cloud.late)
    assert list(map(len, cloud.backlogs)) == [50, 50, 50, 20]


async def test_the_backlog_waits_for_acks_and_is_offered_again(mosquitto, cloud, uplink_to, monkeypatch):
    monkeypatch.setattr(_uplink, "_PROBE_S", 1.0)
    async with uplink_to(free_port()) as uplink:
        send(uplink, 60)
    cloud.acking = False
    async with uplink_to(mosquitto.port):
        await eventually(lambda: len(cloud.backlogs) >= 2)
        assert {backlog[0].seq for backlog in cloud.backlogs} == {0}
        cloud.client.send("wardwave/w/r/ack", "not JSON")
        cloud.acking = True
        await eventually(lambda: cloud.late[-1].seq == 59)


async def test_readings_from_before_a_reboot_claim_no_age(mosquitto, cloud, uplink_to, monkeypatch):
    async with uplink_to(free_port()) as uplink:
        send(uplink, 2)
    monkeypatch.setattr(_uplink, "clock_id", lambda: "rebooted")
    async with uplink_to(mosquitto.port):
        await eventually(lambda: cloud.late)
    assert [each.sent_uptime_ms for each in cloud.late] == [None, None]


async def test_crowded_readings_are_split_to_fit_a_message(mosquitto, cloud, uplink_to):
    third = 1 / 3
    person = Person(id=1, distance_m=third, state="still", hr=third, rr=third, hr_confidence=third, rr_confidence=third)
    async with uplink_to(free_port()) as uplink:
        send(uplink, 50, [person] * 16)
    async with uplink_to(mosquitto.port):
        await eventually(lambda: len(cloud.late) == 50)
    assert len(cloud.backlogs) == 2
    assert all(len(BacklogMessage(readings=each).model_dump_json()) <= MAX_MESSAGE_BYTES for each in cloud.backlogs)


async def test_a_disk_that_hangs_stops_no_live_reading_and_is_reported(mosquitto, cloud, uplink_to, monkeypatch):
    answers = threading.Event()
    monkeypatch.setattr(Spool, "_flush", lambda *_, **__: answers.wait(60))
    async with uplink_to(mosquitto.port) as uplink:
        try:
            await online(cloud)
            send(uplink, 120)
            await eventually(lambda: len(cloud.live) == 120 and cloud.statuses[-1].spool_error)
            assert cloud.statuses[-1].spool_error == "the disk does not answer"
        finally:
            answers.set()
        await eventually(lambda: cloud.statuses[-1].spool_error is None)


@pytest.mark.parametrize(
    ("error", "reason"), [(KeyError("x"), "failed: KeyError"), (asyncio.CancelledError(), "stopped")]
)
async def test_the_status_says_why_the_agent_ended(mosquitto, cloud, uplink_to, error, reason):
    async def agent():
        async with uplink_to(mosquitto.port):
            await online(cloud)
            raise error

    with pytest.raises(type(error)):
        await agent()
    await eventually(lambda: not cloud.statuses[-1].online)
    assert reason in cloud.statuses[-1].reason
