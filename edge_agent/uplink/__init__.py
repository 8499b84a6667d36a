"""Readings to the cloud service: live at once, and again from the spool until they are confirmed."""

from edge_agent.uplink._uplink import Uplink
from edge_agent.uplink._uptime import clock_id, uptime_s

__all__ = ["Uplink", "clock_id", "uptime_s"]
