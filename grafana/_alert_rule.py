"""Grafana's own alert, for a cloud service that has stopped writing and so can call nobody."""

import json
from typing import Any

from grafana._queries import DATASOURCE_UID, INSTANCES, target

GROUP = "Wardwave"

_EXPRESSION = "__expr__"


def rule() -> dict[str, Any]:
    """The keys that a provisioning file and the HTTP API share. Each instance is an alert of its own."""
    query = target(INSTANCES, "time_series", ref="status", alias="$tag_instance").model
    last = {"refId": "last", "type": "reduce", "expression": "status", "reducer": "last"}
    down = {"refId": "down", "type": "math", "expression": "$last < 0"}
    return {
        "uid": "wardwave-service-down",
        "title": "The Wardwave cloud service has stopped writing",
        "condition": "down",
        "data": [_step(DATASOURCE_UID, query), _step(_EXPRESSION, last), _step(_EXPRESSION, down)],
        # Longer than a restart of the service takes.
        "for": "30s",
        # With InfluxDB empty or away, nothing shows that anybody is watched.
        "noDataState": "Alerting",
        "execErrState": "Alerting",
        "labels": {"severity": "critical"},
        "annotations": {"summary": "Patients may be unwatched: the Wardwave cloud service, or InfluxDB, is down."},
    }


def provisioning_file() -> str:
    """JSON, which is also YAML."""
    group = {"orgId": 1, "name": GROUP, "folder": GROUP, "interval": "10s", "rules": [rule()]}
    return json.dumps({"apiVersion": 1, "groups": [group]}, indent=2) + "\n"


def _step(source: str, model: dict[str, Any]) -> dict[str, Any]:
    span = {"from": 0 if source == _EXPRESSION else 86_400, "to": 0}
    return {"refId": model["refId"], "datasourceUid": source, "relativeTimeRange": span, "model": model}
