"""Check a room's set-up link by link, from the serial port to the broker."""

from collections.abc import Iterator

from edge_agent.radar.live import LiveSettings
from edge_agent.radar.live.checks import Finding, Verdict, Wiretap, check_radar
from shared.mqtt import MqttSettings
from wardwave._doctor._bug_report import BugReport
from wardwave._doctor._services import check_alarm, check_broker, check_clock

__all__ = ["BugReport", "Finding", "Verdict", "check_alarm", "examine"]


def examine(radar: LiveSettings, mqtt: MqttSettings | None, seconds: float, tap: Wiretap) -> Iterator[Finding]:
    """Yield each finding as it is made. The radar is run for `seconds` if nothing stands in the way."""
    yield from check_radar(radar, seconds, tap)
    yield check_clock()
    yield from check_broker(mqtt)
