"""Score each rate by its harmonics in the whitened motion, and carry a probability over the rates."""

import numpy as np
from numpy.typing import NDArray

from edge_agent.dsp.estimate import UNKNOWN, Estimate

_RATES = np.arange(30.0, 200.5, 0.5)
_WINDOW_S = 16.0
_GRID_HZ = 20.0
_FFT = 2048


def _smooth(values: NDArray[np.float64], length: int) -> NDArray[np.float64]:
    kernel = np.hanning(length + 2)[1:-1]
    return np.convolve(values, kernel, "same") / np.convolve(np.ones(len(values)), kernel, "same")


class HeartRate:
    """One person's heart rate."""

    def __init__(self, frame_rate_hz: float) -> None:
        self._frame_rate_hz = frame_rate_hz
        self._belief = np.full(len(_RATES), 1 / len(_RATES))

    def update(
        self,
        displacement_mm: NDArray[np.float64],
        usable: NDArray[np.bool_],
        *,
        elapsed_s: float,
        rr: float | None,
        noise_mm: float,
    ) -> Estimate:
        """Take the latest window of chest motion, and give the rate."""
        frames = round(_WINDOW_S * self._frame_rate_hz)
        motion, good = displacement_mm[-frames:], usable[-frames:]
        good = good[1:] & good[:-1]
        if good.sum() < 8 * self._frame_rate_hz:
            self._belief[:] = 1 / len(_RATES)
            return UNKNOWN
        frame = np.arange(len(good))
        position = np.cumsum(np.interp(frame, frame[good], np.diff(motion)[good]))
        position = np.interp(np.arange(0, len(good) - 1, self._frame_rate_hz / _GRID_HZ), frame, position)
        pulse = np.diff(position, 2)
        if pulse[-160:].std() < 1.3 * 6**0.5 * noise_mm:
            return UNKNOWN
        pulse = _smooth(pulse, 3)
        pulse /= np.sqrt(_smooth(pulse**2, 25)) + 1e-9
        power = np.abs(np.fft.rfft(pulse * np.hanning(len(pulse)) ** 0.5, _FFT)) ** 2
        power /= _smooth(power, 301) + 1e-12
        per_minute = np.fft.rfftfreq(_FFT, 1 / _GRID_HZ) * 60
        score = sum(np.log1p(np.interp(k * _RATES, per_minute, power)) for k in (1, 2, 3))
        belief = (0.999 * _smooth(self._belief, 13) + 0.001 / len(_RATES)) * np.exp(score * min(elapsed_s, 2))
        self._belief = belief / belief.sum()
        near = np.abs(_RATES - _RATES[self._belief.argmax()]) <= 5
        confidence = float(self._belief[near].sum())
        rate = float(self._belief[near] @ _RATES[near]) / confidence
        return Estimate(rate if confidence > 0.9 else None, min(confidence, 1.0))
