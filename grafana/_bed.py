"""The bed detail: one bed's trends against its limits, with its alerts and stays marked on them."""

from grafana_foundation_sdk.builders import statetimeline, timeseries
from grafana_foundation_sdk.builders.common import VizLegendOptions
from grafana_foundation_sdk.builders.dashboard import AnnotationQuery, Dashboard
from grafana_foundation_sdk.models.common import LineStyle

from grafana import _common as common
from grafana import _panels as panels
from grafana._panels import BLUE, CYAN, GREEN, GREY, PLAIN, PURPLE, RED, YELLOW
from grafana._queries import DATASOURCE, IN_BED, IN_BED_OR_ITS_ROOM, IN_ROOM, IN_WARD, Target, target, trend

_LIMITS = {"very_high": RED, "high": YELLOW, "low": YELLOW, "very_low": RED}
_RAISED = "/^(firing|updated|escalated|sounded_again)$/"
_OF_STAYS = "/^(admitted|transferred|discharged|away|returned|patient_confirmed)$/"
# Not `!= 1`, which also fails for the points of an earlier release, that have no such field.
_UNSHARED = f'{IN_BED} AND ("shared" = 1) = false'
_SHARED = "May be another's"
_EVENTS = f'FROM "event" WHERE {IN_BED_OR_ITS_ROOM} AND $timeFilter'


def bed_detail(page_url: str) -> Dashboard:
    return (
        common.frame("Bed detail", common.BED_UID, page_url, history="1h")
        .with_variable(common.choice("ward", "bed_status"))
        .with_variable(common.choice("room", "bed_status", IN_WARD))
        .with_variable(common.choice("bed", "bed_status", IN_ROOM))
        .annotation(_marks("High alerts", RED, f""""action" =~ {_RAISED} AND "priority" = 'high'"""))
        .annotation(_marks("Other alerts", YELLOW, f""""action" =~ {_RAISED} AND "priority" != 'high'"""))
        .annotation(
            _marks("Resolved, acknowledged, changed", GREEN, f'"action" !~ {_RAISED} AND "action" !~ {_OF_STAYS}')
        )
        .annotation(_marks("Stays", BLUE, f'"action" =~ {_OF_STAYS}', tag="who"))
        .with_panel(common.service())
        .with_panel(common.updated())
        .with_panel(common.worst_alert(IN_ROOM))
        .with_panel(common.rooms_unwatched(IN_ROOM))
        .with_panel(common.beds("Now", IN_BED).height(4))
        .with_panel(common.open_alerts(IN_BED_OR_ITS_ROOM).height(5))
        .with_panel(_rate("Heart rate, a minute", "hr"))
        .with_panel(_rate("Breathing rate, a minute", "rr"))
        .with_panel(_change())
        .with_panel(_distance())
        .with_panel(_states())
        .with_panel(common.log(IN_BED_OR_ITS_ROOM).height(9))
    )


def _marks(name: str, color: str, condition: str, tag: str = "priority") -> AnnotationQuery:
    # Grafana drops a row that has a null, so these are columns that every event has.
    query = Target(
        f'SELECT "action", "text", "{tag}" {_EVENTS} AND {condition}',
        refId="Anno",
        fromAnnotations=True,
        titleColumn="action",
        textColumn="text",
        tagsColumn=tag,
    )
    return AnnotationQuery().name(name).datasource(DATASOURCE).enable(True).icon_color(color).target(query)


def _rate(title: str, rate: str) -> timeseries.Panel:
    """The mean, in a band from lowest to highest: over a long range the mean alone would hide a brief emergency.

    Rates that may be somebody else's are left out of it, and drawn as loose points.
    """
    values = {"Mean": f'mean("{rate}")', "Lowest": f'min("{rate}")', "Highest": f'max("{rate}")'}
    limits = {_limit_name(limit): f'last("{rate}_{limit}")' for limit in _LIMITS}
    baseline = {"Baseline": f'last("{rate}_baseline")'}
    shared = trend("vitals", {_SHARED: f'mean("{rate}")'}, where=f'{IN_BED} AND "shared" = 1')
    line = {"color": panels.fixed_color(CYAN).build(), "custom.lineWidth": 2}
    edge = line | {"custom.lineWidth": 0, "custom.showPoints": "never"}
    dots = {"color": panels.fixed_color(PURPLE).build(), "custom.drawStyle": "points", "custom.pointSize": 4}
    panel = (
        panels.chart(
            title,
            target(trend("vitals", values, where=_UNSHARED), "time_series"),
            target(trend("bed_status", baseline | limits, where=IN_BED), "time_series", ref="B"),
            target(shared, "time_series", ref="C"),
        )
        .decimals(0)
        .override_by_name("Mean", panels.properties(line))
        .override_by_name(_SHARED, panels.properties(dots))
        .override_by_name("Lowest", panels.properties(edge))
        .override_by_name(
            "Highest", panels.properties(edge | {"custom.fillBelowTo": "Lowest", "custom.fillOpacity": 25})
        )
    )
    for name, color in ({"Baseline": GREY} | {_limit_name(limit): color for limit, color in _LIMITS.items()}).items():
        style = {
            "color": panels.fixed_color(color).build(),
            "custom.lineStyle": LineStyle(fill="dash", dash=[10, 10]),
            "custom.lineInterpolation": "stepAfter",
            "custom.showPoints": "never",
        }
        panel.override_by_name(name, panels.properties(style))
    return panel


def _limit_name(limit: str) -> str:
    return f"Limit: {limit.replace('_', ' ')}"


def _change() -> timeseries.Panel:
    query = trend(
        "bed_status", {"Heart rate": 'last("hr_change")', "Breathing rate": 'last("rr_change")'}, where=IN_BED
    )
    return (
        panels.chart("Change from baseline, a minute", target(query, "time_series"))
        .description("What the alert rule compares. There is none until the patient has a baseline.")
        .axis_centered_zero(True)
        .decimals(0)
    )


def _distance() -> timeseries.Panel:
    query = trend("vitals", {"Distance": 'mean("distance_m")'}, where=IN_BED)
    return panels.chart("Distance from the radar", target(query, "time_series"), unit="suffix:m").decimals(2).min(0)


def _states() -> statetimeline.Panel:
    visible = {state: (text, GREY if color == PLAIN else color) for state, (text, color) in common.BED_STATES.items()}
    return (
        statetimeline.Panel()
        .title("State")
        .description("As the cloud service saw it at the time. A gap means that the service or InfluxDB was down.")
        .datasource(DATASOURCE)
        .with_target(target(trend("bed_status", {"State": 'last("state")'}, where=IN_BED), "time_series"))
        .interval(panels.MIN_INTERVAL)
        .mappings([panels.value_map(visible | {"still": ("Still", GREEN)})])
        .color_scheme(panels.fixed_color(PLAIN))
        .merge_values(True)
        .span_nulls(False)
        .legend(VizLegendOptions().show_legend(False))
        .height(5)
        .span(24)
    )
