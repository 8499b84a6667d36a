"""The last resort: a buzzer or a nurse-call relay in the room, for an emergency that the cloud cannot hear of."""

from edge_agent.local_alarm._alarm import LocalAlarm, check_local_alarm, try_local_alarm
from edge_agent.local_alarm._settings import LocalAlarmSettings

__all__ = ["LocalAlarm", "LocalAlarmSettings", "check_local_alarm", "try_local_alarm"]
