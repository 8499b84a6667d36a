"""What is refused, what is a duplicate, and which rooms are taken on."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cloud_service._ingest.spans import Spans
from shared.messages import BacklogMessage, StatusMessage
from tests.support.cloud_bench import BED, ONE_BED, Agent, running
from tests.support.cloud_rules import person

WELL = person()


@given(st.lists(st.integers(0, 40)))
def test_spans_are_a_set(numbers):
    spans = Spans()
    for number in numbers:
        spans.add(number)
    assert {n for n in range(-1, 42) if n in spans} == set(numbers)
    assert len(spans.pairs) == len([n for n in set(numbers) if n - 1 not in numbers])


async def test_a_reading_is_confirmed_only_after_its_commit(bench):
    agent = Agent(bench)
    reading = agent.make(WELL)
    agent.send(reading)
    agent.send(reading)
    assert bench.confirmed() == []
    await bench.wait(1)
    assert bench.confirmed() == [(0, 0)]
    assert len(await bench.samples()) == 1


async def test_duplicates_are_confirmed_and_dropped_after_a_restart_and_after_the_history_has_gone(tmp_path):
    settings = "history_hours = 0.01\n" + ONE_BED
    async with running(tmp_path, settings) as bench:
        agent = Agent(bench)
        await agent.cut_off(5, WELL)
        await agent.catch_up()
        bench.kill()
        bench.t += 7 * 86400
        await bench.start(settings)
        await Agent(bench, boot="later").live(1)
        list(bench.service.housekeeping())
        await agent.catch_up()
        assert (await bench.samples(), bench.confirmed(), bench.service.senders.duplicates) == ([], [(0, 4)], 5)


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda text: b"", "malformed"),
        (lambda text: b"\xff\xfe\x00", "malformed"),
        (lambda text: b"[" * 10_000, "malformed"),
        (lambda text: text[:-5], "malformed"),
        (lambda text: text.replace(b'"schema_version":1', b'"schema_version":2'), "malformed"),
        (lambda text: text.replace(b'"hr":70.0', b'"hr":NaN'), "malformed"),
        (lambda text: text.replace(b'"id":2', b'"id":1'), "malformed"),
        (lambda text: text.replace(b'"boot"', b'"boot\\n"'), "malformed"),
        (lambda text: text + b" " * 200_000, "oversized"),
    ],
)
async def test_a_bad_message_is_refused_and_counted_for_its_room(bench, spoil, reason):
    agent = Agent(bench)
    agent.send(spoil(agent.make(WELL, person(2, 3.0)).model_dump_json().encode()))
    await bench.wait(1)
    assert (bench.desk.room("north", "1").refused, await bench.samples()) == (1, [])
    assert (
        f'wardwave_room_refused_total{{reason="{reason}",room="1",ward="north"}} 1.0' in bench.desk.metrics().decode()
    )
    await agent.live(1, WELL)
    assert bench.desk.bed(BED).hr == 70


async def test_a_flood_is_refused_unconfirmed_and_costs_no_other_room(bench):
    flooder, neighbour = Agent(bench), Agent(bench, room="2")
    for _ in range(1000):
        flooder.send(flooder.make(WELL))
    await neighbour.live(1, WELL)
    assert [(room.refused, room.state) for room in bench.desk.rooms()] == [(750, "live"), (0, "live")]
    assert bench.confirmed() == [(0, 249)]


async def test_a_room_cannot_fill_the_backlog_queue(bench):
    agent = Agent(bench)
    for _ in range(20):
        agent.send(BacklogMessage(readings=[agent.make(WELL)]), "backlog")
    assert bench.desk.room("north", "1").refused == 12


async def test_a_retained_reading_is_not_current_and_a_retained_status_makes_no_room(bench):
    agent = Agent(bench)
    bench.intake.receive("wardwave/north/1/reading", agent.make(WELL).model_dump_json().encode(), retained=True)
    Agent(bench, room="gone").send(StatusMessage(online=False, boot_id="old"), "status")
    assert [(room.room, room.state) for room in bench.desk.rooms()] == [("1", "silent")]


async def test_unlisted_rooms_are_marked_bounded_and_take_their_wards_limits(tmp_path):
    text = "max_unlisted_rooms = 2\n" + ONE_BED.replace('name = "North"', "limits = { hr_high = 100 }")
    async with running(tmp_path, text) as bench:
        for name in "xyz":
            await Agent(bench, room=name).live(1, WELL)
        rooms = bench.desk.rooms()
        assert [(room.room, room.listed) for room in rooms] == [("1", True), ("x", False), ("y", False)]
        assert rooms[1].beds[0].limits.hr_high == 100
        assert "no space for north/z" in bench.notices("rooms_refused")[0]["message"]


async def test_a_silent_unlisted_room_is_forgotten_only_after_somebody_has_answered(tmp_path):
    async with running(tmp_path, "") as bench:
        await Agent(bench).live(1, WELL)
        bench.kill()
        bench.t += 4000
        await bench.start("")
        await bench.wait(40)
        (alert,) = bench.desk.room("north", "1").alerts
        await bench.act(bench.desk.acknowledge(alert.id, "Kim"))
        await bench.wait(1)
        assert (bench.desk.rooms(), bench.desk.alerts()) == ([], [])
        bench.kill()
        assert (await bench.start("")).desk.rooms() == []


async def test_an_agents_full_spool_is_reported(bench):
    agent = Agent(bench)
    for dropped in (5, 9):
        agent.send(StatusMessage(online=True, boot_id="boot", dropped=dropped, version="1.2"), "status")
    await agent.live(12, WELL)
    room = bench.desk.room("north", "1")
    assert ([alert.kind for alert in room.alerts], room.dropped, room.version) == (["spool_failing"], 9, "1.2")


async def test_extreme_but_valid_numbers_stop_nothing(bench):
    agent = Agent(bench)
    for field in ("timestamp_ms", "uptime_ms", "sent_uptime_ms", "seq"):
        for value in (0, 2**53 - 1):
            agent.boot += "x"
            for sent in ({}, {"sent_uptime_ms": None}):
                reading = json.loads(agent.make(person(2**53 - 1, hr=400, rr=0.001)).model_dump_json())
                agent.send(json.dumps(reading | sent | {field: value}).encode())
                await bench.wait(1)
    await Agent(bench).live(1, WELL)
    assert (bench.desk.bed(BED).hr, bench.desk.room("north", "1").refused, bench.service.journal.error) == (70, 0, None)
