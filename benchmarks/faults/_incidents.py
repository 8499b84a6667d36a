"""Failures that may cost records, or that need a system of their own. None may pass in silence."""

import contextlib
import os
import random
import resource
import sqlite3
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.rig.broker import DeployedBroker
from benchmarks.rig.receiver import WebhookReceiver
from benchmarks.rig.services import WARDWAVE, Table, call, notices, start_cloud, wait_for, write_toml
from benchmarks.rig.verdict import Verdict
from benchmarks.rig.ward import list_ward
from wardwave.local import Process, Workspace, start_influxdb

_BED = "/api/beds/trial/1/A"
_WELL, _RACING, _OWN_LIMIT = 70, 150, 35
# For anything that should happen within a minute. It is only ever used up by a failure.
_PATIENCE_S = 180.0
_HEARTBEAT_S = 1.0

# What must hold, and whether it did.
_Findings = dict[str, object]


class _Site:
    """One listed room, the generated broker, the cloud service, InfluxDB, a receiver and a dead man's switch."""

    def __init__(self, stack: contextlib.ExitStack) -> None:
        self.workspace = stack.enter_context(Workspace())
        self.receiver, self.switch = stack.enter_context(WebhookReceiver()), stack.enter_context(WebhookReceiver())
        self._wards = [list_ward("trial", ["1"])]
        self.broker, self._influxdb = DeployedBroker(self.workspace, self._wards), start_influxdb(self.workspace)
        self.cloud = self.start_cloud("cloud")
        self.database = self.workspace.folder / "cloud.db"

    def start_cloud(self, instance: str, *, healthy: bool = True) -> Process:
        settings: Table = {"mqtt": self.broker.mqtt_table(), "wards": self._wards}
        settings["heartbeat"] = {"url": self.switch.url, "every_s": _HEARTBEAT_S}
        return start_cloud(self.workspace, self._influxdb, self.receiver, instance, healthy=healthy, **settings)

    def edge_command(self, name: str, hr: int, **more: object) -> list[object]:
        folder = self.workspace.folder
        scene = {"seconds": 120, "repeat": True, "people": [{"distance_m": 1.5, "rr": 15, "hr": hr, "heart_mm": 0.4}]}
        radar = {"source": "simulator", "scene": write_toml(folder / f"{name}-scene.toml", scene).name, "warm_up_s": 30}
        settings = {"ward": "trial", "room": "1", "state_dir": name, "radar": radar, **more}
        config = write_toml(folder / f"{name}.toml", settings | {"mqtt": self.broker.mqtt_table("trial/1")})
        return [*WARDWAVE, "edge", "--config", config]

    def watch(self, hr: int, **more: object) -> None:
        """Start the room's agent, and wait for a rate."""
        self.workspace.run("edge", self.edge_command("edge", hr, **more))
        if not self.measures():
            raise TimeoutError("the room shows no rate")

    def measures(self) -> bool:
        return wait_for(lambda: call(self.cloud.port, _BED)["hr"], _PATIENCE_S)

    def told(self, kind: str, count: int = 1) -> bool:
        return wait_for(lambda: len(notices(self.receiver, "firing", [kind])) >= count, _PATIENCE_S)

    def never_told(self, kind: str) -> bool:
        return not notices(self.receiver, "firing", [kind])

    def stop_with_a_limit(self) -> None:
        self.watch(_RACING)
        call(self.cloud.port, f"{_BED}/limits", {"by": "fault trial", "limits": {"hr_very_low": _OWN_LIMIT}})
        self.cloud.stop()

    def keeps_the_limit(self) -> bool:
        return bool(call(self.cloud.port, _BED)["limits"]["hr_very_low"] == _OWN_LIMIT)


def _dead_cloud(site: _Site) -> _Findings:
    buzzer = site.workspace.folder / "buzzer"
    site.watch(_RACING, local_alarm={"command": ["touch", str(buzzer)]})
    found: _Findings = {"heartbeat": wait_for(lambda: site.switch.deliveries, _PATIENCE_S)}
    found["a quiet room"] = not buzzer.exists()
    site.cloud.kill()
    killed = time.time()
    found["then the room's own alarm"] = wait_for(buzzer.exists, _PATIENCE_S)
    found["and no heartbeat"] = site.switch.deliveries[-1].received_at < killed + _HEARTBEAT_S
    return found


def _cloned_edge(site: _Site) -> _Findings:
    site.watch(_WELL)
    site.workspace.run("clone", site.edge_command("clone", _RACING))
    return {kind: site.told(kind) for kind in ("duplicate_agent", "hr_high")}


def _second_cloud(site: _Site) -> _Findings:
    site.watch(_WELL)
    site.start_cloud("second", healthy=False)
    found: _Findings = {"duplicate_service from both": site.told("duplicate_service", 2)}
    time.sleep(30)  # Three times the delay of broker_down.
    return found | {"no broker_down": site.never_told("broker_down")}


def _deleted_database(site: _Site) -> _Findings:
    site.stop_with_a_limit()
    site.database.unlink()
    site.cloud.start()
    return {kind: site.told(kind) for kind in ("data_lost", "hr_high")}


def _damaged_database(site: _Site) -> _Findings:
    site.stop_with_a_limit()
    with contextlib.closing(sqlite3.connect(site.database)) as db:
        ((page, size),) = db.execute(
            "SELECT rootpage, page_size FROM sqlite_master, pragma_page_size WHERE name = 'history'"
        )
    _spoil(site.database, (page - 1) * size, size)
    before = site.database.read_bytes()
    site.cloud.start()
    found: _Findings = {kind: site.told(kind) for kind in ("data_lost", "hr_high")}
    aside = [file.read_bytes() for file in site.database.parent.glob("cloud.db.damaged-*Z")]
    return found | {"the limit saved": site.keeps_the_limit(), "the file kept": aside == [before]}


def _start_on_full_disk(site: _Site) -> _Findings:
    site.stop_with_a_limit()
    site.cloud.command[:0] = ["prlimit", "--fsize=0:"]
    site.cloud.start()
    found: _Findings = {kind: site.told(kind) for kind in ("storage_failing", "hr_high")}
    found["the limit in force"] = site.keeps_the_limit()
    resource.prlimit(site.cloud.pid, resource.RLIMIT_FSIZE, resource.getrlimit(resource.RLIMIT_FSIZE))
    return found | {"recovery": wait_for(lambda: call(site.cloud.port, "/healthz"), _PATIENCE_S)}


def _damaged_broker_file(site: _Site) -> _Findings:
    site.watch(_WELL)
    site.broker.process.kill()
    for folder in ("mosquitto", "data/mosquitto"):
        with contextlib.suppress(FileNotFoundError):
            (site.broker.folder / folder / "mosquitto.db").write_bytes(os.urandom(4096))
    found: _Findings = {"broker_down": site.told("broker_down")}
    site.broker.process.start()
    return found | {"then rates again": site.measures()}


def _first_start(site: _Site) -> _Findings:
    """Nothing is compiled yet, as after an install that skipped that step."""
    cache = {"NUMBA_CACHE_DIR": str(site.workspace.folder / "numba")}
    site.workspace.run("edge", site.edge_command("edge", _WELL), env=cache)
    return {"rates": site.measures(), "no room_silent": site.never_told("room_silent")}


def _spoil(path: Path, start: int, size: int) -> None:
    with path.open("r+b") as file:
        file.seek(start)
        file.write(random.Random(0).randbytes(size))


INCIDENTS: dict[str, Callable[[_Site], _Findings]] = {
    "dead-cloud": _dead_cloud,
    "clone-edge": _cloned_edge,
    "second-cloud": _second_cloud,
    "delete-database": _deleted_database,
    "damage-database": _damaged_database,
    "start-on-full-disk": _start_on_full_disk,
    "damage-broker-file": _damaged_broker_file,
    "first-start": _first_start,
}


def run_incident(name: str, verdict: Verdict) -> None:
    """On a fresh system, with the default delays."""
    with contextlib.ExitStack() as stack:
        site = _Site(stack)
        findings = INCIDENTS[name](site)
        words = ", ".join(what if held else f"MISSED {what}" for what, held in findings.items())
        verdict.check(name, words, met=all(findings.values()))
        for process in () if all(findings.values()) else site.workspace.processes:
            print(f"\nThe log of {process.name} ends:\n{process.log[-1500:]}")
