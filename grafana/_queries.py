"""InfluxQL for the dashboards, over the schema in docs/influxdb.md."""

from collections.abc import Iterable
from typing import Any, Literal

from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.runtime import UnknownDataquery
from grafana_foundation_sdk.cog.variants import Dataquery
from grafana_foundation_sdk.models.common import DataSourceRef

DATASOURCE_UID = "wardwave"
DATASOURCE = DataSourceRef(type_val="influxdb", uid=DATASOURCE_UID)

# Status points come every 5 s. What is older than three of them is not the present, whatever time range is chosen.
FRESH = "15s"

# For each instance heard from in the past day: 1 if it runs, 0 if it runs with a fault, and -1 if it is silent.
INSTANCES = (
    'SELECT last("ok") AS "ok" FROM (SELECT last("ok") AS "ok" FROM "service_status" '
    f'WHERE time >= now() - 1d AND time < now() GROUP BY time({FRESH}, now()), "instance" fill(-1)) GROUP BY "instance"'
)

IN_WARD = '"ward" =~ /^${ward:regex}$/'
IN_ROOM = f'{IN_WARD} AND "room" =~ /^${{room:regex}}$/'
IN_BED = f'{IN_ROOM} AND "bed" =~ /^${{bed:regex}}$/'
# An alert of the room, such as a sensor fault, concerns each of its beds.
IN_BED_OR_ITS_ROOM = f"""{IN_ROOM} AND ("bed" =~ /^${{bed:regex}}$/ OR "bed" = '-')"""


class Target(Builder[Dataquery]):
    """A query in the form that Grafana's InfluxDB data source reads. The SDK has no builder for it."""

    def __init__(self, query: str, **keys: Any) -> None:
        self.model = {"datasource": DATASOURCE.to_json(), "query": query, "rawQuery": True, **keys}

    def build(self) -> Dataquery:
        return UnknownDataquery(self.model)


def target(query: str, result: Literal["table", "time_series"], *, ref: str = "A", alias: str = "$col") -> Target:
    return Target(query, refId=ref, resultFormat=result, **({} if result == "table" else {"alias": alias}))


def quoted(names: Iterable[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)


def latest(measurement: str, fields: Iterable[str], *, by: Iterable[str], where: str = "") -> str:
    """The newest status point of each series, if it is fresh.

    The first field must be one that every point has. `last` of a rate would skip back to a point that has one.
    """
    always, *others = fields
    columns = ", ".join(filter(None, [f'last("{always}") AS "{always}"', quoted(others)]))
    condition = " AND ".join(filter(None, [where, f"time > now() - {FRESH}"]))
    return f'SELECT {columns} FROM "{measurement}" WHERE {condition} GROUP BY {quoted(by)}'


def flagged(measurement: str, flag: str, fields: Iterable[str], *, by: Iterable[str], where: str) -> str:
    """Those newest points whose flag is 1. Tested inside `last`, the flag would bring back what has ended."""
    inner = latest(measurement, [flag, *fields], by=by, where=where)
    return f'SELECT {quoted(fields)} FROM ({inner}) WHERE "{flag}" = 1 GROUP BY {quoted(by)}'


def trend(measurement: str, columns: dict[str, str], *, where: str = "", by: Iterable[str] = ()) -> str:
    """Named aggregates over the dashboard's time range, with a gap wherever there are no points."""
    selected = ", ".join(f'{expression} AS "{name}"' for name, expression in columns.items())
    condition = " AND ".join(filter(None, [where, "$timeFilter"]))
    groups = ", ".join(filter(None, ["time($__interval)", quoted(by)]))
    return f'SELECT {selected} FROM "{measurement}" WHERE {condition} GROUP BY {groups} fill(null)'
