"""Start Mosquitto, iotcore or InfluxDB in a workspace: on loopback, without accounts, telemetry off."""

import json
import os
import sys
import urllib.parse
import urllib.request
from dataclasses import dataclass
from typing import Any

from shared.messages import MAX_MESSAGE_BYTES
from wardwave.local._ports import HOST, free_port
from wardwave.local._processes import Process, StartError, Workspace

_MOSQUITTO = """\
listener {port} {host}
allow_anonymous true
persistence false
set_tcp_nodelay true
max_inflight_messages 1000
max_queued_messages 100000
connection_messages false
"""

_IOTCORE = (
    "import sys, logging, iotcore; logging.disable();"
    "iotcore.Broker(listen=sys.argv[1], port=int(sys.argv[2]), max_payload_size=int(sys.argv[3])).run_forever()"
)

# Debian's build reads `reporting-enabled`, and InfluxData's `reporting-disabled`.
_INFLUXDB = """\
reporting-enabled = false
reporting-disabled = true
bind-address = "{host}:{backup_port}"
[meta]
dir = {meta}
[data]
dir = {data}
wal-dir = {wal}
query-log-enabled = false
cache-snapshot-memory-size = "256m"
[monitor]
store-enabled = false
[http]
bind-address = "{host}:{port}"
log-enabled = false
pprof-enabled = false
[logging]
level = "warn"
suppress-logo = true
"""


def start_mosquitto(workspace: Workspace, extra_settings: str = "") -> Process:
    """Start Mosquitto, and wait until it listens."""
    port = free_port()
    # Started by root it would change to its own user, who cannot enter the workspace.
    user = "user root\n" if os.geteuid() == 0 else ""
    settings = workspace.folder / f"mosquitto-{port}.conf"
    settings.write_text(user + _MOSQUITTO.format(host=HOST, port=port) + extra_settings + "\n")
    return workspace.run(settings.stem, ["mosquitto", "-c", settings], port=port)


def start_iotcore(workspace: Workspace) -> Process:
    """Start the broker that comes as a Python package, and wait until it listens."""
    port = free_port()
    command = [sys.executable, "-P", "-c", _IOTCORE, HOST, port, 2 * MAX_MESSAGE_BYTES]
    return workspace.run(f"iotcore-{port}", command, port=port)


@dataclass(frozen=True)
class InfluxDb:
    """A running InfluxDB 1 with one database."""

    process: Process
    database: str

    @property
    def url(self) -> str:
        return f"http://{HOST}:{self.process.port}"

    def query(self, text: str) -> list[dict[str, Any]]:
        """Run InfluxQL. Each row holds its tags and columns, with `time` in milliseconds."""
        form = urllib.parse.urlencode({"db": self.database, "q": text, "epoch": "ms"}).encode()
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"{self.url}/query", form, timeout=120) as response:
            results = json.load(response)["results"]
        rows = []
        for result in results:
            if "error" in result:
                raise ValueError(f"{text}: {result['error']}")
            for series in result.get("series", []):
                tags, columns = series.get("tags", {}), series["columns"]
                rows += [tags | dict(zip(columns, values, strict=True)) for values in series.get("values", [])]
        return rows


def start_influxdb(workspace: Workspace, database: str = "wardwave") -> InfluxDb:
    """Start InfluxDB 1, and create the database."""
    port = free_port()
    home = workspace.folder / f"influxdb-{port}"
    folders = {name: json.dumps(str(home / name), ensure_ascii=False) for name in ("meta", "data", "wal")}
    settings = home.with_suffix(".conf")
    settings.write_text(_INFLUXDB.format(host=HOST, port=port, backup_port=free_port(), **folders), encoding="utf-8")
    # Later versions take no -config, and so stop here instead of starting with their own defaults.
    influxdb = InfluxDb(workspace.run(home.name, ["influxd", "-config", settings], port=port), database)
    try:
        influxdb.query(f'CREATE DATABASE "{database}"')
    except (OSError, ValueError) as error:
        influxdb.process.kill()
        raise StartError(f"InfluxDB could not create a database: {error}") from error
    return influxdb
