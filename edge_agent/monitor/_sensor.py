"""Judge the stream itself: which frames can be believed, and when so few can that the sensor is at fault."""

from collections import deque

import numpy as np

from edge_agent.dsp.waveform import Mask
from edge_agent.frames import Frames
from edge_agent.monitor._recent import Recent
from shared.messages import Fault

_GOOD, _LOST, _CLIPPED, _REPEATED = range(4)
_JUDGED_S = 3.0
_SILENT_S = 1.5
# Short gaps are bridged. Past this share of bad frames too little is left to bridge them with.
_TOO_MANY = 0.35

_FAULTS: dict[int, tuple[Fault, str]] = {
    _LOST: ("lost_frames", "too many frames are lost between the radar and this computer"),
    _CLIPPED: ("saturated", "the receiver is overloaded: lower its gain, or move what is close to the radar"),
    _REPEATED: ("frozen", "the radar repeats the same frames"),
}


class Sensor:
    """Watches the frames as they come."""

    def __init__(self, frame_rate_hz: float) -> None:
        self._silent_frames = round(_SILENT_S * frame_rate_hz)
        self._verdicts = Recent(round(_JUDGED_S * frame_rate_hz), np.int8)
        self._seen: deque[int] = deque(maxlen=round(2 * frame_rate_hz))
        self._trouble: str | None = None

    def believable(self, frames: Frames) -> Mask:
        """Mark the frames that arrived, are not clipped, and are new. Receiver noise makes every real frame new."""
        verdicts = np.where(frames.valid, np.where(frames.clipped, _CLIPPED, _GOOD), _LOST)
        seen = set(self._seen)
        for index in np.flatnonzero(verdicts == _GOOD).tolist():
            mark = hash(frames.samples[index].tobytes())
            if mark in seen:
                verdicts[index] = _REPEATED
            seen.add(mark)
            self._seen.append(mark)
        self._verdicts.extend(verdicts)
        self._trouble = frames.trouble
        good: Mask = verdicts == _GOOD
        return good

    def fault(self) -> tuple[Fault, str] | None:
        verdicts = self._verdicts.last()
        if (self._verdicts.last(self._silent_frames) == _LOST).all():
            return "no_data", self._trouble or "the radar sends nothing"
        if np.count_nonzero(verdicts) <= _TOO_MANY * len(verdicts):
            return None
        return _FAULTS[1 + int(np.argmax(np.bincount(verdicts)[1:]))]
