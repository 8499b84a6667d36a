"""Two edge processes, Mosquitto, the cloud process, InfluxDB and a webhook receiver."""

import tomllib

import pytest
from standardwebhooks import Webhook

from benchmarks.rig.services import mqtt_table, notices, start_cloud, start_edge
from tests.support.services import get_json
from tests.support.waiting import wait_until

TRUTH = {
    ("1", "A"): {"distance_m": 1.2, "hr": 64, "rr": 13},
    ("1", "B"): {"distance_m": 2.7, "hr": 88, "rr": 18},
    ("2", "A"): {"distance_m": 1.2, "hr": 142, "rr": 16},
}
BEDS = [{"id": "A", "from_m": 0.7, "to_m": 1.7}, {"id": "B", "from_m": 2.2, "to_m": 3.2}]


def test_the_simulated_truth_reaches_influxdb_and_the_alert_reaches_the_receiver(
    workspace, mosquitto, influxdb, receiver
):
    mqtt = mqtt_table(mosquitto.port)
    wards = [{"id": "north", "rooms": [{"id": room, "beds": BEDS} for room in "12"]}]
    cloud = start_cloud(workspace, influxdb, receiver, mqtt=mqtt, wards=wards, alerts={"high_delay_s": 3})
    for room in "12":
        people = [person for place, person in TRUTH.items() if place[0] == room]
        start_edge(workspace, "north", room, {"people": people, "seed": int(room)}, mqtt, speed=5)

    def stored():
        query = "SELECT count(hr) AS n, median(distance_m) AS distance_m, median(hr) AS hr, median(rr) AS rr"
        rows = influxdb.query(f"{query} FROM vitals WHERE ward = 'north' AND simulated = 1 GROUP BY room, bed")
        return sum((row["n"] or 0) >= 15 for row in rows) >= len(TRUTH) and {
            (row["room"], row["bed"]): row for row in rows
        }

    found = wait_until(stored, "rates in InfluxDB", 180)
    assert found.keys() == TRUTH.keys()
    for place, truth in TRUTH.items():
        for field, tolerance in [("distance_m", 0.1), ("hr", 3), ("rr", 1.5)]:
            assert found[place][field] == pytest.approx(truth[field], abs=tolerance), (place, field)

    wait_until(lambda: notices(receiver, "firing", ["hr_high"]), "the alert")
    (alert,) = [each for each in notices(receiver, "firing") if not each["technical"]]
    assert [alert[key] for key in ("ward", "room", "bed", "kind", "priority")] == ["north", "2", "A", "hr_high", "high"]
    assert alert["value"] == pytest.approx(142, abs=5)
    secret = tomllib.loads((workspace.folder / "cloud.toml").read_text())["webhooks"][0]["secret"]
    for delivery in receiver.deliveries:
        Webhook(secret).verify(delivery.body, delivery.headers)

    assert alert["id"] in [each["id"] for each in get_json(cloud.port, "/api/alerts")]
    wait_until(lambda: sorted(len(room["people"]) for room in get_json(cloud.port, "/api/rooms")) == [1, 2])
