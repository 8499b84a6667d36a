"""Install the data source, the dashboards and the alert rule in a running Grafana, through its HTTP API."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from grafana_client.api import GrafanaApi
from grafana_client.client import GrafanaException, GrafanaTimeoutError
from niquests.exceptions import JSONDecodeError, RequestException, SSLError, TooManyRedirects

from grafana import _alert_rule
from grafana._queries import DATASOURCE_UID
from grafana.build import dashboards
from shared.errors import InputError

_FOLDER_UID = "wardwave"
_TITLE = "Wardwave"
_PROVISIONED = "left alone, because a provisioning file manages it"
_TIMEOUT_S = 30
# Below the 5 s refresh, which would cancel a hung query and leave its old values on show.
_QUERY_TIMEOUT_S = 4

_Reply = dict[str, Any]


@dataclass(frozen=True)
class DataSource:
    """InfluxDB as the Grafana server reaches it. Any viewer can run any query, so the account should only read."""

    url: str
    database: str
    user: str
    password: str | None = field(repr=False)

    def definition(self) -> _Reply:
        """Without a password, Grafana keeps the one that it has."""
        secret = {"secureJsonData": {"basicAuthPassword": self.password}} if self.password else {}
        return {
            "name": _TITLE,
            "uid": DATASOURCE_UID,
            "type": "influxdb",
            "access": "proxy",
            "url": self.url,
            "basicAuth": True,
            "basicAuthUser": self.user,
            "jsonData": {
                "version": "InfluxQL",
                "dbName": self.database,
                "httpMode": "POST",
                "timeInterval": "1s",
                "timeout": _QUERY_TIMEOUT_S,
            },
            **secret,
        }


class _NotGrafanaError(Exception):
    pass


def push(
    url: str, credential: str | tuple[str, str], source: DataSource, page_url: str, *, ca_file: Path | None = None
) -> Iterator[str]:
    """Bring Grafana up to date, and yield a line on each step. The last step asks Grafana to try the data source."""
    parts = urlsplit(url)
    api = GrafanaApi(
        credential,
        protocol=parts.scheme,
        host=parts.netloc,
        url_path_prefix=(parts.path.rstrip("/") + "/").lstrip("/"),
        verify=str(ca_file) if ca_file else True,
        timeout=_TIMEOUT_S,
    )
    # A redirect would turn each POST into a GET, which looks like success.
    api.client.s.max_redirects = 0
    try:
        with api.client.s:
            yield f"data source: {_push_source(api, source)}"
            yield f"folder: {_push_folder(api)}"
            for model in dashboards(page_url).values():
                yield f"{model['title']}: {_push_dashboard(api, model)}"
            yield f"alert rule: {_push_rule(api)}"
            yield f"data source: {_try_source(api, source)}"
    except (GrafanaException, RequestException, _NotGrafanaError) as error:
        raise InputError(url, *_explain(error)) from None


def _push_source(api: Any, source: DataSource) -> str:
    wanted = source.definition()
    found = _find(api.datasource.get_datasource_by_uid, DATASOURCE_UID)
    if found is None:
        _checked(api.datasource.create_datasource(wanted))
        return "created"
    if found.get("readOnly"):
        return _PROVISIONED
    # Grafana never gives a password back, so one that is given is always sent.
    wanted["jsonData"] = (found.get("jsonData") or {}) | wanted["jsonData"]
    if all(found.get(key) == value for key, value in wanted.items()):
        return "unchanged"
    _checked(api.datasource.update_datasource_by_uid(DATASOURCE_UID, found | wanted))
    return "updated"


def _push_folder(api: Any) -> str:
    if _find(api.folder.get_folder, _FOLDER_UID):
        return "unchanged"
    _checked(api.folder.create_folder(_TITLE, uid=_FOLDER_UID))
    return "created"


def _push_dashboard(api: Any, model: _Reply) -> str:
    found = _find(api.dashboard.get_dashboard, model["uid"])
    folder = _FOLDER_UID
    if found:
        meta, stored = _checked(found.get("meta")), _checked(found.get("dashboard"))
        if meta.get("provisioned"):
            return _PROVISIONED
        if all(stored.get(key) == value for key, value in model.items()):
            return "unchanged"
        folder = meta.get("folderUid", "")  # it may have been moved, and folders carry permissions
    request = {"dashboard": model, "folderUid": folder, "overwrite": True, "message": "wardwave grafana push"}
    _checked(api.dashboard.update_dashboard(request))
    return "updated" if found else "created"


def _push_rule(api: Any) -> str:
    """The rule stays editable in Grafana, so that it can be given a contact point."""
    wanted, rules = _alert_rule.rule(), api.alertingprovisioning
    found = next((rule for rule in map(_checked, rules.get_alertrules_all()) if rule["uid"] == wanted["uid"]), None)
    if found is None:
        place = {"folderUID": _FOLDER_UID, "ruleGroup": _alert_rule.GROUP}
        _checked(rules.create_alertrule(wanted | place, disable_provenance=True))
        return "created"
    if found.get("provenance"):
        return _PROVISIONED
    wanted["labels"] |= found.get("labels") or {}  # they route it
    if _holds(found, wanted):
        return "unchanged"
    _checked(rules.update_alertrule(wanted["uid"], found | wanted, disable_provenance=True))
    return "updated"


def _holds(stored: Any, wanted: Any) -> bool:
    """Whether the two are equal, but for the defaults that Grafana fills in."""
    if isinstance(wanted, dict):
        return isinstance(stored, dict) and all(_holds(stored.get(key), value) for key, value in wanted.items())
    if isinstance(wanted, list):
        return isinstance(stored, list) and len(stored) == len(wanted) and all(map(_holds, stored, wanted))
    return bool(stored == wanted)


def _try_source(api: Any, source: DataSource) -> str:
    try:
        _checked(api.datasource.health(DATASOURCE_UID))
    except GrafanaException as error:
        if error.status_code != 400:
            raise
        cause = f"everything is installed, but Grafana cannot read InfluxDB ({_message(error)})"
        remedy = "Check the password, and that --influxdb-url is right as seen from the Grafana server"
        raise InputError(source.url, cause, remedy) from None
    return "Grafana can read InfluxDB"


def _find(get: Callable[[str], object], uid: str) -> _Reply | None:
    try:
        return _checked(get(uid))
    except GrafanaException as error:
        if error.status_code != 404:
            raise
        _checked(error.response)
        return None


def _checked(reply: object) -> _Reply:
    if not isinstance(reply, dict):
        raise _NotGrafanaError
    return reply


def _message(error: GrafanaException) -> str:
    text = error.response.get("message") if isinstance(error.response, dict) else None
    return " ".join(str(text or "no reason given").split())[:200]


def _explain(error: Exception) -> tuple[str, str]:
    match error:
        case _NotGrafanaError() | JSONDecodeError():
            return "what answers there is not Grafana's API", "Give the address of Grafana's home page"
        case TooManyRedirects():
            return "this address redirects to another", "Give the address that a browser ends up at"
        case SSLError():
            return "its certificate is not trusted", "Name its authority with --ca-file"
        case GrafanaException(status_code=401):
            return "Grafana refused the credentials", "Check GRAFANA_TOKEN, or GRAFANA_USER and GRAFANA_PASSWORD"
        case GrafanaException(status_code=403):
            return f"Grafana refused ({_message(error)})", "Use an account with the Admin role"
        case GrafanaException(status_code=409 | 412):
            return f"Grafana refused ({_message(error)})", f"Rename whatever else is called {_TITLE} there"
        case GrafanaException() if not isinstance(error, GrafanaTimeoutError):
            return f"Grafana answered {error.status_code} ({_message(error)})", "See Grafana's log, and push again"
    return "there is no answer", "Check the address, and that Grafana is running"
