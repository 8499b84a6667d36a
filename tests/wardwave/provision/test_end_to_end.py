"""A generated deployment, run as it was written over TLS, then lost and restored as docs/operations.md says."""

import shutil

import httpx
import pytest

from tests.support.deployment import Site
from tests.support.services import run_wardwave, start_wardwave
from tests.support.waiting import wait_until
from wardwave.local import HOST

SCENE = "[[people]]\ndistance_m = 1.5\nhr = 66\nrr = 15\n"
RADAR = 'radar = { source = "simulator", scene = "room.toml", warm_up_s = 30 }'
BED = "/api/beds/north/101/A"


def succeed(*arguments):
    result = run_wardwave(*arguments)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def start_servers(site):
    servers = [site.start_mosquitto(), site.start_influxdb()]
    assert site.start("influxdb-setup").wait(300) == 0
    return [*servers, site.start_cloud()]


def first_login(site):
    return dict(line.split(": ") for line in site.read("first-login.txt").splitlines())


def check_page(site):
    """Sign in, see the simulated truth, and return the client."""
    address = f"https://{HOST}:{site.ports['page_port']}"
    browser = httpx.Client(base_url=address, verify=site.trust(), trust_env=False, timeout=60)
    assert browser.get("/api/rooms").status_code == 401
    browser.post("/api/session", json=first_login(site)).raise_for_status()

    def measured():
        return [bed for bed in browser.get("/api/rooms").json()[0]["beds"] if bed["hr"] and bed["rr"]]

    (bed,) = wait_until(measured, "rates on the page", timeout_s=240)
    assert (bed["bed"], bed["hr"], bed["rr"]) == ("A", pytest.approx(66, abs=3), pytest.approx(15, abs=1))
    wait_until(lambda: browser.get("/healthz").status_code == 200, "every dependency to be healthy")
    return browser


def as_grafana(site, query):
    url = f"http://{HOST}:{site.ports['influxdb_port']}/query"
    auth = ("grafana", site.read("influxdb/grafana.password"))
    result = httpx.get(url, params={"db": "wardwave", "q": query}, auth=auth, trust_env=False, timeout=60).json()
    return [tuple(row) for series in result["results"][0].get("series", []) for row in series["values"]]


def test_a_room_reaches_the_page_and_influxdb_and_does_again_after_a_restore(workspace):
    site, pi, backup = Site(workspace), workspace.folder / "pi", workspace.folder / "backup"
    (workspace.folder / "room.toml").write_text(SCENE)
    extra = f'[edge]\nstate_dir = "{pi}"\n{RADAR}'
    site.init("north/101", extra=extra)
    shutil.copytree(site.path / "rooms/north/101", pi)
    start_wardwave(workspace, "edge", "edge", "--config", pi / "edge.toml")
    servers = start_servers(site)

    browser = check_page(site)
    browser.post(f"{BED}/limits", json={"limits": {"hr_high": 99}}).raise_for_status()
    browser.close()
    history = wait_until(lambda: as_grafana(site, "SELECT hr FROM vitals WHERE bed = 'A'"), "rates in InfluxDB")
    assert history[-1][1] == pytest.approx(66, abs=3)

    succeed("backup", site.path, backup)
    for server in servers:
        server.kill()
    shutil.rmtree(site.path)

    assert "systemctl restart wardwave.target" in succeed("restore", backup, site.path)
    assert site.init("north/101", extra=extra).changed == []
    start_servers(site)

    browser = check_page(site)
    assert browser.get(BED).json()["limits"]["hr_high"] == 99
    browser.close()
    # A backlog may have added older readings since.
    assert set(history) <= set(as_grafana(site, "SELECT hr FROM vitals WHERE bed = 'A'"))
    passwords = [path.read_text().strip() for path in site.path.rglob("*.password")] + [first_login(site)["password"]]
    assert not [process.name for process in workspace.processes if any(word in process.log for word in passwords)]
