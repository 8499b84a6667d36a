"""A dead service, a cloned agent and a second service with the same login."""

import asyncio

import pytest

from benchmarks.rig.receiver import WebhookReceiver
from tests.support.cloud_bench import BED, ONE_BED, Agent, running, webhook
from tests.support.cloud_rules import not_breathing, person
from tests.support.live_service import QUICK, heard, reporting, service
from tests.support.waiting import eventually
from wardwave.local import free_port

WELL, ILL = person(), person(hr=150)


def kinds(backend):
    return [alert.kind for alert in backend.alerts()]


async def test_the_heartbeat_goes_only_while_an_alarm_would_reach_somebody(tmp_path, mosquitto, receiver):
    with WebhookReceiver() as switch:
        text = f'heartbeat = {{ url = "{switch.url}/k3y", every_s = 0.1 }}\n{ONE_BED}{QUICK}'
        async with service(tmp_path, f"{text}[mqtt]\nport = {mosquitto.port}\n{webhook(receiver.url)}") as backend:

            async def until(words):
                await eventually(lambda: words in backend.health().checks[-1].detail, words)

            async def until_withheld(words):
                await until(words)
                calls = len(switch.attempts)
                await asyncio.sleep(0.3)
                assert len(switch.attempts) == calls

            await until_withheld("no reading is being judged")
            assert not switch.attempts
            async with reporting(mosquitto) as radar:
                await eventually(lambda: len(switch.deliveries) > 2, "heartbeats")
                receiver.status, radar.people = 500, [ILL]
                await until_withheld("the webhook pager is failing")
                receiver.status, switch.status = 204, 404
                (notice,) = await eventually(lambda: heard(receiver, "firing", "heartbeat_failing"), "the alert")
                assert ("HTTP 404" in notice.json["data"]["message"], b"k3y" in notice.body) == (True, False)
                await asyncio.to_thread(mosquitto.kill)
                await until_withheld("no steady link to the broker")


@pytest.mark.parametrize(
    ("failing", "working", "vital"),
    [
        ("", "", None),
        ('wards = ["north"]', 'wards = ["north"]', None),
        ("", 'wards = ["north"]', "pager"),
        ("", "escalation = true", "pager"),
        ("", 'priorities = ["low"]', "pager"),
    ],
)
async def test_a_failing_receiver_stops_the_heartbeat_only_if_no_other_takes_its_emergencies(
    tmp_path, receiver, failing, working, vital
):
    hooks = webhook(f"http://127.0.0.1:{free_port()}", "pager", failing) + webhook(receiver.url, "second", working)
    async with running(tmp_path, ONE_BED + hooks) as bench:
        first = bench.service.webhooks.endpoints["pager"]
        sending = asyncio.create_task(first.run())
        await Agent(bench).live(1, not_breathing(25))
        await eventually(lambda: first.error, "the failure")
        sending.cancel()
        assert bench.service.webhooks.failing_without_substitute() == vital


@pytest.mark.parametrize(
    ("turn_s", "elsewhere"), [(1, [WELL]), (3, [WELL]), (12, [WELL]), (2, []), (2, [person(7, 1.8)])]
)
async def test_two_agents_with_one_id_are_named_and_neither_undoes_the_others_delay(bench, turn_s, elsewhere):
    here, clone = Agent(bench, boot="here"), Agent(bench, boot="clone")
    for _ in range(96 // (2 * turn_s)):
        await here.live(turn_s, ILL)
        await clone.live(turn_s, *elsewhere)
    assert sorted(notice["kind"] for notice in bench.notices()) == ["duplicate_agent", "hr_high"]
    await here.live(1, ILL)
    assert (sorted(kinds(bench.desk)), bench.desk.bed(BED).shared) == (["duplicate_agent", "hr_high"], True)
    await here.live(45, WELL)
    assert ("duplicate_agent" in kinds(bench.desk), bench.desk.bed(BED).shared) == (False, False)


async def test_restarts_with_held_up_readings_and_backlogs_are_no_second_agent(bench):
    old = Agent(bench, boot="0")
    await old.live(3, WELL)
    for number in range(1, 12):
        await old.cut_off(2, WELL)
        new = Agent(bench, boot=str(number))
        await new.live(1, WELL)
        old.send(old.spool[0])
        await new.live(1, WELL)
        await old.catch_up()
        old = new
    assert (bench.notices(), bench.desk.bed(BED).shared) == ([], False)


async def test_two_services_with_one_login_say_so_and_blame_no_broker(tmp_path, mosquitto, monkeypatch):
    monkeypatch.setattr("shared.mqtt._LONGEST_RETRY_S", 0.5)
    text = f"{ONE_BED}[alerts]\nroom_silent_s = 600\nclear_s = 1\n[mqtt]\nport = {mosquitto.port}"
    async with service(tmp_path / "first", text) as first:
        async with service(tmp_path / "second", text) as second:
            await eventually(lambda: kinds(first) == kinds(second) == ["duplicate_service"], "both alerts")
            assert "the same login" in first.health().checks[0].detail
        monkeypatch.setattr("cloud_service._ingest.subscription._BRIEF_S", 0.5)
        await eventually(lambda: not kinds(first) and first.health().ok, "the recovery")


async def test_a_broker_that_dies_again_and_again_is_no_second_service(tmp_path, mosquitto, monkeypatch):
    monkeypatch.setattr("shared.mqtt._LONGEST_RETRY_S", 0.5)
    async with service(tmp_path, f"{ONE_BED}[mqtt]\nport = {mosquitto.port}") as backend:

        def link():
            return backend.health().checks[0].detail

        for _ in range(4):
            await eventually(lambda: link() == "connected", "the connection")
            await asyncio.to_thread(mosquitto.kill)
            await eventually(lambda: link() != "connected", "its loss")
            assert "the same login" not in link()
            await asyncio.to_thread(mosquitto.start)
