"""Tell InfluxDB how things stand, so that a dashboard never has to infer the present from the history."""

from cloud_service._delivery import points
from cloud_service._delivery.influx import InfluxDrain
from cloud_service._metrics import totals
from cloud_service._presenter import Presenter
from cloud_service._rooms import Room
from cloud_service._station import Station
from cloud_service._supervisor import Supervisor

STATUS_EVERY_S = 5.0


class StatusWriter:
    """Writes the status measurements of docs/influxdb.md."""

    def __init__(self, station: Station, supervisor: Supervisor, influx: InfluxDrain) -> None:
        self._station, self._supervisor, self._lines = station, supervisor, influx.status_lines
        self._shown: dict[str, set[str]] = {}
        self._open: dict[str, dict[str, points.Value]] = {}
        self._closed: dict[str, dict[str, points.Value]] = {}
        self._revision = -1
        self._written = -STATUS_EVERY_S

    def write_room(self, room: Room, presenter: Presenter) -> None:
        view, now_ms = presenter.room(room, trends=False), presenter.now_ms
        self._lines.append(points.room_status(view, room.duplicates, now_ms))
        self._lines += (points.bed_status(bed, now_ms, simulated=view.simulated) for bed in view.beds)
        shown = {bed.bed for bed in view.beds}
        for name in self._shown.get(room.key, shown) - shown:
            if watch := room.watch.beds.get(name):
                gone = presenter.bed(room, watch)
                self._lines.append(points.bed_status(gone, now_ms, simulated=view.simulated, shown=False))
        self._shown[room.key] = shown

    def write_service(self) -> None:
        """Call this every second. It writes when an alert has changed, or when it is time."""
        station, now = self._station, self._station.clock.now()
        if station.revision == self._revision and now - self._written < STATUS_EVERY_S - 0.5:
            return
        self._revision, self._written = station.revision, now
        presenter, health = station.presenter(), self._supervisor.health()
        self._write_alerts(presenter)
        fields: dict[str, points.Value] = {
            "ok": health.ok,
            "schema": points.SCHEMA_VERSION,
            "rooms": health.rooms,
            "rooms_live": health.rooms_live,
            "open_alerts": health.open_alerts,
            **totals(station),
        }
        self._lines.append(points.line(f"service_status,instance={health.instance}", fields, presenter.now_ms))
        self._lines += (points.dependency_status(health.instance, check, presenter.now_ms) for check in health.checks)

    def _write_alerts(self, presenter: Presenter) -> None:
        station, now_ms = self._station, presenter.now_ms
        now_open = {}
        for alert in presenter.open_alerts():
            fields = points.alert_fields(alert, now_ms)
            for place in points.places(alert, station.settings.instance):
                if alert.kind == "webhook_failing":  # Several can be open at once, and each needs its own series.
                    place["bed"] = station.technical.memory.alerts[alert.id].subject.partition(":")[2]
                now_open[points.series("alert_status", place | {"kind": alert.kind, "priority": alert.priority})] = (
                    fields
                )
        closed = {series: fields | {"open": 0} for series, fields in self._open.items() if series not in now_open}
        # An ending is said twice, in case a write fails.
        for series, fields in (self._closed | closed | now_open).items():
            self._lines.append(points.line(series, fields, now_ms))
        self._open, self._closed = now_open, closed
