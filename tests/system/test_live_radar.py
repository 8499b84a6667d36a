"""From the emulator's process, through `wardwave edge` and a real broker, to the right rates."""

import asyncio
import contextlib
import os
import signal

import pytest

from tests.support.mqtt import listening
from tests.support.services import start_wardwave
from tests.support.waiting import eventually
from wardwave.local import start_mosquitto

SCENE = "[[people]]\ndistance_m = 1.5\nrr = 15\nhr = 72\nrr_variation = 0\nhr_variation = 0\n"


def rated(readings):
    return [person for reading in readings for person in reading.people if person.hr and person.rr]


@contextlib.asynccontextmanager
async def room(workspace, name, options):
    """Give a room's emulator and its readings, and afterwards check every rate that it showed."""
    folder, scene, broker = workspace.folder / name, workspace.folder / f"{name}.toml", start_mosquitto(workspace)
    scene.write_text(SCENE)
    async with listening(broker.port) as cloud:
        emulator = start_wardwave(workspace, f"{name}-emulator", "emulate", scene, "--folder", folder, *options.split())
        settings = folder / "edge.toml"
        await eventually(settings.exists, "the emulator")
        settings.write_text(f"{settings.read_text()}[mqtt]\nport = {broker.port}\n")
        edge = start_wardwave(workspace, f"{name}-edge", "edge", "--config", settings)
        yield emulator, cloud.live
    edge.stop()
    emulator.stop()
    assert "refused 0 commands" in emulator.log
    assert all(len(reading.people) <= 1 and not (reading.fault and rated([reading])) for reading in cloud.live)
    for person in rated(cloud.live):
        assert person.distance_m == pytest.approx(1.5, abs=0.1)
        assert (person.hr, person.rr) == (pytest.approx(72, abs=3), pytest.approx(15, abs=1.5))


async def steady(workspace, name, options):
    async with room(workspace, name, options) as (_, readings):
        await eventually(lambda: len(rated(readings)) >= 3, f"rates from {name}", 240)


async def lossy_with_a_reboot(workspace):
    async with room(workspace, "rough", "--loss 0.01 --duplicates 0.01 --reordering 0.01") as (emulator, readings):
        await eventually(lambda: any(reading.people for reading in readings), "the patient", 120)
        os.kill(emulator.pid, signal.SIGUSR1)
        await eventually(lambda: any("no samples" in (each.fault_detail or "") for each in readings), "the fault")
        before = len(readings)
        await eventually(lambda: len(rated(readings[before:])) >= 3, "rates after the reboot", 180)


async def test_rates_are_right_on_both_sources_and_again_with_loss_and_a_radar_restart(workspace):
    """The rooms run side by side, because each takes half a minute of real time."""
    async with asyncio.TaskGroup() as rooms:
        rooms.create_task(steady(workspace, "card", ""))
        rooms.create_task(steady(workspace, "serial", "--firmware vital-signs"))
        rooms.create_task(lossy_with_a_reboot(workspace))
