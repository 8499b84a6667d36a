"""The system under trial, its faults, and the order of events."""

import contextlib
import resource
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import NamedTuple

from benchmarks.rig import audit
from benchmarks.rig.proxy import Link
from benchmarks.rig.receiver import WebhookReceiver
from benchmarks.rig.services import call, mqtt_table, notices, start_cloud, start_edge, wait_for
from benchmarks.rig.verdict import Verdict
from benchmarks.rig.ward import Pace, attend, list_ward, racing_scene
from wardwave.local import Process, Workspace, start_influxdb, start_mosquitto

_WARD = "trial"
# For anything that should happen within seconds. It is only ever used up by a failure.
_PATIENCE_S = 60.0


class _System:
    """Edges that reach Mosquitto over a link that can be cut, the cloud service, InfluxDB and a receiver."""

    def __init__(self, stack: contextlib.ExitStack, pace: Pace, rooms: list[str]) -> None:
        self.pace, self.rooms = pace, rooms
        self.workspace = workspace = stack.enter_context(Workspace())
        self.receiver = stack.enter_context(WebhookReceiver())
        self.tap = stack.enter_context(audit.SpoolTap(workspace.folder / "state"))
        self.broker, self.influxdb = start_mosquitto(workspace), start_influxdb(workspace)
        self.link = stack.enter_context(Link(self.broker.port))
        settings = pace.cloud_settings() | {"mqtt": mqtt_table(self.broker.port), "wards": [list_ward(_WARD, rooms)]}
        self.cloud = start_cloud(workspace, self.influxdb, self.receiver, **settings)
        mqtt = mqtt_table(self.link.port, keepalive_s=2)
        self.edges = [
            start_edge(workspace, _WARD, room, racing_scene(index), mqtt, **pace.radar_settings(index))
            for index, room in enumerate(rooms)
        ]

    def wait_for(self, condition: Callable[[], object], timeout_s: float = _PATIENCE_S) -> bool:
        def attended() -> object:
            attend(self.cloud.port)
            return condition()

        return wait_for(attended, timeout_s)

    def emergencies(self) -> list[audit.Emergency]:
        return audit.find_emergencies(self.tap.readings, self.pace.emergency_s)

    def technical_alerts(self) -> list[str]:
        return [alert["kind"] for alert in call(self.cloud.port, "/api/alerts") if alert["technical"]]

    def recover(self, timeout_s: float = _PATIENCE_S) -> bool:
        """Wait until every room is live, no technical alert is open, and all that was spooled so far is stored."""
        spooled = self.tap.readings

        def well() -> bool:
            live = all(room["state"] == "live" for room in call(self.cloud.port, "/api/rooms"))
            return live and not self.technical_alerts() and audit.all_stored(spooled, self.influxdb)

        return self.wait_for(well, timeout_s)


@contextlib.contextmanager
def _killed(process: Process) -> Iterator[None]:
    process.kill()
    yield
    process.start()


@contextlib.contextmanager
def _disk_full(process: Process) -> Iterator[None]:
    """The kernel refuses every write to a file, to this process alone."""
    before = resource.prlimit(process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (0, before[1]))
    yield
    if process.running:
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, before)


@contextlib.contextmanager
def _switched_on(thing: object, switch: str) -> Iterator[None]:
    setattr(thing, switch, True)
    yield
    setattr(thing, switch, False)


class _Fault(NamedTuple):
    cause: Callable[[_System], AbstractContextManager[None]]
    alert: str  # the kind of technical alert that it must raise
    told_during: str | None = "webhook"  # where that must show while the fault lasts


FAULTS = {
    "kill-edge": _Fault(lambda system: _killed(system.edges[0]), "room_silent"),
    "kill-broker": _Fault(lambda system: _killed(system.broker), "broker_down"),
    "kill-cloud": _Fault(lambda system: _killed(system.cloud), "service_restarted", told_during=None),
    "kill-influxdb": _Fault(lambda system: _killed(system.influxdb.process), "influxdb_failing"),
    "cut-link": _Fault(lambda system: _switched_on(system.link, "cut"), "room_silent"),
    "fill-edge-disk": _Fault(lambda system: _disk_full(system.edges[0]), "spool_failing"),
    "fill-cloud-disk": _Fault(lambda system: _disk_full(system.cloud), "storage_failing"),
    "hang-webhook": _Fault(lambda system: _switched_on(system.receiver, "hanging"), "webhook_failing", "page"),
}


def run_trial(names: Sequence[str], *, short: bool) -> Verdict:
    """Run the named faults in turn. The short form has two rooms, at ten times the speed."""
    pace, rooms = (Pace(10), ["1", "2"]) if short else (Pace(1), ["1", "2", "3"])
    verdict = Verdict()
    with contextlib.ExitStack() as stack:
        system = _System(stack, pace, rooms)
        started = system.recover(8 * _PATIENCE_S)  # The edges may have to compile, on a busy machine.
        verdict.check("the system starts", "yes" if started else "no", met=started)
        for name in names if started else ():
            _inflict(system, name, verdict)
        for edge in system.edges:
            edge.stop()
        _judge(system, verdict)
        for process in system.workspace.processes if verdict.misses else ():
            print(f"\nThe log of {process.name} ends:\n{process.log[-1500:]}")
    return verdict


def _inflict(system: _System, name: str, verdict: Verdict) -> None:
    """Hold a fault until it has been reported and a whole emergency has passed in it. Then wait for recovery."""
    fault, began = FAULTS[name], time.time()

    def notified() -> bool:
        return any(alert["raised_ms"] >= began * 1000 for alert in notices(system.receiver, "firing", [fault.alert]))

    def emergency_passed() -> bool:
        return any(emergency.start_ms > began * 1000 for emergency in system.emergencies())

    with fault.cause(system):
        told = {"webhook": notified, "page": lambda: fault.alert in system.technical_alerts(), None: lambda: True}
        in_time = system.wait_for(told[fault.told_during])
        tested = system.wait_for(emergency_passed, _PATIENCE_S + 2 * system.pace.period_s)
    ended = time.time()
    recovered = system.recover()
    recovery_s = time.time() - ended
    alerted = in_time and system.wait_for(notified)
    findings = (
        f"{ended - began:.0f} s" + ("" if tested else " WITHOUT AN EMERGENCY"),
        f"raised {fault.alert}" if alerted else f"NO {fault.alert} ALERT",
        f"caught up in {recovery_s:.0f} s" if recovered else "NO RECOVERY",
    )
    verdict.check(name, ", ".join(findings), met=tested and alerted and recovered)


def _judge(system: _System, verdict: Verdict) -> None:
    influxdb, receiver = system.influxdb, system.receiver
    system.wait_for(lambda: audit.all_stored(system.tap.readings, influxdb))
    emergencies = system.emergencies()
    system.wait_for(lambda: not audit.unreported(emergencies, receiver) and not audit.undelivered(influxdb, receiver))
    audit.judge_readings(verdict, system.tap.readings, influxdb)
    audit.judge_alerts(verdict, emergencies, influxdb, receiver)
