"""The whole service but HTTP, against real Mosquitto and InfluxDB, on the real clock."""

import asyncio
import re
from pathlib import Path

from tests.support.cloud_bench import BED, ONE_BED, webhook
from tests.support.cloud_rules import person
from tests.support.live_service import QUICK, heard, reporting, service
from tests.support.waiting import eventually
from wardwave.local import HOST, free_port

MANUAL = Path(__file__).parents[2] / "docs" / "influxdb.md"


async def test_from_reading_to_webhook_and_to_the_manuals_queries(tmp_path, mosquitto, influxdb, receiver):
    current_values, open_alerts = re.findall(r"```sql\n(.*?)\n```", MANUAL.read_text(), re.DOTALL)
    text = (
        f'{ONE_BED}{QUICK}[mqtt]\nport = {mosquitto.port}\n[influxdb]\nurl = "{influxdb.url}"\n{webhook(receiver.url)}'
    )

    def query(text):
        return asyncio.to_thread(influxdb.query, text)

    async def shown(query_text, *columns):
        return [tuple(row[column] for column in columns) for row in await query(query_text)]

    async def until_shown(expected, query_text, *columns):
        async def matches():
            return await shown(query_text, *columns) == expected

        await eventually(matches, f"{expected} from {query_text}")

    async with service(tmp_path, text) as backend, reporting(mosquitto) as radar:
        await eventually(lambda: backend.bed(BED).hr, "a reading")
        revision = await backend.changed(-1, 0)
        radar.people = [person(hr=150)]
        assert await backend.changed(revision, 90) != revision
        (notice,) = await eventually(lambda: heard(receiver, "firing", "hr_high"), "the notice")
        alert_id = notice.json["data"]["id"]
        await until_shown([(alert_id, "a")], open_alerts, "alert_id", "bed")
        await until_shown([("still", 150, 14)], current_values, "state", "hr", "rr")
        await backend.acknowledge(alert_id, 'Kim "K" O\'Neil')
        radar.people = [person()]
        await until_shown([], open_alerts, "alert_id")
        radar.people = None
        await until_shown([("silent", None, None)], current_values, "state", "hr", "rr")
        await until_shown([(seq,) for seq in range(radar.made)], "SELECT seq FROM reading", "seq")
        events = await shown("SELECT * FROM event WHERE kind = 'hr_high'", "action", "who")
        assert events == [("firing", ""), ("acknowledged", 'Kim "K" O\'Neil'), ("resolved", "")]
        assert backend.health().ok
    manual = MANUAL.read_text()
    for row in influxdb.query("SHOW FIELD KEYS"):
        assert f"`{row['fieldKey'].replace('rr_very', 'hr_very').replace('rr_high', 'hr_high')}`" in manual
    async with service(tmp_path, text) as backend:
        assert (await backend.alert(alert_id)).resolution == "back within limits"
        await eventually(lambda: any(backend.bed(BED).hr_trend), "the trend from before the restart")


async def test_outages_of_influxdb_and_the_broker_are_reported_and_lose_nothing(
    tmp_path, mosquitto, influxdb, receiver
):
    nodes = [f"{HOST}:{free_port()}", f"{HOST}:{mosquitto.port}"]
    text = f'{ONE_BED}{QUICK}[mqtt]\nhost = {nodes}\n[influxdb]\nurl = "{influxdb.url}"\n{webhook(receiver.url)}'
    async with reporting(mosquitto) as radar, service(tmp_path, text) as backend:
        await eventually(lambda: backend.bed(BED).hr and backend.health().ok, "a good start")
        for server, kind in ((influxdb.process, "influxdb_failing"), (mosquitto, "broker_down")):
            await asyncio.to_thread(server.kill)
            await eventually(lambda kind=kind: kind in [alert.kind for alert in backend.alerts()], kind)
            assert not backend.health().ok
        for server in (mosquitto, influxdb.process):
            await asyncio.to_thread(server.start)
        await eventually(lambda: not backend.alerts(), "recovery")
        radar.people = None
        await eventually(lambda: not radar.spool, "every confirmation")
        await eventually(lambda: b"\nwardwave_influxdb_queued_points 0.0" in backend.metrics(), "an empty outbox")
        assert heard(receiver, "firing", "broker_down")
    assert [row["seq"] for row in influxdb.query("SELECT seq FROM reading")] == list(range(radar.made))


async def test_instances_take_only_their_own_wards(tmp_path, mosquitto):
    def instance(ward):
        text = f'instance = "{ward}"\nonly_listed_wards = true\nwards = [{{ id = "{ward}" }}]\n'
        text += f"mqtt.port = {mosquitto.port}"
        return service(tmp_path / ward, text)

    async with instance("north") as north, instance("south") as south:
        async with reporting(mosquitto, "north"), reporting(mosquitto, "south"):
            await eventually(lambda: north.rooms() and south.rooms(), "both rooms")
        assert [[room.ward for room in backend.rooms()] for backend in (north, south)] == [["north"], ["south"]]
        assert [check.state for check in north.health().checks if check.name == "influxdb"] == ["off"]
