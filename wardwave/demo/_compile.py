"""Fill Numba's cache for the agents with these settings. Given none, do the heart's half, which they need last."""

import sys
from pathlib import Path

import numpy as np

from edge_agent.dsp.heart import HeartRate
from edge_agent.service import compile_ahead
from edge_agent.settings import EdgeSettings
from shared.settings import load_settings

_RATE_HZ = 20.0

if __name__ == "__main__":
    for name in sys.argv[1:]:
        compile_ahead(load_settings(EdgeSettings, Path(name)))
    wave_mm = np.sin(np.arange(0, 20, 1 / _RATE_HZ))
    HeartRate(_RATE_HZ).update(wave_mm, np.ones(len(wave_mm), np.bool_), elapsed_s=1.0, rr=15.0, noise_mm=0.01)
