"""A room whose clock is wrong and then jumps, against the real cloud service."""

import asyncio
import time
from types import SimpleNamespace

import pytest

from benchmarks.rig.services import mqtt_table, start_cloud
from edge_agent.reading import Reading
from edge_agent.settings import EdgeSettings
from edge_agent.uplink import Uplink, _uplink, uptime_s
from shared.messages import Person
from tests.support.waiting import eventually
from wardwave.local import free_port

YEAR_S = 365 * 86_400


async def test_history_has_the_true_times_whatever_the_edges_clock_said(
    workspace, mosquitto, influxdb, receiver, monkeypatch
):
    start_cloud(workspace, influxdb, receiver, mqtt=mqtt_table(mosquitto.port))
    true_ms = []

    async def run_agent(port, clock_errors_s):
        room = {"ward": "w", "room": "r", "state_dir": workspace.folder, "radar": {"source": "simulator"}}
        async with Uplink(EdgeSettings(**room, mqtt={"port": port})) as uplink:
            for error_s in clock_errors_s:
                await asyncio.sleep(0.5)
                monkeypatch.setattr(_uplink, "time", SimpleNamespace(time=lambda by=error_s: time.time() + by))
                true_ms.append(time.time() * 1000)
                uplink.send(Reading(0, [Person(id=1, distance_m=1, state="still", hr=60 + len(true_ms))]), uptime_s())
            if port == mosquitto.port:
                return await eventually(stored)
        return None

    def stored():
        rows = influxdb.query("SELECT hr FROM vitals")
        return len(rows) >= len(true_ms) and rows

    await run_agent(free_port(), [-20 * YEAR_S] * 3)  # no broker: these wait in the spool
    rows = await run_agent(mosquitto.port, [-20 * YEAR_S, -20 * YEAR_S, 0, 0, YEAR_S, -3600])
    assert [row["hr"] for row in rows] == list(range(61, 70))
    assert [row["time"] for row in rows] == pytest.approx(true_ms, abs=5000, rel=0)
