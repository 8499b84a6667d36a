"""A backend whose ward the test sets by hand, and the real web server in front of it."""

import asyncio
import math
import socket
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import replace

from cloud_service._backend import NotFoundError, RefusedError
from cloud_service.alerts.policy import Limits
from cloud_service.views import AlertView, BedRef, BedView, Check, Health, LogEntry, RoomView
from cloud_service.web import serve
from cloud_service.web.settings import WebSettings
from tests.support.waiting import wait_until
from wardwave.local import free_port

PASSWORD = "correct horse battery"
RANKS = {None: 0, "low": 1, "medium": 2, "high": 3}


def make_bed(ref, number):
    hr, rr = 58 + number * 7 % 37, 12 + number * 3 % 8
    return BedView(
        *ref, name=f"Bed {ref.bed.upper()}", listed=True, from_m=0.5, to_m=1.8, state="still", person_id=1,
        hr=hr, rr=rr, hr_confidence=0.9, rr_confidence=0.9, distance_m=1.2, no_breathing_s=None, age_s=0.3,
        shared=False, hr_points=0, rr_points=0,
        hr_trend=tuple(hr + 3 * math.sin(number + step / 3) for step in range(30)),
        rr_trend=tuple(None if 12 < step < 16 else rr + math.sin(number + step / 2) for step in range(30)),
        limits=Limits(), default_limits=Limits(), limits_changed_by=None, limits_changed_ms=None,
        paused_until_ms=None, paused_by=None, alerts=(), priority=None, urgency=0,
    )  # fmt: skip


def make_room(ward, number):
    return RoomView(
        ward=ward, ward_name=ward.title(), room=str(number), name=f"Room {number}", listed=True, state="live",
        fault=None, fault_detail=None, simulated=False, age_s=0.3, people=(), beds=(), alerts=(), priority=None,
        urgency=0, online=True, version="1", clock_offset_s=0.0, spooled=0, dropped=0, refused=0,
    )  # fmt: skip


class ScriptedWard:
    """Rooms 1, 2, ... are dealt out to the wards in turn. Places are written "north/1/a"."""

    max_pause_s = 3600

    def __init__(self, rooms=4, beds="ab", wards=("north",)):
        self.all_rooms, self.beds, self.all_alerts = {}, {}, {}
        self.points, self.stored, self.entries = [], [], []
        self.checks = (Check("broker", "ok", "connected"), Check("influxdb", "off", "not configured"))
        self.revision = self.room_listings = 0
        self.hung = False
        for number in range(1, rooms + 1):
            room = make_room(wards[(number - 1) % len(wards)], number)
            self.all_rooms[room.ward, room.room] = room
            for bed in beds:
                ref = BedRef(room.ward, room.room, bed)
                self.beds[ref] = make_bed(ref, len(self.beds))

    def change(self, place, **fields):
        key = tuple(place.split("/"))
        views = self.beds if len(key) == 3 else self.all_rooms
        views[key] = replace(views[key], **fields)

    def raise_alert(self, place, priority="high", kind="hr_high", title="Heart rate high", **fields):
        ward, room, bed = [*place.split("/"), None][:3] if place else (None, None, None)
        alert = AlertView(
            id=f"alert{len(self.all_alerts) + 1}", kind=kind, priority=priority, technical=bed is None,
            ward=ward, room=room, bed=bed, rooms=(f"{ward}/{room}",) if room else (), place=place or "Service",
            title=title, message=f"{title} for 30 s.", value=None, limit=None, began_ms=self.now_ms() - 30_000,
            raised_ms=self.now_ms(), acknowledged_ms=None, acknowledged_by=None, resolved_ms=None, resolution=None,
            late=False, patient_lost=False, ended=False, escalated=False, sounding=True, simulated=False,
        )  # fmt: skip
        self.all_alerts = self.all_alerts | {alert.id: replace(alert, **fields)}
        self._record("firing", None, alert.message, priority)
        return alert.id

    def now_ms(self):
        return round(time.time() * 1000)

    def wards(self):
        return {room.ward: room.ward_name for room in self.all_rooms.values()}

    def rooms(self, ward=None):
        self.room_listings += 1
        return [self.room(*key) for key in self.all_rooms if ward in (None, key[0])]

    def room(self, ward, room):
        beds = tuple(self.bed(ref) for ref in self.beds if ref[:2] == (ward, room))
        return replace(self._with_alerts(_find(self.all_rooms, (ward, room)), None), beds=beds)

    def bed(self, ref):
        return self._with_alerts(_find(self.beds, ref), ref.bed)

    def alerts(self, ward=None):
        shown = (a for a in self.all_alerts.values() if not a.resolved_ms and (not ward or a.ward in (None, ward)))
        return sorted(shown, key=lambda alert: -RANKS[alert.priority])

    def health(self):
        ok = all(check.state != "failing" for check in self.checks)
        return Health(ok, "cloud", self.checks, len(self.all_rooms), len(self.all_rooms), len(self.alerts()), False)

    def metrics(self):
        return b"wardwave_rooms %d\n" % len(self.all_rooms)

    async def changed(self, seen, timeout_s):
        deadline = time.monotonic() + timeout_s
        while self.hung or (self.revision == seen and time.monotonic() < deadline):  # noqa: ASYNC110 - set by a thread
            await asyncio.sleep(0.02)
        return self.revision

    async def alert(self, alert_id):
        return _find(self.all_alerts, alert_id)

    async def history(self, ref, start_ms, end_ms, step_s):
        return [point for point in self.points if start_ms <= point.time_ms < end_ms]

    def samples(self, ref, start_ms, end_ms):
        self.bed(ref)
        return in_pages([sample for sample in self.stored if start_ms <= sample.time_ms < end_ms])

    async def log(self, ref, limit=100):
        return self.entries[::-1][:limit]

    async def acknowledge(self, alert_id, by):
        alert = replace(await self.alert(alert_id), acknowledged_by=by, acknowledged_ms=self.now_ms(), sounding=False)
        self.all_alerts[alert_id] = alert
        self._record("acknowledged", by, alert.title)
        return alert

    async def pause(self, ref, duration_s, by):
        if duration_s > self.max_pause_s:
            raise RefusedError("That pause is too long.")
        return self._act(ref, "paused", by, paused_until_ms=self.now_ms() + round(duration_s * 1000), paused_by=by)

    async def resume(self, ref, by):
        return self._act(ref, "resumed", by, paused_until_ms=None, paused_by=None)

    async def set_limits(self, ref, limits, by):
        try:
            merged = limits.over(self.bed(ref).limits) if limits else Limits()
        except ValueError as error:
            raise RefusedError(str(error)) from None
        changed = {"limits_changed_by": by if limits else None, "limits_changed_ms": self.now_ms()}
        return self._act(ref, "limits_changed", by, limits=merged, **changed)

    def _act(self, ref, action, by, **fields):
        self.beds[ref] = replace(self.bed(ref), **fields)
        self._record(action, by, "")
        return self.bed(ref)

    def _record(self, action, by, text, priority=None):
        self.entries.append(LogEntry(self.now_ms(), action, by, text, None, None, priority))
        self.revision += 1

    def _with_alerts(self, view, bed):
        alerts = tuple(a for a in self.alerts() if f"{view.ward}/{view.room}" in a.rooms and a.bed in (None, bed))
        priority = alerts[0].priority if alerts else None
        return replace(view, alerts=alerts, priority=priority, urgency=RANKS[priority])


def _find(views, key):
    if key not in views:
        raise NotFoundError("There is no such thing.")
    return views[key]


async def in_pages(samples, size=7):
    for first in range(0, len(samples), size):
        yield samples[first : first + size]


@contextmanager
def serving(backend, port=None, state_dir=None, **settings):
    """Serve on loopback from another thread, and give the address."""
    settings = WebSettings(port=port or free_port(), **settings)
    loop = asyncio.new_event_loop()
    task = loop.create_task(serve(backend, settings, state_dir))

    def run():
        with suppress(asyncio.CancelledError):
            loop.run_until_complete(task)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        wait_until(lambda: task.done() or socket.create_connection(("127.0.0.1", settings.port)).close() is None)
        if task.done():
            task.result()
        yield f"{'https' if settings.tls else 'http'}://127.0.0.1:{settings.port}"
    finally:
        loop.call_soon_threadsafe(task.cancel)
        thread.join()
        loop.close()
