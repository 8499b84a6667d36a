"""The generated Mosquitto settings, on a real Mosquitto."""

import asyncio
import signal
import socket
import ssl

import aiomqtt
import pytest

from shared.mqtt import connect
from tests.support.deployment import Site
from tests.support.waiting import DEADLINE_S, wait_until
from wardwave.local import HOST

ROOMS = ("north/101", "north/102", "south/101")


@pytest.fixture
def site(workspace):
    site = Site(workspace)
    site.init(*ROOMS)
    site.broker = site.start_mosquitto()
    return site


async def heard_until(client, last):
    """The topics heard up to `last`. The broker keeps order, so anything earlier has come or never will."""
    topics = []
    async with asyncio.timeout(DEADLINE_S):
        async for message in client.messages:
            topics.append(str(message.topic))
            if topics[-1] == last:
                break
    return topics


async def refused(settings):
    with pytest.raises(aiomqtt.MqttError, match=r"(?i)not authori"):
        async with connect(settings):
            pass


async def test_a_room_publishes_only_as_itself(site):
    async with connect(site.mqtt()) as cloud, connect(site.mqtt("north/101")) as room:
        await cloud.subscribe("#")
        for other in ("north/102", "south/101", "north/1011", "east/1"):
            for kind in ("reading", "backlog", "status"):
                await room.publish(f"wardwave/{other}/{kind}", "forged", qos=1)
        own = [f"wardwave/north/101/{kind}" for kind in ("reading", "backlog", "status")]
        for topic in own:
            await room.publish(topic, "real", qos=1)
        assert await heard_until(cloud, own[-1]) == own


async def test_a_room_reads_only_its_own_confirmations(site):
    async with (
        connect(site.mqtt()) as cloud,
        connect(site.mqtt("north/101")) as room,
        connect(site.mqtt("north/102")) as other,
    ):
        await other.publish("wardwave/north/102/status", "retained", qos=1, retain=True)
        await room.subscribe([("#", 1), ("$SYS/#", 1), ("$share/x/wardwave/north/102/reading", 1)])
        await other.publish("wardwave/north/102/reading", "private", qos=1)
        await cloud.publish("wardwave/north/102/ack", "private", qos=1)
        await cloud.publish("wardwave/north/101/ack", "own", qos=1)
        assert await heard_until(room, "wardwave/north/101/ack") == ["wardwave/north/101/ack"]


async def test_only_the_cloud_confirms(site):
    async with (
        connect(site.mqtt()) as cloud,
        connect(site.mqtt("north/101")) as room,
        connect(site.mqtt("north/102")) as other,
    ):
        await room.subscribe("wardwave/north/101/ack")
        for sender, payload in ((other, "forged"), (room, "forged"), (cloud, "real")):
            await sender.publish("wardwave/north/101/ack", payload, qos=1)
        assert (await asyncio.wait_for(anext(room.messages), DEADLINE_S)).payload == b"real"


async def test_a_will_cannot_speak_for_another_room(site):
    async with connect(site.mqtt()) as cloud:
        await cloud.subscribe("#")
        for room in ("north/101", "north/102"):
            with pytest.raises(ZeroDivisionError):
                async with connect(site.mqtt(room), will=aiomqtt.Will("wardwave/north/102/status", room)):
                    raise ZeroDivisionError
        assert (await asyncio.wait_for(anext(cloud.messages), DEADLINE_S)).payload == b"north/102"


async def test_a_room_cannot_evict_the_cloud_by_its_client_id(site):
    async with connect(site.mqtt(), "cloud") as cloud:
        await cloud.subscribe("#")
        async with connect(site.mqtt("north/101"), "cloud") as room:
            await room.publish("wardwave/north/101/reading", "real", qos=1)
            assert await heard_until(cloud, "wardwave/north/101/reading")


async def test_no_one_gets_in_without_their_own_password_and_tls(site):
    await refused(site.mqtt("north/101", username=None, password=None))
    await refused(site.mqtt("north/101", username="north.102"))
    with pytest.raises(aiomqtt.MqttError):
        async with connect(site.mqtt("north/101", ca_file=None)):
            pass


async def test_revoking_one_room_and_adding_another_disturbs_no_third(site):
    stolen, rekeyed = site.mqtt("north/102", ca_file=site.path / "ca/ca.crt"), site.mqtt("south/101")
    async with connect(site.mqtt()) as cloud, connect(site.mqtt("north/101")) as bystander:
        await cloud.subscribe("#")
        with pytest.raises(aiomqtt.MqttError):  # noqa: PT012 - the connection must end, wherever that shows
            async with connect(stolen) as thief, asyncio.timeout(DEADLINE_S):
                site.init("north/101", "north/103", "south/101", revoke=["north/102", "south/101"])
                site.broker.send_signal(signal.SIGHUP)
                await anext(thief.messages)
        await refused(stolen)
        await refused(rekeyed)
        for room in ("north/103", "south/101"):
            async with connect(site.mqtt(room)) as client:
                await client.publish(f"wardwave/{room}/reading", "new", qos=1)
        await bystander.publish("wardwave/north/101/reading", "still here", qos=1)
        expected = [f"wardwave/{room}/reading" for room in ("north/103", "south/101", "north/101")]
        assert await heard_until(cloud, expected[-1]) == expected


async def test_a_revoked_room_leaves_no_retained_status_behind(site):
    for room in ("north/101", "north/102"):
        async with connect(site.mqtt(room)) as client:
            await client.publish(f"wardwave/{room}/status", "retained", qos=1, retain=True)
    async with connect(site.mqtt("north/101")) as room, asyncio.timeout(DEADLINE_S):
        site.init("north/102", "south/101", revoke=["north/101"])
        site.broker.send_signal(signal.SIGHUP)
        with pytest.raises(aiomqtt.MqttError):  # the broker has reloaded
            await anext(room.messages)
    async with connect(site.mqtt()) as cloud:
        await cloud.subscribe([("wardwave/north/101/status", 1), ("wardwave/north/102/status", 1)])
        assert await heard_until(cloud, "wardwave/north/102/status") == ["wardwave/north/102/status"]


async def test_a_renewed_certificate_is_served_after_a_reload_and_rooms_need_nothing(site):
    def served():
        with (
            socket.create_connection((HOST, site.ports["mqtt_port"])) as plain,
            site.trust().wrap_socket(plain, server_hostname=HOST) as tls,
        ):
            return ssl.DER_cert_to_PEM_cert(tls.getpeercert(binary_form=True)).strip()

    old = served()
    async with connect(site.mqtt("north/101")) as room:
        outcome = site.init(*ROOMS, renew=True)
        site.broker.send_signal(signal.SIGHUP)
        wait_until(lambda: served() == site.read("mosquitto/server.crt") != old, "the new certificate")
        await room.publish("wardwave/north/101/reading", "still here", qos=1)
    assert not [name for name in outcome.changed if name.startswith(("rooms/", "ca/"))]


async def test_a_damaged_file_from_an_earlier_release_does_not_keep_it_from_starting(site):
    site.broker.kill()
    (site.path / "data/mosquitto/mosquitto.db").write_bytes(b"\0\xb5\0mosquitto db\0" + b"\xff" * 99)
    site.init(*ROOMS)
    site.broker.start()
    async with connect(site.mqtt()) as cloud, connect(site.mqtt("north/101")) as room:
        await cloud.subscribe("#")
        await room.publish("wardwave/north/101/reading", "real", qos=1)
        assert await heard_until(cloud, "wardwave/north/101/reading")
