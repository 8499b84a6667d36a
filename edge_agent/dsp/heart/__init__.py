"""Heart rate from chest motion, by a dictionary search carried from second to second."""

from edge_agent.dsp.heart._estimator import HeartRate

__all__ = ["HeartRate"]
