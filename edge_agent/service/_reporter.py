"""Pass readings on, and speak up while there are none because code is being compiled."""

import asyncio
import logging
import math
from typing import Self

from edge_agent._machine_code import compile_clock
from edge_agent.reading import Reading
from edge_agent.uplink import Uplink, uptime_s
from shared.systemd import Watchdog

_log = logging.getLogger(__name__)

_COMPILING = Reading(math.nan, [], "no_data", "the room cannot be seen yet: the agent is compiling its code")
# With the longest interval, these still leave less than the 5 s after which the cloud calls a room silent.
_PATIENCE_S, _LOOK_S = 1.0, 0.5


class Reporter:
    """Feeds systemd's watchdog with each reading, so an agent that hangs in any other way is restarted."""

    def __init__(self, uplink: Uplink, watchdog: Watchdog, interval_s: float) -> None:
        self._uplink, self._watchdog, self._interval_s = uplink, watchdog, interval_s
        self._sent_s = uptime_s()
        self._excused_s = -math.inf

    async def __aenter__(self) -> Self:
        self._task = asyncio.create_task(self._excuse())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._task.cancel()

    def send(self, reading: Reading, made_s: float) -> None:
        """A reading that an excuse has overtaken is dropped. Sent after it, it would pass as the newer."""
        if made_s > self._excused_s:
            self._uplink.send(reading, made_s)
            self._sent_s = uptime_s()
        self._watchdog.feed()

    async def _excuse(self) -> None:
        while True:
            before_s = compile_clock.total_s()
            await asyncio.sleep(_LOOK_S)
            if compile_clock.total_s() > before_s and uptime_s() - self._sent_s > self._interval_s + _PATIENCE_S:
                if self._excused_s == -math.inf:
                    _log.warning("%s. `wardwave edge --compile` does that beforehand.", _COMPILING.fault_detail)
                self.send(_COMPILING, now_s := uptime_s())
                self._excused_s = now_s
