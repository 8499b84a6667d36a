"""The fault trial's audit finds what it is meant to find."""

import json
import urllib.request

from benchmarks.rig import audit
from benchmarks.rig.receiver import Delivery
from benchmarks.rig.verdict import Verdict

START_MS = 1_700_000_000_000


def spooled(rates):
    return {
        audit.Key("1", "a", seq): {"timestamp_ms": START_MS + 1000 * seq, "people": [{"state": "still", "hr": hr}]}
        for seq, hr in enumerate(rates)
    }


def write(influxdb, lines):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    direct.open(f"{influxdb.url}/write?db={influxdb.database}&precision=ms", "\n".join(lines).encode()).close()


def test_lost_doubled_and_changed_readings_are_counted(influxdb):
    for seq, offset_ms, hr in [(0, 0, 70), (2, 0, 70), (2, 5, 70), (3, 0, 99)]:
        time_ms = START_MS + 1000 * seq + offset_ms
        reading, vitals = f'reading,room=1 boot_id="a",seq={seq}i', f'vitals,room=1 state="still",hr={hr}'
        write(influxdb, [f"{reading} {time_ms}", f"{vitals} {time_ms}"])
    verdict = Verdict()
    audit.judge_readings(verdict, spooled([70] * 5), influxdb)
    assert verdict.misses == ["readings lost: 2", "readings doubled: 1", "readings with another value or time: 1"]


def test_an_emergency_without_an_alert_and_an_alert_without_a_notice_are_counted(influxdb, receiver):
    emergencies = audit.find_emergencies(spooled([140, None, 140, 70, 140, 70, 70, 140, 140, 140, 70, 140]), 2)
    assert emergencies == [("1", START_MS, START_MS + 2000), ("1", START_MS + 7000, START_MS + 9000)]
    alert = {"id": "x", "kind": "hr_high", "room": "1", "late": False, "began_ms": START_MS}
    alert |= {"raised_ms": START_MS + 2000, "resolved_ms": START_MS + 5000}
    for change in ("firing", "resolved"):
        body = json.dumps({"type": f"alert.{change}", "data": alert}).encode()
        receiver.deliveries.append(Delivery("/", {"webhook-id": change}, body, 0))
    write(influxdb, ['event,action=firing alert_id="x" 1000', 'event,action=firing alert_id="y" 2000'])
    verdict = Verdict()
    audit.judge_alerts(verdict, emergencies, influxdb, receiver)
    assert verdict.misses == ["emergencies without an alert: 1", "alerts raised but not delivered: 1"]
