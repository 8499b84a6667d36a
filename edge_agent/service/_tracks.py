"""The monitor's snapshot on disk, so that a patient who is not breathing is still there after a restart."""

import asyncio
import logging
import math
import time
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from edge_agent.reading import Reading
from edge_agent.spool import write_atomically
from edge_agent.uplink import clock_id, uptime_s

_log = logging.getLogger(__name__)

# Each save wears an SD card. One is made soon after people come, go or stop breathing, and otherwise seldom.
_SOONEST_S = 5.0
_LATEST_S = 30.0


class Saved(BaseModel):
    """The content of `tracks.json`."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    version: Literal[1] = 1
    clock_id: str
    uptime_s: float
    wall_s: float
    simulated: bool
    snapshot: str

    def age_s(self, now_s: float) -> float:
        """Return the time from the snapshot to the uptime `now_s`."""
        if self.clock_id == clock_id():
            return max(now_s - self.uptime_s, 0.0)
        # The machine has rebooted. Its wall clock may be behind, but no less than its uptime can have passed.
        return max(time.time() - self.wall_s, now_s)


class SavedTracks:
    """Holds the latest snapshot, and writes it in the background."""

    def __init__(self, folder: Path, *, simulated: bool) -> None:
        self.latest: Saved | None = None
        self._path, self._simulated = folder / "tracks.json", simulated
        self._kept_s = -math.inf
        self._who: object = None
        self._writer: asyncio.Task[None] | None = None
        self._failing = False

    async def load(self) -> None:
        try:
            saved = Saved.model_validate_json(await asyncio.to_thread(self._path.read_bytes))
        except (FileNotFoundError, NotADirectoryError):
            return
        except (OSError, ValidationError):
            _log.warning("%s is damaged or from a later release, so the room is searched afresh", self._path)
            return
        if saved.simulated == self._simulated:
            self.latest = saved

    def due(self, reading: Reading, now_s: float) -> bool:
        """Whether a snapshot should be kept now. If so, the reading is taken to be what it holds."""
        who = [(person.id, "still" if person.state == "moving" else person.state) for person in reading.people]
        if now_s - self._kept_s < (_LATEST_S if who == self._who else _SOONEST_S):
            return False
        self._who = who
        return True

    def keep(self, snapshot: str, made_s: float) -> None:
        wall_s = time.time() - (uptime_s() - made_s)
        self.latest = Saved(
            clock_id=clock_id(), uptime_s=made_s, wall_s=wall_s, simulated=self._simulated, snapshot=snapshot
        )
        self._kept_s = made_s
        if self._writer is None or self._writer.done():
            self._writer = asyncio.create_task(self._write())

    async def close(self) -> None:
        if self._writer:
            await self._writer

    async def _write(self) -> None:
        written = None
        while (saved := self.latest) and saved is not written:
            written = saved
            try:
                await asyncio.to_thread(write_atomically, self._path, saved.model_dump_json())
            except OSError as error:
                if not self._failing:
                    _log.error("cannot write %s (%s): a restart would forget the tracks", self._path, error.strerror)
                self._failing = True
            else:
                self._failing = False
