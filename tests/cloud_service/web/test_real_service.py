"""The page in front of the real service and broker."""

import asyncio
import csv
import itertools
import os
import signal
import threading
import time

import pytest
from fhir.resources.R4B.bundle import Bundle
from playwright.sync_api import expect

from shared.messages import Person, ReadingMessage
from shared.mqtt import MqttSettings, connect
from shared.topics import Topic
from tests.support.scripted_ward import PASSWORD
from tests.support.services import start_wardwave
from wardwave.local import free_port

SETTINGS = """
mqtt.port = {broker_port}
web = {{ port = {port}, users_file = '{users}' }}
alerts.high_delay_s = 1
[[wards]]
id = "north"
rooms = [{{ id = "1", beds = [{{ id = "a", from_m = 1, to_m = 2 }}] }}]
"""


@pytest.fixture
def racing_heart(mosquitto):
    """A room that reports until the event is set."""
    stopped = threading.Event()
    people = [Person(id=1, distance_m=1.5, state="still", hr=150, rr=16, hr_confidence=0.9, rr_confidence=0.9)]

    async def report():
        async with connect(MqttSettings(port=mosquitto.port)) as client:
            for seq in itertools.takewhile(lambda _: not stopped.is_set(), itertools.count()):
                uptime_ms = round(time.monotonic() * 1000)
                times = {"timestamp_ms": round(time.time() * 1000), "uptime_ms": uptime_ms, "sent_uptime_ms": uptime_ms}
                reading = ReadingMessage(boot_id="boot", seq=seq, people=people, **times)
                client.send(Topic("north", "1", "reading"), reading.model_dump_json())
                await asyncio.sleep(0.25)

    thread = threading.Thread(target=lambda: asyncio.run(report()))
    thread.start()
    yield stopped
    stopped.set()
    thread.join()


def test_a_nurse_sees_acknowledges_and_exports_an_emergency(workspace, mosquitto, racing_heart, accounts, page):
    port, config = free_port(), workspace.folder / "cloud.toml"
    config.write_text(SETTINGS.format(broker_port=mosquitto.port, port=port, users=accounts.path))
    cloud = start_wardwave(workspace, "cloud", "cloud", "--config", config, port=port)
    page.goto(f"http://127.0.0.1:{port}/?ward=north&room=1&bed=a")
    page.get_by_label("Name", exact=True).fill("Ann")
    page.get_by_label("Password").fill(PASSWORD)
    page.keyboard.press("Enter")
    tile = page.locator('[data-key="north/1/a"]')
    expect(tile.locator(".value")).to_have_text(["150", "16"])
    expect(page.locator("#dependencies")).to_contain_text("InfluxDB is not configured")
    tile.get_by_role("button", name="Acknowledge Heart rate high").click()
    expect(page.locator("#log")).to_contain_text("Acknowledged by Ann")
    expect(page.locator("#bed-hr-points")).to_have_text("NEWS2: 3 points")

    page.get_by_label("Patient, for FHIR").fill("Patient/7")
    files = {}
    for form in ("CSV", "FHIR"):
        with page.expect_download() as download:
            page.get_by_role("button", name=f"Download {form}").click()
        files[form] = download.value.path().read_text()
    assert {float(row["hr"]) for row in csv.DictReader(files["CSV"].splitlines())} == {150}
    assert {entry.resource.valueQuantity.value for entry in Bundle.model_validate_json(files["FHIR"]).entry} == {
        150,
        16,
    }

    # A stopped process keeps its connections open and says nothing.
    racing_heart.set()
    os.kill(cloud.pid, signal.SIGSTOP)
    expect(page.locator("#curtain")).to_contain_text("No connection to the server")
    os.kill(cloud.pid, signal.SIGCONT)
    expect(page.locator("#curtain")).to_be_hidden()
    expect(tile.locator(".value")).to_have_text(["– –", "– –"])
    expect(tile).to_have_attribute("data-priority", "high")

    assert cloud.stop() == 0
    assert "Traceback" not in cloud.log
    assert PASSWORD not in cloud.log
