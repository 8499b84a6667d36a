"""Put the rate estimators in Numba's cache, while the agents compile the stages before them on another core."""

import numpy as np

from edge_agent.dsp.breathing import breathing_rate
from edge_agent.dsp.heart import HeartRate

_RATE_HZ = 20.0

if __name__ == "__main__":
    seconds = np.arange(0, 20, 1 / _RATE_HZ)
    wave_mm, usable = 2 * np.sin(1.6 * seconds) + 0.1 * np.sin(7.3 * seconds), np.ones(len(seconds), np.bool_)
    HeartRate(_RATE_HZ).update(wave_mm, usable, elapsed_s=1.0, rr=15.0, noise_mm=0.01)
    breathing_rate(wave_mm, usable, _RATE_HZ)
