"""From MQTT messages to readings that are valid, new and placed in time."""
