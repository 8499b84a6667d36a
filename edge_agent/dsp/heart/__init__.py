"""Heart rate from a chest's echo, by a dictionary search whose evidence a small fitted model weighs."""

from edge_agent.dsp.heart._estimator import HeartRate
from edge_agent.dsp.heart._model import HeartModel

__all__ = ["HeartModel", "HeartRate"]
