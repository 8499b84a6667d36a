"""The ward overview: who needs someone now."""

from grafana_foundation_sdk.builders.dashboard import Dashboard

from grafana import _common as common
from grafana._panels import GREY, YELLOW
from grafana._queries import IN_WARD


def ward_overview(page_url: str) -> Dashboard:
    return (
        common.frame("Ward overview", "wardwave-ward", page_url, history="15m")
        .with_variable(common.any_wards())
        .with_panel(common.service())
        .with_panel(common.updated())
        .with_panel(common.worst_alert(IN_WARD))
        .with_panel(common.rooms_unwatched(IN_WARD))
        .with_panel(common.alert_count("Alerts unanswered", "unanswered", YELLOW))
        .with_panel(common.alert_count("Alerts open", "open", GREY))
        .with_panel(common.open_alerts(IN_WARD).height(7))
        .with_panel(common.beds("Beds", IN_WARD).height(18))
    )
