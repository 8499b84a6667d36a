"""The settings of InfluxDB, Grafana, the cloud service and each room's agent."""

import tempfile
from importlib.util import find_spec
from pathlib import Path

from cloud_service.admin import new_signing_secret
from cloud_service.settings import CloudSettings
from cloud_service.web import accounts
from grafana.build import files as grafana_files
from wardwave.provision import _mosquitto
from wardwave.provision._folder import Folder
from wardwave.provision._list import Room, SiteList, Tree, merge, url_host
from wardwave.provision._settings_files import HEADER, carry_files, check, toml

FIRST_LOGIN = "first-login.txt"

_DATABASE = "wardwave"
_FIRST_USER = "nurse"


def add_influxdb(folder: Folder, site: SiteList) -> None:
    server = site.server
    data = "../data/influxdb"
    settings = {
        "reporting-disabled": True,
        "bind-address": f"127.0.0.1:{server.influxdb_backup_port}",
        "meta": {"dir": f"{data}/meta"},
        "data": {"dir": f"{data}/data", "wal-dir": f"{data}/wal", "query-log-enabled": False},
        "monitor": {"store-enabled": False},
        # A careless panel must not starve the writes.
        "coordinator": {"query-timeout": "60s"},
        "http": {
            "bind-address": f"127.0.0.1:{server.influxdb_port}",
            "auth-enabled": True,
            "log-enabled": False,
            "pprof-enabled": False,
        },
        "logging": {"level": "warn", "suppress-logo": True},
    }
    setup = {
        "url": server.influxdb_url,
        "database": _DATABASE,
        "retention_days": server.retention_days,
        "admin_password": {"file": "admin.password"},
        "accounts": [
            {"name": "cloud", "password": {"file": "cloud.password"}, "grant": "write"},
            {"name": "grafana", "password": {"file": "grafana.password"}, "grant": "read"},
        ],
    }
    folder.secret("influxdb/admin.password")
    folder.derive("influxdb/influxdb.conf", toml(settings))
    folder.derive("influxdb/setup.toml", toml(setup))


def add_grafana(folder: Folder, site: SiteList, page_url: str) -> None:
    environment = {
        "GF_PATHS_DATA": "/site/data/grafana",
        "GF_PATHS_PLUGINS": "/site/data/grafana/plugins",
        "GF_PATHS_LOGS": "/site/data/grafana/logs",
        "GF_PATHS_PROVISIONING": "/site/grafana/provisioning",
        "GF_SERVER_PROTOCOL": "https",
        "GF_SERVER_HTTP_ADDR": site.server.listen,
        "GF_SERVER_HTTP_PORT": site.server.grafana_port,
        "GF_SERVER_ROOT_URL": grafana_url(site),
        "GF_SERVER_CERT_FILE": "/site/grafana/server.crt",
        "GF_SERVER_CERT_KEY": "/site/grafana/server.key",
        "GF_SECURITY_ADMIN_PASSWORD": folder.secret("grafana/admin.password"),
        "GF_SECURITY_SECRET_KEY": folder.secret("grafana/secret.key"),
        "GF_SECURITY_COOKIE_SECURE": "true",
        # Nothing about patients leaves the hospital, and nothing is fetched from outside it.
        "GF_SECURITY_DISABLE_GRAVATAR": "true",
        "GF_SNAPSHOTS_EXTERNAL_ENABLED": "false",
        "GF_PUBLIC_DASHBOARDS_ENABLED": "false",
        "GF_ANALYTICS_REPORTING_ENABLED": "false",
        "GF_ANALYTICS_CHECK_FOR_UPDATES": "false",
        "GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES": "false",
        "GF_NEWS_NEWS_FEED_ENABLED": "false",
        "GF_PLUGINS_PREINSTALL_DISABLED": "true",
        "GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH": "/site/grafana/dashboards/wardwave-ward.json",
        "WARDWAVE_DASHBOARDS": "/site/grafana/dashboards",
        "WARDWAVE_INFLUXDB_URL": site.server.influxdb_url,
        "WARDWAVE_INFLUXDB_DATABASE": _DATABASE,
        "WARDWAVE_INFLUXDB_USER": "grafana",
        "WARDWAVE_INFLUXDB_PASSWORD": folder.secret("influxdb/grafana.password"),
    }
    folder.derive("grafana/grafana.env", HEADER + "".join(f"{key}={value}\n" for key, value in environment.items()))
    for name, text in grafana_files(page_url).items():
        folder.derive(f"grafana/{name}", text)


def grafana_url(site: SiteList) -> str:
    return f"https://{url_host(site.server.host[0])}:{site.server.grafana_port}"


def add_cloud(folder: Folder, site: SiteList) -> CloudSettings:
    server = site.server
    generated = {
        "database": "../data/cloud/wardwave.db",
        "public_url": f"https://{url_host(server.host[0])}:{server.page_port}",
        "mqtt": _mqtt(server.local_address, server.mqtt_port, _mosquitto.CLOUD_USER),
        "influxdb": {
            "url": server.influxdb_url,
            "database": _DATABASE,
            "username": "cloud",
            "password": {"file": "influxdb.password"},
        },
        "web": {
            "host": str(server.listen),
            "port": server.page_port,
            "users_file": "users.json",
            "tls": {"cert_file": "server.crt", "key_file": "server.key"},
        },
    }
    folder.derive("cloud/influxdb.password", folder.secret("influxdb/cloud.password") + "\n")
    tree = merge(generated, carry_files(site.cloud, folder, "cloud", site.path))
    if isinstance(tree.get("webhooks"), list):
        tree["webhooks"] = [_with_secret(folder, webhook) for webhook in tree["webhooks"]]
    settings = check(CloudSettings, tree, folder, "cloud", site.path)
    folder.derive("cloud/cloud.toml", toml(tree))
    return settings


def add_first_login(folder: Folder) -> bool:
    """Make the page's users file, unless there is one. Return whether it was made."""
    if folder.read("cloud/users.json") is not None:
        return False
    password = accounts.new_password()
    folder.replace_secret(FIRST_LOGIN, f"name: {_FIRST_USER}\npassword: {password}\n")
    with tempfile.TemporaryDirectory() as scratch:
        users = Path(scratch, "users.json")
        accounts.Accounts(users).add_user(_FIRST_USER, "nurse", password)
        folder.replace_secret("cloud/users.json", users.read_text("utf-8"))
    return True


def add_room(folder: Folder, site: SiteList, room: Room, *, with_check: bool) -> None:
    home = f"rooms/{room.name}"
    generated = {
        "ward": room.ward,
        "room": room.room,
        "state_dir": "/var/lib/wardwave",
        "radar": {"source": "dca1000"},
        "mqtt": _mqtt(site.server.host[0], site.server.mqtt_port, _mosquitto.user_name(room.name)),
    }
    tree = merge(generated, carry_files(room.edge, folder, home, site.path))
    if with_check and can_check_rooms():
        from edge_agent.settings import EdgeSettings

        check(EdgeSettings, tree, folder, home, site.path, f"edge settings of room {room.name}: ")
    folder.derive(f"{home}/edge.toml", toml(tree))


def can_check_rooms() -> bool:
    """A server need not have the edge's libraries. The Pi's install script checks the settings in any case."""
    return all(map(find_spec, ("numba", "scipy", "serial")))


def _mqtt(host: str, port: int, user: str) -> Tree:
    return {"host": host, "port": port, "ca_file": "ca.crt", "username": user, "password": {"file": "mqtt.password"}}


def _with_secret(folder: Folder, webhook: object) -> object:
    """Give a signing secret to a webhook that has none. A name that is unfit for a file fails the check later."""
    if not isinstance(webhook, dict) or "secret" in webhook:
        return webhook
    name = "".join(filter(lambda letter: letter.isalnum() or letter in "_-", str(webhook.get("name"))))[:64]
    folder.secret(f"cloud/webhook-{name}.secret", new_signing_secret)
    return webhook | {"secret": {"file": f"webhook-{name}.secret"}}
