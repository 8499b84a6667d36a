"""InfluxDB's line protocol for the schema in docs/influxdb.md. Tags are ids, which never need escaping."""

import functools
from collections.abc import Mapping

from cloud_service.alerts.model import RANK, Event
from cloud_service.views import AlertView, BedRef, BedView, Check, RoomView
from shared.messages import Person, ReadingMessage

SCHEMA_VERSION = 1

Value = str | int | float | None

_NO_TAG = "-"
_FLAG = ("0i", "1i")
# Writing out a float is slow, and the same few thousand rates, confidences and distances keep coming.
_number = functools.lru_cache(2**14, typed=True)(repr)


def reading(ward: str, room: str, message: ReadingMessage, time_ms: int, *, late: bool) -> str:
    # This and `vitals` run thousands of times a second, so they are written out.
    fault = f',fault="{message.fault}"' if message.fault else ""
    return (
        f'reading,room={room},ward={ward} boot_id="{message.boot_id}",seq={message.seq}i,'
        f"people={len(message.people)}i,late={_FLAG[late]}{fault} {time_ms}"
    )


def vitals(bed: BedRef, person: Person, time_ms: int, *, late: bool, simulated: bool, dated: bool) -> str:
    hr = "" if person.hr is None else f",hr={_number(person.hr)}"
    rr = "" if person.rr is None else f",rr={_number(person.rr)}"
    return (
        f"{'vitals' if dated else 'unplaced_vitals'},bed={bed.bed},room={bed.room},ward={bed.ward} "
        f'state="{person.state}"{hr}{rr},hr_confidence={_number(person.hr_confidence)},'
        f"rr_confidence={_number(person.rr_confidence)},distance_m={_number(person.distance_m)},"
        f"person_id={person.id}i,late={_FLAG[late]},simulated={_FLAG[simulated]},"
        f"shared={_FLAG[person.shared]} {time_ms}"
    )


def event(place: Mapping[str, str], what: Event, alert: AlertView | None, text: str, time_ms: int) -> str:
    tags = {**place, "action": what.action, "kind": _NO_TAG, "priority": _NO_TAG}
    fields: dict[str, Value] = {"text": text, "who": what.by or "", "alert_id": "", "late": 0}
    fields |= {"sounds": what.sounds, "stay_id": what.stay_id or ""}
    if alert:
        tags |= {"kind": alert.kind, "priority": alert.priority}
        fields |= {"alert_id": alert.id, "late": alert.late}
    if what.alert and what.action == "acknowledged":
        fields["waited_s"] = round(float(what.t - what.alert.unanswered_since), 1)
    return line(series("event", tags), fields, time_ms)


def alarm_load(ward: str, kind: str, sounds: int, bed_s: float, time_ms: int) -> str:
    return line(f"alarm_load,kind={kind},ward={ward}", {"sounds": sounds, "bed_s": float(bed_s)}, time_ms)


def places(alert: AlertView, instance: str) -> list[dict[str, str]]:
    """The `ward`, `room` and `bed` tags under which an alert appears."""
    rooms = [room.split("/") for room in alert.rooms] or [[_NO_TAG, instance]]
    return [{"ward": ward, "room": room, "bed": alert.bed or _NO_TAG} for ward, room in rooms]


def alert_fields(alert: AlertView, time_ms: int) -> dict[str, Value]:
    return {
        "open": 1,
        "alert_id": alert.id,
        "rank": RANK[alert.priority],
        "place": alert.place,
        "title": alert.title,
        "message": alert.message,
        "acknowledged": alert.acknowledged_ms is not None,
        "acknowledged_by": alert.acknowledged_by or "",
        "late": alert.late,
        "unanswered": alert.acknowledged_ms is None,
        "for_it": alert.for_it,
        "present": alert.present,
        "raised_ms": alert.raised_ms,
        "open_s": (time_ms - alert.raised_ms) / 1000,
    }


def bed_status(bed: BedView, time_ms: int, *, simulated: bool, shown: bool = True) -> str:
    fields: dict[str, Value] = {
        "state": bed.state,
        "name": bed.name,
        "shown": shown,
        "priority": RANK[bed.priority],
        "urgency": bed.urgency,
        "alerts": len(bed.alerts),
        "paused": bed.paused_until_ms is not None,
        "simulated": simulated,
        "hr": bed.hr,
        "rr": bed.rr,
        "distance_m": bed.distance_m,
        "age_s": bed.age_s,
        "shared": bed.shared,
        "admitted": bed.stay is not None,
        "away": bed.away_until_ms is not None,
        "stay_id": bed.stay.id if bed.stay else "",
        "hr_baseline": bed.hr_baseline,
        "rr_baseline": bed.rr_baseline,
        "hr_change": bed.hr_change,
        "rr_change": bed.rr_change,
    }
    fields |= {name: float(limit) for name, limit in vars(bed.limits).items() if limit is not None}
    return line(f"bed_status,bed={bed.bed},room={bed.room},ward={bed.ward}", fields, time_ms)


def room_status(room: RoomView, duplicates: int, time_ms: int) -> str:
    fields: dict[str, Value] = {
        "state": room.state,
        "live": room.state == "live",
        "listed": room.listed,
        "people": len(room.people),
        "priority": RANK[room.priority],
        "spooled": room.spooled,
        "dropped": room.dropped,
        "refused": room.refused,
        "duplicates": duplicates,
        "version": room.version,
        "simulated": room.simulated,
        "age_s": room.age_s,
        "clock_offset_s": room.clock_offset_s,
        "fault": room.fault,
    }
    return line(f"room_status,room={room.room},ward={room.ward}", fields, time_ms)


def dependency_status(instance: str, check: Check, time_ms: int) -> str:
    fields: dict[str, Value] = {"ok": check.state != "failing", "state": check.state, "detail": check.detail}
    return line(series("dependency_status", {"instance": instance, "dependency": check.name}), fields, time_ms)


def series(measurement: str, tags: Mapping[str, str]) -> str:
    return ",".join([measurement, *(f"{name}={value}" for name, value in sorted(tags.items()))])


def line(series_key: str, fields: Mapping[str, Value], time_ms: int) -> str:
    values = ",".join([_field(name, value) for name, value in fields.items() if value is not None])
    return f"{series_key} {values} {time_ms}"


# Few of a status point's fields change from one to the next. The cache has room for every bed's name and stay.
@functools.lru_cache(2**15, typed=True)
def _field(name: str, value: str | float) -> str:
    if isinstance(value, str):
        # A backslash becomes a slash: InfluxDB 1 misreads an escaped one before a closing quote.
        return name + '="' + " ".join(value.splitlines()).replace("\\", "/").replace('"', '\\"') + '"'
    return f"{name}={value:d}i" if isinstance(value, int) else f"{name}={value!r}"
