"""Run the two services as processes, from settings given as dictionaries."""

import json
import sys
import time
import urllib.request
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import tomli_w

from benchmarks.rig.receiver import WebhookReceiver
from benchmarks.rig.tls import TlsFiles
from cloud_service.admin import new_signing_secret
from wardwave.local import HOST, InfluxDb, Process, Workspace, free_port

Table = dict[str, Any]

WARDWAVE = [sys.executable, "-m", "wardwave"]


def write_toml(path: Path, table: Table) -> Path:
    path.write_text(tomli_w.dumps(table), encoding="utf-8")
    return path


def mqtt_table(*ports: int, keepalive_s: int = 5) -> Table:
    return {"host": [f"{HOST}:{port}" for port in ports], "keepalive_s": keepalive_s}


def start_edge(workspace: Workspace, ward: str, room: str, scene: Table, mqtt: Table, **radar: object) -> Process:
    """Start an agent that plays the scene. Its state is in `<workspace>/state/<ward>/<room>`."""
    name = f"edge-{ward}-{room}"
    radar |= {"source": "simulator", "scene": write_toml(workspace.folder / f"{name}-scene.toml", scene).name}
    settings = {"ward": ward, "room": room, "state_dir": "state", "radar": radar, "mqtt": mqtt}
    return workspace.run(name, [*WARDWAVE, "edge", "--config", write_toml(workspace.folder / f"{name}.toml", settings)])


def start_cloud(
    workspace: Workspace,
    influxdb: InfluxDb,
    receiver: WebhookReceiver,
    instance: str = "cloud",
    *,
    healthy: bool = True,
    tls: TlsFiles | None = None,
    **settings: object,
) -> Process:
    """Start a cloud service, and wait until it listens and, unless told not to, is healthy."""
    port = free_port()
    secret = new_signing_secret()
    settings |= {
        "instance": instance,
        "database": f"{instance}.db",
        "web": {"host": HOST, "port": port}
        | ({"tls": {"cert_file": str(tls.cert_file), "key_file": str(tls.key_file)}} if tls else {}),
        "influxdb": {"url": influxdb.url, "database": influxdb.database},
        "webhooks": [{"name": "receiver", "url": receiver.url, "secret": secret, "timeout_s": 3}],
    }
    path = write_toml(workspace.folder / f"{instance}.toml", settings)
    cloud = workspace.run(instance, [*WARDWAVE, "cloud", "--config", path], port=port)
    if healthy and not wait_for(lambda: call(port, "/healthz", tls=tls), 90):
        raise TimeoutError(f"the cloud service did not become healthy:\n{cloud.log[-2000:]}")
    return cloud


def call(port: int, path: str, body: Table | None = None, *, tls: TlsFiles | None = None) -> Any:
    """GET from the cloud service, or POST if there is a body."""
    data = None if body is None else json.dumps(body).encode()
    request = urllib.request.Request(
        f"{'https' if tls else 'http'}://{HOST}:{port}{path}", data, {"Content-Type": "application/json"}
    )
    trust = [urllib.request.HTTPSHandler(context=tls.client())] if tls else []
    with urllib.request.build_opener(urllib.request.ProxyHandler({}), *trust).open(request, timeout=30) as response:
        return json.loads(response.read() or "null")


def notices(receiver: WebhookReceiver, change: str, kinds: Iterable[str] = ()) -> list[Table]:
    """Return the alerts of the accepted notices of one type, each with `received_at`. Repeats are left out."""
    first_copies = {each.headers["webhook-id"]: each for each in reversed(receiver.deliveries[:])}
    found = [
        notice["data"] | {"received_at": delivery.received_at}
        for delivery in first_copies.values()
        if (notice := delivery.json)["type"] == f"alert.{change}" and (not kinds or notice["data"]["kind"] in kinds)
    ]
    return sorted(found, key=lambda alert: alert["received_at"])


def wait_for(condition: Callable[[], object], timeout_s: float, every_s: float = 0.2) -> bool:
    """Return whether the condition came true in time. A server that cannot be reached counts as not yet."""
    deadline = time.monotonic() + timeout_s
    while time.monotonic() < deadline:
        try:
            if condition():
                return True
        except OSError:
            pass
        time.sleep(every_s)
    return False
