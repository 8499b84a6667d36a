"""Alarm history: how often a ward is called, for what, and how soon it answers."""

from grafana_foundation_sdk.builders import stat, table, timeseries
from grafana_foundation_sdk.builders.common import StackingConfig
from grafana_foundation_sdk.builders.dashboard import Dashboard
from grafana_foundation_sdk.models.common import GraphDrawStyle, StackingMode

from grafana import _common as common
from grafana._panels import GREY, Column, chart, indicator, listing
from grafana._queries import IN_WARD, target, trend

_RANGE = f"{IN_WARD} AND $timeFilter"
_ANSWERS = f"""FROM "event" WHERE {_RANGE} AND "action" = 'acknowledged'"""
# InfluxQL gives 0 for a division by zero, so a ward with no bed in use is left out afterwards.
_LOAD = (
    'FROM (SELECT 86400 * sum("sounds") / sum("bed_s") AS "rate", sum("sounds") AS "alarms", '
    f'sum("bed_s") / 86400 AS "bed_days" FROM "alarm_load" WHERE {_RANGE} GROUP BY "kind") WHERE "bed_days" > 0'
)
_KIND = Column("kind", "Kind")
_ALARMS = Column("alarms", "Alarms", unit="none")


def alarm_history(page_url: str) -> Dashboard:
    return (
        common.frame("Alarm history", "wardwave-alarms", page_url, history="7d")
        .refresh("30s")
        .with_variable(common.any_wards())
        .with_panel(common.service())
        .with_panel(common.updated())
        .with_panel(_figure("Alarms per bed-day", f'SELECT sum("rate") AS "rate" {_LOAD}').decimals(1))
        .with_panel(_figure("Median time to acknowledge", f'SELECT median("waited_s") {_ANSWERS}').unit("dthms"))
        .with_panel(_load().height(9).span(12))
        .with_panel(_answers().height(9).span(12))
        .with_panel(_by_hour())
        .with_panel(_by_bed().height(8).span(12))
        .with_panel(common.log(f"""{IN_WARD} AND "kind" != '-'""", places=True).height(14))
    )


def _figure(title: str, query: str) -> stat.Panel:
    return indicator(title, target(query, "table"), missing=("No data", GREY))


def _load() -> table.Panel:
    columns = [
        _KIND,
        Column("rate", "Per bed-day", unit="none", decimals=2),
        _ALARMS,
        Column("bed_days", "Bed-days", unit="none", decimals=1),
    ]
    query = f'SELECT "rate", "alarms", "bed_days" {_LOAD} GROUP BY "kind"'
    return listing("Load by kind", query, columns, empty="No bed was in use.", sort=["-rate"]).description(
        "Each time that a patient's alarm began to sound, new or again, over the time that beds were in use."
    )


def _answers() -> table.Panel:
    columns = [
        Column("priority", "Priority"),
        _KIND,
        Column("answers", "Acknowledged", unit="none"),
        Column("median", "Median", unit="dthms"),
        Column("most", "9 in 10 within", unit="dthms"),
        Column("longest", "Longest", unit="dthms"),
    ]
    query = (
        'SELECT count("waited_s") AS "answers", median("waited_s") AS "median", percentile("waited_s", 90) AS "most", '
        f'max("waited_s") AS "longest" {_ANSWERS} GROUP BY "priority", "kind"'
    )
    empty = "Nothing was acknowledged in this time range."
    return listing("Time to acknowledge", query, columns, empty=empty, sort=["priority", "-longest"]).description(
        "From when the alarm last began to sound. One that nobody acknowledged is not counted."
    )


def _by_hour() -> timeseries.Panel:
    query = trend("alarm_load", {"Alarms": 'sum("sounds")'}, where=IN_WARD, by=["kind"])
    return (
        chart("Alarms over time", target(query, "time_series", alias="$tag_kind"))
        .interval("1h")
        .draw_style(GraphDrawStyle.BARS)
        .fill_opacity(80)
        .stacking(StackingConfig().mode(StackingMode.NORMAL))
        .decimals(0)
    )


def _by_bed() -> table.Panel:
    columns = [common.WARD, common.ROOM, common.BED, _ALARMS]
    where = f"""{_RANGE} AND "bed" != '-' AND "ward" != '-' AND "sounds" = 1"""
    query = f'SELECT count("sounds") AS "alarms" FROM "event" WHERE {where} GROUP BY "ward", "room", "bed"'
    return listing("Alarms by bed", query, columns, empty="No alarm in this time range.", sort=["-alarms"])
