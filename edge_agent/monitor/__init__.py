"""Monitors: frames in, readings out. Live radar, replay and simulation all feed the same ones."""

from typing import Literal

from edge_agent.dsp.heart import HeartModel
from edge_agent.frames import FrameFormat
from edge_agent.monitor._monitor import Monitor
from edge_agent.paper_monitor import PaperMonitor

__all__ = ["Method", "Monitor", "create_monitor"]

Method = Literal["robust", "paper"]


def create_monitor(
    method: Method, form: FrameFormat, interval_s: float = 1.0, *, heart_model: HeartModel | None = None
) -> Monitor | PaperMonitor:
    """The default method, or Algorithm 1 of the paper as published."""
    return PaperMonitor(form, interval_s) if method == "paper" else Monitor(form, interval_s, heart_model=heart_model)
