"""The stream of frames behind the ward page."""

import asyncio
import json
from contextlib import ExitStack
from dataclasses import replace

from cloud_service.views import BedRef
from cloud_service.web._board import MAX_TILES, Scope, build_board
from cloud_service.web._feed import Feed
from cloud_service.web._reach import Reach
from tests.support.scripted_ward import ScriptedWard, make_bed, serving

NORTH, ALL = Scope(Reach(), "north"), Scope(Reach(), None)


def states(response):
    lines = response.iter_lines()
    return (json.loads(next(lines).removeprefix("data: ")) for line in lines if line == "event: state")


def test_the_stream_brings_a_new_alert(ward, client):
    with client.stream("GET", "/api/events?ward=north") as response:
        frames = states(response)
        assert next(frames)["alerts"] == []
        alert = ward.raise_alert("north/3/b")
        (brought,) = next(frame for frame in frames if frame["alerts"])["alerts"]
    assert (brought["id"], brought["room"], brought["bed"]) == (alert, "3", "b")


async def first_frame(feed, scope):
    return (await anext(feed.events(scope, lambda: True))).partition(b"event: state")[2]


async def test_screens_share_one_frame(ward, monkeypatch):
    monkeypatch.setattr("cloud_service.web._feed._PERIOD_S", 600)
    feed = Feed(ward)
    frames = {await first_frame(feed, NORTH) for _ in range(30)}
    assert (len(frames), ward.room_listings) == (1, 1)


async def test_an_alert_does_not_wait_for_the_next_period(ward, monkeypatch):
    monkeypatch.setattr("cloud_service.web._feed._PERIOD_S", 600)
    events = Feed(ward).events(ALL, lambda: True)
    await anext(events)
    ward.raise_alert("north/1/a")
    assert b"Heart rate high" in await asyncio.wait_for(anext(events), 60)


async def test_a_new_patient_does_not_wait_for_the_last_ones_trend_to_go(ward, monkeypatch):
    monkeypatch.setattr("cloud_service.web._feed._TRENDS_PERIOD_S", 600)
    events = Feed(ward).events(NORTH, lambda: True)
    await anext(events)
    assert b"event: trends" not in await anext(events)
    ward.change("north/1/a", since_ms=1, hr_trend=(), rr_trend=())
    assert b'"north/1/a":[[],[]]' in await anext(events)


def test_a_whole_hospital_is_cut_down_but_keeps_every_alarm():
    ward = ScriptedWard(rooms=400, beds="abc", wards=("a", "b", "c", "d"))
    alerts = [ward.raise_alert("d/400/c", "low"), ward.raise_alert(None, "low", kind="webhook_failing")]
    state = build_board(ward, ALL, trends=False).state
    assert (len(state["tiles"]), state["left_out"], ward.room_listings) == (MAX_TILES, True, 1)
    assert [alert["id"] for alert in state["alerts"]] == alerts


def test_somebody_outside_the_beds_moves_no_bed(ward):
    visitor = BedRef("north", "1", "person-1")
    ward.beds[visitor] = replace(make_bed(visitor, 0), listed=False)
    tiles = build_board(ward, NORTH, trends=False).state["tiles"]
    assert [tile["key"].removeprefix("north/") for tile in tiles] == ["1/a", "1/b", "3/a", "3/b", "1/person-1"]


def test_stopping_ends_open_streams(ward, connect):
    with ExitStack() as outliving:
        with serving(ward) as url:
            frames = states(outliving.enter_context(connect(url).stream("GET", "/api/events")))
            assert next(frames)["tiles"]
        assert all(frame["tiles"] for frame in frames)  # A stream that was cut off would raise here.
