"""What the three dashboards share: their frame, their variables, and the panels that show the present."""

from grafana_foundation_sdk.builders import common as common_builders
from grafana_foundation_sdk.builders import dashboard as builders
from grafana_foundation_sdk.builders import stat, table
from grafana_foundation_sdk.models import dashboard

from grafana._panels import CYAN, DASH, GREEN, GREY, PLAIN, PURPLE, RED, YELLOW, Column, fixed_color, indicator, listing
from grafana._queries import DATASOURCE, FRESH, IN_WARD, INSTANCES, flagged, latest, target

BED_UID = "wardwave-bed"
NO_STATUS = "NO CURRENT DATA. Nobody is being shown here: the cloud service or InfluxDB may be down."
UNKNOWN = ("UNKNOWN", PURPLE)

PRIORITIES = {3: ("HIGH", RED), 2: ("MEDIUM", YELLOW), 1: ("LOW", CYAN)}
BED_STATES = {
    "no_breathing": ("NO BREATHING", RED),
    "silent": ("ROOM SILENT", PURPLE),
    "fault": ("SENSOR FAULT", PURPLE),
    "acquiring": ("Acquiring", PLAIN),
    "moving": ("Moving", PLAIN),
    "still": ("Still", PLAIN),
    "empty": ("Empty", PLAIN),
}

WARD, ROOM = Column("ward", "Ward"), Column("room", "Room")
DATA_AGE = Column("age_s", "Data age", unit="s", decimals=0)
SOURCE = Column("simulated", "Source", words={0: ("Radar", PLAIN), 1: ("SIMULATED", YELLOW)})

_TAG = "wardwave"
_PLACE = ("ward", "room", "bed")
_BED_LINK = f"/d/{BED_UID}?" + "&".join(f"var-{tag}=${{__data.fields.{tag}}}" for tag in _PLACE)


def frame(title: str, uid: str, page_url: str, *, history: str) -> builders.Dashboard:
    """An empty dashboard with links to the others, and the ward page's address in the variable `page`."""
    others = builders.DashboardLink("Wardwave").type(dashboard.DashboardLinkType.DASHBOARDS).tags([_TAG])
    page = builders.DashboardLink("Ward page").type(dashboard.DashboardLinkType.LINK).url(page_url).target_blank(True)
    return (
        builders.Dashboard(title)
        .uid(uid)
        .description("Not a certified medical device. Alarms sound on the ward page, not here.")
        .tags([_TAG])
        .readonly()
        .timezone("browser")
        .refresh("5s")
        .time(f"now-{history}", "now")
        .tooltip(dashboard.DashboardCursorSync.CROSSHAIR)
        .link(others)
        .link(page)
        .with_variable(builders.ConstantVariable("page").value(page_url))
    )


def choice(tag: str, measurement: str, where: str = "") -> builders.QueryVariable:
    """A menu of a tag's values."""
    return (
        builders.QueryVariable(tag)
        .label(tag.capitalize())
        .datasource(DATASOURCE)
        .query(f'SHOW TAG VALUES FROM "{measurement}" WITH KEY = "{tag}"' + (f" WHERE {where}" if where else ""))
        .refresh(dashboard.VariableRefresh.ON_DASHBOARD_LOAD)
        .sort(dashboard.VariableSort.NATURAL_ASC)
        .allow_custom_value(False)
    )


def any_wards() -> builders.QueryVariable:
    everything = dashboard.VariableOption(text=["All"], value=["$__all"])
    return choice("ward", "room_status").multi(True).include_all(True).all_value(".*").current(everything)


def service() -> stat.Panel:
    """A block for each instance heard from in the past day, so that one dead among several does not just vanish."""
    down = ("DOWN: NO DATA", RED)
    words = {1: ("Running", GREEN), 0: ("Running, with a fault", YELLOW), -1: down}
    return indicator(
        "Cloud service", target(INSTANCES, "time_series", alias="$tag_instance"), missing=down, words=words
    ).description(f"DOWN means that nothing has reached InfluxDB from the service for {FRESH}.")


def updated() -> stat.Panel:
    """A clock time, which gives away a browser tab that has stopped refreshing."""
    query = 'SELECT last("ok") FROM "service_status" WHERE time > now() - 1d'
    return (
        indicator("Last update", target(query, "table"), missing=UNKNOWN)
        .reduce_options(common_builders.ReduceDataOptions().calcs(["last"]).values(False).fields("/^Time$/"))
        .unit("time:YYYY-MM-DD HH:mm:ss")
        .color_scheme(fixed_color(GREY))
    )


def worst_alert(where: str) -> stat.Panel:
    rooms = latest("room_status", ["priority"], by=["ward", "room"], where=where)
    query = target(f'SELECT max("priority") AS "priority" FROM ({rooms})', "table")
    return indicator("Worst alert in a room", query, missing=UNKNOWN, words={**PRIORITIES, 0: ("None", GREEN)})


def rooms_unwatched(where: str = IN_WARD) -> stat.Panel:
    rooms = latest("room_status", ["live"], by=["ward", "room"], where=where)
    query = target(f'SELECT count("live") - sum("live") AS "rooms" FROM ({rooms})', "table")
    return indicator("Rooms silent or faulty", query, missing=UNKNOWN, words={0: ("None", GREEN)})


def open_alerts(where: str) -> table.Panel:
    """The alerts here and those of the service itself, each with a link to where it is acknowledged."""
    columns = [
        Column("rank", "Priority", words=PRIORITIES),
        WARD,
        ROOM,
        Column("bed", "Bed"),
        Column("title", "Alert"),
        Column("message", "Detail"),
        Column("open_s", "Open for", unit="dthms"),
        Column("late", "Arrived", words={0: ("On time", PLAIN), 1: ("LATE", YELLOW)}),
        Column("acknowledged_by", "Acknowledged by"),
        Column("alert_id", "Action", label="Acknowledge", link="${page:raw}/?alert=${__value.raw}"),
    ]
    fields = [column.name for column in columns if column.name not in _PLACE]
    query = flagged(
        "alert_status", "open", fields, by=[*_PLACE, "kind", "priority"], where=f"""(({where}) OR "ward" = '-')"""
    )
    empty = "No open alert is reported. That is good news only while the cloud service shows Running."
    return listing("Open alerts", query, columns, empty=empty, sort=("-rank", "room"), unseen=["kind", "priority"])


def beds(title: str, where: str) -> table.Panel:
    """Current values, worst bed first."""
    columns = [
        WARD,
        ROOM,
        Column("bed", "Bed", link=_BED_LINK),
        Column("priority", "Alert", words={**PRIORITIES, 0: (DASH, PLAIN)}),
        Column("state", "State", words=BED_STATES),
        Column("hr", "HR /min", unit="none", decimals=0),
        Column("rr", "RR /min", unit="none", decimals=0),
        Column("distance_m", "Distance", unit="suffix:m", decimals=2),
        DATA_AGE,
        Column("paused", "Alarms", words={0: ("On", PLAIN), 1: ("PAUSED", YELLOW)}),
        SOURCE,
    ]
    fields = ["urgency", *(column.name for column in columns if column.name not in _PLACE)]
    query = flagged("bed_status", "shown", fields, by=_PLACE, where=where)
    return listing(title, query, columns, empty=NO_STATUS, sort=("-urgency", "room"))
