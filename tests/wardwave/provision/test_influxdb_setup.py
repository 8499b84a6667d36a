"""The generated InfluxDB settings and accounts, on a real InfluxDB."""

import httpx
import pytest

from tests.support.deployment import Site
from tests.support.services import run_wardwave
from wardwave.local import HOST


@pytest.fixture
def site(workspace):
    site = Site(workspace)
    site.init("north/101", extra="retention_days = 30")
    return site


def set_up(site, *options):
    return run_wardwave("influxdb", "setup", site.path / "influxdb/setup.toml", *options)


def call(site, user, path, password=None, **request):
    auth = user and (user, password or site.read(f"influxdb/{user}.password"))
    url = f"http://{HOST}:{site.ports['influxdb_port']}/{path}?db=wardwave"
    return httpx.post(url, auth=auth, trust_env=False, timeout=60, **request)


def test_each_account_can_do_its_job_and_no_more(site):
    server = site.start_influxdb()
    first, second = set_up(site), set_up(site)
    assert (first.returncode, second.returncode) == (0, 0), first.stderr + second.stderr

    def statuses(path, **request):
        return [call(site, user, path, **request).status_code for user in (None, "grafana", "cloud")]

    assert statuses("write", content="vitals hr=71.5") == [401, 403, 204]
    assert statuses("query", data={"q": "SELECT hr FROM vitals"}) == [401, 200, 403]
    assert statuses("query", data={"q": "DROP MEASUREMENT vitals"}) == [401, 403, 403]
    assert statuses("query", data={"q": "CREATE USER x WITH PASSWORD 'y' WITH ALL PRIVILEGES"}) == [401, 403, 403]
    assert "71.5" in call(site, "grafana", "query", data={"q": "SELECT hr FROM vitals"}).text
    policies = call(site, "admin", "query", data={"q": "SHOW RETENTION POLICIES"}).json()
    assert policies["results"][0]["series"][0]["values"] == [["autogen", "720h0m0s", "24h0m0s", 1, True]]
    for user in ("admin", "cloud", "grafana"):
        assert site.read(f"influxdb/{user}.password") not in server.log + first.stdout


def test_a_replaced_password_takes_over_but_not_the_administrators(site):
    site.start_influxdb()
    set_up(site)
    old = site.read("influxdb/grafana.password")
    (site.path / "influxdb/grafana.password").write_text("it's a \\ new one\n")
    assert set_up(site).returncode == 0
    query = {"q": "SHOW MEASUREMENTS"}
    assert [call(site, "grafana", "query", word, data=query).status_code for word in (old, None)] == [401, 200]

    (site.path / "influxdb/admin.password").write_text("mistaken")
    result = set_up(site)
    assert result.returncode == 2
    assert "refused the administrator's password" in result.stderr
    assert "mistaken" not in result.stderr


def test_a_server_that_is_not_running_is_named(site):
    result = set_up(site, "--wait-s", 0)
    assert result.returncode == 2
    assert f"{site.ports['influxdb_port']}/: there is no answer" in result.stderr
