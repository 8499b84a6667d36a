"""Accounts that are limited to wards, and the log of access."""

import csv
import itertools
from dataclasses import replace

import pytest

from cloud_service.web._app import create_app
from cloud_service.web._feed import Feed
from cloud_service.web.settings import WebSettings
from tests.support.scripted_ward import PASSWORD

NORTH, SOUTH = "/api/beds/north/1/a", "/api/beds/south/2/a"
RECORDS = ("history", "log", "export.csv", "export.fhir")


@pytest.fixture
def caller(guarded_url, accounts, connect):
    def caller(name, role="nurse", wards=None):
        return connect(guarded_url, headers={"Authorization": f"Bearer {accounts.add_token(name, role, wards)}"})

    return caller


@pytest.mark.filterwarnings("ignore:Duplicate Operation ID")
def test_every_route_refuses_another_ward(ward, caller):
    """It walks the application's own routes, so a new one cannot be forgotten."""
    names = {"ward": "south", "room": "2", "bed": "a", "alert_id": ward.raise_alert("south/2/a")}
    names["stay_id"] = ward.admit_to("south/2/a", "7")
    app = create_app(ward, Feed(ward), WebSettings(), None)._app
    north, entries, answers = caller("n", wards=["north"]), len(ward.entries), {}
    for path, methods in app.openapi()["paths"].items():
        if path.startswith(("/api/", "/metrics")) and path not in ("/api/session", "/api/wards"):
            for method in methods:
                url = path.format(**names)
                answers[method, url] = north.request(method, url, params={"ward": "south"}, json={}).status_code
    assert len(answers) >= 29
    assert answers == dict.fromkeys(answers, 403)
    assert (len(ward.entries), ward.accesses) == (entries, [])


def test_lists_and_streams_never_name_another_ward(ward, caller):
    ward.raise_alert("south/2/a")
    own = ward.raise_alert("north/1/a")
    both = ward.raise_alert(None, kind="room_silent", rooms=("north/1", "south/2"))
    ward.all_alerts[both] = replace(ward.all_alerts[both], place="North; South")
    ward.handovers["north/1/a"] = {"alerts": (ward.all_alerts[both],)}
    north = caller("n", wards=["north"])
    assert [alert["id"] for alert in north.get("/api/alerts").json()] == [own, both]
    reads = ("wards", "rooms", "rooms/north/1", "alerts", f"alerts/{both}", "events?once=true", "handover?ward=north")
    answers = [north.get(path) for path in (NORTH, *(f"/api/{read}" for read in reads))]
    answers += [north.post(path, json={}) for path in (f"{NORTH}/resume", f"/api/alerts/{both}/acknowledge")]
    for answer in answers:
        assert "north" in answer.text, answer.url
        assert "south" not in answer.text.lower(), answer.url
    assert list(north.get("/healthz").json()) == ["ok", "checks"]


def test_a_transferred_stay_goes_with_the_patient(ward, caller):
    stay = ward.admit_to("north/1/a", "7")
    north, south, both = (caller("".join(wards), wards=wards) for wards in (["north"], ["south"], ["north", "south"]))
    paths = [f"/api/stays/{stay}", *(f"/api/stays/{stay}/{part}" for part in RECORDS)]

    def answers(client):
        return {client.get(path).status_code for path in paths}

    assert (answers(north), answers(south)) == ({200}, {403})
    moves = [client.post(f"{NORTH}/transfer", json={"to": "south/2/a"}).status_code for client in (north, south, both)]
    assert moves == [403, 403, 200]
    assert (answers(north), answers(south)) == ({403}, {200})


def test_changing_an_accounts_wards_ends_its_stream(caller, accounts):
    with caller("n").stream("GET", "/api/events") as response:
        chunks = response.iter_bytes()
        assert next(chunks)
        accounts.set_wards("n", ["north"])
        assert len(list(zip(chunks, range(50), strict=False))) < 50


def rows(client, **params):
    text = client.get("/api/audit.csv", params=params).content.decode("utf-8-sig")
    return [
        tuple(row[name] for name in ("who", "action", "place", "stay")) for row in csv.DictReader(text.splitlines())
    ]


def test_each_export_and_each_look_is_logged(ward, caller, guarded_url, connect):
    stay, viewer = ward.admit_to("north/1/a", "7"), caller("doc", "viewer")
    connect(guarded_url).post("/api/session", json={"name": "ann", "password": PASSWORD})
    for part in (*RECORDS, "handover", *RECORDS):
        assert viewer.get(f"{NORTH}/{part}").status_code == 200
    viewer.get(f"{SOUTH}/history")
    assert viewer.get("/api/audit.csv").status_code == 403
    actions = ("viewed_history", "viewed_log", "exported_csv", "exported_fhir", "viewed_handover")
    on_north = [("doc", action, "wardwave/north/1/a", stay) for action in (*actions, *actions[2:4])]
    on_south = ("doc", "viewed_history", "wardwave/south/2/a", "")
    everything = [("Ann", "signed_in", "", ""), *on_north, on_south, ("all", "exported_log", "", "")]
    assert rows(caller("all", "auditor")) == everything
    assert rows(caller("s", "auditor", ["south"])) == [on_south]
    assert {entry.address for entry in ward.accesses} == {"127.0.0.1"}


def test_an_export_of_the_log_lists_itself_though_the_clock_moves_on(ward, caller):
    ward.now_ms = itertools.count(ward.now_ms(), 5).__next__
    assert rows(caller("all", "auditor")) == [("all", "exported_log", "", "")]


def test_an_auditor_cannot_act(caller):
    assert caller("a", "auditor").post(f"{NORTH}/resume", json={}).status_code == 403
