"""The routes, with no login."""

import asyncio
import json
import socket
from contextlib import ExitStack

import pytest

from cloud_service.views import BedRef, Check, Sample
from cloud_service.web import serve
from cloud_service.web._board import MAX_TILES, Overview, build_board
from cloud_service.web._feed import Feed
from cloud_service.web.settings import WebSettings
from shared.errors import InputError
from shared.messages import Person
from tests.support.scripted_ward import ScriptedWard, serving

BED = "/api/beds/north/1/a"


def states(response):
    lines = response.iter_lines()
    return (json.loads(next(lines).removeprefix("data: ")) for line in lines if line == "event: state")


def test_rooms_are_a_list_with_their_people(ward, client):
    ward.change("north/1", people=(Person(id=4, distance_m=2.0, state="still", hr=71.4),))
    rooms = client.get("/api/rooms").json()
    assert [room["room"] for room in rooms] == ["1", "2", "3", "4"]
    assert rooms[0]["people"][0].items() >= {"id": 4, "state": "still", "hr": 71.4, "rr": None}.items()
    assert [room["room"] for room in client.get("/api/rooms?ward=south").json()] == ["2", "4"]


@pytest.mark.parametrize("count", [0, 50, 101])
def test_any_number_of_rooms_is_valid_json(connect, count):
    with serving(ScriptedWard(count)) as url:
        assert len(connect(url).get("/api/rooms").json()) == count


def test_alerts_are_those_still_open(ward, client):
    resolved = ward.raise_alert("north/1/a", resolved_ms=1)
    still_open = ward.raise_alert("north/1/b")
    assert [alert["id"] for alert in client.get("/api/alerts").json()] == [still_open]
    assert client.get(f"/api/alerts/{resolved}").json()["resolved_ms"] == 1


@pytest.mark.parametrize("path", ["alerts?ward=nort", "rooms?ward=nort", "alerts/none", "beds/north/1/z", "rooms/a/b"])
def test_what_does_not_exist_is_not_an_empty_list(client, path):
    assert client.get(f"/api/{path}").status_code == 404


def test_health_names_the_failing_dependency(ward, client):
    assert client.get("/healthz").status_code == 200
    ward.checks = (Check("broker", "failing", "connection refused"),)
    response = client.get("/healthz")
    assert response.status_code == 503
    assert response.json()["checks"][0] == {"name": "broker", "state": "failing", "detail": "connection refused"}
    assert client.get("/metrics").text == "wardwave_rooms 4\n"


def test_following_a_link_to_an_alert_changes_nothing(ward, client):
    alert = ward.raise_alert("north/1/a")
    assert client.get(f"/alerts/{alert}", follow_redirects=True).url.params["alert"] == alert
    assert client.get(f"/api/alerts/{alert}/acknowledge?by=Ann").status_code == 405
    assert ward.all_alerts[alert].acknowledged_by is None


def test_actions_record_the_typed_name(ward, client):
    alert = ward.raise_alert("north/1/a")
    by = {"by": "  Zoë\tLee "}
    assert client.post(f"/api/alerts/{alert}/acknowledge", json=by).json()["acknowledged_by"] == "Zoë Lee"
    assert client.post(f"{BED}/pause", json=by | {"duration_s": 60}).json()["paused_by"] == "Zoë Lee"
    assert client.post(f"{BED}/resume", json=by).json()["paused_until_ms"] is None
    limits = client.post(f"{BED}/limits", json=by | {"limits": {"hr_high": 120, "rr_high": "off"}}).json()["limits"]
    assert (limits["hr_high"], limits["rr_high"], limits["hr_very_high"]) == (120, None, 131)
    assert client.post(f"{BED}/limits", json=by | {"limits": None}).json()["limits"]["hr_high"] == 111
    assert [entry["by"] for entry in client.get(f"{BED}/log?limit=5").json()] == ["Zoë Lee"] * 5


@pytest.mark.parametrize(
    ("action", "body", "cause"),
    [
        ("resume", "{}", "your name"),
        ("resume", '{"by": " "}', "your name"),
        ("resume", r'{"by": "\ud800"}', "by"),
        ("resume", "{", "body"),
        ("resume", "[]", "body"),
        ("pause", '{"by": "A", "duration_s": NaN}', "duration_s"),
        ("pause", '{"by": "A", "duration_s": true}', "duration_s"),
        ("pause", '{"by": "A", "duration_s": 1e9}', "too long"),
        ("limits", '{"by": "A"}', "limits"),
        ("limits", '{"by": "A", "limits": {"hr_hihg": 120}}', "did you mean 'hr_high'"),
        ("limits", '{"by": "A", "limits": {"hr_high": 1200}}', "hr_high"),
        ("limits", '{"by": "A", "limits": {"hr_high": 150}}', "must be below"),
    ],
)
def test_a_bad_action_is_explained_and_not_done(ward, client, action, body, cause):
    response = client.post(f"{BED}/{action}", content=body, headers={"Content-Type": "application/json"})
    assert response.status_code == 422
    assert cause in response.json()["detail"]
    assert not ward.entries


def test_exports_cover_the_time_asked_for(ward, client):
    ward.stored = [Sample(s * 1000, 1, "still", 60.0 + s, 14.0, 0.9, 0.9, 1.2, False, False) for s in range(20)]
    span = {"start": "1970-01-01T01:00:05+01:00", "end": "1970-01-01T00:00:08Z"}
    response = client.get(f"{BED}/export.csv", params=span)
    assert [line.split(",")[4] for line in response.text.splitlines()] == ["hr", "65.0", "66.0", "67.0"]
    assert response.headers["content-disposition"].startswith('attachment; filename="wardwave-north-1-a-')
    response = client.get(f"{BED}/export.fhir", params=span | {"patient": "Patient/7", "step_s": 1})
    assert response.headers["content-type"] == "application/fhir+json"
    assert len(response.json()["entry"]) == 6


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("export.csv?start=2026-01-01T10:00:00", "timezone"),
        ("export.csv?start=9999-12-31T23:59:59Z", "before the end"),
        ("export.fhir?patient=Patient/7", "start"),
        ("export.fhir?patient=Ann&start=2020-01-01T00:00:00Z", "Patient/123"),
        ("history?step_s=0", "step_s"),
    ],
)
def test_a_bad_query_is_explained(client, query, cause):
    response = client.get(f"{BED}/{query}")
    assert response.status_code == 422
    assert cause in response.json()["detail"]


def test_the_stream_brings_a_new_alert(ward, client):
    with client.stream("GET", "/api/events?ward=north") as response:
        frames = states(response)
        assert next(frames)["alerts"] == {}
        alert = ward.raise_alert("north/3/b")
        first = next(frame for frame in frames if frame["alerts"])["tiles"][0]
    assert (first["key"], first["alerts"]) == ("north/3/b", [alert])


async def test_screens_share_one_frame(ward, monkeypatch):
    monkeypatch.setattr("cloud_service.web._feed._PERIOD_S", 600)
    feed = Feed(ward)
    frames = {await anext(feed.events("north", lambda: True)) for _ in range(30)}
    assert (len(frames), ward.room_listings) == (1, 1)


async def test_an_alert_does_not_wait_for_the_next_period(ward, monkeypatch):
    monkeypatch.setattr("cloud_service.web._feed._PERIOD_S", 600)
    events = Feed(ward).events(None, lambda: True)
    await anext(events)
    ward.raise_alert("north/1/a")
    assert b"Heart rate high" in await asyncio.wait_for(anext(events), 60)


async def test_an_alert_costs_other_wards_nothing(ward, monkeypatch):
    monkeypatch.setattr("cloud_service.web._feed._PERIOD_S", 600)
    monkeypatch.setattr("cloud_service.web._feed._MIN_REST_S", 0)
    monkeypatch.setattr("cloud_service.web._feed._REST_PER_WORK", 0)
    feed = Feed(ward)
    before = await anext(feed.events("south", lambda: True))
    ward.raise_alert("north/1/a")
    assert await anext(feed.events("south", lambda: True)) == before
    assert ward.room_listings == 1


def test_a_whole_hospital_is_cut_down_but_keeps_every_alarm():
    ward = ScriptedWard(rooms=150, beds="abc")
    alarmed = list(ward.beds)[-MAX_TILES - 10 :]
    for ref in alarmed:
        ward.raise_alert("/".join(ref), "low")
    state = build_board(ward, Overview.of(ward), None).state
    assert [BedRef(*tile["key"].split("/")) for tile in state["tiles"]] == alarmed
    assert state["left_out"] == 450 - len(alarmed)


def test_an_alert_without_a_tile_gets_a_banner(ward):
    ward.raise_alert("north/1/a")
    ward.raise_alert("north/3", kind="sensor_fault")
    ward.raise_alert("south/2/a")
    homeless = [
        ward.raise_alert("north/1/person-9"),
        ward.raise_alert(None, kind="room_silent", rooms=("north/1", "north/3")),
        ward.raise_alert(None, kind="webhook_failing"),
    ]
    assert build_board(ward, Overview.of(ward), "north").state["banners"] == homeless


def test_stopping_ends_open_streams(ward, connect):
    with ExitStack() as outliving:
        with serving(ward) as url:
            frames = states(outliving.enter_context(connect(url).stream("GET", "/api/events")))
            assert next(frames)["tiles"]
        assert all(frame["tiles"] for frame in frames)  # A stream that was cut off would raise here.


async def test_a_port_in_use_is_explained(ward):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match="already in use"):
        await serve(ward, WebSettings(port=taken.getsockname()[1]))
