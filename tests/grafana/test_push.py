"""`wardwave grafana`, against a stand-in for Grafana's API."""

import os
import ssl

import pytest

from grafana.build import dashboards, files
from grafana.push import DataSource, push
from shared.errors import InputError
from shared.settings import load_settings
from tests.support.deployment import Site
from tests.support.grafana_api import ADMIN, TOKEN, FakeGrafana
from tests.support.services import run_wardwave
from wardwave.local import HOST, free_port
from wardwave.provision._grafana import Setup, set_up

PAGE = "https://ward.example.org:8443"
INFLUXDB = "http://influxdb.example.org:8086"
STEPS = 3 + len(dashboards())  # with the data source, the folder and the alert rule


@pytest.fixture
def grafana():
    with FakeGrafana() as grafana:
        yield grafana


def outcomes(url, *, credential=TOKEN, password="reader's", page=PAGE, **options):
    source = DataSource(INFLUXDB, "wardwave", "grafana", password)
    return [line.split(": ")[1] for line in push(url, credential, source, page, **options)][:-1]


def command(url, *options, **variables):
    env = {key: value for key, value in os.environ.items() if not key.startswith("GRAFANA_")} | variables
    arguments = ["--url", url, "--influxdb-url", INFLUXDB, "--page-url", PAGE, *options]
    return run_wardwave("grafana", "push", *arguments, env=env)


def test_the_command_installs_everything(grafana, tmp_path):
    (tmp_path / "password").write_text("reader's\r\n", encoding="utf-16")
    result = command(grafana.url, "--influxdb-password-file", tmp_path / "password", GRAFANA_TOKEN=TOKEN)
    assert result.returncode == 0, result.stderr
    assert grafana.sources["wardwave"]["jsonData"]["dbName"] == "wardwave"
    assert len(grafana.dashboards) == len(dashboards())
    for uid, model in dashboards(PAGE).items():
        assert grafana.dashboards[uid]["meta"]["folderUid"] == "wardwave"
        assert model.items() <= grafana.dashboards[uid]["dashboard"].items()
    assert "reader's" not in result.stdout + result.stderr


def test_a_second_push_writes_nothing(grafana):
    assert outcomes(grafana.url) == ["created"] * STEPS
    grafana.writes.clear()
    assert outcomes(grafana.url, password=None) == ["unchanged"] * STEPS
    assert grafana.writes == []
    assert outcomes(grafana.url) == ["updated"] + ["unchanged"] * (STEPS - 1)
    assert grafana.writes == ["datasources/uid/wardwave"]


def test_a_push_mends_drift_and_keeps_what_the_administrator_arranged(grafana):
    outcomes(grafana.url)
    source = grafana.sources["wardwave"]
    source |= {"url": "http://old.example.org", "isDefault": True}
    source["jsonData"]["tlsAuthWithCACert"] = True
    grafana.folders["nursing"] = {"uid": "nursing"}
    grafana.dashboards["wardwave-bed"]["meta"]["folderUid"] = "nursing"
    grafana.dashboards["wardwave-bed"]["dashboard"]["panels"].pop()
    (rule,) = grafana.rules.values()
    rule |= {"noDataState": "OK", "labels": {"team": "it"}, "notification_settings": {"receiver": "pagers"}}
    grafana.writes.clear()
    outcomes(grafana.url, password=None)
    assert [write.split("/")[0] for write in grafana.writes] == ["datasources", "dashboards", "v1"]
    (rule,) = grafana.rules.values()
    assert (rule["noDataState"], rule["labels"]["team"]) == ("Alerting", "it")
    assert rule["notification_settings"] == {"receiver": "pagers"}
    source, bed = grafana.sources["wardwave"], grafana.dashboards["wardwave-bed"]
    assert (source["url"], source["isDefault"], source["jsonData"]["tlsAuthWithCACert"]) == (INFLUXDB, True, True)
    assert (bed["meta"]["folderUid"], bed["dashboard"]["panels"]) == (
        "nursing",
        dashboards(PAGE)["wardwave-bed"]["panels"],
    )


def test_what_files_provision_is_left_alone(grafana):
    outcomes(grafana.url)
    grafana.sources["wardwave"]["readOnly"] = True
    for dashboard in grafana.dashboards.values():
        dashboard["meta"]["provisioned"] = True
    grafana.rules["wardwave-service-down"]["provenance"] = "file"
    grafana.writes.clear()
    assert sum("left alone" in line for line in outcomes(grafana.url, page="https://moved.example.org")) == STEPS - 1
    assert grafana.writes == []


@pytest.fixture
def site(workspace):
    site = Site(workspace)
    site.init("north/101")
    return site


@pytest.fixture
def tls(site):
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(site.path / "grafana/server.crt", site.path / "grafana/server.key")
    return tls


def test_setup_gives_the_nurses_a_login_and_needs_the_administrator_only_to_change_it(site, tls):
    setup = load_settings(Setup, site.path / "grafana/setup.toml")
    with pytest.raises(InputError, match="does not answer"):
        set_up(setup, 0)
    with FakeGrafana(tls=tls, port=site.ports["grafana_port"]) as grafana:
        with pytest.raises(InputError, match="refused the administrator's password"):
            set_up(setup, 0)
        grafana.admin = ("admin", site.read("grafana/admin.password"))
        assert run_wardwave("grafana", "setup", site.path / "grafana/setup.toml").stdout == "viewer nurse: created\n"
        grafana.users["nurse"] = "changed by somebody"
        assert set_up(setup, 0) == "viewer nurse: password set"
        grafana.admin = ("admin", "changed in Grafana")
        assert set_up(setup, 0) == "viewer nurse: unchanged"
    assert grafana.users == {"nurse": site.read("grafana/nurse.password")}


def test_grafana_may_sit_under_a_path_behind_a_private_authority(site, tls):
    with FakeGrafana("/tools/grafana", tls) as grafana:
        with pytest.raises(InputError, match="--ca-file"):
            outcomes(grafana.url)
        assert outcomes(grafana.url, credential=ADMIN, ca_file=site.path / "ca/ca.crt") == ["created"] * STEPS


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"role": "Editor"}, "Admin role"),
        ({"influxdb_password": "another"}, r"cannot read InfluxDB \(authorization failed\)"),
        ({"sources": {"other": {"name": "Wardwave"}}}, "same name already exists"),
        ({"instead": (401, {"Content-Type": "application/json"}, b"{}")}, "refused the credentials"),
        ({"instead": (200, {"Content-Type": "text/html"}, b"<h1>Sign in</h1>")}, "not Grafana's API"),
        ({"instead": (404, {"Content-Type": "text/html"}, b"<h1>Not found</h1>")}, "not Grafana's API"),
        ({"instead": (200, {"Content-Type": "application/json"}, b"{")}, "not Grafana's API"),
        ({"instead": (301, {"Location": "/elsewhere"}, b"")}, "redirects"),
        ({"instead": (502, {"Content-Type": "text/html"}, b"Bad gateway")}, "answered 502"),
    ],
)
def test_each_refusal_is_explained(grafana, changes, cause):
    vars(grafana).update(changes)
    with pytest.raises(InputError, match=cause):
        outcomes(grafana.url)


def test_bad_arguments_get_one_message_without_the_secret():
    nowhere = f"{HOST}:{free_port()}"
    for result, cause in [
        (command(f"http://{nowhere}", GRAFANA_PASSWORD="hunter2"), "no answer"),
        (command(f"http://{nowhere}"), "GRAFANA_TOKEN"),
        (command(f"http://admin:hunter2@{nowhere}"), "no password"),
    ]:
        assert (result.returncode, result.stderr.count("\n")) == (2, 1)
        assert cause in result.stderr
        assert "hunter2" not in result.stderr


def test_export_writes_files_that_link_to_the_page(tmp_path):
    assert run_wardwave("grafana", "export", tmp_path, "--page-url", f"{PAGE}/").returncode == 0
    assert {str(path.relative_to(tmp_path)): path.read_text() for path in tmp_path.rglob("*.*")} == files(PAGE)
    assert PAGE in (tmp_path / "dashboards/wardwave-ward.json").read_text()
