"""Build the dashboards. `python -m grafana.build` writes the JSON that is kept in grafana/dashboards."""

import json
from importlib import resources
from pathlib import Path
from typing import Any

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from grafana._alarms import alarm_history
from grafana._alert_rule import provisioning_file
from grafana._bed import bed_detail
from grafana._fleet import fleet_health
from grafana._ward import ward_overview

# Where the cloud service listens unless it is told otherwise.
_DEFAULT_PAGE_URL = "http://localhost:8080"
_PROVISIONING = ("provisioning/datasources/wardwave.yaml", "provisioning/dashboards/wardwave.yaml")


def dashboards(page_url: str = _DEFAULT_PAGE_URL) -> dict[str, dict[str, Any]]:
    """Each dashboard's JSON model by its uid, with links to the ward page at `page_url`."""
    models = {}
    for build in (ward_overview, bed_detail, alarm_history, fleet_health):
        model = json.loads(json.dumps(build(page_url.rstrip("/")).build(), cls=JSONEncoder), object_hook=_in_sight)
        for number, panel in enumerate(model["panels"], 1):
            panel["id"] = number
        models[model["uid"]] = model
    return models


def files(page_url: str = _DEFAULT_PAGE_URL) -> dict[str, str]:
    """The dashboards and the provisioning files, by their paths within this package."""
    texts = {name: resources.files("grafana").joinpath(name).read_text("utf-8") for name in _PROVISIONING}
    texts["provisioning/alerting/wardwave.yaml"] = provisioning_file()
    for uid, model in dashboards(page_url).items():
        texts[f"dashboards/{uid}.json"] = json.dumps(model, indent=2, sort_keys=True, ensure_ascii=False) + "\n"
    return texts


def _in_sight(table: dict[str, Any]) -> dict[str, Any]:
    """The SDK puts every link and annotation switch away in a menu, and has no way to say otherwise."""
    return {key: value for key, value in table.items() if (key, value) != ("placement", "inControlsMenu")}


if __name__ == "__main__":
    for name, text in files().items():
        (Path(__file__).parent / name).write_text(text, encoding="utf-8")
