"""Print readings as a table, JSON lines or CSV."""

import csv
import json
import sys
from typing import Protocol

from edge_agent.reading import Reading
from shared.messages import Person

_SHARED = "close to someone else"


class Printer(Protocol):
    def add(self, reading: Reading) -> None: ...

    def finish(self, last: Reading) -> None: ...


class _JsonLines:
    """One object for each reading. `fault` and `no_breathing_s` are there only while they apply."""

    def add(self, reading: Reading) -> None:
        people = [
            p.model_dump(exclude={"no_breathing_s"} if p.no_breathing_s is None else None) for p in reading.people
        ]
        fault = {"fault": reading.fault, "fault_detail": reading.fault_detail} if reading.fault else {}
        print(json.dumps({"t": _time(reading), "people": people, **fault}))

    def finish(self, last: Reading) -> None:
        pass


class _Csv:
    """One row for each person in each reading, and one with only the time for an empty room."""

    # Programs may count on the order, so new columns go at the end.
    _FIRST = "t id distance_m state hr rr hr_confidence rr_confidence no_breathing_s fault"

    def __init__(self) -> None:
        columns = dict.fromkeys([*self._FIRST.split(), *Person.model_fields])
        self._writer = csv.DictWriter(sys.stdout, list(columns), lineterminator="\n")
        self._started = False

    def add(self, reading: Reading) -> None:
        if not self._started:
            self._started = True
            self._writer.writeheader()
        for person in [person.model_dump() for person in reading.people] or [{}]:
            self._writer.writerow({"t": _time(reading), **person, "fault": reading.fault})

    def finish(self, last: Reading) -> None:
        pass


class _Table:
    """Rows as they come, and then the room as the recording leaves it."""

    _ROW = "{:>8}  {:>6}  {:>8}{}  {:<12}  {:>6}  {:>6}  {}"

    def __init__(self, *, angles: bool) -> None:
        self._angles, self._started = angles, False

    def add(self, reading: Reading) -> None:
        if not self._started:
            self._started = True
            self._row("time (s)", "person", "distance", "angle", "state", "HR", "RR", "")
        note = f"sensor fault: {reading.fault_detail}" if reading.fault else ""
        if not reading.people:
            self._row(_time(reading), "-", "-", "-", "unknown" if note else "nobody found", "-", "-", note)
        for p in reading.people:
            state = p.state.replace("_", " ")
            remark = note or (_SHARED if p.shared else "")
            self._row(_time(reading), p.id, f"{p.distance_m:.2f} m", _angle(p), state, _rate(p.hr), _rate(p.rr), remark)

    def finish(self, last: Reading) -> None:
        count = len(last.people)
        nobody = "unknown" if last.fault else "nobody found"
        found = f"{count} {'person' if count == 1 else 'people'}" if count else nobody
        fault = f", with a sensor fault ({last.fault_detail})" if last.fault else ""
        print(f"\nAt {_time(last)} s: {found}{fault}.")
        for p in last.people:
            hr, rr = (f"{rate:.1f} a minute" if rate else "not known" for rate in (p.hr, p.rr))
            state = p.state.replace("_", " ")
            place = f"{p.distance_m:.2f} m" + ("" if p.angle_deg is None else f" and {_angle(p)}")
            print(f"Person {p.id} at {place}, {state}{f', {_SHARED}' * p.shared}: heart {hr}, breathing {rr}.")

    def _row(self, time: object, person: object, distance: str, angle: str, *rest: str) -> None:
        print(self._ROW.format(time, person, distance, f"  {angle:>7}" * self._angles, *rest).rstrip())


def _time(reading: Reading) -> float:
    return int(reading.t) if reading.t == int(reading.t) else reading.t


def _angle(person: Person) -> str:
    return "-" if person.angle_deg is None else f"{round(person.angle_deg):+d} deg"


def _rate(rate: float | None) -> str:
    return "-" if rate is None else f"{rate:.1f}"


def create_printer(name: str, *, angles: bool) -> Printer:
    """`name` is table, jsonl or csv. Only the table leaves out the angles when there are none."""
    if name == "table":
        return _Table(angles=angles)
    return _JsonLines() if name == "jsonl" else _Csv()
