"""Tell InfluxDB how things stand, so that a dashboard never has to infer the present from the history."""

from collections import deque

from cloud_service._clock import Clock
from cloud_service._delivery import points
from cloud_service._health.inspector import Inspector
from cloud_service._health.metrics import Metrics
from cloud_service._ward.rooms import Room
from cloud_service._ward.snapshot import Snapshot
from cloud_service._ward.ward import Ward

STATUS_EVERY_S = 5.0


class StatusWriter:
    """Writes the status measurements of docs/influxdb.md."""

    def __init__(self, ward: Ward, inspector: Inspector, metrics: Metrics, lines: deque[str], clock: Clock) -> None:
        self._ward, self._inspector, self._metrics, self._lines, self._clock = ward, inspector, metrics, lines, clock
        self._shown: dict[str, set[str]] = {}
        self._open: dict[str, dict[str, points.Value]] = {}
        self._closed: dict[str, dict[str, points.Value]] = {}
        self._revision = -1
        self._written = -STATUS_EVERY_S

    def write_room(self, room: Room, snapshot: Snapshot) -> None:
        view, now_ms = snapshot.room(room, trends=False), snapshot.now_ms
        self._lines.append(points.room_status(view, room.sender.duplicates, now_ms))
        self._lines += (points.bed_status(bed, now_ms, simulated=view.simulated) for bed in view.beds)
        shown = {bed.bed for bed in view.beds}
        for name in self._shown.get(room.key, shown) - shown:
            if watch := room.watch.beds.get(name):
                gone = snapshot.bed(room, watch)
                self._lines.append(points.bed_status(gone, now_ms, simulated=view.simulated, shown=False))
        self._shown[room.key] = shown

    def write_service(self) -> None:
        """Call this every second. It writes when an alert has changed, or when it is time."""
        revision, now = self._ward.announcer.revision, self._clock.now()
        if revision == self._revision and now - self._written < STATUS_EVERY_S - 0.5:
            return
        self._revision, self._written = revision, now
        snapshot, health = self._ward.snapshot(), self._inspector.health()
        self._write_alerts(snapshot, health.instance)
        fields: dict[str, points.Value] = {
            "ok": health.ok,
            "schema": points.SCHEMA_VERSION,
            "rooms": health.rooms,
            "rooms_live": health.rooms_live,
            "open_alerts": health.open_alerts,
            **self._metrics.totals(),
        }
        self._lines.append(points.line(f"service_status,instance={health.instance}", fields, snapshot.now_ms))
        self._lines += (points.dependency_status(health.instance, check, snapshot.now_ms) for check in health.checks)

    def _write_alerts(self, snapshot: Snapshot, instance: str) -> None:
        now_ms = snapshot.now_ms
        now_open = {}
        for alert in snapshot.open_alerts():
            fields = points.alert_fields(alert, now_ms)
            for place in points.places(alert, instance):
                if alert.kind == "webhook_failing":  # Several can be open at once, and each needs its own series.
                    place["bed"] = self._ward.technical.memory.alerts[alert.id].subject.partition(":")[2]
                now_open[points.series("alert_status", place | {"kind": alert.kind, "priority": alert.priority})] = (
                    fields
                )
        closed = {series: fields | {"open": 0} for series, fields in self._open.items() if series not in now_open}
        # An ending is said twice, in case a write fails.
        for series, fields in (self._closed | closed | now_open).items():
            self._lines.append(points.line(series, fields, now_ms))
        self._open, self._closed = now_open, closed
