"""The routes, with no login."""

import socket
import sqlite3
from dataclasses import replace

import pytest

from cloud_service.views import BedRef, Check, Sample
from cloud_service.web import serve
from cloud_service.web.settings import WebSettings
from shared.errors import InputError
from shared.messages import Person
from tests.support.scripted_ward import ScriptedWard, make_bed, serving

BED = "/api/beds/north/1/a"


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
        ("away", '{"by": "A"}', "duration_s"),
        ("exit_alert", '{"by": "A", "on": "no"}', "on"),
        ("transfer", '{"by": "A", "to": "Room 2"}', "ward/room/bed"),
        ("admit", '{"by": "A", "name": "Ann Lee"}', "name"),
        ("limits", '{"by": "A", "limits": {"no_breathing_s": 61}}', "60"),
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
        ("export.fhir?start=2020-01-01T00:00:00Z", "Patient/123"),
        ("handover?hours=25", "hours"),
        ("history?step_s=0", "step_s"),
    ],
)
def test_a_bad_query_is_explained(client, query, cause):
    response = client.get(f"{BED}/{query}")
    assert response.status_code == 422
    assert cause in response.json()["detail"]


def test_a_handover_outlasts_a_visitor_who_leaves_while_it_is_made(ward, client):
    visitor = BedRef("north", "1", "person-1")
    ward.beds[visitor] = replace(make_bed(visitor, 0), listed=False)
    ward.record_access = lambda _: ward.beds.pop(visitor, None)
    beds = [sheet["bed"] for sheet in client.get("/api/handover?ward=north").json()]
    assert [bed["room"] + bed["bed"] for bed in beds] == ["1a", "1b", "3a", "3b"]


def test_records_that_cannot_be_read_are_explained(ward, client):
    async def fail(*_):
        raise sqlite3.OperationalError("disk I/O error")

    ward.history = fail
    answer = client.get(f"{BED}/history")
    assert (answer.status_code, "disk I/O error" in answer.json()["detail"]) == (503, True)


async def test_a_port_in_use_is_explained(ward):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match="already in use"):
        await serve(ward, WebSettings(port=taken.getsockname()[1]))
