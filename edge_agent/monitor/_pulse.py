"""One person's heart rate, from the echo of their chest."""

from edge_agent.dsp.estimate import Estimate
from edge_agent.dsp.heart import HeartModel, HeartRate
from edge_agent.dsp.ranging import Echoes
from edge_agent.dsp.waveform import Mask, Wave


class Pulse:
    """Joins the heart's estimator to a track."""

    def __init__(self, rate_hz: float, mm_per_rad: float, model: HeartModel | None = None) -> None:
        self._heart = HeartRate(rate_hz, model)

    def update(
        self, echoes: Echoes, wave_mm: Wave, usable: Mask, *, elapsed_s: float, rr: float | None, noise_mm: float
    ) -> Estimate:
        """The arrays cover the same newest frames, up to 30 s. `echoes` is cleaned of other people's."""
        return self._heart.follow(echoes, wave_mm, usable, elapsed_s=elapsed_s, noise_mm=noise_mm)
