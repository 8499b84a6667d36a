"""This run of the service, and how the one before it ended."""

import json
from typing import NamedTuple

from cloud_service._clock import Clock
from cloud_service._store.rows import JsonRow


class Downtime(NamedTuple):
    """How long the service was away before this start."""

    duration_s: float
    crashed: bool


class Run:
    """Its clock carries on from `saved`, which is the JSON of the previous run's last `row`."""

    def __init__(self, saved: str | None) -> None:
        last = json.loads(saved or "null")
        self.clock = Clock((last["t"], last["skew_s"]) if last else None)
        self.downtime = Downtime(self.clock.now() - last["t"], crashed=not last["stopped"]) if last else None
        self.stopping = False
        self._started = self.clock.now()

    @property
    def uptime_s(self) -> float:
        return self.clock.now() - self._started

    def row(self) -> JsonRow:
        return JsonRow(
            "run", json.dumps({"t": self.clock.now(), "skew_s": self.clock.skew_s, "stopped": self.stopping})
        )
