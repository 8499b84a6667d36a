"""Look over the rooms and the dependencies once a second, for the technical alerts and for `/healthz`."""

from cloud_service._clock import AGREE_S
from cloud_service._rooms import Room
from cloud_service._station import Station
from cloud_service.alerts.technical import ROOM_KINDS
from cloud_service.alerts.wording import duration, printable
from cloud_service.views import Check, Health, Kind

# A loss is an event, not a state. Its alert stays open this long after the latest one.
_LOSS_SHOWN_S = 300.0
# An unlisted room that has been silent for this long, with its alerts answered, has been taken down.
_FORGET_S = 3600.0
_SLOW_COMMIT_S = 5.0

_KINDS: dict[str, Kind] = {
    "broker": "broker_down",
    "storage": "storage_failing",
    "influxdb": "influxdb_failing",
    "clock": "server_clock_off",
    "webhook": "webhook_failing",
}
_FAULTS = {
    "no_data": "no data comes from the radar",
    "lost_frames": "too much of the radar's data is lost",
    "saturated": "the radar's receiver is saturated",
    "blocked": "something is covering the radar",
    "frozen": "the radar's data has frozen",
}


class Supervisor:
    """Turns the station's state into evidence for the technical rules."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._losses: dict[str, tuple[int, float]] = {}
        self.committing_since: float | None = None
        self._release_removed()

    def inspect(self) -> None:
        station, now = self._station, self._station.clock.now()
        technical, clock = station.technical, station.clock
        clock.review([room.clock_s - clock.skew_s for room in station.rooms if room.state(now) != "silent"])
        for room in list(station.rooms):
            room.tick(now)
            if room.watch.events:
                station.publish(room)
            self._inspect_room(room, now)
            if not room.plan.listed and self._is_abandoned(room, now):
                station.forget(room, "this unlisted room has been forgotten")
        for check in self.checks():
            detail = f"{check.name.replace(':', ' ')}: {check.detail}" if ":" in check.name else check.detail
            technical.observe(_KINDS[check.name.partition(":")[0]], check.name, check.state == "failing", now, detail)
        self._inspect_losses(now)
        self._inspect_downtime(now)
        technical.settle(now)
        if technical.events or technical.memory.alerts:
            station.publish_technical()

    def checks(self) -> tuple[Check, ...]:
        station = self._station
        clock_error_s = station.clock.system_error_s
        clock_error = f"the system's clock is {_off_by(clock_error_s)}" if abs(clock_error_s) > AGREE_S else None
        hung = self.committing_since is not None and station.clock.now() - self.committing_since > _SLOW_COMMIT_S
        if station.influx:
            influx = _check("influxdb", station.influx.error, f"{station.journal.writer.outbox.points} queued")
        else:
            influx = Check("influxdb", "off", "not configured; history is kept in the service's own database only")
        webhooks = [
            _check(f"webhook:{name}", endpoint.error, f"{endpoint.delivered} delivered, {endpoint.queued} queued")
            for name, endpoint in station.webhooks.endpoints.items()
        ]
        return (
            _check("broker", station.broker.error, "connected"),
            _check("storage", "the disk does not answer" if hung else station.journal.error, "writing"),
            influx,
            _check("clock", clock_error, "steady"),
            *webhooks,
        )

    def health(self) -> Health:
        station, checks, now = self._station, self.checks(), self._station.clock.now()
        return Health(
            ok=all(check.state != "failing" for check in checks),
            instance=station.settings.instance,
            checks=checks,
            rooms=len(station.rooms),
            rooms_live=sum(room.state(now) == "live" for room in station.rooms),
            open_alerts=len(station.rooms.bed_alerts()) + len(station.technical.memory.alerts),
            simulated=any(room.simulated for room in station.rooms),
        )

    def _inspect_room(self, room: Room, now: float) -> None:
        station, status = self._station, room.gate.status
        observe, up_since, quiet_s = station.technical.observe, station.broker.up_since, station.technical.quiet_s
        latest = room.latest if room.heard is not None and now - room.heard <= quiet_s else None
        if latest is None:
            # Time without the broker is the broker's fault, and says nothing of the room.
            judged = up_since is not None and now - max(up_since, room.known_since) > quiet_s
            observe("room_silent", room.key, judged or None, now, _why_silent(room))
            for kind in ("sensor_fault", "clock_off", "spool_failing"):
                observe(kind, room.key, None, now)
            return
        observe("room_silent", room.key, False, now)
        fault = printable(latest.fault_detail or _FAULTS[latest.fault]) if latest.fault else ""
        observe("sensor_fault", room.key, latest.fault is not None, now, fault)
        offset_s = room.clock_s - station.clock.skew_s
        off = abs(offset_s) > station.settings.alerts.clock_off_s
        observe("clock_off", room.key, off, now, f"it is {_off_by(offset_s)}" if off else "")
        spool_error = printable(status.spool_error) if status and status.spool_error else ""
        if room.gate.dropped_at is not None and now - room.gate.dropped_at < _LOSS_SHOWN_S:
            spool_error = spool_error or "its spool is full, and readings have been dropped"
        observe("spool_failing", room.key, bool(spool_error), now, spool_error)

    def _inspect_losses(self, now: float) -> None:
        station = self._station
        counts = {
            "InfluxDB's outbox is full, and its oldest points were dropped": station.journal.writer.outbox.dropped,
            "InfluxDB rejected some points, which were set aside": station.influx.rejected if station.influx else 0,
        }
        for name, endpoint in station.webhooks.endpoints.items():
            counts[f"notices for the webhook {name} were given up"] = endpoint.dropped
        for what, count in counts.items():
            if count > self._losses.get(what, (0, now))[0]:
                self._losses[what] = (count, now)
        recent = [what for what, (_, at) in self._losses.items() if now - at < _LOSS_SHOWN_S]
        station.technical.observe("data_dropped", "", bool(recent), now, "; ".join(recent))
        room, at = station.rooms.turned_away or ("", now - _LOSS_SHOWN_S)
        station.technical.observe("rooms_refused", "", now - at < _LOSS_SHOWN_S / 5, now, f"no space for {room}")

    def _inspect_downtime(self, now: float) -> None:
        """A service that is down cannot say so. It says so afterwards, unless the stop was brief and meant."""
        station, silent_s = self._station, self._station.settings.alerts.room_silent_s
        away_s, crashed = station.downtime or (0.0, False)
        news = (crashed or away_s > silent_s) and station.uptime_s < silent_s
        detail = (
            f"it {'stopped unexpectedly' if crashed else 'was stopped'}, and nobody was watched for {duration(away_s)}"
        )
        station.technical.observe("service_restarted", "", news, now, detail)

    def _is_abandoned(self, room: Room, now: float) -> bool:
        if now - (room.known_since if room.heard is None else room.heard) < _FORGET_S:
            return False
        silent = [alert for alert in self._station.technical.of_room(room.key) if alert.kind == "room_silent"]
        of_beds = room.watch.memory.open_alerts()
        return bool(silent) and all(alert.acknowledged is not None for alert in (*silent, *of_beds))

    def _release_removed(self) -> None:
        station = self._station
        dependencies = {"", *(check.name for check in self.checks() if check.state != "off")}
        for kind, subject in station.technical.subjects():
            if not (station.rooms.named(subject) if kind in ROOM_KINDS else subject in dependencies):
                station.technical.release(kind, subject, station.clock.now(), "it was removed from the settings")
        station.publish_technical()


def _check(name: str, error: str | None, otherwise: str) -> Check:
    return Check(name, "failing", error) if error else Check(name, "ok", otherwise)


def _off_by(offset_s: float) -> str:
    return f"{duration(abs(offset_s))} {'ahead' if offset_s > 0 else 'behind'}"


def _why_silent(room: Room) -> str:
    status = room.gate.status
    if status and not status.online and status.reason:
        return printable(status.reason)
    if room.heard is None:
        return "its messages are being refused" if room.gate.refused else "it has never reported"
    return ""
